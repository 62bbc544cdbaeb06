"""Writes results.json and what is rendered from it."""

import json
from pathlib import Path

from mcptt_conformance.report.files import discard_earlier_reports, write_atomically
from mcptt_conformance.report.junit import render_junit
from mcptt_conformance.report.model import Results
from mcptt_conformance.report.page import render_report


def as_json(results: Results) -> str:
    try:
        return results.model_dump_json(indent=1)
    except ValueError:
        # A file name that is not UTF-8 holds lone surrogates, which only this slower writer escapes.
        return json.dumps(results.model_dump(), indent=1)


def publish(results: Results, folder: Path) -> None:
    write_atomically(folder / "results.json", as_json(results) + "\n")
    write_atomically(folder / "junit.xml", render_junit(results))
    write_atomically(folder / "report.html", render_report(results))
    discard_earlier_reports(folder)
