"""How `run`, `replay` and `check` end: the files, the summary and the exit code."""

from pathlib import Path

from rich.console import Console

from mcptt_conformance.report.defects import defects_of
from mcptt_conformance.report.model import EXIT_CODES, Results
from mcptt_conformance.report.publish import publish
from mcptt_conformance.report.terminal import show_summary
from mcptt_conformance.report.text import one_line, printable

BASELINE_COPY = "captures/baseline.json"
"""`replay` needs the baseline as it was during the run."""


def conclude(results: Results, out: Path, console: Console) -> int:
    results.command = printable(results.command)
    results.defects = defects_of(results.results)
    publish(results, out)
    show_summary(console, results)
    console.print(one_line(f"Report: {out / 'report.html'}"))
    return EXIT_CODES[results.gate]
