"""`compare`: a matrix of requirement by system or release."""

import os
from collections.abc import Sequence
from pathlib import Path

from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import prepare_folder, read_results, write_atomically
from mcptt_conformance.report.links import relative_link
from mcptt_conformance.report.matrix import Source, matrix_of
from mcptt_conformance.report.matrix_formats import as_csv, as_html, as_markdown, defects_as_csv
from mcptt_conformance.report.text import counted, one_line


def _source(path: Path, out: Path) -> Source:
    results = read_results(path)
    file = path / "results.json" if path.is_dir() else path
    report = file.with_name("report.html")
    # Beside a renamed copy, report.html is some other run's.
    has_report = file.name == "results.json" and report.is_file()
    link = relative_link(Path(os.path.relpath(report, out)).as_posix()) if has_report else ""
    return Source(results, str(path), link)


def compare(paths: Sequence[Path], out: Path) -> None:
    matrix = matrix_of([_source(path, out) for path in paths])
    prepare_folder(out)
    forms = {
        "compare.html": as_html,
        "compare.md": as_markdown,
        "compare.csv": as_csv,
        "defects.csv": defects_as_csv,
    }
    for name, form in forms.items():
        write_atomically(out / name, form(matrix))
    console = terminal.console()
    for place, column in enumerate(matrix.columns):
        failing = counted(sum(row.outcomes[place] == "fail" for row in matrix.defects), "defect")
        terminal.say(console, f"{column.source.results.gate.upper():<10}", f"{column.label}: {failing}")
    console.print(f"{sum(row.differs for row in matrix.rows)} of {len(matrix.rows)} requirements differ")
    console.print(
        one_line(
            f"Comparison: {out / 'compare.html'}, with compare.md, compare.csv and defects.csv beside it"
        )
    )
