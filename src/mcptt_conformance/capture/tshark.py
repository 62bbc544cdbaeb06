"""Has tshark open the forms that we have no decoder for."""

import csv
import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mcptt_conformance.capture import exported
from mcptt_conformance.capture.errors import CaptureError
from mcptt_conformance.capture.formats import Frame, read_frames
from mcptt_conformance.capture.limits import Limits
from mcptt_conformance.capture.source import CHUNK_BYTES, Source, read_chunks, unreadable

_IP, _DECRYPTED_ESP, _MESSAGES = "IP", "OSI layer 3", "OSI layer 7"
_PREFERENCES = (
    "tcp.reassemble_out_of_order:TRUE",
    "esp.enable_encryption_decode:TRUE",
    "sctp.reassembly:TRUE",
)
_MAX_KEY_BYTES = 64 << 20
_ESP_FIELDS = 8


class Keys(NamedTuple):
    tls: Path | None = None
    esp: Path | None = None


class Tshark:
    def __init__(self, folder: Path, keys: Keys, limits: Limits) -> None:
        self.keys = keys
        self._program = shutil.which("tshark")
        self._folder, self._limits = folder, limits
        self._export = cache(self._export_anew)
        self._options = [word for each in _PREFERENCES for word in ("-o", each)]
        # tshark exports nothing of decrypted TLS on a port for which it knows no protocol.
        self._options += ["-d", "tls.port==1024-8442,sip", "-d", "tls.port==8444-65535,sip"]
        if any(keys) and not self._program:
            raise CaptureError("--tls-keylog and --esp-keys need tshark, which is not installed")
        # In a folder of settings, so that no key is on a command line and the user's own settings play no part.
        if keys.tls:
            (folder / "tls_keys").write_text(_key_file(keys.tls))
            self._options += ["-o", f"tls.keylog_file:{folder / 'tls_keys'}"]
        if keys.esp:
            (folder / "esp_sa").write_text(_esp_table(keys.esp))

    @property
    def is_installed(self) -> bool:
        return self._program is not None

    def as_pcapng(self, source: Source) -> Iterator[bytes]:
        return self._run(source, "-F", "pcapng")

    def finds_ip(self, source: Source) -> bool:
        return next(self.packets(source), None) is not None

    def packets(self, source: Source) -> Iterator[tuple[int, bytes]]:
        """Each IP packet with its frame's number, outer ones first."""
        return ((round(time), data) for time, _, data in self._read(self._export(source, _IP)))

    def decrypted_esp(self, source: Source) -> Iterator[tuple[int, exported.Pdu]]:
        return self._pdus(source, _DECRYPTED_ESP)

    def messages(self, source: Source) -> Iterator[tuple[int, exported.Pdu]]:
        return self._pdus(source, _MESSAGES)

    def _pdus(self, source: Source, tap: str) -> Iterator[tuple[int, exported.Pdu]]:
        for _, _, data in self._read(self._export(source, tap)):
            pdu = exported.read(data)
            yield pdu.frame, pdu

    def _read(self, source: Source) -> Iterator[Frame]:
        return read_frames(source.name, read_chunks(source, self._limits))

    def _export_anew(self, source: Source, tap: str) -> Source:
        # Exported IP packets lose their frame number and keep their time, so the number is put in its place.
        given = self._saved(source, self._numbered(source)) if tap == _IP else source
        return self._saved(source, self._run(given, "-U", tap, "-F", "pcap"))

    def _saved(self, source: Source, chunks: Iterator[bytes]) -> Source:
        try:
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
                file.writelines(chunks)
        except OSError as error:
            raise unreadable(source.name, error) from error
        return Source(source.name, Path(file.name))

    def _numbered(self, source: Source) -> Iterator[bytes]:
        interfaces: dict[int, int] = {}
        yield _block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        for number, (_, link, data) in enumerate(self._read(source), 1):
            if link not in interfaces:
                interfaces[link] = len(interfaces)
                yield _block(1, struct.pack("<HHI", link, 0, 0))
            time = divmod(number * 1_000_000, 2**32)
            yield _block(6, struct.pack("<5I", interfaces[link], *time, len(data), len(data)) + data)

    def _run(self, source: Source, *options: str) -> Iterator[bytes]:
        assert self._program
        command = [self._program, "-n", "-r", str(source.path.resolve()), *self._options, *options, "-w", "-"]
        settings = {**os.environ, "WIRESHARK_CONFIG_DIR": str(self._folder)}
        with (
            tempfile.TemporaryFile(dir=self._folder) as errors,
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, env=settings
            ) as process,
        ):
            assert process.stdout
            try:
                while chunk := process.stdout.read(CHUNK_BYTES):
                    yield chunk
                process.wait()
            finally:
                process.kill()
            errors.seek(0)
            complaint = (
                errors.read(4000).decode(errors="replace").rpartition("tshark: ")[2].partition("\n")[0]
            )
        # Our own reader tells of a file that is cut short.
        if process.returncode and "cut short" not in complaint:
            cause = (
                complaint.replace(f' "{source.path.resolve()}"', "")
                or f"it ended with code {process.returncode}"
            )
            raise CaptureError(f"tshark cannot read {source.name}: {cause}")


def _block(kind: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def _key_file(path: Path) -> str:
    try:
        with path.open(errors="replace") as file:
            return file.read(_MAX_KEY_BYTES)
    except OSError as error:
        raise unreadable(str(path), error) from error


def _esp_table(path: Path) -> str:
    lines = _key_file(path).splitlines()
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#") and len(next(csv.reader([line[:2000]]))) < _ESP_FIELDS:
            raise CaptureError(
                f"--esp-keys {path}: line {number} is not as in Wireshark's esp_sa: protocol, source, destination, "
                "SPI, cipher, key, integrity algorithm and key, each in quotes"
            )
    return "".join(f"{line}\n" for line in lines)
