"""Puts TCP segments in order, and notices the ones that are missing."""

import re
import struct
from collections import OrderedDict
from heapq import heappop, heappush

from mcptt_conformance.capture import losses
from mcptt_conformance.capture.leftovers import Leftovers
from mcptt_conformance.capture.losses import SEGMENTS_MISSING, Loss
from mcptt_conformance.capture.messages import Connection, MessageFinder, without_proxy_header
from mcptt_conformance.capture.suspicion import FIRST_USER_PORT, is_opaque, shows_signalling
from mcptt_conformance.capture.timeline import Route, Stamp, Timeline, route_of
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.trace.packet import Address

HEADER_BYTES = 14
"""As much of a header as is needed."""
_HEADER = struct.Struct("!4xIIBB")
_FIN, _SYN, _RST, _ACK = 0x01, 0x02, 0x04, 0x10
# A sequence number further off than this belongs to a new connection on the same ports.
_MAX_DISTANCE = 1 << 24
_MAX_STREAMS = 32_768
_MAX_HELD_BYTES = 48 << 20
_SEGMENT_OVERHEAD = 250
_HTTPS_PORTS = frozenset({443, 8443})
_PAUSE_SECONDS, _SMALLEST_REQUEST = 0.25, 300
_TLS_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x04][\x00-\x48]")
_OTHER_PROTOCOL = re.compile(rb"HTTP/1\.[01] |[A-Z]{3,7} \S+ HTTP/1\.|SSH-2\.0-")
_SIP_WEBSOCKET = re.compile(rb"\nsec-websocket-protocol:[^\n]*\bsip\b", re.IGNORECASE)


def _is_hidden(data: bytes) -> bool:
    """A SIP message may end in a binary part, such as MIKEY."""
    return is_opaque(data) and not looks_like_sip(data)


class _Stream:
    """One direction. Positions count bytes from the first sequence number seen, and never wrap."""

    def __init__(self, timeline: Timeline, route: Route, connection: Connection, sequence: int) -> None:
        self.connection = connection
        self.finder = MessageFinder(timeline, route, connection)
        self.origin = sequence
        self.syn: int | None = None
        self.next: int | None = None
        """Unknown at first without a SYN, because an earlier segment may yet come."""
        self.end: int | None = None
        self.stamp: Stamp = (0, 0.0)
        self.early: list[tuple[int, Stamp, int, bytes, Loss]] = []
        """A heap of the segments that wait for earlier ones: position, stamp, size, bytes, and why cut."""
        self.early_bytes = 0
        self.charged_bytes = 0

    def position(self, sequence: int) -> int:
        near = self.next or 0
        return near + (sequence - self.origin - near + 2**31) % 2**32 - 2**31

    def is_near(self, sequence: int) -> bool:
        return abs(self.position(sequence) - (self.next or 0)) < _MAX_DISTANCE

    def add(self, position: int, stamp: Stamp, size: int, data: bytes, cut: Loss) -> None:
        if position == self.next and not self.early:
            self._take(0, stamp, size, data, cut)
            self.next = position + size
        else:
            heappush(self.early, (position, stamp, size, data, cut))
            self.early_bytes += len(data) + _SEGMENT_OVERHEAD
            self.deliver()

    def add_claim(self, sequence: int, stamp: Stamp, is_own: bool) -> bool:
        """An empty segment, or the peer's ACK, shows that the bytes before `sequence` were sent."""
        position = self.position(sequence)
        if self.end is not None:
            position = min(position, self.end)
        if self.next is None:
            # The peer may be acknowledging what was sent before the capture began.
            is_news = is_own or bool(self.early and position > self.early[0][0])
        else:
            # A FIN takes up one number, and may itself be missing.
            is_news = position > self.next + 1
        if not is_news or not self.is_near(sequence):
            return False
        self.add(position, stamp, 0, b"", SEGMENTS_MISSING)
        return True

    def deliver(self) -> None:
        while self.early and self.next is not None and self.early[0][0] <= self.next:
            position, stamp, size, data, cut = heappop(self.early)
            self.early_bytes -= len(data) + _SEGMENT_OVERHEAD
            if position + size > self.next:
                self._take(self.next - position, stamp, size, data, cut)
                self.next = position + size

    def give_up(self, horizon: float) -> None:
        """Stops waiting for whatever has been missing since before `horizon`."""
        overdue = max((segment[0] for segment in self.early if segment[1][1] <= horizon), default=None)
        in_hole = False
        while self.early and overdue is not None and self.early[0][0] <= overdue:
            position, stamp, size, _, _ = self.early[0]
            # One number may be a FIN's, or come from a keep-alive probe that began the stream.
            slack = 0 if size and self.stamp[0] else 1
            if self.next is not None and position > self.next + slack and not in_hole:
                self.finder.lose(stamp, SEGMENTS_MISSING)
            in_hole = self.next is not None
            self.next = position
            self.deliver()
            in_hole &= self.next == position
        if self.stamp[1] <= horizon and not self.early:
            self.finder.pause(self.stamp)

    def _take(self, repeated: int, stamp: Stamp, size: int, data: bytes, cut: Loss) -> None:
        if stamp > self.stamp:
            self.stamp = stamp
        self.finder.feed(self.stamp, data[repeated:])
        if len(data) < size:
            self.finder.lose(self.stamp, cut)


