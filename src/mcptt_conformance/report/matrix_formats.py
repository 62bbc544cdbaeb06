"""Writes the comparison as HTML, Markdown and CSV, in each of which a system's words stay words."""

import csv
import html
import io
import re
from collections.abc import Iterable

from mcptt_conformance import __version__
from mcptt_conformance.report.matrix import Matrix
from mcptt_conformance.report.rendering import render
from mcptt_conformance.report.systems import ROLE_NAMES, protection_of
from mcptt_conformance.report.text import one_line

_MARKDOWN = re.compile(r"[\\`*_\[\]|~!#$@:]|(?<=www)\.", re.IGNORECASE)
# In some locales a spreadsheet also starts a cell at a semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def as_html(matrix: Matrix) -> str:
    return render("compare.html", matrix=matrix, role_names=ROLE_NAMES)


def _markdown_text(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", one_line(text)), quote=False)


def _markdown_table(heads: list[str], rows: Iterable[list[str]]) -> list[str]:
    return [f"| {' | '.join(cells)} |" for cells in (heads, ["---"] * len(heads), *rows)]


def as_markdown(matrix: Matrix) -> str:
    labels = [_markdown_text(column.label) for column in matrix.columns]
    runs = []
    for label, column in zip(labels, matrix.columns, strict=True):
        results = column.source.results
        concessions = dict.fromkeys(each for system in results.systems for each in system.concessions)
        facts = (
            results.gate,
            results.started,
            results.suite_version,
            protection_of(results),
            "; ".join(concessions) or "none",
        )
        runs.append([label, *map(_markdown_text, facts)])
    lines = [
        "# Comparison",
        "",
        f"Written by mcptt-conformance {__version__}.",
        "",
        *_markdown_table(["Run", "Gate", "Started", "Suite", "Protection", "Concessions"], runs),
    ]
    if matrix.defects:
        listed = (
            [*map(_markdown_text, (each.shown, each.requirement)), *outcomes]
            for each, outcomes in matrix.defects
        )
        lines += ["", "## Defects", "", *_markdown_table(["Defect", "Requirement", *labels], listed)]
    for role, name in ROLE_NAMES.items():
        rows = [
            [
                _markdown_text(row.requirement),
                *("**fail**" if cell.outcome == "fail" else cell.outcome for cell in row.cells),
            ]
            for row in matrix.rows
            if row.role == role
        ]
        if rows:
            lines += ["", f"## {name}", "", *_markdown_table(["Requirement", *labels], rows)]
    return "\n".join(lines) + "\n"


def as_csv(matrix: Matrix) -> str:
    rows = [["role", "requirement", "statement", *(column.label for column in matrix.columns)]]
    rows += [
        [row.role, row.requirement, row.statement, *(each.outcome for each in row.cells)]
        for row in matrix.rows
    ]
    return _csv(rows)


def defects_as_csv(matrix: Matrix) -> str:
    rows = [["role", "requirement", "defect", *(column.label for column in matrix.columns)]]
    return _csv(
        rows + [[each.role, each.requirement, each.shown, *outcomes] for each, outcomes in matrix.defects]
    )


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_FORMULA.sub(r"\1'", one_line(value)) for value in row] for row in rows)
    return text.getvalue()
