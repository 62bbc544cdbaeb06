"""Diameter framing and AVPs (RFC 6733 3 and 4), enough to read and write Rx."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

CAPABILITIES_EXCHANGE, AA, SESSION_TERMINATION, WATCHDOG, DISCONNECT = 257, 265, 275, 280, 282
RX_APPLICATION = 16777236
VENDOR_3GPP, VENDOR_ETSI = 10415, 13019
SESSION_ID, RESULT_CODE, RESERVATION_PRIORITY, MEDIA_COMPONENT, MCPTT_IDENTIFIER = 263, 268, 458, 517, 547
FLOW_DESCRIPTION, MEDIA_SUB_COMPONENT = 507, 519
MAX_MESSAGE_BYTES = 65_000

_NAMES = {CAPABILITIES_EXCHANGE: "CE", AA: "AA", SESSION_TERMINATION: "ST", WATCHDOG: "DW", DISCONNECT: "DP"}
_HEADER_BYTES = 20


class DiameterError(Exception):
    """The bytes are not Diameter."""


class Avp(NamedTuple):
    code: int
    data: bytes
    vendor: int = 0
    mandatory: bool = True


class DiameterMessage(NamedTuple):
    command: int
    is_request: bool
    application: int
    hop_id: int
    end_id: int
    avps: list[Avp]

    @property
    def summary(self) -> str:
        name = _NAMES.get(self.command, f"Diameter {self.command} ") + ("R" if self.is_request else "A")
        return name if self.priority is None else f"{name} priority {self.priority}"

    def text(self, code: int) -> str:
        return next((avp.data.decode(errors="replace") for avp in self.avps if avp.code == code), "")

    @property
    def result(self) -> int | None:
        return next((int.from_bytes(avp.data) for avp in self.avps if avp.code == RESULT_CODE), None)

    @property
    def priority(self) -> int | None:
        """Reservation-Priority: the highest that a media component states, or else the session's."""

        def stated(avps: list[Avp]) -> int | None:
            values = (avp.data for avp in avps if avp.code == RESERVATION_PRIORITY and len(avp.data) == 4)
            return next(map(int.from_bytes, values), None)

        session = stated(self.avps)
        own = [stated(_read_avps(avp.data)) for avp in self.avps if avp.code == MEDIA_COMPONENT]
        return max((each for each in own if each is not None), default=session)

    @property
    def flow_descriptions(self) -> list[str]:
        avps = self.avps
        for code in (MEDIA_COMPONENT, MEDIA_SUB_COMPONENT):
            avps = [inner for avp in avps if avp.code == code for inner in _read_avps(avp.data)]
        return [avp.data.decode(errors="replace") for avp in avps if avp.code == FLOW_DESCRIPTION]

    def encode(self) -> bytes:
        body = encode_avps(self.avps)
        flags = (0x80 if self.is_request else 0) | (0x40 if self.application else 0)
        first, second = 1 << 24 | _HEADER_BYTES + len(body), flags << 24 | self.command
        return struct.pack("!5I", first, second, self.application, self.hop_id, self.end_id) + body


def looks_like_diameter(data: bytes) -> bool:
    """Version 1, a length that is a multiple of four, and no reserved flag."""
    if len(data) < _HEADER_BYTES or data[0] != 1 or data[4] & 0x0F:
        return False
    length = int.from_bytes(data[1:4])
    return _HEADER_BYTES <= length <= MAX_MESSAGE_BYTES and length % 4 == 0


def parse(data: bytes) -> DiameterMessage:
    if not looks_like_diameter(data):
        raise DiameterError("no Diameter header")
    _, second, application, hop_id, end_id = struct.unpack_from("!5I", data)
    avps = _read_avps(data[_HEADER_BYTES:])
    return DiameterMessage(second & 0xFFFFFF, bool(second >> 31), application, hop_id, end_id, avps)


def encode_avps(avps: list[Avp]) -> bytes:
    encoded = b""
    for avp in avps:
        value = (avp.vendor.to_bytes(4) if avp.vendor else b"") + avp.data
        flags = (0x80 if avp.vendor else 0) | (0x40 if avp.mandatory else 0)
        encoded += struct.pack("!II", avp.code, flags << 24 | 8 + len(value)) + value + bytes(-len(value) % 4)
    return encoded


def _read_avps(data: bytes) -> list[Avp]:
    """The AVPs up to the first that does not fit."""
    avps, offset = [], 0
    while offset + 8 <= len(data):
        code, second = struct.unpack_from("!II", data, offset)
        length, start = second & 0xFFFFFF, 12 if second >> 31 else 8
        if length < start or offset + length > len(data):
            break
        vendor = int.from_bytes(data[offset + 8 : offset + start])
        avps.append(Avp(code, data[offset + start : offset + length], vendor, bool(second >> 30 & 1)))
        offset += length + -length % 4
    return avps


class DiameterFramer:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yields each message that `data` completes. After a DiameterError the framing is lost."""
        self.pending += data
        while len(self.pending) >= _HEADER_BYTES:
            if not looks_like_diameter(self.pending):
                raise DiameterError("the stream does not continue with a Diameter header")
            size = int.from_bytes(self.pending[1:4])
            if size > len(self.pending):
                return
            message, self.pending = self.pending[:size], self.pending[size:]
            yield message
