"""junit.xml: a fail is a failure, an inconclusive is an error of that type, a not-applicable is skipped."""

from collections import Counter

from lxml import etree

from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.systems import protection_of
from mcptt_conformance.report.terminal import explain
from mcptt_conformance.report.text import one_line

_ELEMENTS = {"fail": "failure", "inconclusive": "error", "error": "error", "not-applicable": "skipped"}


def _kind(result: Result, fail_on_warning: bool) -> str:
    warned = fail_on_warning and any(finding.outcome == "warning" for finding in result.findings)
    return "failure" if warned else _ELEMENTS.get(result.verdict, "")


def _counts(results: list[Result], fail_on_warning: bool) -> dict[str, str]:
    kinds = Counter(_kind(result, fail_on_warning) for result in results)
    counts = {
        "tests": len(results),
        "failures": kinds["failure"],
        "errors": kinds["error"],
        "skipped": kinds["skipped"],
    }
    return {name: str(count) for name, count in counts.items()} | {
        "time": f"{sum(each.seconds for each in results):.3f}"
    }


def _add_case(suite: etree._Element, result: Result, fail_on_warning: bool) -> None:
    other = "defects" if result.seen_in else "capture"
    # Jenkins takes all before the last dot for the package.
    classname = one_line(
        f"{result.role}.{result.feature.removesuffix('.feature').replace('.', '_') or other}"
    )
    case = etree.SubElement(
        suite, "testcase", classname=classname, name=one_line(result.id), time=f"{result.seconds:.3f}"
    )
    if result.earlier:
        etree.SubElement(
            etree.SubElement(case, "properties"), "property", name="earlier", value=one_line(result.earlier)
        )
    worst = next(
        (each for outcome in ("fail", "warning") for each in result.findings if each.outcome == outcome), None
    )
    if kind := _kind(result, fail_on_warning):
        message = (
            f"{worst.requirement}: {worst.defect_title or worst.defect or worst.message}"
            if worst and kind == "failure"
            else f"{result.verdict}: {result.reason}"
        )
        verdict = "warning" if result.verdict == "pass" else result.verdict
        etree.SubElement(case, kind, type=verdict, message=one_line(message)).text = explain(result)
    elif worst or result.notes:
        etree.SubElement(case, "system-out").text = explain(result)


def _regressions(results: Results) -> list[Result]:
    """A scenario that has gone missing has no case of its own, and would leave a closed gate all green."""
    if not results.baseline or not results.baseline.regressions or not results.results:
        return []
    listed = results.baseline.regressions
    reason = f"regressions against the baseline: {len(listed)}; the first: {listed[0]}"
    return [
        Result(
            id="baseline", role=results.results[0].role, verdict="inconclusive", reason=reason, feature="gate"
        )
    ]


def render_junit(results: Results) -> bytes:
    strict, cases = results.fail_on_warning, results.results + _regressions(results)
    root = etree.Element("testsuites", {"name": "mcptt-conformance", **_counts(cases, strict)})
    del root.attrib["skipped"]  # xUnit's schema has it on a suite only.
    for role in dict.fromkeys(result.role for result in cases):
        of_role = [result for result in cases if result.role == role]
        suite = etree.SubElement(root, "testsuite", {"name": role, **_counts(of_role, strict)})
        properties = etree.SubElement(suite, "properties")
        defects = [
            ("defect", one_line(f"{each.outcome} {each.requirement}: {each.shown}"))
            for each in results.defects
            if each.role == role
        ]
        facts = {
            "suite_version": one_line(results.suite_version),
            "gate": results.gate,
            "partial": str(results.partial).lower(),
            "protection": one_line(protection_of(results)),
        }
        for name, value in (*facts.items(), *defects):
            etree.SubElement(properties, "property", name=name, value=value)
        for result in of_role:
            _add_case(suite, result, strict)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
