"""Accidents of the process and its files. None may give a traceback, a false defect or an earlier run's pass."""

import contextlib
import os
import signal
import subprocess
import time

import pytest

from mcptt_conformance.trace import record
from tests import forked
from tests.support import (
    COMMAND,
    PATIENT,
    Outcome,
    assert_replays,
    command,
    options,
    reference,
    wait_until,
    write_profile,
)

MEMBERS, PERIL = "server-emergency-members", "server-peril-members"
# Before the second scenario, this reset command holds the run until the test lets it go.
HOLDS = """
[ -e first ] || exec touch first
touch held
until [ -e go ]; do sleep 0.1; done
"""


@contextlib.contextmanager
def held_run(folder):
    """Gives the arguments of a run that stands between its two scenarios, and its process."""
    (folder / "reset.sh").write_text(HOLDS)
    with reference("server") as server:
        profile = write_profile(folder, server.address, extra='[setup]\nreset_command = ["sh", "reset.sh"]\n')
        arguments = ["run", profile, *options("--set", PATIENT), *options("--select", [MEMBERS, PERIL])]
        with forked.Popen([*arguments, "--out", folder]) as process:
            wait_until((folder / "held").exists)
            yield arguments, process


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM, signal.SIGKILL])
def test_a_signalled_run_leaves_no_earlier_pass_and_is_resumed(tmp_path, number):
    earlier = command("run", "--select", "iwf-response", out=tmp_path)
    assert earlier.code == 0
    with held_run(tmp_path) as (arguments, process):
        process.send_signal(number)
        code = process.wait(60)
        (tmp_path / "go").touch()
        if number == signal.SIGKILL:
            assert not any(
                (tmp_path / name).exists() for name in ("results.json", "junit.xml", "report.html")
            )
            assert "iwf-response" in (tmp_path / "results.json.previous").read_text()
        else:
            assert (code, earlier.verdicts) == (3, {MEMBERS: "pass", PERIL: "inconclusive"})
        resumed = command(*arguments, "--resume", out=tmp_path)
    assert resumed.code == 0 and [bool(each["earlier"]) for each in resumed.results.values()] == [True, False]
    assert not list(tmp_path.glob("*.previous")) and not (tmp_path / "unfinished.json").exists()
    assert_replays(resumed)


def test_bad_input_that_shows_late_brings_the_earlier_reports_back(tmp_path):
    out = tmp_path / "out"
    command("run", "--select", "iwf-response", out=out)
    before = {file: file.read_bytes() for file in out.glob("*.*")}
    profile = write_profile(tmp_path, "udp://127.0.0.1:9", extra='[setup]\ncommand = ["false"]\n')
    assert [command(name, profile, out=out).code for name in ("run", "explore", "check")] == [2, 2, 2]
    assert {file: file.read_bytes() for file in out.glob("*.*")} == before


def test_a_second_run_with_the_same_users_waits_and_then_says_so(tmp_path):
    with held_run(tmp_path) as (arguments, process):
        second = command(*arguments, "--set", "timeouts.registration=0.2", out=tmp_path / "second")
        (tmp_path / "go").touch()
        assert process.wait(60) == 0
    assert second.code == 2 and "another run on this machine uses sip:client1@" in second.output


@pytest.mark.parametrize("redirection", [">/dev/full 2>&1", ">&- 2>&-", "2>&1 | true"])
def test_a_run_whose_output_cannot_be_written_still_writes_its_reports(tmp_path, redirection):
    script = f'set -o pipefail; "$@" {redirection}'
    run = [*COMMAND, "run", "--select", "iwf-response", *options("--set", PATIENT), "--out", tmp_path]
    code = subprocess.run(["bash", "-c", script, "bash", *run], timeout=120).returncode
    assert (code, Outcome(code, "", tmp_path).verdicts) == (0, {"iwf-response": "pass"})


@pytest.mark.parametrize("name", ["init", "list"])
def test_a_document_that_cannot_be_written_is_an_error(name):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*COMMAND, name], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: No space left on device\n")


def test_a_feature_with_a_byte_order_mark_runs_and_its_name_is_escaped_for_an_ascii_terminal(tmp_path):
    feature = """@iwf
Feature: Ours
  @id:iwf-ours
  Scenario: Überfall
    Given the IWF has affiliated to an interworking group
    When the server sends the IWF an imminent peril cancel request by MESSAGE
    Then the IWF sends one imminent peril cancel response to each request
"""
    (tmp_path / "ours.feature").write_text(feature, "utf-8-sig")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    run = command("run", "--features", tmp_path, out=tmp_path, env=environment, cwd=tmp_path)
    assert run.code == 0 and "\\xdcberfall" in run.output


def step_the_clock_back():
    real, steps = time.time, iter(range(10**9))
    time.time = lambda: real() - 60 * next(steps)


def test_a_clock_that_steps_back_does_not_reorder_the_packets(tmp_path):
    run = command("run", "--select", "iwf-response", out=tmp_path, prepare=step_the_clock_back)
    times = [
        each.time for each in record.read((tmp_path / "captures/iwf-response.record.gz").read_bytes()).packets
    ]
    assert run.code == 0 and times == sorted(times)


def test_a_pass_with_a_warning_is_shown_as_that(tmp_path):
    arguments = [
        "--fault",
        "ignores-talker",
        "--set",
        "sut.release=16",
        "--select",
        "server-emergency-talker",
    ]
    run = command("run", *arguments, out=tmp_path)
    assert run.code == 0 and run.output.startswith("PASS, WARNING ") and " - 1 warning; 1 pass" in run.output
