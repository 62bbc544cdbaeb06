"""A server that is silent, agrees to everything, babbles or dies never passes, and never hangs the run."""

import signal
import subprocess
from collections import Counter

import pytest

from mcptt_conformance.capture.reader import packets_of
from tests.live import impostors
from tests.support import COMMAND, QUICK, Outcome, command, free_port, options, reference, write_profile

IMPATIENT = options("--set", [*QUICK, "timeouts.response=0.5"])


@pytest.mark.parametrize(
    ("behaviour", "settings", "cause"),
    [
        (
            impostors.silent,
            [],
            "'reach' not reached: the system does not answer: client 1's REGISTER: REGISTER of",
        ),
        (impostors.babbling, [], "cannot be read as SIP"),
        (impostors.agreeable, [], "no NOTIFY confirmed client 1's affiliation"),
        (impostors.agreeable, ["setup.subscribe=false"], "'probe' not reached"),
    ],
)
def test_an_impostor_is_inconclusive_without_a_timeout_for_each_scenario(
    tmp_path, behaviour, settings, cause
):
    with impostors.impostor(behaviour) as address:
        run = command(
            "run", write_profile(tmp_path, address), *IMPATIENT, *options("--set", settings), out=tmp_path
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
    with impostors.impostor(impostors.flooding) as address:
        run = command(
            "run",
            write_profile(tmp_path, address),
            *options("--set", QUICK),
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
            *IMPATIENT,
            "--select",
            "server-peril-members",
            out=tmp_path,
        )
    written = [(tmp_path / name).read_text() for name in ("results.json", "junit.xml", "report.html")]
    assert run.code == 3 and "<script>alert(1)</script> \\x1b[2J\\x00" in run.output
    assert not any(character in text for text in (run.output, *written) for character in "\x1b\0")
    assert not any("<script>alert" in text for text in written[1:])


def start_run(tmp_path, server, *arguments):
    profile = write_profile(tmp_path, server.address)
    return subprocess.Popen(
        [*COMMAND, "run", profile, *arguments, "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def finish(process, tmp_path):
    output = process.communicate(timeout=120)[0]
    assert "Traceback" not in output
    return Outcome(process.returncode, output, tmp_path)


def test_a_server_that_dies_in_mid_run(tmp_path):
    with reference("server") as server:
        process = start_run(tmp_path, server, *options("--set", [*QUICK, "timeouts.response=1"]))
        assert all(process.stdout.readline().startswith("PASS") for _ in range(2))
        server.kill()
        run = finish(process, tmp_path)
    counts = Counter(run.verdicts.values())
    assert (
        run.code in (1, 3)
        and 2 <= counts["pass"] <= 15
        and counts["inconclusive"] > 50
        and not counts["error"]
    )
    assert "does not answer" in run.output


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_results_and_hangs_up(tmp_path, stop):
    selection = options(
        "--select", ["server-emergency-request-in-call-prearranged-re-invite", "server-peril-response*"]
    )
    # The second scenario stays in its call, proving silence, for as long as the quiet window lasts.
    with reference("server") as server:
        process = start_run(tmp_path, server, *options("--set", [*QUICK, "timeouts.quiet=4"]), *selection)
        assert process.stdout.readline().startswith("PASS")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
        process.send_signal(stop)
        run = finish(process, tmp_path)
    assert (run.code, run.document["interrupted"]) == (3, True)
    assert list(run.verdicts.values()) == ["pass", "inconclusive", "inconclusive"]
    packets = packets_of(tmp_path / run.results["server-peril-response"]["capture"])
    cancel = max(index for index, each in enumerate(packets) if b"imminentperil-ind" in each.payload)
    after = [packet.payload.split()[0] for packet in packets[cancel:]]
    assert b"BYE" in after and b"REGISTER" in after
