"""Runs every benchmark, or those named: python -m benchmarks [NAME...]."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import bad_path, captures, exploring, one_flow, operator, runs

BENCHMARKS = {
    "signalling": captures.signalling,
    "media": captures.media,
    "flow": one_flow.against_sipp,
    "gate": runs.whole_run,
    "replay": runs.replay,
    "prompts": operator.prompts,
    "explore": exploring.faults,
    "explore-legal": exploring.variants,
    "crowd": runs.large_group,
    "ordering": runs.ordering_under_load,
    "path": bad_path.twenty_seeds,
}

names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(BENCHMARKS)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in names:
    with tempfile.TemporaryDirectory() as folder:
        for line in BENCHMARKS[name](Path(folder)):
            print(f"{name:<14}{line}", flush=True)
