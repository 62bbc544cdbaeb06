"""Collects what was decoded, counts it, and lets it go in time order."""

import struct
from bisect import bisect_left
from functools import lru_cache
from ipaddress import ip_address
from operator import attrgetter
from typing import NamedTuple

from mcptt_conformance.capture.losses import Loss
from mcptt_conformance.capture.speech import SpeechFilter
from mcptt_conformance.trace.packet import UNKNOWN, Address, Packet, Transport, new_packet

Stamp = tuple[int, float]
"""Frame number and time."""

PATIENCE_SECONDS = 2.0
"""How long a late frame, fragment or segment is waited for."""
MAX_FLOWS = 65_536
_MAX_HELD_PACKETS = 16_384
_MAX_HELD_BYTES = 32 << 20
_MAX_NOTES = 20
_MAX_GAP_PAYLOAD = 2000
_time, _payload = attrgetter("time"), attrgetter("payload")


class Route(NamedTuple):
    source: Address
    destination: Address
    transport: Transport


NOWHERE = Route(UNKNOWN, UNKNOWN, "udp")


@lru_cache(maxsize=MAX_FLOWS)
def route_of(flow: bytes, transport: Transport) -> Route:
    """`flow` is both hosts and then both ports, as they are on the wire."""
    half = len(flow) // 2 - 2
    source, destination = struct.unpack("!HH", flow[-4:])
    return Route(Address(_host(flow[:half]), source), Address(_host(flow[half:-4]), destination), transport)


@lru_cache(maxsize=4096)
def _host(packed: bytes) -> str:
    return str(ip_address(packed))


class Timeline:
    def __init__(self, opens_floor: bool = False) -> None:
        self.opens_floor = opens_floor
        """Whether the reader has keys, and so a use for protected floor control."""
        self.held: list[Packet] = []
        self.speech = SpeechFilter(self.held)
        self.sip_messages = 0
        self.undecoded = 0
        self._remarks: dict[str, tuple[int, int]] = {}
        """The first frame that each is about, and how many."""
        self._latest_gaps: dict[tuple[frozenset[Address], Loss], float] = {}
        self._released_until = 0.0

    def add(self, stamp: Stamp, route: Route, payload: bytes, is_sip: bool = False) -> None:
        self.sip_messages += is_sip
        if self.speech.flows:
            self.speech.on_message_to(route.destination.host)
        self.held.append(new_packet((*stamp, *route, payload, "", False)))

    def add_gap(self, stamp: Stamp, route: Route, loss: Loss, payload: bytes = b"") -> None:
        self.undecoded += 1
        self.remark(stamp, loss)
        self.held.append(new_packet((*stamp, *route, payload[:_MAX_GAP_PAYLOAD], loss, False)))

    def add_lasting_gap(self, stamp: Stamp, route: Route, loss: Loss) -> None:
        """For a connection that is unreadable as a whole, one gap a second is enough."""
        key = frozenset(route[:2]), loss
        if abs(stamp[1] - self._latest_gaps.get(key, -1.0)) >= 1:
            if len(self._latest_gaps) >= MAX_FLOWS:
                self._latest_gaps.clear()
            self._latest_gaps[key] = stamp[1]
            self.add_gap(stamp, route, loss)

    def in_order(self, stamp: Stamp) -> Stamp:
        """`stamp`, moved up to the packets that have already been let go if it is older."""
        return stamp[0], max(stamp[1], self._released_until)

    def remark(self, stamp: Stamp, text: str) -> None:
        if text in self._remarks or len(self._remarks) < _MAX_NOTES:
            first, count = self._remarks.get(text, (stamp[0], 0))
            self._remarks[text] = min(first, stamp[0]), count + 1

    def notes(self) -> list[str]:
        return [
            f"Frame {first}{' and later ones' if count > 1 else ''}: {text}."
            for text, (first, count) in self._remarks.items()
        ]

    def horizon(self, now: float) -> float:
        """The time before which nothing more is waited for. Dense traffic brings it closer to `now`."""
        held, horizon = self.held, now - PATIENCE_SECONDS
        if len(held) > _MAX_HELD_PACKETS or sum(map(len, map(_payload, held))) > _MAX_HELD_BYTES:
            return max(horizon, held[len(held) // 2].time)
        return horizon

    def release(self, horizon: float) -> list[Packet]:
        held = self.held
        self.speech.expire(horizon)
        held.sort(key=_time)
        count = bisect_left(held, horizon + 1e-6, key=_time)
        released = held[:count]
        del held[:count]
        self._released_until = released[-1].time if released else min(self._released_until, horizon)
        return released
