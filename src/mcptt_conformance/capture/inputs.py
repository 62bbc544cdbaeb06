"""Turns what the user named into pcap and pcapng files that can be read more than once."""

import contextlib
import itertools
import lzma
import re
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO

from mcptt_conformance.capture import formats
from mcptt_conformance.capture.errors import BrokenOff, CaptureError
from mcptt_conformance.capture.limits import Limits
from mcptt_conformance.capture.source import (
    CHUNK_BYTES,
    COMPRESSED,
    GZIP_MAGIC,
    Source,
    read_chunks,
    unreadable,
)
from mcptt_conformance.capture.tshark import Keys, Tshark

_FOR_TSHARK = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x04\x22\x4d\x18": "compressed with LZ4",
    b"GMBU": "a Network Monitor capture",
    b"RTSS": "a Network Monitor capture",
    b"snoop\0": "a snoop capture",
    b"XCP\0": "a Sniffer capture",
    b"\x7fver": "a Peek capture",
    b"\x34\xcd\xb2\xa1": "a modified pcap",
    b"\xa1\xb2\xcd\x34": "a modified pcap",
}
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_CAPTURE_NAME = re.compile(r"\.(?:pcap(?:ng)?|cap|erf|snoop|pkt)\d*(?:\.\w+)?$", re.IGNORECASE)
_Members = Iterator[tuple[str, IO[bytes]]]
_MAX_NESTING = 3
_HEAD_BYTES = 512
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    ValueError,
)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _is_known(head: bytes) -> bool:
    return (
        formats.is_capture(head)
        or _is_tar(head)
        or head.startswith((*COMPRESSED, *_ZIP_MAGICS, *_FOR_TSHARK))
    )


class Inputs:
    """Its temporary files last until `close`."""

    def __init__(self, limits: Limits | None = None, keys: Keys | None = None) -> None:
        self.limits = limits or Limits()
        self.sources: list[Source] = []
        self.notes: list[str] = []
        self.interrupted = False
        self._folder = tempfile.TemporaryDirectory(prefix="mcptt-check-")
        self._names = itertools.count()
        self.tshark = Tshark(Path(self._folder.name), keys or Keys(), self.limits)
        self._given, self._given_bytes, self._staged_bytes = "", 0, 0

    @property
    def stored_bytes(self) -> int:
        return sum(each.path.stat().st_size for each in self.sources)

    def close(self) -> None:
        self._folder.cleanup()

    def open(self, paths: Sequence[str]) -> None:
        """The path "-" is standard input."""
        if not paths:
            raise CaptureError("no capture file was given")
        if list(paths).count("-") > 1:
            raise CaptureError("standard input can be read only once")
        for path in paths:
            name = self._given = "standard input" if path == "-" else path
            try:
                source = (
                    Source(name, Path(path)) if path != "-" and Path(path).is_file() else self._spool(path)
                )
                self._given_bytes, self._staged_bytes, before = (
                    source.path.stat().st_size,
                    0,
                    len(self.sources),
                )
                self._add(source, 0)
            except OSError as error:
                raise unreadable(name, error) from error
            if len(self.sources) == before:
                raise CaptureError(f"{name} holds no capture")

    def _new_path(self) -> Path:
        return Path(self._folder.name) / str(next(self._names))

    def _spool(self, path: str) -> Source:
        copy = Source(self._given, self._new_path())
        with (
            contextlib.nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as stream,
            copy.path.open("wb") as file,
        ):
            file.write(head := stream.read(_HEAD_BYTES))
            if not _is_known(head):
                raise formats.no_capture(copy.name, head)
            try:
                file.writelines(iter(partial(stream.read1, CHUNK_BYTES), b""))  # type: ignore[union-attr]
            except KeyboardInterrupt:
                self.interrupted = True  # That is how a running tcpdump is stopped.
        return copy

    def _stage(self, name: str, chunks: Iterable[bytes]) -> Source:
        """An archive's own names never become paths."""
        staged = Source(name, self._new_path())
        with staged.path.open("wb") as file:
            try:
                for chunk in chunks:
                    self._staged_bytes += len(chunk)
                    self.limits.hold_expansion(self._given, self._given_bytes, self._staged_bytes)
                    file.write(chunk)
            except BrokenOff as error:
                raise CaptureError(f"{name} cannot be unpacked: it is {error}") from None
        return staged

    def _add(self, source: Source, depth: int) -> None:
        self.limits.hold("files", len(self.sources) + 1, "there are more than {} capture files")
        if depth > 2 * _MAX_NESTING:
            raise CaptureError(
                f"{source.name}: archives are nested deeper than {_MAX_NESTING}; unpack it first"
            )
        with source.path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if formats.is_capture(head) or (not depth and self._can_be_streamed(source, head)):
            self.sources.append(source)
        elif head.startswith(COMPRESSED):
            self._add(self._stage(source.name, read_chunks(source, self.limits)), depth + 1)
        elif _is_tar(head) or head.startswith(_ZIP_MAGICS):
            self._unpack(source, _tar_members if _is_tar(head) else _zip_members, depth)
        elif source.name != self._given and not _is_known(head):
            self._skip(source.name)
        else:
            self._convert(source, head)

    def _can_be_streamed(self, source: Source, head: bytes) -> bool:
        """A gzipped capture may be too large for the temporary folder, and tshark reads it as it is."""
        with contextlib.suppress(BrokenOff):
            return head.startswith(GZIP_MAGIC) and formats.is_capture(next(read_chunks(source, self.limits)))
        return False

    def _skip(self, name: str) -> None:
        if len(self.notes) < 5:
            self.notes.append(f"{name} is no capture, and was left out.")

    def _unpack(self, archive: Source, members: Callable[[Path], _Members], depth: int) -> None:
        try:
            for count, (path, file) in enumerate(members(archive.path), 1):
                self.limits.hold("files", count, f"{archive.name} holds more than {{}} files")
                name, head = f"{path} in {archive.name}", file.read(_HEAD_BYTES)
                if Path(path).name.startswith("._"):
                    continue  # What macOS adds beside each file.
                if _is_known(head) or (head and _CAPTURE_NAME.search(path)):
                    rest = iter(partial(file.read, CHUNK_BYTES), b"")
                    member = self._stage(name, itertools.chain([head], rest))
                    if _is_known(head):
                        self._add(member, depth + 1)
                    else:
                        self._convert(member, head)
                else:
                    self._skip(name)
        except _DAMAGE as error:
            raise CaptureError(f"{archive.name} cannot be unpacked: {error}") from None

    def _convert(self, source: Source, head: bytes) -> None:
        form = next((form for magic, form in _FOR_TSHARK.items() if head.startswith(magic)), "")
        if not self.tshark.is_installed or not head:
            if form:
                raise CaptureError(f"{source.name} is {form}; install tshark, which would read it")
            raise formats.no_capture(source.name, head)
        try:
            converted = self._stage(source.name, self.tshark.as_pcapng(source))
        except CaptureError as error:
            raise (
                error if form or "--limit" in str(error) else formats.no_capture(source.name, head)
            ) from None
        # tshark opens pictures, XML and JSON too.
        if not form and not self.tshark.finds_ip(converted):
            raise formats.no_capture(source.name, head)
        self.sources.append(converted)


def _zip_members(path: Path) -> _Members:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                with archive.open(member) as file:
                    yield member.filename, file


def _tar_members(path: Path) -> _Members:
    with tarfile.open(path, "r:") as archive:
        for member in archive:
            if member.isfile() and (file := archive.extractfile(member)):
                yield member.name, file
