"""The lint of the features."""

import inspect
import re
from collections import Counter

import pytest

from mcptt_conformance import catalogue, sentences, settings
from mcptt_conformance.home import FEATURES, HOME, STEP_MODULES
from mcptt_conformance.profile.model import Capability
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.requirements import BASES, requirements

SCENARIOS = catalogue.scenarios()
KNOWN = {(requirement.id, requirement.role) for requirement in requirements()}


@pytest.fixture(scope="module")
def definitions():
    assert {f"steps.{path.stem}" for path in (HOME / "steps").glob("*.py")} - set(STEP_MODULES) == {
        "steps.__init__",
        "steps.words",
    }
    return sentences.definitions()


def repeated(values):
    return [value for value, count in Counter(values).items() if count > 1]


def test_ids_are_unique_and_start_with_the_role():
    assert not repeated(scenario.id for scenario in SCENARIOS)
    assert [each.id for each in SCENARIOS if not each.id.startswith(f"{each.role}-")] == []


def test_names_are_unique():
    # Read from the text, because pytest-bdd silently keeps only one of two scenarios with the same name.
    text = "".join(path.read_text() for path in FEATURES.rglob("*.feature"))
    assert not repeated(re.findall(r"^\s*Scenario(?: Outline)?: (.*)$", text, re.MULTILINE))
    assert not repeated(scenario.name for scenario in SCENARIOS)


def test_scenarios_and_requirements_cover_each_other():
    assert {(each, scenario.role) for scenario in SCENARIOS for each in scenario.requirements} == KNOWN
    assert [scenario.id for scenario in SCENARIOS if not scenario.requirements or not scenario.rule] == []


def test_tags_are_known():
    known = {"server", "client", "iwf", *(f"needs:{name}" for name in Capability.__args__)}
    text = "".join(path.read_text() for path in FEATURES.rglob("*.feature"))
    assert {tag for tag in re.findall(r"(?<!\S)@(\S+)", text) if not tag.startswith(("id:", "req:"))} <= known


def test_every_requirement_has_a_basis_and_a_fault():
    assert {requirement.basis for requirement in requirements()} <= BASES.keys()
    assert {
        (each.requirement, each.role) for each in all_switches().values() if each.kind == "fault"
    } == KNOWN


def test_the_catalogue_has_the_agreed_rows(shared):
    rows = [
        tuple(line.split("\t")[:2]) for line in (shared / "requirements.tsv").read_text().splitlines()[1:]
    ]
    assert sorted(rows) == sorted((requirement.id, requirement.role) for requirement in requirements())


def test_each_sentence_has_one_definition_that_reads_its_table(definitions):
    for step in {(step.kind, step.text): step for each in SCENARIOS for step in each.steps}.values():
        found = sentences.matching(step)
        assert len(found) == 1, step.text
        assert bool(step.table) == step.text.endswith(":"), step.text
        assert not step.table or "datatable" in inspect.signature(found[0].step_func).parameters, step.text


def test_no_definition_is_unused_or_async(definitions):
    steps = {(step.kind, step.text): step for each in SCENARIOS for step in each.steps}.values()
    used = {definition.step_func for step in steps for definition in sentences.matching(step)}
    assert [each.step_func.__name__ for each in definitions if each.step_func not in used] == []
    # pytest-bdd would pass an async step without running it.
    assert not any(map(inspect.iscoroutinefunction, used))


def test_every_scenario_checks_something():
    assert [each.id for each in SCENARIOS if each.steps[-1].kind != "then"] == []


def test_no_step_reaches_through_its_fixture():
    for path in (HOME / "steps").glob("*.py"):
        assert re.findall(r"\b(?:preamble|body|expect)\.(?:_|\w+\.)\w+", path.read_text()) == [], path.name


def test_there_are_few_definitions_to_learn(definitions):
    assert len(definitions) <= 50


@pytest.mark.parametrize("role", settings.DIMENSIONS)
def test_the_scenarios_cover_every_pair_of_settings_that_can_occur(role):
    found = [
        each for scenario in SCENARIOS if scenario.role == role and (each := settings.setting_of(scenario))
    ]
    assert [each for each in found if not settings.is_possible(role, each)] == []
    assert settings.uncovered(role, found) == set()
    assert settings.uncovered(role, found[:-1]), "the lint must notice a row that is gone"
