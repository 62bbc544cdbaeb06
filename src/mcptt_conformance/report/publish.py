"""Writes results.json and what is rendered from it."""

from pathlib import Path

from mcptt_conformance.report.files import write_atomically
from mcptt_conformance.report.junit import render_junit
from mcptt_conformance.report.model import Results


def publish(results: Results, folder: Path) -> None:
    write_atomically(folder / "results.json", results.model_dump_json(indent=1) + "\n")
    write_atomically(folder / "junit.xml", render_junit(results))
