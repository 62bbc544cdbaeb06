"""Floor control messages (RTCP APP packets named MCPT, TS 24.380 8)."""

import struct
from dataclasses import dataclass
from enum import IntEnum

APP, ASKS_FOR_ACK, _NAME = 204, 0x10, b"MCPT"
_CLEAR_NAMES = (_NAME, b"MCPC", b"MCMC", b"MCCP", b"MCNC")
_SRTCP_TRAILERS = range(8, 33)
_FIRST_LONG_FIELD = 192
"""From this ID on, a field's length has two octets."""


Fields = tuple[tuple[int, bytes], ...]


class Kind(IntEnum):
    REQUEST = 0
    GRANTED = 1
    TAKEN = 2
    DENY = 3
    RELEASE = 4
    IDLE = 5
    REVOKE = 6
    QUEUE_POSITION = 9
    ACK = 10


class Field(IntEnum):
    PRIORITY = 0
    DURATION = 1
    REJECT_CAUSE = 2
    GRANTED_PARTY = 4
    SEQUENCE_NUMBER = 8
    SOURCE = 10
    MESSAGE_TYPE = 12
    FLOOR_INDICATOR = 13
    SSRC = 14


@dataclass(frozen=True)
class FloorMessage:
    kind: int
    ssrc: int
    fields: Fields = ()
    asks_for_ack: bool = False

    @property
    def summary(self) -> str:
        names = {kind.value: kind.name.replace("_", " ").title() for kind in Kind}
        return f"Floor {names.get(self.kind, f'message {self.kind}')}"

    @property
    def indicator(self) -> int:
        """The bits of its Floor Indicator, if it has one."""
        return next((int.from_bytes(value) for key, value in self.fields if key == Field.FLOOR_INDICATOR), 0)

    @property
    def granted_ssrc(self) -> int | None:
        """What the talker's RTP must carry."""
        return next((int.from_bytes(value[:4]) for key, value in self.fields if key == Field.SSRC), None)

    def encode(self) -> bytes:
        return app_packet(_NAME, self.kind | ASKS_FOR_ACK * self.asks_for_ack, self.ssrc, self.fields)


def app_packet(name: bytes, subtype: int, ssrc: int, fields: Fields) -> bytes:
    body = b"".join(bytes([key, len(value)]) + value + bytes(-(2 + len(value)) % 4) for key, value in fields)
    return struct.pack("!BBHI4s", 0x80 | subtype, APP, 2 + len(body) // 4, ssrc, name) + body


def read(data: bytes) -> list[FloorMessage]:
    """The floor messages in a datagram, which may hold several or none."""
    messages = []
    while len(data) >= 12 and data[0] >> 6 == 2:
        first, packet_type, words, ssrc, name = struct.unpack_from("!BBHI4s", data)
        packet, data = data[: 4 * words + 4], data[4 * words + 4 :]
        if packet_type == APP and name == _NAME:
            messages.append(
                FloorMessage(first & 0x0F, ssrc, read_fields(packet[12:])[0], bool(first & ASKS_FOR_ACK))
            )
    return messages


def read_fields(data: bytes) -> tuple[Fields, bytes]:
    """Those that fit, and what is left."""
    fields = []
    while len(data) >= 2:
        start = 3 if data[0] >= _FIRST_LONG_FIELD else 2
        if (size := start + int.from_bytes(data[1:start])) > len(data):
            break
        fields.append((data[0], data[start:size]))
        data = data[size + -size % 4 :]
    return tuple(fields), data


def is_rtp(data: bytes) -> bool:
    # RFC 5761 4: RTCP's packet types lie where RTP's second byte never does.
    return len(data) >= 12 and data[0] >> 6 == 2 and not 192 <= data[1] <= 223


def is_protected(data: bytes) -> bool:
    """SRTCP leaves an RTCP header in clear, and adds an index and a tag that its length does not count."""
    if len(data) < 12 or data[0] >> 6 != 2 or data[1] != APP or data[8:12] in _CLEAR_NAMES:
        return False
    return len(data) - 4 * (int.from_bytes(data[2:4]) + 1) in _SRTCP_TRAILERS
