"""Keeps the messages whose order is known by cause, so that the clocks of a capture can be compared."""

from typing import NamedTuple

from mcptt_conformance.judge.observed.transactions import Transaction, origin_branch
from mcptt_conformance.mcptt.flows import raised_state
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Packet

_MAX_EVENTS, _MAX_MESSAGES = 10_000, 2_000


class Event(NamedTuple):
    """A user asks for a raise or a cancel, or is told of one."""

    packet: Packet
    is_cancel: bool


class Sighting(NamedTuple):
    packet: Packet
    is_response: bool
    vias: int

    def precedes(self, other: "Sighting") -> bool:
        """Within one transaction: a request gains a Via on each hop, and its response loses them."""
        if self.is_response:
            return other.is_response and self.vias > other.vias
        return self.vias >= other.vias if other.is_response else self.vias < other.vias


class Causes:
    def __init__(self) -> None:
        self.asked: dict[str, list[Event]] = {}
        self.told: dict[str, list[Event]] = {}
        """Both by group."""
        self.sightings: dict[tuple[object, ...], list[Sighting]] = {}
        self.wants_messages = True
        self._events = self._messages = 0

    def on_message(self, packet: Packet, message: Message) -> None:
        if message.cseq[1] in ("INVITE", "MESSAGE"):
            self._messages += 1
            self.wants_messages = self._messages < _MAX_MESSAGES
            vias = sum(each.count(",") + 1 for each in message.headers["via"])
            seen = self.sightings.setdefault((message.call_id, message.cseq, origin_branch(message)), [])
            seen.append(Sighting(packet._replace(payload=b""), not message.method, vias))

    def on_request(self, request: Transaction) -> None:
        if self._events < _MAX_EVENTS and request.group and not request.info.is_receipt:
            is_cancel = request.cancels is not None
            if is_cancel or raised_state(request.info):
                self._events += 1
                events = (self.asked if request.upstream else self.told).setdefault(request.group, [])
                events.append(Event(request.packet._replace(payload=b""), is_cancel))
