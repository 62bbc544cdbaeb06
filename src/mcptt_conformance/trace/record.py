"""The record of one attempt at a scenario, and its file. docs/replay.md describes the format."""

import dataclasses
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic import TypeAdapter, ValidationError

from mcptt_conformance.trace.events import Event
from mcptt_conformance.trace.packet import Address, Packet, Transport

FORMAT = 1
SUFFIX = ".record.gz"
_MAX_LINE_BYTES, _MAX_BYTES = 1 << 20, 1 << 30
_EVENTS = {each.__name__: each for each in get_args(Event)}
_PacketRow = tuple[int, float, str, int, str, int, Transport, str, str, bool]


class RecordError(Exception):
    """The file is no record that this version can read. The message gives the cause."""


class ScenarioStep(NamedTuple):
    keyword: str
    text: str
    table: list[list[str]]
    kind: str
    """given, when or then."""


@dataclass(frozen=True)
class RecordedScenario:
    id: str = ""
    name: str = ""
    feature: str = ""
    rule: str = ""
    requirements: list[str] = field(default_factory=list)
    steps: list[ScenarioStep] = field(default_factory=list)


@dataclass
class Header:
    suite_version: str
    scenario: RecordedScenario
    settings: dict[str, Any]
    """The keys of the profile that the judge reads."""
    started: float
    notes: list[str] = field(default_factory=list)
    protection: list[str] = field(default_factory=list)
    hidden: list[tuple[int, int, int]] = field(default_factory=list)
    """The frame, offset and length of each text on the wire that no report may show."""


class Record(NamedTuple):
    header: Header
    entries: list[Packet | Event]

    @property
    def packets(self) -> list[Packet]:
        return [each for each in self.entries if isinstance(each, Packet)]


def _as_json(entry: Packet | Event) -> object:
    if isinstance(entry, Packet):
        frame, time, source, destination, transport, payload, *rest = entry
        return frame, time, *source, *destination, transport, payload.decode("latin-1"), *rest
    values = ((each, getattr(entry, each.name)) for each in dataclasses.fields(entry))
    given = {each.name: value for each, value in values if value != each.default and value != {}}
    return {"event": type(entry).__name__, **given}


def write(record: Record) -> bytes:
    """JSON Lines in gzip, whose checksum shows a file that is cut or damaged."""
    file = io.BytesIO()
    with (
        gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1, mtime=0) as packed,
        io.TextIOWrapper(packed) as text,
    ):
        text.write(json.dumps({"format": FORMAT, **dataclasses.asdict(record.header)}) + "\n")
        text.writelines(json.dumps(_as_json(entry)) + "\n" for entry in record.entries)
    return file.getvalue()


@cache
def _reader(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _lines(data: bytes) -> Iterator[Any]:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        text, size = io.BufferedReader(file), 0
        while line := text.readline(_MAX_LINE_BYTES):
            if (size := size + len(line)) > _MAX_BYTES:
                raise RecordError(f"it expands to more than {_MAX_BYTES >> 20} MB, so it is no record")
            yield json.loads(line)


def _entry(item: Any, frames: int) -> Packet | Event:
    if isinstance(item, dict):
        event: Event = _reader(_EVENTS[item["event"]]).validate_python(item)
        return event
    frame, time, *ends, transport, payload, gap, is_decrypted = _reader(_PacketRow).validate_python(item)
    if frame != frames + 1:
        raise RecordError(f"it is damaged: frame {frames + 1} is missing")
    source, destination = Address(*ends[:2]), Address(*ends[2:])
    return Packet(frame, time, source, destination, transport, payload.encode("latin-1"), gap, is_decrypted)


def read(data: bytes) -> Record:
    entries, frames = list[Packet | Event](), 0
    try:
        first = next(lines := _lines(data))
        if first["format"] != FORMAT:
            number = int(first["format"])
            raise RecordError(
                f"its format {number} is newer than this version reads ({FORMAT}); upgrade the suite"
            )
        header: Header = _reader(Header).validate_python(first)
        for item in lines:
            entries.append(_entry(item, frames))
            frames += isinstance(entries[-1], Packet)
    except (EOFError, StopIteration):
        raise RecordError("it is cut short") from None
    except (OSError, zlib.error) as error:
        raise RecordError(f"it is damaged, or is no record: {error}") from None
    except (ValidationError, ValueError, KeyError, TypeError, RecursionError, OverflowError):
        raise RecordError(f"it is damaged: an entry after frame {frames} cannot be read") from None
    if getattr(entries[-1] if entries else None, "kind", "") != "end":
        raise RecordError("it is cut short: the attempt has no end")
    return Record(header, entries)
