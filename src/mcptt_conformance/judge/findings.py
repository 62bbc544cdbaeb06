"""A finding is the outcome of one check, for one requirement, on the evidence."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Literal, NamedTuple

from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.packet import Packet

Outcome = Literal["pass", "fail", "warning", "inconclusive", "not due", "not observable"]
"""The last two are in no report. They give the reason when a step asks for a check that was not made."""
Source = Literal["wire", "command", "operator"]
BREACHES = ("fail", "warning")
JUDGED = ("pass", *BREACHES)
ONE_IDENTITY = (
    "the user's SIP identity is the same; give the user a different users.*.sip and users.*.mcptt_id"
)
"""A baseline excuses a finding that ends with this, because version 0.1.0 passed it."""


class CheckName(NamedTuple):
    id: str
    text_id: str
    """The ID, followed by "/" and the name of the case if the check has a title of its own for that case."""
    title: str
    """What should hold. It may have places such as {member}."""
    topic: str
    """The name under which a Then step asks for the check."""


class Finding(NamedTuple):
    check: CheckName
    requirement: str
    outcome: Outcome
    words: Mapping[str, object] = {}
    """For the places in the title."""
    expected: str = ""
    seen: str = ""
    frames: tuple[int, ...] = ()
    """The evidence. The offending message comes first."""
    party: Hashable = ""
    """Whom or what the finding is about, if an exchange has several findings on one topic."""
    value: Hashable = None
    """What the situation called for. A step that expects another value is about another situation."""
    defect: str = ""
    """What the system does wrong if this is a breach. See `Defect.of`."""
    optional: bool = False
    """An inconclusive outcome is reported only if a step asks for this check."""
    can_fail: bool = True
    """False if a breach gives only a warning."""
    source: Source = "wire"
    awaited: bool = False
    """The breach is a message that has not come. A live run must wait for the message before this counts."""
    needs: tuple[ClientControl, ...] = ()
    """The controls that are lacking, and that a live run can still get."""
    blocked_by: str = ""
    """The defect, seen elsewhere, that makes this finding inconclusive."""

    @property
    def title(self) -> str:
        return self.check.title.format_map(self.words)

    @property
    def is_reported(self) -> bool:
        return self.outcome in JUDGED or (self.outcome == "inconclusive" and not self.optional)


Findings = list[Finding]


class Judgement(NamedTuple):
    """The findings on one party's part in one exchange."""

    id: str
    name: str
    role: Role
    exchange: str
    all_findings: Findings
    """Also those that are reported only if a step asks for them."""
    packets: Callable[[], list[Packet]]
    """The exchange's messages. It is a function because most judgements pass, and are only counted."""

    @property
    def findings(self) -> Findings:
        return [each for each in self.all_findings if each.is_reported]

    def doubting(self, is_doubtful: Callable[[Finding], bool], cause: str) -> "Judgement":
        """Makes the doubtful findings inconclusive, unless they pass."""
        findings = [
            each._replace(outcome="inconclusive", seen=cause)
            if each.outcome in (*BREACHES, "inconclusive") and is_doubtful(each)
            else each
            for each in self.all_findings
        ]
        return self._replace(all_findings=findings)

    def spoiled_from(self, frame: int, cause: str) -> "Judgement":
        """A breach stands only if all its evidence came before that frame."""
        return self.doubting(
            lambda it: it.awaited or it.outcome == "inconclusive" or max(it.frames, default=frame) >= frame,
            cause,
        )


def is_breached(findings: Iterable[Finding]) -> bool:
    return any(each.outcome in BREACHES for each in findings)


def attributed(defect: object, findings: Iterable[Finding]) -> Findings:
    """All breaches among these findings follow from one defect."""
    return [each._replace(defect=str(defect)) if each.outcome in BREACHES else each for each in findings]


def with_control(findings: Findings, has_control: object, lack: str) -> Findings:
    """A pass stands only if the system has also been seen to do the opposite. `lack` says what was not seen."""
    if has_control:
        return findings
    return [
        each._replace(outcome="inconclusive", seen=f"{each.seen}, but {lack}")
        if each.outcome == "pass"
        else each
        for each in findings
    ]
