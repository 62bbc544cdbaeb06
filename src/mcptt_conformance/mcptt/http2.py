"""HTTP/2 as an onlooker sees it: frames, and the requests and responses that they make (RFC 9113)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
DATA, HEADERS, SETTINGS, CONTINUATION = 0, 1, 4, 9
MAX_BODY_BYTES = 60_000
_NAMES = (
    "DATA", "HEADERS", "PRIORITY", "RST_STREAM", "SETTINGS",
    "PUSH_PROMISE", "PING", "GOAWAY", "WINDOW_UPDATE", "CONTINUATION",
)  # fmt: skip
_HEADER_BYTES, _MAX_STREAMS = 9, 1000
_END_STREAM, _END_HEADERS, _PADDED, _PRIORITY = 0x1, 0x4, 0x8, 0x20


def is_frame(data: bytes) -> bool:
    """Exactly one, or the preface."""
    return data == PREFACE or (data[:1] == b"\0" and int.from_bytes(data[:3]) == len(data) - _HEADER_BYTES)


def _is_usual(frame: bytes) -> bool:
    """A known type, on a stream if and only if it must be."""
    name, is_on_stream = name_of(frame), frame[5:9] != bytes(4)
    return name != "extension" and (
        name == "WINDOW_UPDATE" or is_on_stream != (name in ("SETTINGS", "PING", "GOAWAY"))
    )


def are_frames(data: bytes) -> bool:
    framer = Http2Framer()
    try:
        return all(_is_usual(each) for each in framer.feed(data)) and not framer.pending
    except ValueError:
        return False


def name_of(frame: bytes) -> str:
    return "preface" if frame == PREFACE else _NAMES[frame[3]] if frame[3] < len(_NAMES) else "extension"


def content_of(frame: bytes) -> bytes:
    """Of DATA, HEADERS or CONTINUATION."""
    kind, flags, content = frame[3], frame[4], frame[_HEADER_BYTES:]
    if flags & _PADDED and kind != CONTINUATION and content:
        content = content[1 : max(len(content) - content[0], 0)]
    return content[5:] if kind == HEADERS and flags & _PRIORITY else content


class Http2Framer:
    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """After a ValueError the framing is lost."""
        self.pending += data
        while len(self.pending) >= _HEADER_BYTES:
            is_preface = PREFACE.startswith(self.pending[: len(PREFACE)])
            size = len(PREFACE) if is_preface else int.from_bytes(self.pending[:3]) + _HEADER_BYTES
            if size > MAX_BODY_BYTES:
                raise ValueError("the stream does not continue with an HTTP/2 frame")
            if size > len(self.pending):
                return
            frame, self.pending = self.pending[:size], self.pending[size:]
            yield frame


@dataclass(slots=True)
class HttpMessage:
    stream: int
    headers: dict[str, str] = field(default_factory=dict)
    """Without those that refer to a table entry from before the trace."""
    body: bytes = b""
    is_complete: bool = False


def _lenient_decoder() -> Any:
    # Imported late, as few traces have HTTP/2.
    import hpack
    from hpack.table import HeaderTable

    class JoinedLate(HeaderTable):
        def get_by_index(self, index: int) -> tuple[bytes, bytes]:
            try:
                return super().get_by_index(index)
            except hpack.InvalidTableIndex:
                return b"", b""

    decoder = hpack.Decoder()
    decoder.header_table, decoder.max_allowed_table_size = JoinedLate(), 1 << 20
    return decoder


class Direction:
    """One end's frames."""

    def __init__(self) -> None:
        self._decoder = _lenient_decoder()
        self._block = b""
        self._open: dict[int, HttpMessage] = {}

    def add(self, frame: bytes) -> HttpMessage | None:
        """The message that this frame belongs to, as far as it has come."""
        kind, flags, stream = frame[3], frame[4], int.from_bytes(frame[5:9]) & 0x7FFFFFFF
        if kind not in (DATA, HEADERS, CONTINUATION):
            return None
        message = self._open.pop(stream, None) or HttpMessage(stream)
        if kind == DATA:
            message.body = (message.body + content_of(frame))[:MAX_BODY_BYTES]
        else:
            self._block = (self._block + content_of(frame))[:MAX_BODY_BYTES]
            message.headers |= self._decoded() if flags & _END_HEADERS else {}
        message.is_complete |= kind != CONTINUATION and bool(flags & _END_STREAM)
        if message.is_complete and not self._block:
            return message
        if len(self._open) < _MAX_STREAMS:
            self._open[stream] = message
        return HttpMessage(stream, message.headers, message.body)

    def _decoded(self) -> dict[str, str]:
        block, self._block = self._block, b""
        try:
            pairs = self._decoder.decode(block, raw=True)
        except Exception:  # The library raises whatever it runs into.
            self._decoder = _lenient_decoder()
            return {}
        return {
            name.decode(errors="replace"): value.decode(errors="replace") for name, value in pairs if name
        }
