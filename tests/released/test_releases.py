"""What each release offered and stored still works. The folders hold what the releases themselves wrote."""

import json
import lzma
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from lxml import etree
from typer.main import get_command

from mcptt_conformance import catalogue, sentences
from mcptt_conformance.cli.main import app
from mcptt_conformance.home import HOME
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.defects import with_defect_results
from mcptt_conformance.report.files import read_results
from mcptt_conformance.report.gate import compare_with_baseline, decide
from mcptt_conformance.report.junit import render_junit
from mcptt_conformance.report.model import Results
from mcptt_conformance.report.result import blank_result
from mcptt_conformance.requirements import requirements
from tests.judge import stored
from tests.support import command

FOLDER = Path(__file__).parent
RELEASES = ["7fca289", "bd6f650"]
each_release = pytest.mark.parametrize("release", RELEASES)


@cache
def offered(release):
    return json.loads(lzma.decompress((FOLDER / release / "offered.json.xz").read_bytes()))


def legacy_run(release, folder):
    """The release's results for `reference server --mode legacy`, as an --out folder."""
    folder.mkdir(exist_ok=True)
    packed = (FOLDER / release / "legacy-results.json.xz").read_bytes()
    (folder / "results.json").write_bytes(lzma.decompress(packed))
    return folder


def junit_names(results):
    cases = etree.fromstring(render_junit(Results(format=1, gate="fail", results=results))).iter("testcase")
    return [[each.get("classname"), each.get("name")] for each in cases]


def missing(release, kind, now):
    return [each for each in offered(release)[kind] if each not in now]


@each_release
def test_commands_options_and_ids_stay(release):
    commands = get_command(app).commands
    for name, options in offered(release)["options"].items():
        assert set(options) <= {each for option in commands[name].params for each in option.opts}
    assert not missing(release, "scenarios", {each.id for each in catalogue.scenarios()})
    assert not missing(release, "requirements", {f"{each.role} {each.id}" for each in requirements()})
    assert not missing(release, "switches", {f"{each.kind} {each.name}" for each in all_switches().values()})


def test_junit_names_stay():
    """The class names of 7fca289 had more dots than those of bd6f650. Those of the later release hold."""
    now = junit_names([blank_result(each.recorded, each.role, "pass", "") for each in catalogue.scenarios()])
    assert not missing("bd6f650", "junit", now)
    assert {name for _, name in offered("7fca289")["junit"]} <= {name for _, name in now}


def test_pytest_node_ids_stay():
    collect = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-p", "no:cacheprovider"]
    now = set(
        subprocess.run(collect, cwd=HOME, capture_output=True, text=True, check=True).stdout.splitlines()
    )
    assert not missing("bd6f650", "node_ids", now)


def test_every_released_sentence_has_one_definition():
    steps = [catalogue.Step("", text, [], kind) for kind, text in offered("bd6f650")["steps"]]
    assert [step.text for step in steps if len(sentences.matching(step)) != 1] == []


def changed_values(before, now, key=""):
    if isinstance(before, dict) and isinstance(now, dict):
        return [it for name in before for it in changed_values(before[name], now.get(name), f"{key}.{name}")]
    return [] if before == now else [(key, before, now)]


@each_release
@pytest.mark.parametrize("name", ["server", "client", "iwf", "legacy"])
def test_a_stored_profile_has_the_same_values_and_defaults(release, name):
    plan = plan_for(FOLDER / release / f"{name}.toml")
    now = plan.profile(*plan.tables).model_dump(mode="json", warnings=False)
    assert changed_values(offered(release)["profiles"][name], now) == []


def test_a_stored_key_file_opens_its_capture(tmp_path):
    folder = FOLDER / "bd6f650"
    checked = command("check", folder / "protected.pcap.gz", "--keys", folder / "run.keys", out=tmp_path)
    assert checked.code == 0 and "not verified" not in checked.output, checked.output


@pytest.mark.parametrize("fault", sorted(set(stored.names("faults")) & set(offered("bd6f650")["breaches"])))
def test_a_breach_keeps_the_texts_by_which_a_baseline_knows_it(fault):
    breaches = stored.findings(stored.results("faults", fault), "fail", "warning")
    released = offered("bd6f650")["breaches"][fault]
    assert [it for it in breaches if [it.requirement, it.check, it.defect] not in released] == []


@pytest.mark.parametrize(("release", "records"), [("7fca289", "legacy-7fca289"), ("bd6f650", "legacy")])
def test_a_stored_baseline_passes_the_same_server(release, records, tmp_path):
    baseline, names = read_results(legacy_run(release, tmp_path)), stored.names(records)
    # A scenario that passed and has no record here would count as missing.
    baseline.results = [each for each in baseline.results if each.id in names or each.verdict != "pass"]
    now = Results(
        format=1, gate="fail", results=with_defect_results(stored.results(records, it) for it in names)
    )
    now.baseline = compare_with_baseline(now, baseline, "results.json")
    assert (now.baseline.new_failures, now.baseline.regressions) == ([], [])
    assert len(now.baseline.known_failures) > 10 and decide(now, baseline) == "pass"


def test_the_results_of_defects_keep_their_ids_and_junit_names(tmp_path):
    before = junit_names(read_results(legacy_run("bd6f650", tmp_path)).results)
    now = with_defect_results(stored.results("legacy", each) for each in stored.names("legacy"))
    names = junit_names([each for each in now if each.seen_in])
    assert len(names) > 5 and [each for each in names if each not in before] == []


@each_release
def test_stored_results_are_compared_and_a_replay_says_that_they_have_no_records(release, tmp_path):
    folder = legacy_run(release, tmp_path / "run")
    assert command("compare", folder, out=tmp_path).code == 0
    assert "23.379/10.6.2.6.1.3/note-3" in (tmp_path / "compare.md").read_text()
    replayed = command("replay", folder)
    assert replayed.code == 2 and [each.name for each in folder.iterdir()] == ["results.json"]
    assert f"{folder}/results.json: is from an earlier release (0.1.0)" in " ".join(replayed.output.split())
