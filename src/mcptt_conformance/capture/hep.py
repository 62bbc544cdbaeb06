"""HEP, in which a SIP node sends copies of its messages to a collector."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

MAGIC = b"HEP3"
_PROTOCOL, _HOSTS, _PORTS, _PAYLOAD, _COMPRESSED = 2, (3, 4, 5, 6), (7, 8), 15, 16
_UDP = 17
_OLD_HOST_BYTES = {2: 8, 10: 32, 28: 32}
"""By address family."""
_MAX_INFLATED = 1 << 17


class Copy(NamedTuple):
    flow: bytes
    """Both hosts, and then both ports."""
    is_udp: bool
    payload: bytes


def read(data: bytes) -> Copy | None:
    if not data.startswith(MAGIC):
        return _read_old(data)
    chunks, position = dict[int, bytes](), 6
    while position + 6 <= len(data):
        vendor, kind, size = struct.unpack_from("!HHH", data, position)
        if size < 6 or position + size > len(data):
            return None
        if not vendor:
            chunks[kind] = data[position + 6 : position + size]
        position += size
    flow = b"".join(chunks.get(each, b"") for each in (*_HOSTS, *_PORTS))
    try:
        payload = chunks.get(_PAYLOAD) or zlib.decompressobj(47).decompress(
            chunks[_COMPRESSED], _MAX_INFLATED
        )
    except (KeyError, zlib.error):
        return None
    return Copy(flow, chunks.get(_PROTOCOL) == bytes([_UDP]), payload) if len(flow) in (12, 36) else None


def _read_old(data: bytes) -> Copy | None:
    """Versions 1 and 2. Senders disagree on the header's length, so the second's 12 bytes of time are assumed."""
    if len(data) < 28 or data[0] not in (1, 2) or data[3] not in (6, _UDP) or data[2] not in _OLD_HOST_BYTES:
        return None
    end = 8 + _OLD_HOST_BYTES[data[2]]
    return Copy(data[8:end] + data[4:8], data[3] == _UDP, data[end + 12 * (data[0] - 1) :])


class HepFramer:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Raises ValueError once the stream has lost its framing."""
        self.pending += data
        while len(self.pending) >= 6:
            size = int.from_bytes(self.pending[4:6])
            if not self.pending.startswith(MAGIC) or size < 6:
                raise ValueError("no HEP header")
            if size > len(self.pending):
                return
            message, self.pending = self.pending[:size], self.pending[size:]
            yield message
