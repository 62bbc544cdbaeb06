"""Runs a program, and gives its wall time and peak memory."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mcptt_conformance.live.launcher import SimulatorProcess
from mcptt_conformance.profile.load import Table
from mcptt_conformance.report.files import read_results
from mcptt_conformance.report.model import Results

COMMAND = [sys.executable, "-m", "mcptt_conformance"]
REPEATS = 3


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(*arguments: str | Path) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def median(costs: Sequence[Cost]) -> Cost:
    return sorted(costs)[len(costs) // 2]


def run_suite(out: Path, *arguments: str | Path) -> tuple[Cost, Results]:
    cost = measure(*COMMAND, *arguments, "--out", out)
    return cost, read_results(out)


def peer(name: str) -> str:
    return shutil.which(name) or sys.exit(f"this benchmark needs {name}")


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


@contextlib.contextmanager
def reference_server(table: Table, faults: Sequence[str] = ()) -> Iterator[str]:
    """Gives its address."""
    reference = SimulatorProcess()
    try:
        yield reference.start({"format": 1, **table}, faults)["sut"]["address"]
    finally:
        reference.stop()
