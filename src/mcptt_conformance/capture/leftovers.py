"""Accounts for what the decoder cannot open: by asking tshark, or as a gap in the evidence."""

from collections.abc import Callable

from mcptt_conformance.capture import losses
from mcptt_conformance.capture.exported import Pdu
from mcptt_conformance.capture.long_tail import LongTail
from mcptt_conformance.capture.messages import Connection, MessageFinder
from mcptt_conformance.capture.suspicion import is_opaque, shows_signalling
from mcptt_conformance.capture.timeline import NOWHERE, Route, Stamp, Timeline, route_of
from mcptt_conformance.mcptt.diameter import looks_like_diameter
from mcptt_conformance.sip.message import looks_like_sip

_STREAMS = ("sip.tcp", "data", "tcp.port")
"""Exports that are pieces of a stream, and not whole messages."""
_CARRIERS = ("http", "websocket")
"""What these carry is exported once more by itself."""
_MAX_STREAMS = 4096


class Leftovers:
    def __init__(self, timeline: Timeline, locate: Callable[[int], tuple[LongTail, int]]) -> None:
        """`locate` gives a frame's file, and its number there."""
        self._timeline = timeline
        self._locate = locate
        self._finders: dict[Route, MessageFinder] = {}

    def file_at(self, stamp: Stamp) -> LongTail:
        return self._locate(stamp[0])[0]

    def ip_within(self, stamp: Stamp, data: bytes, is_foreign_link: bool = False) -> bytes | None:
        file, frame = self._locate(stamp[0])
        return file.ip_within(frame, len(data), is_foreign_link or shows_signalling(data))

    def decrypted_esp(self, stamp: Stamp) -> Pdu | None:
        file, frame = self._locate(stamp[0])
        return file.decrypted_esp(frame)

    def hand_over(self, stamp: Stamp, flow: bytes) -> bool:
        """Takes this frame's messages from tshark. False if it cannot read that connection."""
        file, frame = self._locate(stamp[0])
        pdus = file.messages(frame, flow[-4:], flow[:-4])
        for pdu in pdus or ():
            self.add_message(stamp, pdu)
        return pdus is not None

    def add_message(self, stamp: Stamp, pdu: Pdu) -> None:
        route = route_of(pdu.hosts + pdu.ports, "udp" if pdu.is_udp else "tcp")
        if pdu.protocol in _STREAMS and (route in self._finders or len(self._finders) < _MAX_STREAMS):
            if route not in self._finders:
                self._finders[route] = MessageFinder(self._timeline, route, Connection())
            self._finders[route].feed(stamp, pdu.payload)
        elif (is_sip := looks_like_sip(pdu.payload)) or looks_like_diameter(pdu.payload):
            if route not in self._finders:
                self._timeline.add(stamp, route, pdu.payload, is_sip)
        elif not pdu.protocol.startswith(_CARRIERS):
            self.give_up(
                stamp, route, pdu.payload, lambda: f"an exported PDU of {pdu.protocol[:20] or 'no name'}"
            )

    def give_up(self, stamp: Stamp, route: Route, data: bytes, form: Callable[[], str]) -> None:
        if is_wrapped := shows_signalling(data):
            route = NOWHERE  # The addresses of a tunnel do not say whose messages it carries.
        if is_wrapped or is_opaque(data):
            loss = losses.unknown(form(), self.file_at(stamp).has_tshark)
            if is_wrapped:
                self._timeline.add_gap(stamp, route, loss, data)
            else:
                self._timeline.add_lasting_gap(stamp, route, loss)

    def finish(self, stamp: Stamp) -> None:
        for finder in self._finders.values():
            finder.pause(stamp)
