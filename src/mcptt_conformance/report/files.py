"""Reads and writes result files. A write is atomic, and nothing else in the folder is touched."""

import json
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from mcptt_conformance.errors import InputError
from mcptt_conformance.report.model import FORMAT, Results

UNFINISHED = "unfinished.json"
"""The results so far of a run that is under way, or that was killed."""
_REPORTS = ("results.json", "junit.xml", "report.html")
_SET_ASIDE = ".previous"


def write_atomically(path: Path, data: bytes | str, is_private: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.touch(0o600 if is_private else 0o666, exist_ok=False)
            temporary.write_bytes(data.encode() if isinstance(data, str) else data)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def prepare_folder(folder: Path) -> None:
    """Finds out before a long run that its results could not be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: permission denied")


@contextmanager
def earlier_reports_set_aside(
    folder: Path, baseline: Path | None = None, has_results: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """A run that is killed must not leave an earlier pass in its place. Bad input brings the reports back."""
    needed = (baseline.resolve(), (baseline / "results.json").resolve()) if baseline else ()
    files = [folder / name for name in (*_REPORTS, UNFINISHED)]
    moved = [each for each in files if each.is_file() and each.resolve() not in needed]
    try:
        for file in moved:
            file.replace(f"{file}{_SET_ASIDE}")
    except OSError as error:
        raise InputError(f"cannot replace {error.filename}: {error.strerror}") from None
    try:
        yield
    except InputError:
        if not has_results():
            (folder / UNFINISHED).unlink(missing_ok=True)
            for file in moved:
                Path(f"{file}{_SET_ASIDE}").replace(file)
        raise


def discard_earlier_reports(folder: Path) -> None:
    for name in (*_REPORTS, UNFINISHED):
        (folder / f"{name}{_SET_ASIDE}").unlink(missing_ok=True)


def read_results(path: Path) -> Results:
    """`path` is a results.json, or the folder that holds one."""
    file = path / "results.json" if path.is_dir() else path
    try:
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: damaged, or not JSON: {error}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{file}: format {version} is newer than this version reads ({FORMAT}); upgrade the suite"
        )
    try:
        return Results.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the document"
        raise InputError(f"{file}: not a results file, or a damaged one: {place}: {first['msg']}") from None
