"""Undoes a body's Content-Encoding and Content-Transfer-Encoding."""

import binascii
import zlib

from mcptt_conformance.sip.errors import Unread

MAX_DECODED_BYTES = 1_000_000
"""For all the parts of one message together."""
_UNCHANGED = ("", "identity", "binary", "7bit", "8bit")
_WITH_HEADER, _RAW = 47, -15
_MAX_CODINGS = 4


def codings_of(headers: dict[str, list[str]]) -> tuple[str, ...]:
    """In the order in which they are undone."""
    values = ",".join([*headers.get("content-encoding", ()), *headers.get("content-transfer-encoding", ())])
    names = (each.strip().lower() for each in reversed(values.split(",")))
    return tuple(each for each in names if each not in _UNCHANGED)


def decoded(data: bytes, codings: tuple[str, ...], room: int) -> bytes:
    if len(codings) > _MAX_CODINGS:
        raise Unread(f"more than {_MAX_CODINGS} encodings, the limit")
    for coding in codings:
        try:
            data = _undone(data, coding, room)
        except (zlib.error, binascii.Error):
            raise Unread(f"a body that is not the {coding} that its header says") from None
    return data


def _undone(data: bytes, coding: str, room: int) -> bytes:
    if coding == "base64":
        return binascii.a2b_base64(data)
    if coding == "quoted-printable":
        return binascii.a2b_qp(data)
    if coding not in ("gzip", "x-gzip", "deflate"):
        raise Unread(f"a body in the encoding {coding[:20]!r}")
    try:
        return _inflated(data, _WITH_HEADER, room)
    except zlib.error:
        return _inflated(data, _RAW, room)  # Some senders leave out zlib's header.


def _inflated(data: bytes, window: int, room: int) -> bytes:
    plain = b""
    while True:
        inflater = zlib.decompressobj(window)
        plain += inflater.decompress(data, room + 1 - len(plain))
        if len(plain) > room:
            raise Unread(f"a body that expands past {MAX_DECODED_BYTES} bytes, the limit")
        if not inflater.eof:
            raise zlib.error
        if not (data := inflater.unused_data).startswith(b"\x1f\x8b"):
            return plain
