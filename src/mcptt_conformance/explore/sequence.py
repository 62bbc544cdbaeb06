"""A generated sequence: the steps that a state machine has chosen. It runs only when it is complete."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from hypothesis.stateful import RuleBasedStateMachine

from mcptt_conformance.catalogue import Step
from mcptt_conformance.profile.model import Profile


class StepSequence(RuleBasedStateMachine):
    """A rule that does not fit the situation adds no step, so that Hypothesis can drop any rule when it shrinks."""

    profile: ClassVar[Profile]
    on_complete: ClassVar[Callable[[list[Step]], None]]

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self.is_over = False

    def add(self, kind: str, text: str, rows: Mapping[str, str] | None = None) -> None:
        if self.is_over:
            return
        keyword = "And" if self.steps and self.steps[-1].kind == kind else kind.capitalize()
        ending = " with:" if rows and not text.endswith(":") else ""
        self.steps.append(Step(keyword, text + ending, [list(row) for row in (rows or {}).items()], kind))

    def teardown(self) -> None:
        while self.steps and self.steps[-1].kind != "then":
            self.steps.pop()
        if self.steps:
            type(self).on_complete(self.steps)


def as_gherkin(steps: list[Step], indent: str) -> str:
    lines = []
    for step in steps:
        lines.append(f"{step.keyword} {step.text}")
        widths = [max(map(len, column)) for column in zip(*step.table, strict=True)]
        lines += [f"  | {' | '.join(map(str.ljust, row, widths))} |" for row in step.table]
    return "".join(f"{indent}{line}\n" for line in lines)
