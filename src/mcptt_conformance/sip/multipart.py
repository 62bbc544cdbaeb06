"""Message bodies as a flat list of typed parts (RFC 2046 5.1, RFC 5621)."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from mcptt_conformance.sip import fields
from mcptt_conformance.sip.codings import MAX_DECODED_BYTES, codings_of, decoded
from mcptt_conformance.sip.errors import SipError, Unread
from mcptt_conformance.sip.message import HEAD_END, Message, new_token, parse_headers

MAX_PARTS = 64
MAX_NESTING = 8
_ENCRYPTED = ("application/pkcs7-mime", "application/x-pkcs7-mime", "multipart/encrypted")

# What may follow a delimiter: the closing dashes, or padding and the end of the line.
_AFTER_DELIMITER = re.compile(rb"(--)|[ \t]*\r?\n")


class Part(NamedTuple):
    media_type: str
    content: bytes
    content_id: str = ""
    """Without its angle brackets."""


def read_parts(message: Message) -> list[Part]:
    parts: list[Part] = []
    if message.body:
        headers = message.headers
        is_coded = "content-encoding" in headers or "content-transfer-encoding" in headers
        name = headers["content-id"][0].strip("<>") if "content-id" in headers else ""
        _collect(
            message.get("content-type"), codings_of(headers) if is_coded else (), name, message.body, parts, 0
        )
    return parts


def find_part(parts: Sequence[Part], media_type: str) -> bytes | None:
    for part in parts:
        if part.media_type == media_type:
            return part.content
    return None


def write_parts(message: Message, parts: Sequence[Part], always_multipart: bool = False) -> None:
    message.headers.pop("content-id", None)
    if not parts:
        message.headers.pop("content-type", None)
        message.body = b""
    elif len(parts) == 1 and not always_multipart:
        message.put("content-type", parts[0].media_type)
        message.add(("content-id", f"<{name}>") for name in [parts[0].content_id] if name)
        message.body = parts[0].content
    else:
        boundary = "part"
        while any(f"--{boundary}".encode() in part.content for part in parts):
            boundary = new_token()
        message.put("content-type", f"multipart/mixed;boundary={boundary}")
        pieces = [f"--{boundary}\r\n{_head_of(part)}\r\n".encode() + part.content + b"\r\n" for part in parts]
        message.body = b"".join(pieces) + f"--{boundary}--\r\n".encode()


def _head_of(part: Part) -> str:
    return f"Content-Type: {part.media_type}\r\n" + (
        f"Content-ID: <{part.content_id}>\r\n" if part.content_id else ""
    )


@lru_cache(maxsize=256)
def _read_type(content_type: str) -> tuple[str, bytes]:
    """The media type and the boundary."""
    return fields.main_value(content_type), fields.parameters(content_type).get("boundary", "").encode()


@lru_cache(maxsize=256)
def _part_head(head: bytes) -> tuple[str, tuple[str, ...], str]:
    """The type, the encodings and the ID."""
    headers = parse_headers(head.strip(b"\r\n").decode(errors="replace"))
    return (
        headers.get("content-type", ["text/plain"])[0],
        codings_of(headers),
        headers.get("content-id", [""])[0].strip("<>"),
    )


def _collect(
    content_type: str, codings: tuple[str, ...], name: str, body: bytes, parts: list[Part], depth: int
) -> None:
    if codings:
        body = decoded(body, codings, max(MAX_DECODED_BYTES - sum(len(each.content) for each in parts), 0))
    media_type, boundary = _read_type(content_type)
    if media_type in _ENCRYPTED:
        raise Unread(f"an encrypted body, {media_type}")
    if not media_type.startswith("multipart/"):
        if len(parts) == MAX_PARTS:
            raise Unread(f"more than {MAX_PARTS} MIME parts, the limit")
        parts.append(Part(media_type, body, name))
        return
    if depth == MAX_NESTING:
        raise Unread(f"multipart bodies nested deeper than {MAX_NESTING}, the limit")
    if not boundary:
        raise SipError("a multipart body with no boundary")
    for piece in _pieces(body, boundary):
        head = HEAD_END.search(b"\n" + piece)
        size = head.end() - 1 if head else len(piece)
        _collect(*_part_head(piece[:size]), piece[size:], parts, depth + 1)


def _pieces(body: bytes, boundary: bytes) -> list[bytes]:
    delimiter = b"\n--" + boundary
    pieces: list[bytes] = []
    for chunk in (b"\n" + body).split(delimiter)[1:]:
        after = _AFTER_DELIMITER.match(chunk)
        if after is None:
            # A longer word that only starts like the boundary is content.
            if pieces:
                pieces[-1] += delimiter + chunk
        elif after[1]:
            break
        else:
            pieces.append(chunk[after.end() :])
    if not pieces:
        raise SipError("a multipart body in which its boundary never appears")
    return [piece.removesuffix(b"\r") for piece in pieces]
