"""Hypothesis generates and shrinks sequences. The search runs each new one, and keeps the shortest for each defect."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.stateful import run_state_machine_as_test

from mcptt_conformance import sentences
from mcptt_conformance.catalogue import Scenario, Step
from mcptt_conformance.explore.client import ClientSequence
from mcptt_conformance.explore.iwf import IwfSequence
from mcptt_conformance.explore.sequence import StepSequence, as_gherkin
from mcptt_conformance.explore.server import ServerSequence
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.scenario import Attempt, Conclusion
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.report.model import Result
from mcptt_conformance.report.released import defect_key

_SEQUENCES: dict[str, type[StepSequence]] = {
    "server": ServerSequence,
    "client": ClientSequence,
    "iwf": IwfSequence,
}
_RULES_IN_A_SEQUENCE = {"server": 30, "client": 16, "iwf": 8}
_SHRINKING_SHARE = 0.35
"""The share of the remaining time that is spent on shrinking one defect's sequence."""
_REPEATS_UNTIL_EXHAUSTED = 500
_UNREACHED_UNTIL_GIVING_UP = 10


class Counterexample(NamedTuple):
    steps: list[Step]
    conclusion: Conclusion


class _Stop(BaseException):
    """Not an Exception, so that Hypothesis does not treat it as a failure to shrink."""


class _ShowsDefect(Exception):
    """The sequence shows the defect that is being shrunk."""


class Search:
    def __init__(self, campaign: Campaign, deadline: float, on_found: Callable[[str], None]) -> None:
        self.found: dict[str, Counterexample] = {}
        self.verdicts = Counter[str]()
        self.examples: dict[str, Result] = {}
        """The latest sequence with each verdict."""
        self.interrupted = False
        self._campaign, self._role, self._on_found = campaign, campaign.profile.sut.role, on_found
        self._deadline = deadline
        self._defects_of: dict[str, list[str]] = {}
        self._shrunk: set[str] = set()
        self._target, self._target_until = "", 0.0
        self._repeats, self._step_began, self._clean_up_time = 0, 0.0, 0.0

    def run(self, seed: int) -> None:
        """Starts again with the same seed after each defect. The result of a sequence that has run is looked up."""
        limits = hypothesis.settings(
            max_examples=10**9,
            stateful_step_count=_RULES_IN_A_SEQUENCE[self._role],
            phases=(Phase.generate, Phase.shrink),
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
            report_multiple_bugs=False,
        )
        names = {"profile": self._campaign.profile, "on_complete": self._judge}
        machine = hypothesis.seed(seed)(type("StepSequence", (_SEQUENCES[self._role],), names))
        while True:
            self._target, self._repeats = "", -len(self._defects_of) * 2
            with contextlib.suppress(_Stop, _ShowsDefect):
                run_state_machine_as_test(machine, settings=limits)
            if not self._target or self.interrupted:
                return
            self._shrunk.add(self._target)

    def _judge(self, steps: list[Step]) -> None:
        text, now = as_gherkin(steps, ""), time.monotonic()
        if self.interrupted or self._is_late() or (self._target and now > self._target_until):
            raise _Stop
        self._repeats = self._repeats + 1 if text in self._defects_of else min(self._repeats, 0)
        if text not in self._defects_of:
            if self._target and len(steps) >= len(self.found[self._target].steps):
                return
            self._defects_of[text] = self._run_sequence(steps)
        new = [each for each in self._defects_of[text] if each not in self._shrunk]
        if new and not self._target:
            now = time.monotonic()
            self._target, self._target_until = new[0], now + (self._deadline - now) * _SHRINKING_SHARE
        if self._target in new:
            raise _ShowsDefect
        is_always_inconclusive = (
            self.verdicts["inconclusive"] == self.verdicts.total() >= _UNREACHED_UNTIL_GIVING_UP
        )
        if is_always_inconclusive or (not self._target and self._repeats > _REPEATS_UNTIL_EXHAUSTED):
            raise _Stop

    def _is_late(self) -> bool:
        return time.monotonic() + self._clean_up_time > self._deadline

    def _steps_until_defect(self, steps: list[Step], attempt: Attempt, done: list[Step]) -> Iterator[Step]:
        """Stops after the first series of Then steps that shows a defect that has not been shrunk yet."""
        for step in steps:
            if done and done[-1].kind == "then" != step.kind:
                attempt.tester.observe()
                failures = set(map(defect_key, attempt.tester.recording.defects_so_far())) - self._shrunk
                if self._target in failures or (failures and not self._target):
                    return
            if self._is_late():
                raise Unreached("control", "the time is up")
            self._step_began = time.monotonic()
            done.append(step)
            yield step

    def _run_sequence(self, planned: list[Step]) -> list[str]:
        attempt = Attempt(
            Scenario(f"{self._role}-walk", "", self._role, [], [], planned, "", None, {}), self._campaign
        )
        self._step_began, steps = time.monotonic(), list[Step]()
        error = sentences.perform_all(self._steps_until_defect(planned, attempt, steps), attempt)
        self.interrupted = isinstance(error, KeyboardInterrupt)
        conclusion = Conclusion.of([attempt.finish(error)])
        # The last step, the control runs and the clean-up cannot be cut short.
        self._clean_up_time = max(self._clean_up_time, time.monotonic() - self._step_began)
        result = conclusion.results[0]
        # A sequence that stopped early keeps its next Then steps, so that it still checks something.
        for step in planned[len(steps) :]:
            if steps and steps[-1].kind == "then" != step.kind:
                break
            steps.append(step)
        del result.steps[len(steps) :]
        if not (error and (self.interrupted or self._is_late())):
            self.verdicts[result.verdict] += 1
            self.examples[result.verdict] = result
        failures = (each for found in conclusion.results for each in found.findings)
        defects = list(dict.fromkeys(each.defect for each in failures if each.outcome == "fail"))
        self._defects_of[as_gherkin(steps, "")] = defects
        for defect in defects:
            if defect not in self.found:
                self._on_found(defect)
            if defect not in self.found or len(steps) < len(self.found[defect].steps):
                self.found[defect] = Counterexample(steps, conclusion)
        return defects
