"""Reads a key file, and keeps one up to date during a run."""

from pathlib import Path

from mcptt_conformance.errors import InputError
from mcptt_conformance.protection import key_file
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.report.files import write_atomically

_MAX_BYTES = 20_000_000


def read_keys(path: Path) -> list[Key]:
    try:
        with path.open("rb") as file:
            return key_file.read(file.read(_MAX_BYTES))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


class KeyKeeper:
    def __init__(self, path: Path) -> None:
        """Keys that the file has already stay in it, as earlier captures need them."""
        self._path, self._keys = path, dict.fromkeys(read_keys(path) if path.exists() else ())
        self._write()

    def add(self, content: str) -> None:
        if not self._keys.keys() >= set(keys := key_file.read(content)):
            self._keys |= dict.fromkeys(keys)
            self._write()

    def _write(self) -> None:
        write_atomically(self._path, key_file.write(self._keys), is_private=True)
