"""Puts TCP segments in order, and notices the ones that are missing."""

import re
import struct
from collections import OrderedDict
from heapq import heappop, heappush

from mcptt_conformance.capture.messages import Connection, MessageFinder
from mcptt_conformance.capture.timeline import SEGMENTS_MISSING, TLS, WEBSOCKET, Loss, Route, Stamp, Timeline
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
_TLS_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x04][\x00-\x48]")
_OTHER_PROTOCOL = re.compile(rb"HTTP/1\.[01] |[A-Z]{3,7} \S+ HTTP/[12]\.|SSH-2\.0-")
_SIP_WEBSOCKET = re.compile(rb"\nsec-websocket-protocol:[^\n]*\bsip\b", re.IGNORECASE)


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
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._streams: OrderedDict[tuple[Address, Address], _Stream] = OrderedDict()
        self._waiting: dict[_Stream, None] = {}
        self._held_bytes = 0

    def add(self, stamp: Stamp, route: Route, segment: bytes, size: int, cut: Loss) -> None:
        """`size` is that of the segment on the wire. If `segment` is shorter, `cut` says why."""
        sequence, ack, words, flags = _HEADER.unpack_from(segment)
        header_size = (words >> 4) * 4
        if not 20 <= header_size <= size or flags & _RST:
            return
        data, size = segment[header_size:], size - header_size
        reverse = self._streams.get((route.destination, route.source))
        if flags & _SYN:
            sequence = (sequence + 1) % 2**32
        stream = self._stream(route, sequence, flags, reverse)
        if size and self._is_unreadable(stamp, route, stream.connection, data):
            return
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

    def _is_unreadable(self, stamp: Stamp, route: Route, connection: Connection, data: bytes) -> bool:
        if not connection.protocol:
            if _TLS_RECORD.match(data):
                connection.protocol, connection.opaque = "other", TLS
            elif _OTHER_PROTOCOL.match(data):
                connection.protocol = "other"
                connection.opaque = WEBSOCKET if _SIP_WEBSOCKET.search(data) else None
        if not connection.opaque:
            return False
        if connection.last_gap_time is None or abs(stamp[1] - connection.last_gap_time) >= 1:
            connection.last_gap_time = stamp[1]
            shown = route._replace(transport="tls") if connection.opaque is TLS else route
            self._timeline.add_gap(stamp, shown, connection.opaque)
        return True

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
