"""A large capture is read by a second process, and nothing but the time shows that."""

import os
import signal
from pathlib import Path

import pytest

from mcptt_conformance.cli import parsed_packets, readings
from mcptt_conformance.errors import InputError
from mcptt_conformance.judge.observed.trace import Trace
from tests.capture.checking import cancel_during_talk, capture_of, check_files, exchange
from tests.capture.test_clocks import of_user, split
from tests.judge.traffic import through_proxy


def changed(old, new):
    return capture_of([each._replace(payload=each.payload.replace(old, new)) for each in exchange()])


CAPTURES = {
    "right": lambda: [capture_of(exchange())],
    "wrong": lambda: [capture_of(through_proxy(exchange("skipped")))],
    "media": lambda: [capture_of(cancel_during_talk())],
    "defects": lambda: [changed(b"mcpttBoolean", b"mcpttBoolein")],
    "no SIP": lambda: [changed(b"CSeq: ", b"CSeq: x")],
    "cut": lambda: [capture_of(exchange())[:-30]],
    "clocks": lambda: list(map(capture_of, split(exchange(), of_user("a"), 2))),
}


@pytest.fixture
def always_aside(monkeypatch):
    """Gives a function that switches it on. No child may be left."""
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    before = children.read_text()
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    yield lambda: monkeypatch.setattr(readings, "BYTES_WORTH_A_PROCESS", 0)
    assert children.read_text() == before


def essence(run):
    return run.code, run.document["results"], run.document["capture"]


@pytest.mark.parametrize("name", CAPTURES)
def test_the_results_are_the_same(checked, always_aside, name):
    contents = CAPTURES[name]()
    alone = essence(checked(*contents))
    always_aside()
    assert essence(checked(*contents)) == alone


def test_the_results_are_the_same_on_a_real_server_s_traffic(shared, tmp_path, always_aside):
    paths = sorted((shared / "captures/live").glob("*.pcap"))[::3]
    alone = [essence(check_files([each], tmp_path)) for each in paths]
    always_aside()
    assert len(alone) > 2 and [essence(check_files([each], tmp_path)) for each in paths] == alone


def test_a_limit_holds(checked, always_aside):
    always_aside()
    with pytest.raises(InputError, match="--limit memory"):
        checked(capture_of(exchange()), limits=["memory=1"])


def test_a_reader_that_is_killed_gives_no_verdict(checked, always_aside, monkeypatch):
    always_aside()
    monkeypatch.setattr(parsed_packets, "parse", lambda payload: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(InputError, match="was killed"):
        checked(capture_of(exchange()))


@pytest.mark.parametrize(("owner", "name"), [(parsed_packets, "parse"), (Trace, "_on_bye")])
def test_an_interrupt_on_either_side_gives_no_pass(checked, always_aside, monkeypatch, owner, name):
    def interrupt(*_):
        raise KeyboardInterrupt

    always_aside()
    monkeypatch.setattr(owner, name, interrupt)
    run = checked(capture_of(exchange()))
    assert run.code == 3 and run.document["interrupted"]
