"""The frames of a pcap or pcapng file."""

# scapy's raw readers are not used: they end silently where a file is cut, ignore if_tsoffset, and take
# longer for each frame than the whole reader may.

import struct
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from mcptt_conformance.capture import links
from mcptt_conformance.capture.errors import BrokenOff, CaptureError

Frame = tuple[float, int, bytes]
"""Time, link type and captured bytes."""

_PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e6), b"\xa1\xb2\xc3\xd4": (">", 1e6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e9), b"\xa1\xb2\x3c\x4d": (">", 1e9),
}  # fmt: skip
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_FILE_HEADER_BYTES = 24
_MAX_RECORD_BYTES = 16 << 20
_MAX_INTERFACES = 65_536
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_SECRETS = 10
_TIMED_BLOCKS = (_ENHANCED_PACKET, _OLD_PACKET)
# Journal entries and custom blocks hold no packet, yet Wireshark gives them frame numbers.
_NUMBERED_BLOCKS = (9, 0xBAD, 0x40000BAD)
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14
_LAST_SECOND = 2**32


class _Interface(NamedTuple):
    link: int
    ticks_per_second: int
    offset: int
    snap_length: int


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP_MAGICS or (head[:4] == _SECTION.to_bytes(4) and head[8:12] in _BYTE_ORDERS)


def no_capture(name: str, head: bytes) -> CaptureError:
    cause = "it starts as neither pcap nor pcapng" if head else "it is empty"
    return CaptureError(f"{name} is no capture: {cause}")


def read_frames(
    name: str,
    chunks: Iterator[bytes],
    on_break: Callable[[str, int], None] = lambda cause, count: None,
    on_secrets: Callable[[], None] = lambda: None,
) -> Iterator[Frame]:
    """`on_break` is told why a file ends early, and after how many frames; `on_secrets`, that it holds keys."""
    first = next(chunks, b"")
    if not is_capture(first):
        raise no_capture(name, first)
    if len(first) < _FILE_HEADER_BYTES:
        raise CaptureError(f"{name} is no capture: it ends within the file header")
    if first[:4] not in _PCAP_MAGICS:
        return _pcapng(chain([first], chunks), on_break, on_secrets)
    order, ticks_per_second = _PCAP_MAGICS[first[:4]]
    # The upper half of the field describes frame check sequences.
    link = struct.unpack_from(order + "I", first, 20)[0] & 0xFFFF
    return _pcap(chain([first[_FILE_HEADER_BYTES:]], chunks), order, ticks_per_second, link, on_break)


def _pcap(
    chunks: Iterator[bytes],
    order: str,
    ticks_per_second: float,
    link: int,
    on_break: Callable[[str, int], None],
) -> Iterator[Frame]:
    record_header = struct.Struct(order + "III").unpack_from
    buffer, position, count = b"", 0, 0
    try:
        for chunk in chunks:
            buffer, position = buffer[position:] + chunk, 0
            filled = len(buffer)
            while (start := position + 16) <= filled:
                seconds, ticks, size = record_header(buffer, position)
                # A run of zeros is what a crash leaves of a file's unwritten end.
                if size > _MAX_RECORD_BYTES or not (size or seconds):
                    raise BrokenOff("damaged")
                if (end := start + size) > filled:
                    break
                position = end
                count += 1
                yield seconds + ticks / ticks_per_second, link, buffer[start:end]
        if position < len(buffer):
            raise BrokenOff("truncated")
    except BrokenOff as error:
        on_break(str(error), count)


def _pcapng(
    chunks: Iterator[bytes], on_break: Callable[[str, int], None], on_secrets: Callable[[], None]
) -> Iterator[Frame]:
    order = "<"
    block_header, packet_header = _block_readers(order)
    interfaces: list[_Interface] = []
    buffer, position, count, time = b"", 0, 0, 0.0
    try:
        for chunk in chunks:
            buffer, position = buffer[position:] + chunk, 0
            filled = len(buffer)
            while position + 12 <= filled:
                kind, length = block_header(buffer, position)
                if kind == _SECTION:
                    order = _BYTE_ORDERS[buffer[position + 8 : position + 12]]
                    block_header, packet_header = _block_readers(order)
                    kind, length = block_header(buffer, position)
                    interfaces = []
                if not 12 <= length <= _MAX_RECORD_BYTES or length % 4:
                    raise BrokenOff("damaged")
                if position + length > filled:
                    break
                start, position = position, position + length
                if kind in _TIMED_BLOCKS:
                    index, high, low, size = packet_header(buffer, start)
                    if kind == _OLD_PACKET:
                        (index,) = struct.unpack_from(order + "H", buffer, start + 8)
                    link, ticks_per_second, offset, _ = interfaces[index]
                    time = (high << 32 | low) / ticks_per_second + offset
                    start += 28
                elif kind == _SIMPLE_PACKET:
                    # It has no time of its own, so it keeps that of the frame before.
                    link, _, _, snap_length = interfaces[0]
                    (size,) = struct.unpack_from(order + "I", buffer, start + 8)
                    size = min(size, snap_length or size)
                    start += 12
                elif kind in _NUMBERED_BLOCKS:
                    link, size = links.RAW_IP, 0
                else:
                    if kind == _INTERFACE and len(interfaces) < _MAX_INTERFACES:
                        interfaces.append(_interface(order, buffer[start + 8 : position - 4]))
                    elif kind == _SECRETS:
                        on_secrets()
                    continue
                if start + size + 4 > position or not 0 <= time < _LAST_SECOND:
                    raise BrokenOff("damaged")
                count += 1
                yield time, link, buffer[start : start + size]
        if position < len(buffer):
            raise BrokenOff("truncated")
    except BrokenOff as error:
        on_break(str(error), count)
    except (LookupError, struct.error):
        on_break("damaged", count)


def _block_readers(order: str) -> list[Callable[[bytes, int], tuple[int, ...]]]:
    return [struct.Struct(order + fields).unpack_from for fields in ("II", "8xIIII")]


def _interface(order: str, body: bytes) -> _Interface:
    link, snap_length = struct.unpack_from(order + "H2xI", body)
    ticks_per_second, offset, position = 1_000_000, 0, 8
    while position + 4 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, position)
        value = body[position + 4 : position + 4 + size]
        if code == _TIME_RESOLUTION:
            ticks_per_second = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _TIME_OFFSET:
            (offset,) = struct.unpack(order + "q", value)
        position += 4 + size + -size % 4
    return _Interface(link, ticks_per_second, offset, snap_length)
