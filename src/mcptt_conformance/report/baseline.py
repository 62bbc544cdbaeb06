"""Sets a run against an earlier one: which failures are known, and what is no longer judged."""

from collections.abc import Iterator
from typing import NamedTuple

from mcptt_conformance.judge.findings import ONE_IDENTITY
from mcptt_conformance.judge.procedures import STRUCTURE
from mcptt_conformance.report.defects import defect_of, kind_of
from mcptt_conformance.report.model import BaselineSummary, FindingRecord, Result, Results


class Failure(NamedTuple):
    """The same fault in two runs has the same three."""

    result: str
    requirement: str
    check: str

    def __str__(self) -> str:
        return f"{self.result}: {self.requirement}  {self.check}"


def _key(result: Result, finding: FindingRecord) -> Failure:
    # Which member a defect shows on first depends on the scenarios that ran.
    return Failure(
        result.id,
        finding.requirement,
        kind_of(finding) if result.seen_in else finding.check or finding.message,
    )


def _with_outcome(results: Results, *outcomes: str) -> Iterator[tuple[Result, FindingRecord]]:
    return (
        (result, each) for result in results.results for each in result.findings if each.outcome in outcomes
    )


def _judged(result: Result) -> set[str]:
    undecided = {finding.requirement for finding in result.findings if finding.outcome == "inconclusive"}
    return {finding.requirement for finding in result.findings} - undecided


def _lacks_second_identity(finding: FindingRecord) -> bool:
    return finding.outcome == "inconclusive" and finding.seen.endswith(ONE_IDENTITY)


def _lacks_only_second_identity(result: Result) -> bool:
    undecided = [each for each in result.findings if each.outcome == "inconclusive"]
    is_the_reason = result.verdict == "inconclusive" and ONE_IDENTITY in result.reason
    return is_the_reason and all(map(_lacks_second_identity, undecided))


class Comparison:
    def __init__(self, results: Results, baseline: Results) -> None:
        outcomes = ("fail", "warning") if results.fail_on_warning else ("fail",)
        self._results = {result.id: result for result in results.results}
        self._baseline = baseline
        self._added = self._results.keys() - {result.id for result in baseline.results}
        self._then = {_key(*pair): pair for pair in _with_outcome(baseline, *outcomes)}
        self._now = {_key(*pair): pair for pair in _with_outcome(results, *outcomes)}
        self._kinds = {(result.role, each.requirement, kind_of(each)) for result, each in self._then.values()}
        self._passed_then = {_key(*pair) for pair in _with_outcome(baseline, "pass")}
        # Such a baseline blamed whichever scenario a fault showed in, and only for what the steps had named.
        self._names_no_defects = "defects" not in baseline.model_fields_set
        self._known_defects = {
            defect_of(finding)
            for result, finding in self._now.values()
            if self._is_of_known_kind(result, finding)
        }

    def summary(self, file: str) -> BaselineSummary:
        known = {failure: self._is_known(failure) for failure in self._now}
        return BaselineSummary(
            file=file,
            new_failures=[str(failure) for failure in known if not known[failure]],
            known_failures=[str(failure) for failure in known if known[failure]],
            fixes=[str(failure) for failure in self._then if self._is_fixed(failure)],
            regressions=[text for before in self._baseline.results if (text := self._regression(before))],
        )

    def excused(self) -> set[str]:
        """The scenarios that may be inconclusive: they were so before, or are new and blocked by a known defect."""
        before = (it for it in self._baseline.results if it.verdict == "inconclusive" or self._was_masked(it))
        added = (name for name in self._added if self._is_blocked(self._results[name]))
        return {*(each.id for each in before), *added}

    def _is_blocked(self, now: Result) -> bool:
        # A system with failures may never give the control that a pass needs.
        lacks_control = any(now.reason.startswith(f"{each.shown}: not judged") for each in now.findings)
        return now.blocked_by in self._known_defects or bool(lacks_control and self._then)

    def _is_of_known_kind(self, result: Result, finding: FindingRecord) -> bool:
        return (result.role, finding.requirement, kind_of(finding)) in self._kinds

    def _is_known(self, failure: Failure) -> bool:
        result, finding = self._now[failure]
        may_have_moved = result.seen_in or result.id in self._added
        if failure in self._then or (may_have_moved and self._is_of_known_kind(result, finding)):
            return True
        if not self._names_no_defects or (
            failure in self._passed_then and not self._was_blocked(failure.result)
        ):
            return False
        # The defects of structure are told apart by their elements.
        of_known_defect = finding.requirement != STRUCTURE and defect_of(finding) in self._known_defects
        return of_known_defect or self._is_of_known_kind(result, finding)

    def _was_blocked(self, scenario: str) -> bool:
        return any(each.id == scenario and each.reason for each in self._baseline.results)

    def _was_masked(self, before: Result) -> bool:
        """Whether an earlier release gave a verdict where none could be had."""
        now = self._results.get(before.id)
        if now and before.verdict == "pass" and _lacks_only_second_identity(now):
            return True
        if not self._names_no_defects or now is None or before.verdict not in ("pass", "fail"):
            return False
        stopped_short = before.reason or any(each.outcome == "inconclusive" for each in before.findings)
        return bool(stopped_short) or self._is_blocked(now)

    def _is_fixed(self, failure: Failure) -> bool:
        before, finding = self._then[failure]
        if failure in self._now:
            return False
        if before.seen_in or self._names_no_defects:
            kind = (before.role, finding.requirement, kind_of(finding))
            if any(
                kind == (result.role, each.requirement, kind_of(each)) for result, each in self._now.values()
            ):
                return False
        places = [self._results.get(each) for each in before.seen_in or [before.id]]
        return all(
            each and (each.verdict == "pass" or failure.requirement in _judged(each)) for each in places
        )

    def _regression(self, before: Result) -> str:
        """What was judged then must still be judged, or a fault could hide there."""
        now = self._results.get(before.id)
        if before.verdict not in ("pass", "fail") or before.seen_in or self._was_masked(before):
            return ""
        if now is None:
            return f"{before.id} passed, and is now missing" if before.verdict == "pass" else ""
        if now.verdict not in ("pass", "fail"):
            return (
                f"{before.id} {'passed' if before.verdict == 'pass' else 'failed'}, and is now {now.verdict}"
            )
        passed = _judged(before) - {each.requirement for each in before.findings if each.outcome != "pass"}
        lost = passed - {each.requirement for each in now.findings if each.outcome != "inconclusive"}
        lost -= {each.requirement for each in now.findings if _lacks_second_identity(each)}
        if self._names_no_defects:
            # The others were passed on the way, or with no control.
            lost &= set(before.requirements) - {each.requirement for each in now.findings}
        return (
            f"{before.id} no longer judges {', '.join(sorted(lost))}"
            if lost and now.verdict == "fail"
            else ""
        )
