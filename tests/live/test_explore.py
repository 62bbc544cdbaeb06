"""`explore`, and features that are not the built-in ones."""

import json
import re

import pytest

from mcptt_conformance.home import HOME
from tests.support import QUICK, command, options

EXAMPLE = re.search(r"```gherkin\n(.*?)```", (HOME / "docs/exploring.md").read_text(), re.DOTALL)[1]


def run_features(folder, text, *arguments):
    (folder / "own.feature").write_text(text)
    return command("run", "--features", folder, *options("--set", QUICK), *arguments, out=folder / "out")


def test_faults_are_found_one_after_the_other_and_run_again(tmp_path):
    faults = options("--fault", ["state-returns-with-call-end", "misplaces-session-type"])
    settings = options("--set", QUICK)
    walk = command("explore", *faults, *settings, "--seconds", 25, out=tmp_path)
    assert walk.code == 1 and walk.document["seconds"] < 25 + 5, walk.output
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
    walk = command("explore", *options("--set", QUICK), "--seconds", 20, "--seed", 1, out=tmp_path)
    assert not walk.document["defects"] and not (tmp_path / "found").exists(), walk.output
    assert walk.verdicts.keys() == {"server-explore", "client-explore", "iwf-explore"}
    assert walk.verdicts["server-explore"] == "pass"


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
