"""Several results side by side: a row for each role and requirement, a column for each run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.report.defects import defects_of
from mcptt_conformance.report.links import result_anchors
from mcptt_conformance.report.model import Defect, Result, Results
from mcptt_conformance.report.systems import ROLE_NAMES, subject
from mcptt_conformance.report.text import one_line
from mcptt_conformance.requirements import requirements

WORST_FIRST = ("fail", "error", "inconclusive", "warning", "pass", "not-applicable")
NOT_RUN, NOT_SEEN = "not run", "not seen"
Key = tuple[str, str]
"""Role and requirement."""


class Source(NamedTuple):
    results: Results
    name: str
    """How the user named the file."""
    report: str
    """The link to its report.html; empty when there is none."""


@dataclass
class Cell:
    counts: Counter[str] = field(default_factory=Counter)
    anchors: dict[str, str] = field(default_factory=dict)
    """For each outcome, the first result that has it."""

    @property
    def outcome(self) -> str:
        return next((outcome for outcome in WORST_FIRST if self.counts[outcome] > 0), NOT_RUN)


class Column(NamedTuple):
    label: str
    source: Source


class Row(NamedTuple):
    role: str
    requirement: str
    statement: str
    cells: list[Cell]

    @property
    def differs(self) -> bool:
        return len({cell.outcome for cell in self.cells} - {NOT_RUN}) > 1


class DefectRow(NamedTuple):
    defect: Defect
    """As the first run that has it gives it."""
    outcomes: list[str]


class Matrix(NamedTuple):
    columns: list[Column]
    rows: list[Row]
    defects: list[DefectRow]


def _outcomes(result: Result, is_scenario: bool) -> Iterator[tuple[str, str]]:
    # A scenario that stopped short has not shown what it is about, whatever passed on the way.
    reached = not is_scenario or result.verdict == "pass" or (result.verdict == "fail" and not result.reason)
    findings = [each for each in result.findings if reached or each.outcome != "pass"]
    yield from ((finding.requirement, finding.outcome) for finding in findings)
    if not is_scenario or result.verdict == "pass":
        return
    judged = {finding.requirement for finding in findings}
    for requirement in result.requirements:
        if result.verdict != "fail":
            yield requirement, result.verdict
        elif requirement not in judged:
            yield requirement, "inconclusive"


def _defect_rows(sources: Sequence[Source]) -> list[DefectRow]:
    rows: dict[Key, DefectRow] = {}
    for place, source in enumerate(sources):
        for defect in source.results.defects or defects_of(source.results.results):
            row = rows.setdefault((defect.role, defect.message), DefectRow(defect, [NOT_SEEN] * len(sources)))
            row.outcomes[place] = defect.outcome
    return list(rows.values())


def _cells(results: Results) -> dict[Key, Cell]:
    cells: dict[Key, Cell] = {}
    for result, anchor in zip(results.results, result_anchors(results.results), strict=True):
        for requirement, outcome in _outcomes(result, results.kind == "run"):
            cell = cells.setdefault((result.role, requirement), Cell())
            cell.counts[outcome] += 1
            cell.anchors.setdefault(outcome, anchor)
    for role, passes in results.capture.unlisted_findings.items() if results.capture else ():
        for requirement, count in passes.items():
            cells.setdefault((role, requirement), Cell()).counts["pass"] += count
    return cells


def _label(results: Results) -> str:
    releases = sorted({system.release for system in results.systems if system.release is not None})
    words = [one_line(subject(results), 120), *(f"release {release}" for release in releases)]
    marks = {
        "capture": results.kind == "check",
        "partial": results.partial,
        "interrupted": results.interrupted,
    }
    applied = ", ".join(mark for mark, applies in marks.items() if applies)
    return ", ".join(words) + (f" ({applied})" if applied else "")


def _columns(sources: Sequence[Source]) -> list[Column]:
    labels = [_label(source.results) for source in sources]
    # Equal names are told apart by their files, and a file given twice by its place.
    for marks in ([one_line(source.name) for source in sources], range(1, len(sources) + 1)):
        uses = Counter(labels)
        labels = [
            f"{label} [{mark}]" if uses[label] > 1 else label
            for label, mark in zip(labels, marks, strict=True)
        ]
    return [Column(label, source) for label, source in zip(labels, sources, strict=True)]


def matrix_of(sources: Sequence[Source]) -> Matrix:
    cells = [_cells(source.results) for source in sources]
    statements: dict[Key, str] = {(each.role, each.id): each.statement for each in requirements()}
    found = [key for column in cells for key in column]
    roles = {role for role, _ in found} | {each.role for source in sources for each in source.results.systems}
    # Another version of the suite may have judged requirements that this one does not know.
    keys = dict.fromkeys([*statements, *found])
    rows = [
        Row(*key, statements.get(key, ""), [column.get(key, Cell()) for column in cells])
        for role in ROLE_NAMES
        for key in keys
        if key[0] == role and role in roles
    ]
    return Matrix(_columns(sources), rows, _defect_rows(sources))
