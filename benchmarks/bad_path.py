"""The main scenarios through a relay that loses, repeats, reorders and delays."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measure import reference_server, run_suite
from benchmarks.relay import BAD_PATH, Relay
from benchmarks.relay import Path as Conditions
from mcptt_conformance.report.model import Results

SEEDS = range(1, 21)
EMERGENCY_SCENARIOS = [
    "server-emergency-members",
    "server-emergency-request-no-call-prearranged",
    "server-emergency-response-failure",
    "server-emergency-talker",
]
PERIL_SCENARIOS = ["server-peril-members"]
FAULTS = ["skips-member", "anyone-may-cancel", "ignores-talker"]
"""Together they make each of the emergency scenarios fail."""


def run_through(
    folder: Path,
    seed: int,
    faults: Sequence[str],
    scenarios: Sequence[str],
    path: Conditions = BAD_PATH,
    t1: float = 0.5,
) -> tuple[Results, int]:
    """Also gives the number of datagrams lost. The timeout leaves room for SIP's every retransmission."""
    timeouts = {"retransmit": t1, "response": 64 * t1, "quiet": 4 * t1, "slow_answer": t1}
    with reference_server({"timeouts": timeouts}, faults) as server, Relay(server, path, seed) as relay:
        folder.mkdir(parents=True)
        profile = folder / "profile.toml"
        lines = ["format = 1", f'sut.address = "udp://127.0.0.1:{relay.port}"', "network.port_forward = true"]
        profile.write_text(
            "\n".join([*lines, *(f"timeouts.{key} = {value}" for key, value in timeouts.items())])
        )
        selection = [word for scenario in scenarios for word in ("--select", scenario)]
        return run_suite(folder, "run", profile, *selection)[1], relay.lost


def twenty_seeds(folder: Path) -> Iterator[str]:
    # For each server: the verdict that would be false, and its runs as faults and scenarios.
    cases: dict[str, tuple[str, list[tuple[list[str], list[str]]]]] = {
        "a right server": ("fail", [([], EMERGENCY_SCENARIOS + PERIL_SCENARIOS)]),
        "a faulty server": (
            "pass",
            [(FAULTS, EMERGENCY_SCENARIOS), (["keeps-peril-state"], PERIL_SCENARIOS)],
        ),
    }
    with ThreadPoolExecutor(3 * len(SEEDS)) as pool:
        started = {
            name: [
                pool.submit(run_through, folder / f"{false}-{seed}-{number}", seed, faults, scenarios)
                for seed in SEEDS
                for number, (faults, scenarios) in enumerate(runs)
            ]
            for name, (false, runs) in cases.items()
        }
        for name, (false, _) in cases.items():
            runs = [future.result() for future in started[name]]
            results = [result for run, _ in runs for result in run.results]
            verdicts = Counter[str](result.verdict for result in results)
            lost = sum(count for _, count in runs)
            yield f"{name}, {lost} datagrams lost: {dict(verdicts)}; false {false}: {verdicts[false]}"
            for result in results:
                if result.verdict in (false, "inconclusive", "error"):
                    failures = [finding.message for finding in result.findings if finding.outcome == "fail"]
                    yield f"  {result.verdict} {result.id}: {result.reason or failures}"
