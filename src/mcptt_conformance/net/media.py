"""The speech and floor control sockets of one call, and the SDP that describes them."""

import asyncio
import itertools
import secrets
from collections.abc import Callable

from mcptt_conformance.mcptt import control, floor, sdp, speech
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.mcptt.flows import read_body
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.datagrams import Datagrams
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.sip.fields import number
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address

_PARTICIPANT, _CONTROLLING_FUNCTION = 0, 2
"""The Source of a Floor Ack."""


class Media:
    def __init__(self, agent: Agent, group: str) -> None:
        site, name = agent.endpoint.site, agent.endpoint.transport.name
        self.group = group
        self.remote = sdp.Sdp()
        self.ssrc = secrets.randbits(31)
        self.on_floor: Callable[[FloorMessage], None] = lambda message: None
        self.on_speech: Callable[[bytes], None] = lambda packet: None
        self.on_control: Callable[[control.Control], None] = lambda message: None
        self.grants_implicit_requests = False
        self.uses_preconditions = False
        self._is_floor_server = "isfocus" in agent.contact_parameters
        self._guard, self._party = site.guard, agent.party
        self._speech = Datagrams(site, site.open_media_socket(), name, self._receive_speech)
        try:
            self._floor = Datagrams(site, site.open_media_socket(), name, self._receive_floor)
        except ListenError:
            self._speech.close()
            raise
        self.local = self._described = sdp.offer(
            self._speech.address, self._floor.address, self.ssrc, self._has_group_key
        )
        self._version = 1
        self._speech_ssrc = self.ssrc
        self._speaker, self._spoke_at = speech.Speaker(secrets.randbits(48)), 0.0
        self._floor_numbers = itertools.count(1)

    @property
    def _has_group_key(self) -> bool:
        return self._guard.speech_key(self.group) is not None

    def description(self) -> Part:
        if self.local != self._described:
            self._described, self._version = self.local, self._version + 1
        return Part(sdp.MEDIA_TYPE, self.local.encode(self._speech.address.host, self.ssrc, self._version))

    def offer(self) -> Part:
        """The media as already agreed, or our first offer."""
        self.local = sdp.offered_again(self.local)
        if self.uses_preconditions:
            self.local = sdp.with_preconditions(self.local, self.remote)
        return self.description()

    def answer(self, offered: sdp.Sdp) -> Part:
        self.remote, self.uses_preconditions = offered, offered.has_preconditions
        self.local = sdp.answer(
            offered,
            self._speech.address,
            self._floor.address,
            self.ssrc,
            self.grants_implicit_requests,
            self._has_group_key,
        )
        if self.uses_preconditions:
            self.local = sdp.with_preconditions(
                self.local, offered, asks_for_confirmation=offered.awaits_bearer
            )
        return self.description()

    def take_answer(self, message: Message) -> None:
        if message.status < 300 and (answer := read_body(message).sdp):
            self.remote = answer

    @property
    def floor_priority(self) -> int | None:
        """The highest that both ends have agreed to."""
        values = [number(each.floor_parameters.get("mc_priority", "")) for each in (self.local, self.remote)]
        return None if None in values else min(each or 0 for each in values)

    def send_floor(self, kind: Kind, *fields: tuple[int, bytes], asks_for_ack: bool = False) -> None:
        if kind in (Kind.IDLE, Kind.TAKEN):
            fields += ((Field.SEQUENCE_NUMBER, (next(self._floor_numbers) % 2**16).to_bytes(2)),)
        self._send_on_floor(FloorMessage(kind, self._floor_ssrc, fields, asks_for_ack).encode())

    def send_control(self, message: control.Sendable) -> None:
        self._send_on_floor(message.encode(self._floor_ssrc))

    def _send_on_floor(self, packet: bytes) -> None:
        if self.remote.floor:
            self._floor.send(self._guard.protect_floor(packet, self._party), self.remote.floor.address)

    @property
    def _floor_ssrc(self) -> int:
        """A peer with one port for all its calls tells them apart by the number that it has given us."""
        asked_for = number(self.remote.floor_parameters.get("mc_floor_ssrc", ""))
        return self.ssrc if asked_for is None else asked_for % 2**32

    @property
    def speech_format(self) -> speech.Format | None:
        audio = self.remote.audio
        return speech.format_for(audio) if audio and audio.receives and self.local.audio else None

    def speak(self) -> None:
        """Sends one frame."""
        if chosen := self.speech_format:
            now = asyncio.get_running_loop().time()
            pause, self._spoke_at = now - (self._spoke_at or now), now
            silent_frames = int(pause / speech.FRAME_SECONDS) if pause > 5 * speech.FRAME_SECONDS else 0
            packet = self._speaker.packet(chosen, self._speech_ssrc, silent_frames)
            if self.local.audio and self.local.audio.is_secure:
                packet = self._guard.protect_speech(packet, self.group, self._party, self._speaker.rollovers)
            self.send_speech(packet)

    def send_speech(self, packet: bytes) -> None:
        if self.remote.audio:
            self._speech.send(packet, self.remote.audio.address)

    def close(self) -> None:
        self._speech.close()
        self._floor.close()

    def _receive_speech(self, data: bytes, _: Address) -> None:
        if floor.is_rtp(data):
            self.on_speech(data)

    def _receive_floor(self, data: bytes, _: Address) -> None:
        data = self._guard.open_floor(data, self._party)
        for each in control.read(data):
            self.on_control(each)
        for message in floor.read(data):
            if message.asks_for_ack:
                source = _CONTROLLING_FUNCTION if self._is_floor_server else _PARTICIPANT
                self.send_floor(
                    Kind.ACK,
                    (Field.SOURCE, source.to_bytes(2)),
                    (Field.MESSAGE_TYPE, bytes([message.kind, 0])),
                )
            if message.kind == Kind.GRANTED:
                self._speech_ssrc = self.ssrc if message.granted_ssrc is None else message.granted_ssrc
            self.on_floor(message)
