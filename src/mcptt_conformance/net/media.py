"""The speech and floor control sockets of one call, and the SDP that describes them."""

import secrets
from collections.abc import Callable

from mcptt_conformance.mcptt import floor, sdp
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.net.datagrams import Datagrams
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.sip.fields import number
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address


class Media:
    def __init__(self, site: Site, name: str) -> None:
        self.remote = sdp.Sdp()
        self.ssrc = secrets.randbits(32)
        self.on_floor: Callable[[FloorMessage], None] = lambda message: None
        self.on_speech: Callable[[bytes], None] = lambda packet: None
        self._speech = Datagrams(site, site.open_media_socket(), name, self._receive_speech)
        try:
            self._floor = Datagrams(site, site.open_media_socket(), name, self._receive_floor)
        except ListenError:
            self._speech.close()
            raise
        self._local = sdp.offer(self._speech.address, self._floor.address)
        self._version = 1

    def offer(self) -> Part:
        """The media as already agreed, or our first offer."""
        return Part(sdp.MEDIA_TYPE, self._local.encode(self._speech.address.host, self.ssrc, self._version))

    def answer(self, offered: sdp.Sdp) -> Part:
        self.remote = offered
        answer = sdp.answer(offered, self._speech.address, self._floor.address)
        if answer != self._local:
            self._local, self._version = answer, self._version + 1
        return self.offer()

    def send_floor(self, kind: Kind, *fields: tuple[int, bytes]) -> None:
        if self.remote.floor:
            self._floor.send(FloorMessage(kind, self.ssrc, fields).encode(), self.remote.floor.address)

    def send_speech(self, packet: bytes) -> None:
        if self.remote.audio:
            self._speech.send(packet, self.remote.audio.address)

    @property
    def payload_type(self) -> int:
        return (number(self.remote.audio.formats[0]) if self.remote.audio else None) or 0

    def close(self) -> None:
        self._speech.close()
        self._floor.close()

    def _receive_speech(self, data: bytes, _: Address) -> None:
        if floor.is_rtp(data):
            self.on_speech(data)

    def _receive_floor(self, data: bytes, _: Address) -> None:
        for message in floor.read(data):
            if message.asks_for_ack:
                self.send_floor(
                    Kind.ACK, (Field.SOURCE, bytes(2)), (Field.MESSAGE_TYPE, bytes([message.kind, 0]))
                )
            self.on_floor(message)
