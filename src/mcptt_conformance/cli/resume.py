"""`run --resume` and `run --failed`: which scenarios run again, and how their results join the earlier ones."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.cli.session import results_of
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.report.defects import merged_sightings
from mcptt_conformance.report.files import UNFINISHED, read_results, write_atomically
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.publish import as_json
from mcptt_conformance.report.result import INTERRUPTED, blank_result
from mcptt_conformance.report.stored import replayed
from mcptt_conformance.trace.recorder import steady_time

_SAVING_SHARE = 0.02
"""The largest part of a run's time that goes into saving its progress."""


def _read_earlier(out: Path, plan: Plan, option: str) -> Results:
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


class EarlierRun:
    """What is kept is judged again from its records, so that `replay` gives the same results afterwards."""

    def __init__(self, out: Path, plan: Plan, option: str) -> None:
        self._run = run = _read_earlier(out, plan, option)
        scenarios = [each for each in run.results if not each.seen_in]
        for each in run.results:
            each.earlier = each.earlier or run.started
        self._found = {each.id: [each] for each in scenarios}
        recorded = [each for each in scenarios if each.attempts]
        replays = dict(zip((each.id for each in recorded), replayed(out, recorded), strict=True))
        self._found |= {name: each.results for name, each in replays.items() if not each.problems}
        self._damaged = {name for name, each in replays.items() if each.problems}
        self._rejudged = replays.keys() - self._damaged

    def to_run_again(self, plan: Plan, failed: bool, strict: bool) -> list[Scenario]:
        """A defect outside a test purpose is gone only when every scenario that showed it has run again."""

        def did_not_pass(result: Result) -> bool:
            return (strict and result.has_warning) or result.verdict not in ("pass", "not-applicable")

        results = [*(it for each in self._found.values() for it in each), *self._unrecorded_defects(set())]
        again = [each for each in results if (did_not_pass(each) if failed else each.reason == INTERRUPTED)]
        ids = self._damaged.union(*(each.seen_in or [each.id] for each in again))
        # A whole run of an earlier release lacks the scenarios that were added since.
        is_whole = not self._run.partial
        return [
            each for each in plan.scenarios() if each.id in ids or (is_whole and each.id not in self._found)
        ]

    def joined(self, later: Results, found: Mapping[str, list[Result]]) -> Results:
        """`found` has the defects of each scenario in `later`. A scenario that did not start keeps its result."""
        fresh = {each.id: [each, *found[each.id][1:]] for each in later.results if not each.seen_in}
        fresh = {
            name: each
            for name, each in fresh.items()
            if each[0].attempts or each[0].reason != INTERRUPTED or name not in self._found
        }
        scenarios = (self._found | fresh).values()
        defects = [*(it for each in scenarios for it in each[1:]), *self._unrecorded_defects(set(fresh))]
        changes = {
            "results": [each[0] for each in scenarios] + merged_sightings(defects),
            "partial": self._run.partial,
            "interrupted": later.interrupted or any(each[0].reason == INTERRUPTED for each in scenarios),
        }
        return later.model_copy(update=changes)

    def _unrecorded_defects(self, replaced: set[str]) -> list[Result]:
        """The stored defect results, as far as they come from scenarios that have no record."""
        kept = []
        for stored in (each for each in self._run.results if each.seen_in):
            left = [each for each in stored.seen_in if each not in replaced and each not in self._rejudged]
            changes: dict[str, object] = {"seen_in": left}
            if left[:1] != stored.seen_in[:1]:
                # Its frames and its pcap were those of the first scenario.
                findings = [each.model_copy(update={"frames": []}) for each in stored.findings]
                changes |= {"capture": None, "messages": [], "findings": findings}
            kept += [stored.model_copy(update=changes)] if left else []
        return kept


class Progress:
    """Keeps the results so far in a file of their own, so that a run that is killed can be resumed too."""

    def __init__(
        self, out: Path, plan: Plan, scenarios: Sequence[Scenario], earlier: EarlierRun | None
    ) -> None:
        self._file, self._plan, self._earlier = out / UNFINISHED, plan, earlier
        self._found = {
            it.id: [blank_result(it.recorded, it.role, "inconclusive", INTERRUPTED)] for it in scenarios
        }
        self._started, self._next_save = steady_time(), 0.0
        self.has_results = False

    def add(self, results: list[Result]) -> None:
        self._found[results[0].id], self.has_results = results, True
        if (start := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = start + (time.monotonic() - start) / _SAVING_SHARE

    def save(self) -> None:
        so_far = results_of(self._plan, list(self._found.values()), self._started)
        with contextlib.suppress(InputError):
            write_atomically(self._file, as_json(self.with_earlier(so_far)))

    def with_earlier(self, results: Results) -> Results:
        return self._earlier.joined(results, self._found) if self._earlier else results

    def discard(self) -> None:
        self._file.unlink(missing_ok=True)
