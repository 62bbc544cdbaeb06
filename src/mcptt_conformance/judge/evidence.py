"""The doubts about evidence: whether an absent message was really not sent, and how sure a group's state is."""

from collections import deque
from dataclasses import dataclass, field

from mcptt_conformance.judge.check import Check
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, PROTECTED_FLOOR, UNKNOWN, UNOPENED, Packet

# If a party gets other signalling this long after a cancel, its notification is missing, not late.
OVERTAKEN_SECONDS = 0.5
_RELEVANT_SECONDS, _MAX_HOSTS = 32.0, 100_000
UNSEEN_MESSAGE = "the capture holds"
"""The prefix of the reason for a lost message that is inferred, as from a response with no request."""


@dataclass(slots=True)
class Certainty:
    """How far the evidence confirms the state that the model gives a group."""

    confirmed: bool = False
    """The server itself has shown the raised state. A 200 to the request for that state is not enough."""
    call_has_ended: bool = False
    """A call has ended since the state was last confirmed."""
    outlives_call: set[State] = field(default_factory=set)
    """The states that a probe has found after the end of a call."""
    may_be: set[State] = field(default_factory=set)
    """The states that a user has asked for, and that no probe has ruled out since."""

    def confirm(self, state: State) -> None:
        self.confirmed, self.call_has_ended = True, False
        if state in RAISED:
            self.may_be = {state}

    def may_have_lost(self, state: State | None) -> bool:
        return self.call_has_ended and state not in self.outlives_call


class Evidence:
    def __init__(self, config: Config) -> None:
        self.end = 0.0
        """The time up to which the trace reaches."""
        self._gaps: deque[Packet] = deque(maxlen=10_000)
        self._file_ends: list[float] = []
        self.malformed: deque[tuple[Packet, str]] = deque(maxlen=1000)
        """Signalling that arrived whole and cannot be read, with the form and the reason."""
        self.last_heard: dict[tuple[str, bool], float] = {}
        """By user and direction: True for what the user sent."""
        self.unopened: dict[str, Packet] = {}
        """For each host, the first of its messages that protection hides."""
        self._config = config

    def note_gap(self, gap: Packet) -> None:
        if gap.gap == ONE_FILE_ENDS:
            self._file_ends.append(gap.time)
        elif not gap.gap.startswith(PROTECTED_FLOOR):
            self._gaps.append(gap)
        if gap.gap.startswith(UNOPENED) and len(self.unopened) < _MAX_HOSTS:
            for end in (gap.source, gap.destination):
                self.unopened.setdefault(end.host, gap)

    def gap_between(self, since: Packet, until: float) -> Packet | None:
        """An unreadable packet to or from either end of `since`, from just before it."""
        hosts = {since.source.host, since.destination.host, UNKNOWN.host}
        for gap in self._gaps:
            if since.time - 1 <= gap.time <= until and (
                gap.source.host in hosts or gap.destination.host in hosts
            ):
                return gap
        return None

    def doubt(self, since: Packet, user: str, from_user: bool = False) -> str:
        """Why a message to or from `user` may have followed `since` unseen; empty when it cannot have."""
        if gap := self.gap_between(since, since.time + _RELEVANT_SECONDS):
            return f"the evidence is incomplete: {gap.gap} (message {gap.frame})"
        if self._config.live:
            return ""
        heard = self.last_heard.get((user, from_user))
        if heard is None:
            return f"the capture shows no traffic {'from' if from_user else 'to'} {self._config.name(user)}"
        if heard >= since.time + OVERTAKEN_SECONDS:
            return ""
        if self.end < since.time + self._config.patience:
            return f"the capture ends {self.end - since.time:.1f} s after message {since.frame}, too soon to tell"
        if any(heard <= end < since.time + self._config.patience for end in self._file_ends):
            return f"the file that shows {self._config.name(user)} may be one that has ended by then"
        return ""

    def missing(
        self, check: Check, since: Packet, user: str, seen: str = "", from_user: bool = False
    ) -> Findings:
        """The findings for a message that `check` expects and the trace lacks."""
        if doubt := self.doubt(since, user, from_user):
            return check.inconclusive(doubt, since)
        seen = seen or f"none after message {since.frame}"
        return check.lacks(seen + self.malformed_since(since.time), since)

    def unanswered(self, check: Check, request: Transaction) -> Findings:
        """The findings for a request with no final response in the trace."""
        unrepeated = request.method != "INVITE" and request.packet.transport == "udp" and not request.repeats
        proof = "the request was not repeated" if unrepeated else ""
        seen = f"no final response to that request of {len(request.packet.payload)} bytes"
        return self._missing_unless_lost(
            check, request.packet, request.user, seen, not request.upstream, proof
        )

    def unacknowledged(self, check: Check, invite: Transaction, final: Seen) -> Findings:
        """The findings for a response to an INVITE with no ACK in the trace."""
        repeats_until_ack = invite.succeeded or final.packet.transport == "udp"
        proof = "the response was not repeated" if repeats_until_ack and not invite.final_repeated else ""
        return self._missing_unless_lost(
            check, final.packet, invite.user, f"no ACK for {final}", invite.upstream, proof
        )

    def _missing_unless_lost(
        self, check: Check, since: Packet, user: str, seen: str, from_user: bool, proof: str
    ) -> Findings:
        """`proof` shows that the other end did get the message."""
        if proof and not self._config.live and not self.doubt(since, user, from_user):
            return check.give(
                "inconclusive", f"{seen}, yet {proof}: the capture may have lost a frame", since
            )
        return self.missing(check, since, user, seen, from_user)

    def silent(
        self, check: Check, since: Packet, user: str, alive: Packet | None, from_user: bool = False
    ) -> Findings:
        """The findings for a message that `check` forbids and the trace lacks. `alive` shows that it could act."""
        doubt = (
            self.doubt(since, user, from_user)
            if alive
            else "silence proves nothing: the system did not answer"
        )
        return check.give("inconclusive" if doubt else "pass", doubt or "none", alive or since)

    def malformed_since(self, time: float) -> str:
        for packet, reason in self.malformed:
            if packet.time >= time:
                return f"; message {packet.frame} from {packet.source} cannot be read as {reason}"
        return ""
