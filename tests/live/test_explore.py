"""`explore`, and features that are not the built-in ones."""

import itertools
import json
import re
import time
from types import SimpleNamespace

import pytest

from mcptt_conformance.home import HOME
from tests.support import PATIENT, WAITS_OUT, command, options

EXAMPLE = re.search(r"```gherkin\n(.*?)```", (HOME / "docs/exploring.md").read_text(), re.DOTALL)[1]
TICK = 60
TICKS = 600
AFTER_THE_CALL = """@server
Feature: Ours
  @id:server-ours
  Scenario: A cancel after the call
    Given a prearranged group to which client 1, client 2 and client 3 are affiliated
    Given client 1 has put the group in the imminent peril state by re-INVITE
    When the call ends
    Then the group is still in the imminent peril state
    Given {}
    When client 1 sends an imminent peril cancel request by re-INVITE
    Then the other affiliated members, and nobody else, each receive one imminent peril cancel request
"""


def run_features(folder, text, *arguments):
    (folder / "own.feature").write_text(text)
    return command("run", "--features", folder, *options("--set", PATIENT), *arguments, out=folder / "out")


def count_time():
    """Each look at `explore`'s clock moves it on, so that it does the same work however busy the machine is."""
    from mcptt_conformance.cli import explore
    from mcptt_conformance.explore import search

    explore.time = search.time = SimpleNamespace(monotonic=itertools.count(time.monotonic(), TICK).__next__)


def explore_for(ticks, *arguments, out):
    walk = command("explore", *arguments, "--seconds", ticks * TICK, out=out, prepare=count_time)
    assert walk.document["seconds"] < (ticks + 10) * TICK, walk.output
    return walk


def test_faults_are_found_one_after_the_other_and_run_again(tmp_path):
    faults = options("--fault", ["state-returns-with-call-end", "misplaces-session-type"])
    settings = options("--set", [*PATIENT, WAITS_OUT])
    walk = explore_for(150, *faults, *settings, "--seed", 1, out=tmp_path)
    assert walk.code == 1, walk.output
    defects = {each["message"] for each in walk.document["defects"]}
    found = [each for each in walk.document["results"] if each["feature"]]
    assert len(defects) == 2 and {each["name"] for each in found} == defects
    for each in found:
        assert each["messages"] and (tmp_path / each["capture"]).exists()
        assert each["name"] in (tmp_path / each["feature"]).read_text()
    again = command("run", "--features", tmp_path / "found", *faults, *settings, out=tmp_path / "again")
    assert {each["message"] for each in again.document["defects"]} == defects
    assert command("run", "--features", tmp_path / "found", *settings, out=tmp_path / "mended").code == 0


def test_nothing_is_found_in_the_references(tmp_path):
    walk = explore_for(TICKS, *options("--set", [*PATIENT, WAITS_OUT]), "--seed", 1, out=tmp_path)
    assert not walk.document["defects"] and not (tmp_path / "found").exists(), walk.output
    assert walk.verdicts == dict.fromkeys(["server-explore", "client-explore", "iwf-explore"], "pass")


@pytest.mark.parametrize(
    "meanwhile",
    [
        "client 1 has then started an ordinary call",
        "client 3 has put the group in the imminent peril state by the first INVITE",
    ],
)
def test_a_state_that_was_lost_with_its_call_is_not_held_against_the_next_cancel(tmp_path, meanwhile):
    # No latecomer is invited, so the probe gets its control only from a twin, after the cancel.
    switches = ["--fault", "peril-ends-with-call", "--variant", "join-restarts-call", "--set", WAITS_OUT]
    run = run_features(tmp_path, AFTER_THE_CALL.format(meanwhile), *switches)
    assert [each["message"] for each in run.document["defects"]] == ["The state ends with the call"]
    assert run.results["server-ours"]["steps"][-1]["verdict"] == "not-run"


def test_a_state_that_returns_with_the_call_s_end_spares_a_newer_one(tmp_path):
    cycle = "Given client 1 has put the group in the emergency state\nAnd client 1 has cancelled that state\n"
    text = AFTER_THE_CALL.format("client 1 has then started an ordinary call").replace(
        "Given client 1 has put", cycle + "And client 1 has put"
    )
    run = run_features(tmp_path, text, "--fault", "state-returns-with-call-end")
    assert "The state ends with the call" not in {each["message"] for each in run.document["defects"]}
    assert run.results["server-ours"]["steps"][5]["verdict"] == "pass"


def test_the_manual_s_feature_runs_and_can_fail(tmp_path):
    assert run_features(tmp_path, EXAMPLE).verdicts == {"server-ours-second-cancel": "pass"}
    assert run_features(tmp_path, EXAMPLE, "--fault", "keeps-state").code == 1


def test_a_feature_cannot_make_up_a_requirement(tmp_path):
    run = run_features(tmp_path, EXAMPLE.replace("is accepted", "is refused"))
    assert (run.code, run.verdicts) == (3, {"server-ours-second-cancel": "inconclusive"})


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("is accepted", "is acepted", "did you mean 'Then the request is accepted'"),
        ("@id:", "@req:23.379/none @id:", "is no requirement on the server"),
        ("@id:", "@needs:wings @id:", "is no capability"),
        ("Then", "And", "checks nothing"),
        ("Feature:", "Faeture:", "own.feature"),
        ("@server", "", "own.feature"),
    ],
)
def test_a_wrong_feature_is_refused_before_anything_is_sent(tmp_path, old, new, problem):
    run = run_features(tmp_path, EXAMPLE.replace(old, new))
    assert run.code == 2 and problem in run.output and not run.folder.exists()


def test_the_sentences_are_listed_by_role():
    listed = json.loads(command("list", "--sentences", "--role", "iwf", "--json").output)
    assert listed.keys() == {"sentences"} and all("iwf" in each["roles"] for each in listed["sentences"])
    assert "When {who} sends" in command("list").output
