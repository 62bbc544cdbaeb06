"""The whole default run and its replay, a group of 1,000, and the ordering scenarios on a busy machine."""

import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import REPEATS, run_suite, verdict

ORDERING_RUNS = 20
_SPIN = "import time\nend = time.monotonic() + 1800\nwhile time.monotonic() < end: pass"


def whole_run(folder: Path) -> Iterator[str]:
    runs = sorted((run_suite(folder, "run") for _ in range(REPEATS)), key=lambda run: run[0])
    assert all(results.gate == "pass" for _, results in runs)
    cost, results = runs[REPEATS // 2]
    yield (
        f"{len(results.results)} scenarios in {cost.seconds:.1f} s, target 60: {verdict(cost.seconds < 60)}; "
        f"{sum(result.waited for result in results.results):.1f} s of declared waiting"
    )


def replay(folder: Path) -> Iterator[str]:
    ratios = []
    for _ in range(REPEATS):
        run, results = run_suite(folder, "run")
        again, replayed = run_suite(folder / "replay", "replay", folder)
        assert replayed.results == results.results
        ratios.append((again.seconds / run.seconds, again.seconds, run.seconds))
    ratio, seconds, run_seconds = sorted(ratios)[REPEATS // 2]
    yield f"{seconds:.1f} s, {ratio:.2f} of the run's {run_seconds:.1f} s; target 0.25: {verdict(ratio <= 0.25)}"


def large_group(folder: Path) -> Iterator[str]:
    settings = ["large_group.size=1000", "timeouts.retransmit=0.5", "timeouts.response=10"]
    options = [word for setting in settings for word in ("--set", setting)]
    cost, results = run_suite(folder, "run", "--select", "server-emergency-large-group", *options)
    assert results.gate == "pass"
    found = results.results[0].measurements
    yield (
        f"{found['members_told']:.0f} members told: median {found['median_seconds']:.2f} s, 95th percentile "
        f"{found['p95_seconds']:.2f} s, last {found['last_seconds']:.2f} s; the whole run {cost.seconds:.1f} s"
    )
    yield f"{found['retransmissions']:.0f} retransmissions; target 0: {verdict(not found['retransmissions'])}"
    yield f"{cost.megabytes:.0f} MB; target 300: {verdict(cost.megabytes < 300)}"


def ordering_under_load(folder: Path) -> Iterator[str]:
    cases = {
        "the reference": [],
        "confirms-before-reset": ["--fault", "confirms-before-reset"],
    }
    spinners = [subprocess.Popen([sys.executable, "-c", _SPIN]) for _ in range(os.cpu_count() or 1)]
    try:
        for name, switches in cases.items():
            runs = (
                run_suite(folder, "run", "--select", "server-*-order*", *switches)[1]
                for _ in range(ORDERING_RUNS)
            )
            verdicts = Counter(" ".join(result.verdict for result in results.results) for results in runs)
            yield f"{name}: {dict(verdicts)}; the same in {ORDERING_RUNS} runs: {verdict(len(verdicts) == 1)}"
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()
