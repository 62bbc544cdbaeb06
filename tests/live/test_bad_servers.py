"""A server that is silent, agrees to everything, babbles or dies never passes, and never hangs the run."""

import signal
import subprocess
import threading
from collections import Counter

import pytest

from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.reference.server.server import Server
from tests import forked
from tests.live import impostors
from tests.support import (
    PATIENT,
    WAITS_OUT,
    Outcome,
    command,
    free_port,
    options,
    wait_until,
    write_profile,
)

SOME = options("--select", ["server-emergency-setting-[1-8]?", "server-emergency-mbms"])


@pytest.mark.parametrize(
    ("behaviour", "settings", "cause"),
    [
        (
            impostors.silent,
            ["timeouts.response=0.2"],
            "'reach' not reached: the system does not answer: client 1's REGISTER: REGISTER of",
        ),
        (impostors.babbling, [WAITS_OUT], "cannot be read as SIP"),
        (impostors.agreeable, [WAITS_OUT], "no NOTIFY confirmed client 1's affiliation"),
        (impostors.agreeable, ["setup.subscribe=false", WAITS_OUT], "'probe' not reached"),
    ],
)
def test_an_impostor_is_inconclusive_without_a_timeout_for_each_scenario(
    tmp_path, behaviour, settings, cause
):
    with impostors.impostor(behaviour) as address:
        run = command(
            "run",
            write_profile(tmp_path, address),
            *SOME,
            *options("--set", [*PATIENT, *settings]),
            out=tmp_path,
        )
    assert run.code == 3 and set(run.verdicts.values()) == {"inconclusive", "not-applicable"}
    assert cause in run.output
    tried = [
        each
        for each in run.results.values()
        if each["verdict"] == "inconclusive" and "not tried again" not in each["reason"]
    ]
    assert len(tried) < len(run.results) / 8


def test_a_refused_connection_is_named(tmp_path):
    profile = write_profile(tmp_path, f"tcp://127.0.0.1:{free_port()}")
    run = command("run", profile, "--select", "server-peril-members", out=tmp_path)
    assert run.code == 3 and "Connection refused" in run.output


def test_a_flood_is_cut_off_at_the_stated_limit(tmp_path):
    with impostors.impostor(impostors.flooding()) as address:
        run = command(
            "run",
            write_profile(tmp_path, address),
            *options("--set", PATIENT),
            "--select",
            "server-peril-members",
            out=tmp_path,
        )
    assert run.code == 3 and "floods us: past the limit" in run.output
    assert (tmp_path / "captures/server-peril-members.pcap").stat().st_size < 45_000_000


def test_hostile_text_stays_text(tmp_path):
    with impostors.impostor(impostors.hostile) as address:
        run = command(
            "run",
            write_profile(tmp_path, address),
            *options("--set", PATIENT),
            "--select",
            "server-peril-members",
            out=tmp_path,
        )
    written = [(tmp_path / name).read_text() for name in ("results.json", "junit.xml", "report.html")]
    assert run.code == 3 and "<script>alert(1)</script> \\x1b[2J\\x00" in run.output
    assert not any(character in text for text in (run.output, *written) for character in "\x1b\0")
    assert not any("<script>alert" in text for text in written[1:])


@pytest.mark.long
def test_a_server_that_dies_in_mid_run(run_against):
    class Dies(Server):
        async def carry_out(self, cancel):
            if cancel.state is State.EMERGENCY:
                await super().carry_out(cancel)
            else:
                self.endpoint.close()

    scenarios = ["server-emergency-request-in-call-prearranged-*", "server-peril-*"]
    run = run_against(Dies, scenarios, WAITS_OUT)
    counts = Counter(run.verdicts.values())
    assert run.code in (1, 3) and counts["pass"] == 2 and counts["inconclusive"] > 50 and not counts["error"]
    assert "does not answer" in run.output


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_results_and_hangs_up(serve, tmp_path, stop):
    is_waiting = threading.Event()

    class KeepsItWaiting(Server):
        """The second scenario stays in its call, as its first cancel reaches no member."""

        async def tell_members(self, cancel, members):
            if cancel.state is State.EMERGENCY or is_waiting.is_set():
                await super().tell_members(cancel, members)
            else:
                is_waiting.set()

    scenarios = ["server-emergency-request-in-call-prearranged-re-invite", "server-peril-response*"]
    arguments = ["run", write_profile(tmp_path, serve(KeepsItWaiting)), "--out", tmp_path]
    arguments += [*options("--set", PATIENT), *options("--select", scenarios)]
    with forked.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        wait_until(is_waiting.is_set)
        process.send_signal(stop)
        run = Outcome(process.wait(120), process.stdout.read(), tmp_path)
    assert (run.code, run.document["interrupted"]) == (3, True) and "Traceback" not in run.output
    assert list(run.verdicts.values()) == ["pass", "inconclusive", "inconclusive"]
    packets = packets_of(tmp_path / run.results["server-peril-response"]["capture"])
    cancel = max(index for index, each in enumerate(packets) if b"imminentperil-ind" in each.payload)
    after = [packet.payload.split()[0] for packet in packets[cancel:]]
    assert b"BYE" in after and b"REGISTER" in after
