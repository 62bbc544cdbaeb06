"""`explore` with its default time: against the faults that need a sequence, and against every variant."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.measure import COMMAND, verdict
from mcptt_conformance.reference.switches import Switch, all_switches
from mcptt_conformance.report.files import read_results

_AT_ONCE = 2 * (os.cpu_count() or 1)


def sequence_faults() -> list[Switch]:
    """Those that no first cancel in a plain call shows."""
    modules = ("_sequels", "_history")
    faults = (each for each in all_switches().values() if each.kind == "fault")
    return [each for each in faults if each.behaviour.__module__.endswith(modules)]


def _seconds_to_find(switch: Switch, folder: Path) -> float | None:
    """Stops at the first find, as shrinking changes nothing in these figures."""
    started = time.monotonic()
    arguments = [*COMMAND, "explore", f"--{switch.kind}", switch.name, "--out", str(folder / switch.name)]
    unbuffered = {**os.environ, "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, env=unbuffered) as process:
        assert process.stdout
        found = any(line.startswith("FOUND") for line in process.stdout)
        seconds = time.monotonic() - started
        if found:
            process.send_signal(signal.SIGINT)
        process.communicate()
    return seconds if found else None


def _explore(switches: list[Switch], folder: Path) -> dict[str, float | None]:
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        times = pool.map(lambda each: _seconds_to_find(each, folder), switches)
        return dict(zip((each.name for each in switches), times, strict=True))


def faults(folder: Path) -> Iterator[str]:
    times = _explore(sequence_faults(), folder)
    found = [each for each in times.values() if each is not None]
    yield f"{len(found)} of {len(times)} faults found; target 8 in 10: {verdict(len(found) >= 0.8 * len(times))}"
    yield f"the median after {median(found):.0f} s, the last after {max(found):.0f} s"
    yield f"not found: {', '.join(name for name, each in times.items() if each is None) or 'none'}"


def variants(folder: Path) -> Iterator[str]:
    times = _explore([each for each in all_switches().values() if each.kind == "variant"], folder)
    runs = {name: read_results(folder / name) for name in times}
    walks = sum(sum(run.results[0].measurements.values()) for run in runs.values())
    blamed = [name for name, run in runs.items() if run.gate != "pass"]
    yield f"{len(times)} variants, {walks:.0f} walks; blamed: {', '.join(blamed) or 'none'}; {verdict(not blamed)}"
