"""`run --resume` and `run --failed`."""

import json

import pytest
from junitparser import JUnitXml

from tests.support import assert_replays, command, options

TALKER, MEMBERS, PERIL = "server-emergency-talker", "server-emergency-members", "server-peril-members"


def test_failed_repeats_what_did_not_pass_and_keeps_the_rest(tmp_path):
    first = command("run", "--fault", "ignores-talker", *options("--select", [TALKER, MEMBERS]), out=tmp_path)
    started, kept = first.document["started"], first.results[MEMBERS]
    again = command("run", "--failed", out=tmp_path)
    assert (first.code, again.code) == (1, 0) and again.document["partial"] and not again.document["defects"]
    assert again.results[MEMBERS] == kept | {"earlier": started} and not again.results[TALKER]["earlier"]
    assert (
        "Kept from before: 1 result" in again.output
        and "from before" in (tmp_path / "report.html").read_text()
    )
    assert JUnitXml.fromfile(str(tmp_path / "junit.xml")).tests == 2
    assert_replays(again)
    assert command("run", "--resume", out=tmp_path).results[MEMBERS]["earlier"] == started


def test_a_defect_off_the_subject_stays_until_each_scenario_that_showed_it_has_run_again(tmp_path):
    command("run", "--fault", "misplaces-session-type", *options("--select", [MEMBERS, PERIL]), out=tmp_path)
    half = command("run", "--failed", "--select", MEMBERS, out=tmp_path)
    assert half.code == 1 and [each["seen_in"] for each in half.results.values()] == [[], [], [PERIL]]
    assert_replays(half)
    whole = command("run", "--failed", out=tmp_path)
    assert whole.code == 0 and whole.verdicts == {MEMBERS: "pass", PERIL: "pass"}


def test_a_scenario_whose_record_is_damaged_runs_again(tmp_path):
    command("run", *options("--select", [MEMBERS, PERIL]), out=tmp_path)
    (tmp_path / f"captures/{PERIL}.record.gz").write_bytes(b"")
    resumed = command("run", "--resume", out=tmp_path)
    assert {name: bool(each["earlier"]) for name, each in resumed.results.items()} == {
        MEMBERS: True,
        PERIL: False,
    }
    assert assert_replays(resumed).code == 0


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (None, "holds no results.json"),
        ({"profile_digest": "0" * 32}, "is from another profile"),
        ({}, "names no profile"),
        ({"kind": "check"}, "is from `check`"),
    ],
)
def test_other_results_are_refused_and_left_as_they_are(tmp_path, stored, message):
    file, text = (
        tmp_path / "results.json",
        json.dumps({"format": 1, "gate": "fail", "results": [], **(stored or {})}),
    )
    if stored is not None:
        file.write_text(text)
    refused = command("run", "--failed", out=tmp_path)
    assert refused.code == 2 and message in refused.output and (stored is None or file.read_text() == text)


def test_a_changed_profile_is_another_one(tmp_path):
    command("run", "--select", "iwf-response", out=tmp_path)
    assert command("run", "--resume", "--set", "priorities.normal=mcpttp.1", out=tmp_path).code == 2
