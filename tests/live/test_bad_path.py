"""A quick, seeded part of `python -m benchmarks path`: the same loss and duplicates, with time scaled down."""

import pytest

from benchmarks.bad_path import FAULTS, run_through
from benchmarks.relay import BAD_PATH

QUICKER = BAD_PATH._replace(delay=0.015, jitter=0.02)


@pytest.mark.parametrize(
    ("seed", "faults", "verdict"), [(1, [], "pass"), (2, [], "pass"), (3, FAULTS, "fail")]
)
def test_loss_duplicates_and_reordering_change_no_verdict(tmp_path, seed, faults, verdict):
    scenarios = ["server-emergency-response-failure", "server-emergency-talker"]
    results, lost = run_through(tmp_path / "run", seed, faults, scenarios, QUICKER, t1=0.1)
    assert lost > 5
    assert bool(results.defects) == bool(faults)
    assert [result.verdict for result in results.results if not result.seen_in] == [verdict, verdict], [
        each.reason for each in results.results
    ]
