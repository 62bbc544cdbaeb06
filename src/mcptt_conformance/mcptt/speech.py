"""The RTP that a talker sends: AMR-WB frames whose speech bits are all zero (RFC 3550, RFC 4867)."""

import struct
from typing import NamedTuple

from mcptt_conformance.mcptt.sdp import Stream
from mcptt_conformance.sip.fields import number

FRAME_SECONDS = 0.02
_TICKS_PER_FRAME = 320
_BITS_BY_MODE = (132, 177, 253, 285, 317, 365, 397, 461, 477)


class Format(NamedTuple):
    payload_type: int
    is_octet_aligned: bool = False
    mode: int = 0

    @property
    def payload(self) -> bytes:
        """No mode is asked for, and one good frame follows."""
        bits = _BITS_BY_MODE[self.mode]
        if self.is_octet_aligned:
            return bytes([0xF0, self.mode << 3 | 4]) + bytes((bits + 7) // 8)
        return (0xF040 | self.mode << 7).to_bytes(2) + bytes((bits + 1) // 8)


def format_for(stream: Stream) -> Format | None:
    """None if the stream has no AMR-WB that we can send."""
    if not (name := stream.amr_wb) or (payload_type := number(name)) is None:
        return None
    parameters = stream.parameters_of(name)
    modes = (number(each) for each in parameters.get("mode-set", "").split(","))
    mode = min((each for each in modes if each is not None and each < len(_BITS_BY_MODE)), default=0)
    return Format(payload_type & 0x7F, parameters.get("octet-align") == "1", mode)


class Speaker:
    def __init__(self, start: int) -> None:
        """`start` is a random number, from which both counters begin."""
        self._sequence, self._first_tick = start % 2**15, start >> 16
        self._frame = -2

    @property
    def rollovers(self) -> int:
        return self._sequence >> 16

    def packet(self, chosen: Format, ssrc: int, silent_frames: int = 0) -> bytes:
        """The first after a silence is marked."""
        marker = 0x80 if silent_frames or self._frame < 0 else 0
        self._sequence, self._frame = self._sequence + 1, max(self._frame, -1) + 1 + silent_frames
        ticks = (self._first_tick + self._frame * _TICKS_PER_FRAME) % 2**32
        return (
            struct.pack("!BBHII", 0x80, marker | chosen.payload_type, self._sequence % 2**16, ticks, ssrc)
            + chosen.payload
        )
