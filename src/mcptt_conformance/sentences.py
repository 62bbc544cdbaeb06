"""The step definitions, to be listed, or to be run outside pytest-bdd's own loop."""

import importlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from pytest_bdd.steps import StepFunctionContext, step_function_context_registry

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Step
from mcptt_conformance.home import HOME, STEP_MODULES
from mcptt_conformance.live.scenario import Attempt
from mcptt_conformance.profile.model import Role


@cache
def definitions() -> list[StepFunctionContext]:
    if str(HOME) not in sys.path:
        sys.path.insert(0, str(HOME))
    for module in STEP_MODULES:
        importlib.import_module(module)
    return [
        each
        for each in step_function_context_registry.values()
        if each.step_func.__module__.startswith("steps.")
    ]


def matching(step: Step) -> list[StepFunctionContext]:
    return [each for each in definitions() if each.type == step.kind and each.parser.is_matching(step.text)]


@cache
def _uses() -> dict[Callable[..., object], list[tuple[Role, Step]]]:
    uses: dict[Callable[..., object], list[tuple[Role, Step]]] = {}
    for scenario in catalogue.scenarios():
        for step in scenario.steps:
            uses.setdefault(_first_match(step.kind, step.text).step_func, []).append((scenario.role, step))
    return uses


@cache
def _first_match(kind: str, text: str) -> StepFunctionContext:
    return matching(Step("", text, [], kind))[0]


def roles_of(definition: StepFunctionContext) -> list[Role]:
    """Those whose built-in features use it."""
    return list(dict.fromkeys(role for role, _ in _uses()[definition.step_func]))


class Sentence(NamedTuple):
    keyword: str
    shape: str
    """(a|b) is a choice, and [a] may be left out."""
    roles: list[Role]
    example: str
    rows: dict[str, list[str]]
    """The rows that the built-in features give its table, each with its values there."""


def _shape(pattern: str) -> str:
    text = re.sub(r"\?P<\w+>|\?:", "", pattern).replace(r"(\d+)", "N").replace(r"(\d)", "N")
    opened: list[int] = []
    letters = list(re.sub(r"(\w)\?", r"[\1]", text))
    for place, letter in enumerate(letters):
        if letter == "(":
            opened.append(place)
        elif letter == ")":
            start = opened.pop()
            if letters[place + 1 : place + 2] == ["?"]:
                letters[start], letters[place], letters[place + 1] = "[", "]", ""
    return "".join(letters)


def described() -> list[Sentence]:
    found = []
    for definition in definitions():
        steps, rows = [step for _, step in _uses()[definition.step_func]], dict[str, dict[str, None]]()
        for name, value in (row for step in steps for row in step.table):
            rows.setdefault(name, {})[value] = None
        shape = _shape(getattr(definition.parser, "source", definition.parser.name))
        values = {name: list(each) for name, each in rows.items()}
        found.append(Sentence(steps[0].kind.capitalize(), shape, roles_of(definition), steps[0].text, values))
    return sorted(found, key=lambda each: ("Given", "When", "Then").index(each.keyword))


def perform(step: Step, attempt: Attempt) -> None:
    (definition,), tester = matching(step), attempt.tester
    words = definition.parser.parse_arguments(step.text) or {}
    offered: dict[str, Any] = {
        name: definition.converters.get(name, _same)(word) for name, word in words.items()
    }
    offered |= {"preamble": tester.preamble, "body": tester.body, "expect": tester.expect}
    offered |= {"datatable": step.table} if step.table else {}
    wanted = inspect.signature(definition.step_func).parameters
    attempt.next_step()
    definition.step_func(**{name: value for name, value in offered.items() if name in wanted})


def perform_all(steps: Iterable[Step], attempt: Attempt) -> BaseException | None:
    """Gives what stopped the scenario short, if anything."""
    try:
        attempt.tester.begin()
        for step in steps:
            perform(step, attempt)
        attempt.tester.finish()
    except (Exception, KeyboardInterrupt) as stopped:
        return stopped
    return None


def _same(word: str | None) -> str | None:
    return word
