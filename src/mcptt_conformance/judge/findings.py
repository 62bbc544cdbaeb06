"""One requirement judged on evidence."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from mcptt_conformance.trace.packet import Packet

Outcome = Literal["pass", "fail", "warning", "inconclusive"]
Source = Literal["wire", "command", "operator"]
BREACHES = ("fail", "warning")


class Finding(NamedTuple):
    requirement: str
    outcome: Outcome
    claim: str
    """What should hold. It is the same from run to run, so that a baseline can recognise it."""
    expected: str = ""
    seen: str = ""
    frames: tuple[int, ...] = ()
    """The evidence; the offending message comes first."""
    awaited: bool = False
    """It is about a message that has not come, so a live run waits before it takes this as final."""
    defect: str = ""
    """For a breach: what the system does wrong, in words that are the same wherever it shows."""
    source: Source = "wire"
    can_fail: bool = True
    """False for a check whose breach only warns."""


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

    def lacks(self, seen: str, *evidence: Packet | None) -> Findings:
        """A breach that a message still to come would mend."""
        return [finding._replace(awaited=True) for finding in self.give(self.breach, seen, *evidence)]

    def give(self, outcome: Outcome, seen: str, *evidence: Packet | None) -> Findings:
        frames = tuple(packet.frame for packet in evidence if packet)
        return [
            Finding(
                requirement, outcome, self.claim, self.expected, seen, frames, can_fail=self.breach == "fail"
            )
            for requirement in dict.fromkeys(self.requirements)
            if requirement
        ]


def earned(findings: Findings, has_control: bool, lack: str) -> Findings:
    """A pass stands only if the system has also been seen to do the opposite; `lack` says what was not seen."""
    if has_control:
        return findings
    return [
        each._replace(outcome="inconclusive", seen=f"{each.seen}, but {lack}")
        if each.outcome == "pass"
        else each
        for each in findings
    ]


def weakest(*breaches: Outcome) -> Outcome:
    return "warning" if "warning" in breaches else "fail"
