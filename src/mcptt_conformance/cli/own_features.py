"""`run --features`: finds what is wrong with a folder of features before a packet is sent."""

from difflib import get_close_matches
from pathlib import Path
from typing import get_args

from mcptt_conformance import catalogue, sentences
from mcptt_conformance.catalogue import Scenario, Step
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.profile.model import Capability
from mcptt_conformance.requirements import requirements


def use_features(plan: Plan, folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"--features {folder}: is no folder")
    plan.features, seen = str(folder.resolve()), set[str]()
    for scenario in catalogue.scenarios(folder.resolve()):
        problem = (
            f"another scenario has its ID, {scenario.id}" if scenario.id in seen else _problem_of(scenario)
        )
        if problem:
            raise InputError(f"{folder / scenario.feature}: {scenario.name!r}: {problem}")
        seen.add(scenario.id)
    if not catalogue.chosen(plan.tables, folder=folder.resolve()):
        raise InputError(f"--features {folder}: holds no scenario for the role {' or '.join(plan.tables)}")


def _problem_of(scenario: Scenario) -> str:
    known = {each.id for each in requirements() if each.role == scenario.role}
    for name in set(scenario.requirements) - known:
        return f"@req:{name} is no requirement on the {scenario.role}; `list` shows them"
    for name in set(scenario.needs) - set(get_args(Capability)):
        return f"@needs:{name} is no capability"
    if all(step.kind != "then" for step in scenario.steps):
        return "it has no Then step, and so checks nothing"
    return next(filter(None, (_problem_of_step(step, scenario) for step in scenario.steps)), "")


def _problem_of_step(step: Step, scenario: Scenario) -> str:
    said, found = f"'{step.kind.capitalize()} {step.text}'", sentences.matching(step)
    if not found or scenario.role not in sentences.roles_of(found[0]):
        usual = (
            each for known in catalogue.scenarios() if known.role == scenario.role for each in known.steps
        )
        texts = {f"{each.kind.capitalize()} {each.text}" for each in usual}
        nearest = "".join(f" did you mean '{each}'?" for each in get_close_matches(said[1:-1], texts, n=1))
        return f"{said} is no sentence for a {scenario.role};{nearest} `list --sentences` shows them all"
    if bool(step.table) != step.text.endswith(":"):
        return f"{said} must end in a colon exactly if it has a table"
    return ""
