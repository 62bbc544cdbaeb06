"""Decides the gate from the verdicts, and from a baseline if there is one. It never changes a verdict."""

from mcptt_conformance.report.baseline import Comparison
from mcptt_conformance.report.model import BaselineSummary, Gate, Results


def compare_with_baseline(results: Results, baseline: Results, file: str) -> BaselineSummary:
    return Comparison(results, baseline).summary(file)


def decide(results: Results, baseline: Results | None = None) -> Gate:
    outcomes = ("fail", "warning") if results.fail_on_warning else ("fail",)
    failures = (each for result in results.results for each in result.findings if each.outcome in outcomes)
    if results.baseline.new_failures if results.baseline else any(failures):
        return "fail"
    excused = Comparison(results, baseline).excused() if baseline else set()
    unfinished = any(
        result.verdict == "error" or (result.verdict == "inconclusive" and result.id not in excused)
        for result in results.results
    )
    judged = any(result.verdict in ("pass", "fail") and not result.seen_in for result in results.results)
    if unfinished or not judged or results.interrupted or (results.baseline and results.baseline.regressions):
        return "incomplete"
    return "pass"
