"""`run --resume` and `run --failed`: which scenarios run again, and how their results join the earlier ones."""

import contextlib
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.cli.session import results_of
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.live.scenario import INTERRUPTED, blank_result
from mcptt_conformance.report.defects import merged_sightings
from mcptt_conformance.report.files import read_results, write_atomically
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.publish import as_json

UNFINISHED = "unfinished.json"
_SAVING_SHARE = 0.02
"""The most of a run's time that goes into saving its progress."""


def read_earlier(out: Path, plan: Plan, option: str) -> Results:
    file = next((each for each in (out / UNFINISHED, out / "results.json") if each.exists()), None)
    if file is None:
        raise InputError(f"{option}: {out} holds no results.json to go on from; name the earlier run's --out")
    earlier = read_results(file)
    if earlier.kind != "run":
        raise InputError(f"{option}: {file} is from `check`, not from a run")
    if earlier.profile_digest != plan.digest:
        cause = (
            "is from another profile, or other --set options"
            if earlier.profile_digest
            else "names no profile"
        )
        raise InputError(f"{option}: {file} {cause}; run without {option}, or with the profile that made it")
    return earlier


def to_run_again(earlier: Results, plan: Plan, failed: bool, strict: bool) -> list[Scenario]:
    """A defect off the subject is gone only once every scenario that showed it has run again."""

    def did_not_pass(result: Result) -> bool:
        warned = strict and any(each.outcome == "warning" for each in result.findings)
        return warned or result.verdict not in ("pass", "not-applicable")

    again = [
        each for each in earlier.results if (did_not_pass(each) if failed else each.reason == INTERRUPTED)
    ]
    ids = {scenario for each in again for scenario in each.seen_in or [each.id]}
    return [each for each in plan.scenarios() if each.id in ids]


def joined(earlier: Results, later: Results) -> Results:
    """A scenario that was interrupted this time keeps what it had."""
    new = {each.id: each for each in later.results if not each.seen_in}
    fresh = {key: each for key, each in new.items() if each.reason != INTERRUPTED}

    def kept(result: Result) -> Result:
        marked = {"earlier": result.earlier or earlier.started}
        if result.id in new and (new[result.id].capture or result.reason == INTERRUPTED):
            return new[result.id]  # Its pcap has been replaced.
        return result.model_copy(update=marked)

    scenarios = [fresh.get(each.id) or kept(each) for each in earlier.results if not each.seen_in]
    replaced = {each.id for each in scenarios if each is new.get(each.id)}
    sightings = [each for each in later.results if each.seen_in]
    sightings += [
        _without(each, replaced, earlier.started) for each in earlier.results if set(each.seen_in) - replaced
    ]
    return later.model_copy(
        update={
            "results": scenarios + merged_sightings(sightings),
            "partial": earlier.partial,
            "interrupted": later.interrupted or any(each.reason == INTERRUPTED for each in scenarios),
        }
    )


def _without(sighting: Result, replaced: set[str], started: str) -> Result:
    left = [each for each in sighting.seen_in if each not in replaced]
    changes: dict[str, object] = {"seen_in": left, "earlier": sighting.earlier or started}
    if left[0] != sighting.seen_in[0]:
        findings = [each.model_copy(update={"frames": []}) for each in sighting.findings]
        changes |= {"capture": None, "messages": [], "findings": findings}
    return sighting.model_copy(update=changes)


class Progress:
    """Keeps the results so far in a file of their own, so that a run that is killed can be resumed too."""

    def __init__(self, out: Path, plan: Plan, scenarios: Sequence[Scenario], earlier: Results | None) -> None:
        self._file, self._plan, self._earlier = out / UNFINISHED, plan, earlier
        self._found = {each.id: [blank_result(each, "inconclusive", INTERRUPTED)] for each in scenarios}
        self._started, self._next_save = datetime.now(UTC), 0.0

    def add(self, results: list[Result]) -> None:
        self._found[results[0].id] = results
        if (start := time.monotonic()) < self._next_save:
            return
        so_far = results_of(self._plan, list(self._found.values()), self._started)
        with contextlib.suppress(InputError):
            write_atomically(self._file, as_json(joined(self._earlier, so_far) if self._earlier else so_far))
        self._next_save = start + (time.monotonic() - start) / _SAVING_SHARE

    def discard(self) -> None:
        self._file.unlink(missing_ok=True)
