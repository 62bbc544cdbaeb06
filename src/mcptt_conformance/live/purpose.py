"""What a scenario is about. Its Then steps point at rulings of the judge, and say what value they expect."""

from collections.abc import Hashable, Iterator
from enum import Enum
from typing import NamedTuple

from mcptt_conformance.judge.findings import BREACHES, Finding
from mcptt_conformance.judge.judge import Judgement
from mcptt_conformance.judge.rulings import Ruling, Topic

# A breach of one of these can keep the rest of an exchange from being judged.
_BLOCKING = (Topic.ANSWERED, Topic.RESULT, Topic.PASSED_ON, Topic.TOLD, Topic.ROUTE, Topic.STATE)


class NotApplicable(Exception):
    """The scenario does not apply to this system. The message says why."""


class Claim(NamedTuple):
    step: int | None
    exchange: object
    topic: Topic
    party: Hashable
    value: Hashable
    """None where the step names no value."""
    optional: bool


class StepFinding(NamedTuple):
    step: int | None
    finding: Finding


class Sorted(NamedTuple):
    own: list[StepFinding]
    """The findings that make the scenario's verdict."""
    others: list[tuple[Judgement, Finding]]
    """The breaches off its subject."""
    blocked_by: str
    moot: str
    """Why a step cannot be put to this system."""


def _words(value: Hashable) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_words, value))
    return str(value.value if isinstance(value, Enum) else value).lower()


class Purpose:
    def __init__(self, requirements: list[str], steps: list[str]) -> None:
        self.step: int | None = None
        self.notes: list[str] = []
        self.measurements: dict[str, float] = {}
        self.requirements, self.steps = requirements, steps
        self._claims: list[Claim] = []
        self._exchanges: list[object] = []
        self.blocker = ""
        """The defect that kept a twin from giving its control."""

    def is_about(self, exchange: object) -> None:
        """The test body brought this about, so a breach of a tagged requirement in it is the scenario's own."""
        self._exchanges.append(exchange)

    def claim(
        self,
        exchange: object,
        topic: Topic,
        party: Hashable = "",
        value: Hashable = None,
        optional: bool = False,
    ) -> None:
        self._claims.append(Claim(self.step, exchange, topic, party, value, optional))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _rulings_by_claim(
        self, judgements: list[Judgement]
    ) -> Iterator[tuple[Claim, list[Ruling], list[Ruling]]]:
        """Each claim, with the rulings on its topic, and those of them that have its value."""
        rulings: dict[tuple[int, Topic, Hashable], list[Ruling]] = {}
        for judgement in judgements:
            for ruling in judgement.rulings:
                rulings.setdefault((id(judgement.exchange), ruling.topic, ruling.party), []).append(ruling)
        for claim in self._claims:
            on_topic = rulings.get((id(claim.exchange), claim.topic, claim.party), [])
            yield claim, on_topic, [each for each in on_topic if claim.value in (None, each.value)]

    def claimed(self, judgements: list[Judgement]) -> list[Ruling]:
        return [ruling for _, _, fitting in self._rulings_by_claim(judgements) for ruling in fitting]

    def sort(self, judgements: list[Judgement]) -> Sorted:
        own, claimed, unmet, blocked_by, moot = list[StepFinding](), set[int](), list[StepFinding](), "", ""
        for claim, on_topic, fitting in self._rulings_by_claim(judgements):
            claimed.update(map(id, fitting))
            findings = [finding for ruling in fitting for finding in ruling.labelled()]
            own += [StepFinding(claim.step, finding) for finding in findings]
            if reasons := [ruling.moot for ruling in fitting if ruling.moot]:
                moot = reasons[0]
            elif not findings and not claim.optional:
                findings = [self._unmet(claim, [] if fitting else on_topic)]
                unmet.append(StepFinding(claim.step, findings[0]))
            if not blocked_by and any(each.outcome == "inconclusive" for each in findings):
                blocked_by = self._blocker(claim, judgements) or self.blocker
        explained = {each.step for each in own if each.finding.outcome in ("fail", "inconclusive")}
        own += {each.step: each for each in unmet[::-1] if each.step not in explained}.values()
        others = []
        for judgement in judgements:
            in_body = any(judgement.exchange is each for each in self._exchanges)
            unclaimed = (
                ruling for ruling in judgement.rulings if id(ruling) not in claimed and ruling.is_breached
            )
            for finding in (
                each for ruling in unclaimed for each in ruling.labelled() if each.outcome in BREACHES
            ):
                if in_body and finding.requirement in self.requirements:
                    own.append(StepFinding(None, finding))
                else:
                    others.append((judgement, finding))
        own.sort(key=lambda each: len(self.steps) if each.step is None else each.step)
        return Sorted(own, others, blocked_by, moot)

    def _unmet(self, claim: Claim, misfits: list[Ruling]) -> Finding:
        seen = "what came before it left nothing to judge"
        if misfits:
            expected, due = _words(claim.value), _words(misfits[0].value)
            seen = f"the step expects '{expected}', and what took place calls for '{due}'"
        requirement = next(iter(self.requirements), "")
        return Finding(
            requirement, "inconclusive", self.steps[claim.step or 0].removesuffix(" with:"), seen=seen
        )

    @staticmethod
    def _blocker(claim: Claim, judgements: list[Judgement]) -> str:
        rulings = [each for found in judgements if found.exchange is claim.exchange for each in found.rulings]
        if claim.topic is Topic.RESULT:
            # A refusal takes its control from any later cancel, which may be refused too.
            rulings += [each for found in judgements for each in found.rulings if each.topic is Topic.RESULT]
        blocking = sorted(
            (ruling for ruling in rulings if ruling.topic in _BLOCKING),
            key=lambda ruling: (ruling.party != claim.party, _BLOCKING.index(ruling.topic)),
        )
        return next(
            (each.defect for ruling in blocking for each in ruling.labelled() if each.outcome == "fail"), ""
        )
