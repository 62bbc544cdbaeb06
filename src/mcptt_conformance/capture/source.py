"""The bytes of a file, in large chunks, with its compression undone."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcptt_conformance.capture.errors import BrokenOff, CaptureError
from mcptt_conformance.capture.limits import Limits

CHUNK_BYTES = 1 << 20
GZIP_MAGIC = b"\x1f\x8b"
_UNPACKERS: dict[bytes, Callable[[BinaryIO], BufferedIOBase]] = {
    GZIP_MAGIC: lambda file: gzip.GzipFile(fileobj=file, mode="rb"),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
COMPRESSED = tuple(_UNPACKERS)


class Source(NamedTuple):
    name: str
    """As the user knows it."""
    path: Path


def read_chunks(
    source: Source, limits: Limits, on_read: Callable[[int], None] | None = None
) -> Iterator[bytes]:
    """`on_read` is given the count of stored bytes that each chunk took."""
    try:
        with source.path.open("rb") as file:
            start, stored, expanded = file.peek(8), 0, 0
            unpack = next((each for magic, each in _UNPACKERS.items() if start.startswith(magic)), None)
            for chunk in _unpacked(unpack(file)) if unpack else iter(lambda: file.read(CHUNK_BYTES), b""):
                if on_read:
                    on_read(file.tell() - stored)
                stored, expanded = file.tell(), expanded + len(chunk)
                limits.hold_expansion(source.name, stored, expanded)
                yield chunk
    except OSError as error:
        raise unreadable(source.name, error) from error


def unreadable(name: str, error: OSError) -> CaptureError:
    return CaptureError(f"{name} cannot be read: {error.strerror or error}")


def _unpacked(file: BufferedIOBase) -> Iterator[bytes]:
    chunk = bytearray()
    try:
        # read() would discard what it had inflated on meeting a cut.
        while piece := file.read1(CHUNK_BYTES):
            chunk += piece
            if len(chunk) >= CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if chunk:
            yield bytes(chunk)
        raise BrokenOff("truncated" if isinstance(error, EOFError) else "damaged") from error
    yield bytes(chunk)
