"""Opens a trace's packets for the judge, which then sees only clear ones, or gaps that say why not."""

import contextlib

from mcptt_conformance.mcptt import floor, flows, info, xcap
from mcptt_conformance.protection import mikey, srtp
from mcptt_conformance.protection.errors import Unopened
from mcptt_conformance.protection.guard import Guard
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import Message, looks_like_sip, parse
from mcptt_conformance.trace.packet import PROTECTED_FLOOR, UNOPENED, Address, Packet

_KINDS = ("XML encryption", "XML signatures", "SRTCP floor control", "SRTP speech", "CSK upload")
ENCRYPTED_XML, SIGNED_XML, SRTCP, SRTP, UPLOAD = _KINDS


class Decryptor:
    def __init__(self, guard: Guard) -> None:
        self.problem: Packet | None = None
        """The first SIP message that somebody could not open, with the cause as its gap."""
        self.floor_problem = ""
        self.unprotected: set[Address] = set()
        """Who has sent mcptt-info that is neither encrypted nor signed."""
        self._guard = guard
        self._seen: set[str] = set()

    @property
    def seen(self) -> list[str]:
        return [kind for kind in _KINDS if kind in self._seen]

    def see(self, packet: Packet) -> Packet:
        data = packet.payload
        if floor.is_protected(data):
            return self._clear(packet, srtp.open_floor(self._guard.ring, data), SRTCP) or self._closed_floor(
                packet
            )
        if packet.gap or not self._guard.is_on:
            return packet
        if floor.is_rtp(data):
            # The judge needs only the header, which is always clear.
            return self._clear(packet, srtp.open_speech(self._guard.ring, data), SRTP) or packet
        with contextlib.suppress(SipError):
            return self._see_message(packet, parse(data)) if looks_like_sip(data) else packet
        return packet

    def _clear(self, packet: Packet, data: bytes | None, kind: str) -> Packet | None:
        self._seen |= {kind} if data else set()
        return packet._replace(payload=data, is_decrypted=True) if data else None

    def _closed_floor(self, packet: Packet) -> Packet:
        key = f"the key {packet.payload[-4:].hex()}"
        known = self._guard.ring.with_id(packet.payload[-4:])
        cause = (
            f"{key} is not there"
            if not known
            else f"{key} does not fit"
            if any(each.rand for each in known)
            else f"{key} has no rand"
        )
        self.floor_problem = f"{PROTECTED_FLOOR}: {cause}"
        return packet._replace(payload=b"", gap=self.floor_problem)

    def _see_message(self, packet: Packet, message: Message) -> Packet:
        if message.status >= 300 and (codes := flows.warning_codes(message) & flows.PROTECTION_WARNINGS):
            self._gap(packet, f"the {message.summary} has Warning {min(codes)}: {flows.PROTECTION_ADVICE}")
        try:
            opened = self._guard.open(message)
        except Unopened as cause:
            return self._gap(packet, f"{UNOPENED}: the {message.summary} has {cause}")
        self._seen |= {UPLOAD} if mikey.MEDIA_TYPE.encode() in packet.payload else set()
        self._seen |= {SIGNED_XML} if opened.signed_with else set()
        if (
            not opened.key
            and info.MEDIA_TYPE.encode() in packet.payload
            and not xcap.is_about_documents(message)
        ):
            self.unprotected.add(packet.source)
        data = opened.message.encode() if opened.key else packet.payload
        return (opened.encrypted_with and self._clear(packet, data, ENCRYPTED_XML)) or packet._replace(
            payload=data
        )

    def _gap(self, packet: Packet, cause: str) -> Packet:
        gap = packet._replace(gap=cause)
        self.problem = self.problem or gap
        return gap
