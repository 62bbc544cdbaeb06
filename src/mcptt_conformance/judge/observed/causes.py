"""Keeps the messages that are known to cause each other. Their order shows a capture's clock offsets."""

from typing import NamedTuple

from mcptt_conformance.judge.observed.transactions import Transaction, origin_branch
from mcptt_conformance.mcptt.flows import raised_state
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Packet

_MAX_EVENTS, _MAX_MESSAGES = 10_000, 2_000


class Event(NamedTuple):
    """A user's request to raise or cancel a state, or a member's notification of such a request."""

    packet: Packet
    is_cancel: bool


class Occurrence(NamedTuple):
    packet: Packet
    is_response: bool
    vias: int

    def precedes(self, other: "Occurrence") -> bool:
        """For two messages of one transaction. Each hop adds a Via to a request, and removes one from a response."""
        if self.is_response:
            return other.is_response and self.vias > other.vias
        return self.vias >= other.vias if other.is_response else self.vias < other.vias


class Causes:
    def __init__(self) -> None:
        self.requests: dict[str, list[Event]] = {}
        self.notifications: dict[str, list[Event]] = {}
        """Both dictionaries are by group ID."""
        self.occurrences: dict[tuple[object, ...], list[Occurrence]] = {}
        self.wants_messages = True
        self._events = self._messages = 0

    def on_message(self, packet: Packet, message: Message) -> None:
        if message.cseq[1] in ("INVITE", "MESSAGE"):
            self._messages += 1
            self.wants_messages = self._messages < _MAX_MESSAGES
            vias = sum(each.count(",") + 1 for each in message.headers["via"])
            seen = self.occurrences.setdefault((message.call_id, message.cseq, origin_branch(message)), [])
            seen.append(Occurrence(packet._replace(payload=b""), not message.method, vias))

    def on_request(self, request: Transaction) -> None:
        if self._events < _MAX_EVENTS and request.group and not request.info.is_receipt:
            is_cancel = request.cancels is not None
            if is_cancel or raised_state(request.info):
                self._events += 1
                by_group = self.requests if request.upstream else self.notifications
                events = by_group.setdefault(request.group, [])
                events.append(Event(request.packet._replace(payload=b""), is_cancel))
