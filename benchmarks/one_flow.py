"""One three-party cancel: the suite against three SIPp processes, both facing the same reference server."""

import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import peer, reference_server, run_suite, verdict
from benchmarks.sipp_script import script

SCENARIOS = "server-emergency-request-in-call-chat-*"
"""The second of the two is measured: the first also pays for what a process does only once."""
ROUNDS = 9


def _free_port() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def _sipp_round(folder: Path, address: str) -> float:
    def start(client: int) -> subprocess.Popen[bytes]:
        loopback = [
            "-i",
            "127.0.0.1",
            "-bind_local",
            "-ci",
            "127.0.0.1",
            "-mi",
            "127.0.0.1",
            "-p",
            _free_port(),
        ]
        limits = ["-m", "1", "-r", "1000", "-nostdin", "-timeout", "10s", "-timeout_error"]
        files = ["-sf", f"{client}.xml", "-trace_logs", "-log_file", f"{client}.log"]
        arguments = [peer("sipp"), address.removeprefix("udp://"), *loopback, *limits, *files]
        return subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    logs = [folder / f"{client}.log" for client in (2, 3)]
    for log in logs:
        log.write_text("")
    started = time.perf_counter()
    processes = [start(2), start(3)]
    while not all("joined" in log.read_text() for log in logs) and all(
        each.poll() is None for each in processes
    ):
        time.sleep(0.001)
    processes.append(start(1))
    codes = [process.wait() for process in processes]
    assert codes == [0, 0, 0], codes
    return time.perf_counter() - started


def _suite_round(folder: Path) -> float:
    _, results = run_suite(folder, "run", folder / "profile.toml", "--select", SCENARIOS)
    assert results.gate == "pass"
    return results.results[1].seconds - results.results[1].waited


def against_sipp(folder: Path) -> Iterator[str]:
    for client in (1, 2, 3):
        (folder / f"{client}.xml").write_text(script(client))
    with reference_server({}) as address:
        settings = [
            "format = 1",
            f'sut.address = "{address}"',
            "setup.subscribe = false",
            "timeouts.quiet = 0.05",
        ]
        (folder / "profile.toml").write_text("\n".join(settings))
        rounds = [(_suite_round(folder), _sipp_round(folder, address)) for _ in range(ROUNDS)]
    scenario, sipp = (median(column) for column in zip(*rounds, strict=True))
    yield f"the scenario {scenario * 1000:.0f} ms; SIPp {sipp * 1000:.0f} ms"
    yield f"{sipp / scenario:.2f} times as fast as SIPp; target 1: {verdict(scenario <= sipp)}"
