"""One requirement judged on evidence."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from mcptt_conformance.trace.packet import Packet

Outcome = Literal["pass", "fail", "warning", "inconclusive"]


class Finding(NamedTuple):
    requirement: str
    outcome: Outcome
    claim: str
    """What should hold. It is the same from run to run, so that a baseline can recognise it."""
    expected: str = ""
    seen: str = ""
    frames: tuple[int, ...] = ()
    """The evidence; the offending message comes first."""


Findings = list[Finding]


class Check(NamedTuple):
    """A claim, and the requirements that stand or fall with it."""

    requirements: Iterable[str]
    claim: str
    expected: str
    breach: Outcome = "fail"
    """`warning` where the sources are too thin to fail a system."""

    def judge(self, holds: bool, seen: str, *evidence: Packet | None) -> Findings:
        return self.give("pass" if holds else self.breach, seen, *evidence)

    def give(self, outcome: Outcome, seen: str, *evidence: Packet | None) -> Findings:
        frames = tuple(packet.frame for packet in evidence if packet)
        return [
            Finding(requirement, outcome, self.claim, self.expected, seen, frames)
            for requirement in dict.fromkeys(self.requirements)
            if requirement
        ]


def decided(findings: Findings) -> Findings:
    """For a rule that a capture may simply not exercise."""
    return [finding for finding in findings if finding.outcome != "inconclusive"]


def weakest(*breaches: Outcome) -> Outcome:
    return "warning" if "warning" in breaches else "fail"
