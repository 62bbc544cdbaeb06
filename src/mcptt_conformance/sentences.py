"""The step definitions, for what runs a sentence outside pytest-bdd's own loop."""

import inspect
from collections.abc import Iterable
from typing import Any

from pytest_bdd.steps import StepFunctionContext, step_function_context_registry

from mcptt_conformance.catalogue import Step
from mcptt_conformance.live.case import Case


def definitions() -> list[StepFunctionContext]:
    return [
        each
        for each in step_function_context_registry.values()
        if each.step_func.__module__.startswith("steps.")
    ]


def matching(step: Step) -> list[StepFunctionContext]:
    return [each for each in definitions() if each.type == step.kind and each.parser.is_matching(step.text)]


def perform(step: Step, case: Case) -> None:
    (definition,), tester = matching(step), case.tester
    words = definition.parser.parse_arguments(step.text) or {}
    offered: dict[str, Any] = {
        name: definition.converters.get(name, _same)(word) for name, word in words.items()
    }
    offered |= {"preamble": tester.preamble, "body": tester.body, "expect": tester.expect}
    offered |= {"datatable": step.table} if step.table else {}
    wanted = inspect.signature(definition.step_func).parameters
    case.next_step()
    definition.step_func(**{name: value for name, value in offered.items() if name in wanted})


def perform_all(steps: Iterable[Step], case: Case) -> BaseException | None:
    """Gives what stopped the scenario short, if anything."""
    try:
        case.tester.begin()
        for step in steps:
            perform(step, case)
        case.tester.finish()
    except (Exception, KeyboardInterrupt) as stopped:
        return stopped
    return None


def _same(word: str | None) -> str | None:
    return word
