"""Finds SIP, Diameter and HTTP/2 in one direction of a TCP connection, wherever the capture joins it."""

import re
from dataclasses import dataclass
from typing import Literal

from mcptt_conformance.capture import hep
from mcptt_conformance.capture.hep import HepFramer
from mcptt_conformance.capture.losses import PARTIAL, UNFRAMED, Loss
from mcptt_conformance.capture.suspicion import METHODS, SIGNALLING_PORTS, has_trace_of_sip
from mcptt_conformance.capture.timeline import NOWHERE, Route, Stamp, Timeline, route_of
from mcptt_conformance.mcptt import control, floor, http2
from mcptt_conformance.mcptt.diameter import DiameterError, DiameterFramer, looks_like_diameter
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.sip.stream import SipFramer
from mcptt_conformance.trace.packet import Address

# A body need not end with a line break, so only known methods show where a request starts. The header
# name that must follow tells a message from a message/sipfrag body.
_SIP_START = re.compile(
    rb"(?:" + METHODS + rb" \S{1,900} SIP/2\.0|SIP/2\.0 [0-9]{3}[^\r\n]{0,900})\r?\n[\w.-]{1,80}[ \t]*:"
)
# Version, length, flags, a command code in an assigned range, three identifiers, and an AVP header.
_DIAMETER_START = re.compile(
    rb"\x01\x00..[\x00\x10\x20\x30\x40\x50\x60\x70\x80\x90\xc0\xd0](?:\x00[\x01-\x03]|\x80\x00|\xff\xff).{13}"
    rb"\x00\x00..[\x00\x20\x40\x60\x80\xa0\xc0\xe0]\x00",
    re.DOTALL,
)
_HEP_START = re.compile(rb"HEP3..\0\0\0", re.DOTALL)
# What a load balancer puts before a connection's first byte, in both versions.
_PROXY_HEADER = re.compile(rb"PROXY [ -~]{7,100}\r\n|\r\n\r\n\0\r\nQUIT\n..(..)", re.DOTALL)
_FIRST_SETTINGS = bytes([http2.SETTINGS]) + bytes(5)
_SEARCH_OVERLAP = 1024
# Twice the largest message: a stream that shows no start in this much is something else.
_MAX_SEARCHED = 130_000


@dataclass(slots=True)
class Connection:
    """What both directions have shown."""

    protocol: Literal["", "sip", "diameter", "hep", "http2", "for tshark", "other"] = ""
    form: Literal["", "TLS", "WebSocket"] = ""
    latest: tuple[Address, float] | None = None
    """Who last sent data, and when."""


Framer = SipFramer | DiameterFramer | HepFramer | http2.Http2Framer
_FRAMERS: dict[str, type[Framer]] = {
    "sip": SipFramer,
    "diameter": DiameterFramer,
    "hep": HepFramer,
    "http2": http2.Http2Framer,
}


def without_proxy_header(data: bytes) -> bytes:
    header = _PROXY_HEADER.match(data)
    return data[header.end() + int.from_bytes(header[1] or b"") :] if header else data


def add_hep(timeline: Timeline, stamp: Stamp, data: bytes) -> bool:
    """Its time is the frame's, so that all agents share one clock."""
    if (copy := hep.read(data)) is None:
        return False
    is_sip = looks_like_sip(copy.payload)
    if (
        is_sip
        or looks_like_diameter(copy.payload)
        or floor.is_rtp(copy.payload)
        or floor.read(copy.payload)
        or control.read(copy.payload)
    ):
        timeline.add(stamp, route_of(copy.flow, "udp" if copy.is_udp else "tcp"), copy.payload, is_sip)
        return True
    return not has_trace_of_sip(copy.payload)