class TcpStreams:
    def __init__(self, timeline: Timeline, leftovers: Leftovers) -> None:
        self._timeline, self._leftovers = timeline, leftovers
        self._streams: OrderedDict[tuple[Address, Address], _Stream] = OrderedDict()
        self._waiting: dict[_Stream, None] = {}
        self._held_bytes = 0

    def add(self, stamp: Stamp, hosts: bytes, segment: bytes, size: int, cut: Loss) -> None:
        """`size` is that of the segment on the wire. If `segment` is shorter, `cut` says why."""
        sequence, ack, words, flags = _HEADER.unpack_from(segment)
        header_size = (words >> 4) * 4
        if not 20 <= header_size <= size or flags & _RST:
            return
        data, size = segment[header_size:], size - header_size
        route = route_of(flow := hosts + segment[:4], "tcp")
        reverse = self._streams.get((route.destination, route.source))
        if flags & _SYN:
            sequence = (sequence + 1) % 2**32
        stream = self._stream(route, sequence, flags, reverse)
        if size and stream.connection.protocol in ("", "other", "for tshark"):
            self._account_for(stamp, flow, stream.connection, data)
        if stream.connection.protocol == "other":
            return
        if flags & _FIN:
            stream.end = stream.position(sequence) + size
        if size:
            stream.add(stream.position(sequence), stamp, size, data, cut)
        else:
            stream.add_claim(sequence, stamp, is_own=True)
        self._account(stream)
        if (
            reverse
            and flags & _ACK
            and reverse.connection is stream.connection
            and reverse.add_claim(ack, stamp, is_own=False)
        ):
            self._account(reverse)
        while len(self._streams) > _MAX_STREAMS or self._held_bytes > _MAX_HELD_BYTES:
            self._close(self._streams.popitem(last=False)[1])

    def expire(self, horizon: float) -> None:
        for stream in list(self._waiting):
            if stream.connection.protocol == "other":
                del self._waiting[stream]
            else:
                stream.give_up(horizon)
                self._account(stream)

    def finish(self) -> None:
        self.expire(float("inf"))
        # One direction's loss may count only now that the other has shown the protocol.
        for stream in self._streams.values():
            self._close(stream)

    def _stream(self, route: Route, sequence: int, flags: int, reverse: _Stream | None) -> _Stream:
        key = route.source, route.destination
        stream = self._streams.get(key)
        opens = bool(flags & _SYN)
        is_reused = False
        if stream:
            self._streams.move_to_end(key)
            if opens:
                is_reused = stream.syn != sequence and (
                    stream.next is not None
                    or stream.connection.protocol == "other"
                    or not stream.is_near(sequence)
                )
            else:
                is_reused = stream.connection.protocol != "other" and not stream.is_near(sequence)
            if is_reused:
                self._close(stream)
        if not stream or is_reused:
            is_fresh = is_reused and opens and not flags & _ACK
            connection = reverse.connection if reverse and not is_fresh else Connection()
            stream = self._streams[key] = _Stream(self._timeline, route, connection, sequence)
        if opens and stream.next is None:
            stream.syn, stream.next = sequence, stream.position(sequence)
            stream.deliver()
        return stream

    def _account_for(self, stamp: Stamp, flow: bytes, connection: Connection, data: bytes) -> None:
        """For data on a connection that has shown no plain signalling."""
        route, data = route_of(flow, "tcp"), without_proxy_header(data)
        port = min(route.source.port, route.destination.port)
        if not connection.protocol and _TLS_RECORD.match(data):
            connection.protocol, connection.form = "other", "TLS"
        elif not connection.form and _OTHER_PROTOCOL.match(data):
            connection.protocol, connection.form = "other", "WebSocket" if _SIP_WEBSOCKET.search(data) else ""
        if connection.form:
            self._hand_over(stamp, flow, connection, len(data))
        elif shows_signalling(data) if connection.protocol else port >= FIRST_USER_PORT and _is_hidden(data):
            self._leftovers.give_up(stamp, route, data, lambda: f"TCP on port {port}")

    def _hand_over(self, stamp: Stamp, flow: bytes, connection: Connection, size: int) -> None:
        route, file = route_of(flow, "tcp"), self._leftovers.file_at(stamp)
        if (connection.form != "TLS" or file.has_tls_keys) and self._leftovers.hand_over(stamp, flow):
            connection.protocol = "for tshark"  # Its holes are still ours to notice.
        elif connection.form == "WebSocket":
            loss = losses.needs_tshark("SIP over WebSocket", file.has_tshark)
            self._timeline.add_lasting_gap(stamp, route, loss)
        elif self._may_be_sip(stamp, route, connection, size):
            keyed = (
                losses.TLS_KEYS_FAIL if file.has_tshark else losses.needs_tshark("TLS with its keys", False)
            )
            loss = keyed if file.has_tls_keys else losses.TLS
            self._timeline.add_lasting_gap(stamp, route._replace(transport="tls"), loss)

    def _may_be_sip(self, stamp: Stamp, route: Route, connection: Connection, size: int) -> bool:
        """Sign-in and provisioning run over HTTPS. Unlike a SIP server, a web server never speaks unasked."""
        if _HTTPS_PORTS.isdisjoint((route.source.port, route.destination.port)):
            return min(route.source.port, route.destination.port) >= FIRST_USER_PORT
        before, connection.latest = connection.latest, (route.source, stamp[1])
        is_unasked = (
            before is not None and before[0] == route.source and stamp[1] > before[1] + _PAUSE_SECONDS
        )
        if is_unasked and route.source.port in _HTTPS_PORTS and size >= _SMALLEST_REQUEST:
            return True
        self._timeline.remark(stamp, "TLS on port 443 or 8443 is taken for HTTPS, and is left out")
        return False

    def _account(self, stream: _Stream) -> None:
        held = stream.early_bytes + stream.finder.held_bytes
        self._held_bytes += held - stream.charged_bytes
        stream.charged_bytes = held
        if stream.early or stream.finder.is_unfinished:
            self._waiting[stream] = None
        else:
            self._waiting.pop(stream, None)

    def _close(self, stream: _Stream) -> None:
        if stream.connection.protocol != "other":
            stream.give_up(float("inf"))
        self._held_bytes -= stream.charged_bytes
        stream.charged_bytes = 0
        self._waiting.pop(stream, None)
