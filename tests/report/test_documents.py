"""results.json's schema, `list` and `compare`."""

import csv
import json

import jsonschema
import pytest
from lxml import html

from mcptt_conformance import catalogue
from mcptt_conformance.home import HOME
from mcptt_conformance.report.schema import results_schema
from tests.support import EMERGENCY, command

NOTE_6 = f"{EMERGENCY}/note-6"


def test_the_published_schema_is_current_and_fits_real_results(failing_run, tmp_path):
    schema = json.loads((HOME / "docs/results.schema.json").read_text())
    assert schema == json.loads(results_schema())
    checked = command("check", failing_run.folder / "captures/server-emergency-talker.pcap", out=tmp_path)
    assert NOTE_6 in checked.requirements("fail")
    for document in (failing_run.document, checked.document):
        jsonschema.validate(document, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**checked.document, "gate": "open"}, schema)


def test_list_gives_the_index_as_text_and_json():
    index = json.loads(command("list", "--json").output)
    assert len(index["requirements"]) == 114 and all(
        each["scenarios"] and each["faults"] for each in index["requirements"]
    )
    assert {each["id"] for each in index["scenarios"]} == {each.id for each in catalogue.scenarios()}
    text = command("list", "--select", NOTE_6).output
    assert "server-emergency-talker" in text and "ignores-talker" in text and "server-peril" not in text


def test_compare_puts_runs_side_by_side_and_keeps_their_names_text(failing_run, tmp_path):
    name, fixed = '=cmd|" /c x"!A0 <b>*x*</b>\n\x1b[2J', failing_run.document
    for system in fixed["systems"]:
        system["name"] = name
    for result in fixed["results"]:
        result["verdict"] = "pass"
        result["findings"] = [{**finding, "outcome": "pass"} for finding in result["findings"]]
    (tmp_path / "fixed.json").write_text(json.dumps(fixed))
    compared = command("compare", failing_run.folder, tmp_path / "fixed.json", out=tmp_path)
    with (tmp_path / "compare.csv").open(newline="") as file:
        head, *rows = csv.reader(file)
    cells = {(row[0], row[1]): row[3:] for row in rows}
    assert (cells["server", NOTE_6], cells["iwf", "23.283/10.6.3.4/note-5"]) == (
        ["fail", "pass"],
        ["not run"] * 2,
    )
    assert head[4].startswith("'=cmd") and "partial" in head[3]
    markdown, page = (tmp_path / "compare.md").read_text(), html.parse(tmp_path / "compare.html")
    assert f"| {NOTE_6} | **fail** | pass |" in markdown and "<b>" not in markdown and "=cmd\\|" in markdown
    assert "<b>*x*</b>" in page.getroot().text_content()
    assert any(link.endswith("report.html#server-emergency-talker") for link in page.xpath("//a/@href"))
    assert compared.code == 0 and "\x1b" not in compared.output + markdown


def test_what_one_side_did_not_run_is_no_difference(failing_run, tmp_path):
    fewer = failing_run.document
    fewer["results"] = fewer["results"][:1]
    (tmp_path / "fewer.json").write_text(json.dumps(fewer))
    assert "\n0 of " in command("compare", failing_run.folder, tmp_path / "fewer.json", out=tmp_path).output


def test_compare_refuses_a_newer_format(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 2}')
    compared = command("compare", tmp_path, out=tmp_path / "out")
    assert compared.code == 2 and "format 2 is newer" in compared.output
