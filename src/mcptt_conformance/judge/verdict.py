"""From the findings, the expectations of the steps and any trouble, to the verdict on one attempt at a scenario."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from mcptt_conformance.judge.check import DEFINITIONS
from mcptt_conformance.judge.findings import BREACHES, Finding, Findings, Judgement
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.events import Expectation, Trouble, as_text

# A failure on one of these topics can keep the rest of an exchange from being judged. The lowest rank is blamed.
_BLOCKING = {
    **dict.fromkeys(("canceller-answered", "client-answers", "iwf-answers"), 0),
    "result": 1,
    "passed-on": 2,
    **dict.fromkeys(("member-notified", "member-not-notified"), 3),
    "route": 4,
    "state": 5,
}


class StepFinding(NamedTuple):
    step: int | None
    finding: Finding


class Verdict(NamedTuple):
    outcome: Literal["pass", "fail", "inconclusive", "not-applicable", "error"]
    reason: str | Finding
    """Why it is inconclusive, not applicable or an error."""
    blocked_by: str
    """The defect that made it inconclusive."""
    own: list[StepFinding]
    """The findings on the test purpose."""
    others: list[tuple[Judgement, Finding]]
    """The breaches outside the test purpose."""
    not_observable: str
    """Why a step cannot be tested on this system."""


class TestPurpose:
    """What a scenario is about: what its Then steps ask for, and its tagged requirements in what its When steps did."""

    __test__ = False  # Its name would make pytest collect it.

    def __init__(self, role: Role, requirements: Sequence[str], steps: Sequence[str]) -> None:
        self._role, self._requirements, self._steps = role, requirements, steps
        self._expectations: list[tuple[int | None, Expectation]] = []
        self._exchanges: set[str] = set()

    def add(self, step: int | None, expectation: Expectation) -> None:
        if not expectation.topic:
            self._exchanges.add(expectation.exchange)
        elif any(each.name.topic == expectation.topic for each in DEFINITIONS):
            self._expectations.append((step, expectation))
        else:
            raise ValueError(f"no check has the topic {expectation.topic!r}")

    def _matches(
        self, judgements: list[Judgement]
    ) -> Iterator[tuple[int | None, Expectation, Findings, Findings]]:
        """Each expectation, with the findings that it asks for, and with the other findings on its topic."""
        by_topic: dict[tuple[str, str, str], Findings] = {}
        for judgement in judgements:
            for each in judgement.all_findings:
                key = (judgement.exchange, each.check.topic, as_text(each.party))
                by_topic.setdefault(key, []).append(each)
        for step, expectation in self._expectations:
            exchange, topic, value = expectation.exchange, expectation.topic, expectation.value
            on_topic = by_topic.get((exchange, topic, expectation.party), [])
            asked = [it for it in on_topic if it.outcome != "not due" and value in (None, as_text(it.value))]
            general = [it for it in by_topic.get((exchange, topic, ""), []) if it.outcome == "not due"]
            yield step, expectation, asked, on_topic + general

    def asked_for(self, judgements: list[Judgement]) -> Findings:
        return [finding for _, _, asked, _ in self._matches(judgements) for finding in asked]

    def verdict(self, judgements: list[Judgement], trouble: Trouble | None, missing_control: str) -> Verdict:
        """`missing_control` is the defect that kept a control run from giving its answer, if there is one."""
        own, unjudged, used = list[StepFinding](), list[StepFinding](), set[int]()
        blocked_by = not_observable = ""
        for step, expectation, asked, related in self._matches(judgements):
            used.update(map(id, asked))
            findings = [each for each in asked if each.outcome != "not observable"]
            own += [StepFinding(step, each) for each in findings]
            if len(findings) < len(asked):
                not_observable = next(each.seen for each in asked if each.outcome == "not observable")
            elif not findings and not expectation.optional:
                findings = [self._not_judged(step, expectation, related)]
                unjudged.append(StepFinding(step, findings[0]))
            if not blocked_by and any(each.outcome == "inconclusive" for each in findings):
                named = next((each.blocked_by for each in findings if each.blocked_by), "")
                blocked_by = named or _blocker(expectation, judgements) or missing_control
        explained = {step for step, finding in own if finding.outcome in ("fail", "inconclusive")}
        own += {each.step: each for each in unjudged[::-1] if each.step not in explained}.values()
        others = []
        for judgement in judgements:
            for finding in (
                it for it in judgement.all_findings if it.outcome in BREACHES and id(it) not in used
            ):
                if judgement.exchange in self._exchanges and finding.requirement in self._requirements:
                    own.append(StepFinding(None, finding))
                else:
                    others.append((judgement, finding))
        own.sort(key=lambda each: len(self._steps) if each.step is None else each.step)
        verdict = Verdict("pass", "", blocked_by, own, others, not_observable)
        verdict = _stopped(verdict, trouble) if trouble else self._completed(verdict)
        if any(finding.outcome == "fail" for _, finding in own):
            verdict = verdict._replace(outcome="fail")
        return verdict if verdict.outcome == "inconclusive" else verdict._replace(blocked_by="")

    def _completed(self, verdict: Verdict) -> Verdict:
        findings = [finding for _, finding in verdict.own]
        outcomes = {each.outcome for each in findings}
        untested = set(self._requirements) - {each.requirement for each in findings}
        if "fail" in outcomes:
            return verdict
        if verdict.not_observable and untested and "inconclusive" not in outcomes:
            return verdict._replace(outcome="not-applicable", reason=verdict.not_observable)
        if untested and outcomes == {"pass"}:
            reason = f"the scenario is tagged {', '.join(sorted(untested))}, and no step judged that"
            return verdict._replace(outcome="error", reason=reason)
        if outcomes and "inconclusive" not in outcomes:
            return verdict
        first = next((each for each in findings if each.outcome == "inconclusive"), None)
        return verdict._replace(outcome="inconclusive", reason=first or "nothing was judged")

    def _not_judged(self, step: int | None, expectation: Expectation, related: Findings) -> Finding:
        """The finding of a step whose check was not due. It stands under that check's requirement."""
        not_due = [each for each in related if each.outcome == "not due"]
        fitting = [it for it in not_due if it.value is None or expectation.value in (None, as_text(it.value))]
        if misfit := next((each for each in related if each.outcome != "not due"), None):
            called_for = "something else" if misfit.value is None else f"'{as_text(misfit.value)}'"
            seen = f"the step expects '{expectation.value}', and what took place calls for {called_for}"
            source = misfit._replace(seen=seen)
        elif not_due:
            source = (fitting or not_due)[0]
        else:
            first = next(
                it for it in DEFINITIONS if it.name.topic == expectation.topic and self._role in it.roles
            )
            listed = first.requirements[None]
            requirement = next((each for each in listed if each in self._requirements), listed[0])
            source = Finding(
                first.name, requirement, "not due", seen=f"the check needs {first.needs}; there is none"
            )
        name = source.check._replace(text_id="step", title="{step}")
        words = {"step": self._steps[step or 0].removesuffix(" with:")}
        frames = tuple(int(word) for word in expectation.exchange.split() if word.isdecimal())[:1]
        return Finding(name, source.requirement, "inconclusive", words, seen=source.seen, frames=frames)


def _stopped(verdict: Verdict, trouble: Trouble) -> Verdict:
    """What passed on the way to a test purpose that was not reached does not count."""
    own = [each for each in verdict.own if each.finding.outcome != "pass"]
    verdict = verdict._replace(own=own, reason=trouble.cause, blocked_by=trouble.defect)
    if trouble.kind == "not applicable":
        return verdict._replace(outcome="not-applicable")
    return verdict._replace(outcome="error" if trouble.kind == "error" else "inconclusive")


def _blocker(expectation: Expectation, judgements: list[Judgement]) -> str:
    findings = [
        it for each in judgements if each.exchange == expectation.exchange for it in each.all_findings
    ]
    if expectation.topic == "result":
        # A refusal takes its control from any later cancel, which the server may have refused too.
        findings += [it for each in judgements for it in each.all_findings if it.check.topic == "result"]
    first = min(
        (each for each in findings if each.outcome == "fail" and each.check.topic in _BLOCKING),
        key=lambda each: (as_text(each.party) != expectation.party, _BLOCKING[each.check.topic]),
        default=None,
    )
    return first.defect if first else ""
