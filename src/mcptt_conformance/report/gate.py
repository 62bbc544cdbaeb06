"""Decides the gate from the verdicts, and from a baseline if there is one. It never changes a verdict."""

from collections.abc import Collection

from mcptt_conformance.report.model import BaselineSummary, Gate, Result, Results

Failure = tuple[str, str, str]
"""Scenario, requirement and check: the same fault in two runs has the same three."""


def _failures(results: Results, outcomes: Collection[str]) -> dict[Failure, None]:
    return {
        (result.id, finding.requirement, finding.check or finding.message): None
        for result in results.results
        for finding in result.findings
        if finding.outcome in outcomes
    }


def _judged(result: Result) -> set[str]:
    undecided = {finding.requirement for finding in result.findings if finding.outcome == "inconclusive"}
    return {finding.requirement for finding in result.findings} - undecided


def _regression(before: Result, now: Result | None) -> str:
    """What was judged then must still be judged, or a fault could hide there."""
    if before.verdict not in ("pass", "fail"):
        return ""
    if now is None:
        return f"{before.id} passed, and is now missing" if before.verdict == "pass" else ""
    if now.verdict not in ("pass", "fail"):
        return f"{before.id} {'passed' if before.verdict == 'pass' else 'failed'}, and is now {now.verdict}"
    passed = _judged(before) - {
        finding.requirement for finding in before.findings if finding.outcome != "pass"
    }
    lost = sorted(
        passed - {finding.requirement for finding in now.findings if finding.outcome != "inconclusive"}
    )
    return f"{before.id} no longer judges {', '.join(lost)}" if lost and now.verdict == "fail" else ""


def compare_with_baseline(results: Results, baseline: Results, file: str) -> BaselineSummary:
    outcomes = ("fail", "warning") if results.fail_on_warning else ("fail",)
    then, now = _failures(baseline, outcomes), _failures(results, outcomes)
    by_id = {result.id: result for result in results.results}

    def is_fixed(failure: Failure) -> bool:
        result = by_id.get(failure[0])
        return (
            failure not in now
            and result is not None
            and (result.verdict == "pass" or failure[1] in _judged(result))
        )

    def listed(failures: list[Failure]) -> list[str]:
        return [f"{scenario}: {requirement}  {check}" for scenario, requirement, check in failures]

    return BaselineSummary(
        file=file,
        new_failures=listed([failure for failure in now if failure not in then]),
        known_failures=listed([failure for failure in now if failure in then]),
        fixes=listed([failure for failure in then if is_fixed(failure)]),
        regressions=[
            text for before in baseline.results if (text := _regression(before, by_id.get(before.id)))
        ],
    )


def decide(results: Results, baseline: Results | None = None) -> Gate:
    outcomes = ("fail", "warning") if results.fail_on_warning else ("fail",)
    if results.baseline.new_failures if results.baseline else _failures(results, outcomes):
        return "fail"
    excused = (
        {result.id for result in baseline.results if result.verdict == "inconclusive"} if baseline else set()
    )
    unfinished = any(
        result.verdict == "error" or (result.verdict == "inconclusive" and result.id not in excused)
        for result in results.results
    )
    judged = any(result.verdict in ("pass", "fail") for result in results.results)
    if unfinished or not judged or results.interrupted or (results.baseline and results.baseline.regressions):
        return "incomplete"
    return "pass"
