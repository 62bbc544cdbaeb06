"""Removes keys, tokens and speech from a decrypted packet, before the judge or a record gets it."""

import re

from mcptt_conformance.mcptt import floor
from mcptt_conformance.trace.packet import Packet

_RTP_HEADER_BYTES = 12
_TOKEN_ELEMENT = re.compile(
    rb"<(?:[\w.-]+:)?mcptt-access-token\b[^>]*(?<!/)>.*?</(?:[\w.-]+:)?mcptt-access-token", re.S
)
_TEXT = re.compile(rb"(<!\[CDATA\[|>\s*)([^<\]\s][^<\]]*)")
_SECRETS = {
    b"inline:": re.compile(rb"(\binline:)([A-Za-z0-9+/=]+)"),
    b"earer ": re.compile(rb"(authorization\s*:\s*bearer\s+)(\S+)", re.IGNORECASE),
    b'k="': re.compile(rb'(\b[ci]k=")([0-9A-Fa-f]{32})'),
}
"""SRTP keys in SDP, a token in a header, and the keys of IMS AKA. Each pattern is tried only if its hint is there."""


def _masked(found: re.Match[bytes]) -> bytes:
    """The length stays the same, so that Content-Length is still right."""
    return found[1] + b"x" * len(found[2])


def without_secrets(packet: Packet) -> Packet:
    data = packet.payload
    if floor.is_rtp(data):
        return packet._replace(payload=data[:_RTP_HEADER_BYTES])
    if b"access-token" in data:
        data = _TOKEN_ELEMENT.sub(lambda element: _TEXT.sub(_masked, element[0]), data)
    for hint, pattern in _SECRETS.items():
        data = pattern.sub(_masked, data) if hint in data else data
    return packet if data == packet.payload else packet._replace(payload=data)
