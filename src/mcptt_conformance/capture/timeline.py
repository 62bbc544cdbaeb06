"""Collects what was decoded, counts it, and lets it go in time order."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from mcptt_conformance.trace.packet import Address, Packet, Transport

Stamp = tuple[int, float]
"""Frame number and time."""

PATIENCE_SECONDS = 2.0
"""How long a late frame, fragment or segment is waited for."""
_MAX_HELD_PACKETS = 16_384
_MAX_HELD_BYTES = 32 << 20
_MAX_NOTES = 20
_MAX_GAP_PAYLOAD = 2000
_time, _payload = attrgetter("time"), attrgetter("payload")

new_packet: Callable[[tuple[object, ...]], Packet] = partial(tuple.__new__, Packet)
"""A Packet from all its fields, in half the time of its constructor."""


class Loss(NamedTuple):
    """Why signalling cannot be read: the reason of each gap, and a sentence for the report."""

    reason: str
    note: str


class Route(NamedTuple):
    source: Address
    destination: Address
    transport: Transport


SNAPPED = Loss(
    "a frame is cut by the capture's snap length",
    "The snap length cuts some signalling short; capture whole frames (tcpdump -s 0).",
)
FRAGMENTS_MISSING = Loss(
    "IP fragments are missing",
    "Some IP fragments are missing; a capture filter on ports drops all fragments but the first.",
)
SEGMENTS_MISSING = Loss("TCP segments are missing", "Some TCP segments of signalling are missing.")
PARTIAL = Loss(
    "only part of a message on TCP was captured",
    "A TCP stream of signalling starts or ends in the middle of a message.",
)
UNFRAMED = Loss(
    "a TCP stream holds bytes that are no whole message",
    "A TCP stream of signalling holds bytes that cannot be cut into messages.",
)
TLS = Loss("the traffic is encrypted with TLS", "Some traffic is encrypted with TLS and cannot be judged.")
ESP = Loss(
    "the traffic is encrypted with IPsec ESP",
    "Some traffic is encrypted with IPsec ESP and cannot be judged.",
)
WEBSOCKET = Loss("SIP over WebSocket is not read", "Some SIP runs over WebSocket and cannot be judged.")
FILE_BROKEN = Loss("one of the capture files ends early", "")


class Timeline:
    def __init__(self) -> None:
        self.held: list[Packet] = []
        self.sip_messages = 0
        self.undecoded = 0
        self.notes: list[str] = []
        self._released_until = 0.0

    def add(self, stamp: Stamp, route: Route, payload: bytes, is_sip: bool = False) -> None:
        self.sip_messages += is_sip
        self.held.append(new_packet((*stamp, *route, payload, "")))

    def add_gap(self, stamp: Stamp, route: Route, loss: Loss, payload: bytes = b"") -> None:
        self.undecoded += 1
        self.note(loss.note)
        self.held.append(new_packet((*stamp, *route, payload[:_MAX_GAP_PAYLOAD], loss.reason)))

    def in_order(self, stamp: Stamp) -> Stamp:
        """`stamp`, moved up to the packets that have already been let go if it is older."""
        return stamp[0], max(stamp[1], self._released_until)

    def note(self, sentence: str) -> None:
        if sentence and sentence not in self.notes and len(self.notes) < _MAX_NOTES:
            self.notes.append(sentence)

    def horizon(self, now: float) -> float:
        """The time before which nothing more is waited for. Dense traffic brings it closer to `now`."""
        held, horizon = self.held, now - PATIENCE_SECONDS
        if len(held) > _MAX_HELD_PACKETS or sum(map(len, map(_payload, held))) > _MAX_HELD_BYTES:
            return max(horizon, held[len(held) // 2].time)
        return horizon

    def release(self, horizon: float) -> list[Packet]:
        held = self.held
        held.sort(key=_time)
        count = bisect_left(held, horizon + 1e-6, key=_time)
        released = held[:count]
        del held[:count]
        self._released_until = released[-1].time if released else min(self._released_until, horizon)
        return released
