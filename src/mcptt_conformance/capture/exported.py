"""Wireshark's exported PDUs: a list of tags, and then a message whose lower layers are gone."""

import struct
from typing import NamedTuple

_NAMES, _PORT_TYPE, _FRAME = (12, 13, 14), 24, 30
_SOURCES, _DESTINATIONS, _PORTS = (20, 22), (21, 23), (25, 26)
_UDP_PORTS = 3


class Pdu(NamedTuple):
    protocol: str
    hosts: bytes
    ports: bytes
    """Both as they would be on the wire."""
    is_udp: bool
    frame: int
    """In the file that it was exported from."""
    payload: bytes


def read(data: bytes) -> Pdu:
    tags, position = dict[int, bytes](), 0
    while position + 4 <= len(data):
        tag, size = struct.unpack_from("!HH", data, position)
        tags[tag], position = data[position + 4 : position + 4 + size], position + 4 + size
        if not tag:
            break

    def first(numbers: tuple[int, ...]) -> bytes:
        return next((tags[each] for each in numbers if each in tags), b"")

    source, destination = first(_SOURCES), first(_DESTINATIONS)
    return Pdu(
        first(_NAMES).rstrip(b"\0").decode("ascii", "replace"),
        source + destination if len(source) == len(destination) in (4, 16) else bytes(8),
        b"".join(tags.get(each, b"")[-2:].rjust(2, b"\0") for each in _PORTS),
        int.from_bytes(tags.get(_PORT_TYPE, b"")) == _UDP_PORTS,
        int.from_bytes(tags.get(_FRAME, b"")[:4]),
        data[position:],
    )
