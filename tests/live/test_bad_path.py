"""A quick, seeded part of `python -m benchmarks path`: the same loss and duplicates, with time scaled down."""

import pytest

from benchmarks.bad_path import FAULTS
from benchmarks.relay import BAD_PATH, Relay
from tests.support import NO_HURRY, command, options, reference, write_profile

QUICKER = BAD_PATH._replace(delay=0.015, jitter=0.02)
SCENARIOS = ["server-emergency-response-failure", "server-emergency-talker"]
TIMEOUTS = ["timeouts.retransmit=0.1", "timeouts.quiet=0.4", "timeouts.slow_answer=0.1"]


@pytest.mark.parametrize(("seed", "faults", "verdict"), [(1, [], "pass"), (3, FAULTS, "fail")])
def test_loss_duplicates_and_reordering_change_no_verdict(tmp_path, seed, faults, verdict):
    # One fault skips a member. The wait for that leaves room for SIP's every retransmission.
    settings = options("--set", [*TIMEOUTS, "timeouts.response=6.4" if faults else NO_HURRY])
    with (
        reference("server", *settings, *options("--fault", faults)) as server,
        Relay(server.address, QUICKER, seed) as relay,
    ):
        profile = write_profile(
            tmp_path, f"udp://127.0.0.1:{relay.port}", extra="[network]\nport_forward = true"
        )
        run = command("run", profile, *settings, *options("--select", SCENARIOS), out=tmp_path)
    assert relay.lost > 5
    assert bool(run.document["defects"]) == bool(faults), run.output
    assert [run.verdicts[each] for each in SCENARIOS] == [verdict, verdict], run.output