class MessageFinder:
    def __init__(self, timeline: Timeline, route: Route, connection: Connection) -> None:
        self._timeline, self._route, self._connection = timeline, route, connection
        self._framer: Framer | None = None
        self._searched = b""
        self._searched_count = 0
        self._skipped: Stamp | None = None
        """Where the bytes began that no message accounts for."""
        self._excused = False
        """A gap already stands for the bytes up to the next message."""
        self._unreported: tuple[Stamp, Loss] | None = None
        """A loss from before the stream was known to be signalling."""

    @property
    def held_bytes(self) -> int:
        return len(self._framer.pending if self._framer else self._searched)

    @property
    def is_unfinished(self) -> bool:
        return not self._excused and bool(self._framer.pending if self._framer else self._skipped)

    def feed(self, stamp: Stamp, data: bytes) -> None:
        while data and self._connection.protocol != "for tshark":
            data = self._frame(self._framer, stamp, data) if self._framer else self._search(stamp, data)

    def lose(self, stamp: Stamp, loss: Loss) -> None:
        """The bytes that come next are not in the capture."""
        self._report(stamp, loss)
        self._framer, self._searched, self._skipped, self._excused = None, b"", None, True

    def pause(self, stamp: Stamp) -> None:
        """Nothing has followed `stamp` for a while, and perhaps nothing will."""
        # A stream may prove to be signalling only long after its unreadable start.
        if self._unreported:
            self._report(self._timeline.in_order(self._unreported[0]), self._unreported[1])
        if self.is_unfinished:
            self._report(self._timeline.in_order(self._skipped or stamp), PARTIAL)
            self._excused = True

    def _report(self, stamp: Stamp, loss: Loss) -> None:
        partial = self._framer.pending if self._framer else self._searched
        if (
            self._connection.protocol not in ("", "other")
            or not SIGNALLING_PORTS.isdisjoint((self._route.source.port, self._route.destination.port))
            or has_trace_of_sip(partial)
        ):
            self._unreported = None
            route = NOWHERE if self._connection.protocol == "hep" else self._route
            self._timeline.add_gap(stamp, route, loss, partial)
        else:
            self._unreported = self._unreported or (stamp, loss)

    def _frame(self, framer: Framer, stamp: Stamp, data: bytes) -> bytes:
        """Returns the bytes that must be searched, when the framing is lost."""
        refused, loss = b"", UNFRAMED
        try:
            for message in framer.feed(data):
                if not self._deliver(framer, stamp, message):
                    refused = message
                    break
                self._excused = False
            else:
                return b""
        except SipError as error:
            loss = f"a SIP message cannot be read: {error}"
        except (DiameterError, ValueError):
            pass
        framer.pending = refused + framer.pending
        self.lose(stamp, loss)
        return framer.pending[1:]

    def _deliver(self, framer: Framer, stamp: Stamp, message: bytes) -> bool:
        if isinstance(framer, HepFramer):
            return add_hep(self._timeline, stamp, message)
        if (is_sip := isinstance(framer, SipFramer)) and not looks_like_sip(message):
            return False
        self._timeline.add(stamp, self._route, message, is_sip)
        return True

    def _search(self, stamp: Stamp, data: bytes) -> bytes:
        """Returns the bytes from the start of a message on, if there is one."""
        connection, searched = self._connection, without_proxy_header(self._searched + data)
        if connection.protocol in ("", "http2") and (frames := self._http2_in(searched, data)):
            connection.protocol, self._framer = "http2", http2.Http2Framer()
            self._searched, self._skipped, self._excused = b"", None, False
            return frames
        start = self._find_start(searched)
        if searched[:start].strip(b"\r\n\0"):
            self._skipped = self._skipped or stamp
        else:
            self._skipped = None
        if start is None:
            self._searched = searched[-_SEARCH_OVERLAP:]
            self._searched_count += len(data)
            if self._searched_count > _MAX_SEARCHED and not connection.protocol:
                connection.protocol = "other"
            return b""
        connection.protocol = (
            "diameter" if searched[start] == 1 else "hep" if searched[start] == ord("H") else "sip"
        )
        self.pause(stamp)
        self._framer = _FRAMERS[connection.protocol]()
        self._searched, self._skipped, self._excused = b"", None, False
        return searched[start:]

    def _http2_in(self, searched: bytes, segment: bytes) -> bytes:
        """Frames have no mark, so a connection that was joined late is taken up at a segment that holds whole ones."""
        if searched.startswith(http2.PREFACE) or (
            self._connection.protocol and searched[3:9] == _FIRST_SETTINGS
        ):
            return searched
        return segment if segment[:1] == b"\0" and http2.are_frames(segment) else b""

    def _find_start(self, data: bytes) -> int | None:
        protocol = self._connection.protocol
        if protocol in ("", "hep") and (found := _HEP_START.search(data)):
            return found.start()
        if protocol in ("", "diameter"):
            for match in _DIAMETER_START.finditer(data):
                if looks_like_diameter(match[0]):
                    return match.start()
        if protocol in ("", "sip") and b"SIP/2.0" in data and (found := _SIP_START.search(data)):
            return found.start()
        return None
