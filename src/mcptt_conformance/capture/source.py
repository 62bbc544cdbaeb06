"""The bytes of a file or of standard input, in large chunks, with gzip undone."""

import gzip
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

from mcptt_conformance.capture.errors import BrokenOff, CaptureError

CHUNK_BYTES = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def total_size(paths: list[str]) -> int | None:
    try:
        if all(path != "-" and Path(path).is_file() for path in paths):
            return sum(Path(path).stat().st_size for path in paths)
    except OSError:
        pass  # Opening the file gives the cause.
    return None


def read_chunks(path: str, on_read: Callable[[int], None]) -> Iterator[bytes]:
    """`on_read` is given the count of stored bytes that each chunk took."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            stream = _Stream(file)
            plain = iter(lambda: stream.read(CHUNK_BYTES), b"")
            reported = 0
            for chunk in _unzipped(stream) if stream.unread == _GZIP_MAGIC else plain:
                on_read(stream.position - reported)
                reported = stream.position
                yield chunk
    except OSError as error:
        raise CaptureError(f"{display_name(path)} cannot be read: {error.strerror or error}") from error


class _Stream:
    """Looks at the first bytes without seeking, which a pipe cannot do."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.unread = file.read(len(_GZIP_MAGIC))
        self.position = 0

    def read(self, size: int, /) -> bytes:
        data, self.unread = self.unread[:size], self.unread[size:]
        data += self._file.read(size - len(data))
        self.position += len(data)
        return data

    def seek(self, offset: int, /) -> int:
        raise OSError("the stream cannot seek")


def _unzipped(stream: _Stream) -> Iterator[bytes]:
    chunk = bytearray()
    try:
        with gzip.GzipFile(fileobj=stream, mode="rb") as file:
            # read() would discard what it had inflated on meeting a cut.
            while piece := file.read1(CHUNK_BYTES):
                chunk += piece
                if len(chunk) >= CHUNK_BYTES:
                    yield bytes(chunk)
                    chunk.clear()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        if chunk:
            yield bytes(chunk)
        raise BrokenOff("truncated" if isinstance(error, EOFError) else "damaged") from error
    yield bytes(chunk)
