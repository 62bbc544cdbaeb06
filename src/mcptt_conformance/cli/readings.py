"""One pass of the judge over a capture, with its clocks as they are or set right."""

import heapq
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice, repeat
from typing import NamedTuple

from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.reader import CaptureReader
from mcptt_conformance.cli.aside import Send, done_aside
from mcptt_conformance.cli.parsed_packets import flattened, restored
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import Judgement
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.judge.offline.clocks import Clocks, Offsets, link_of
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.security import Protection
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.protection.guard import Guard
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.trace.packet import Packet

BYTES_WORTH_A_PROCESS = 2 << 20
_BATCH = 100
_Batch = Iterable[tuple[Packet, Seen | None]]


def decryptor_for(profile: Profile | None, keys: Sequence[Key]) -> Decryptor | None:
    """None where there is no key, so that a capture in clear costs nothing more."""
    if not (keys or (profile and profile.protection.keys)):
        return None
    guard = Guard(Protection())
    if profile:
        guard.load(profile, Secrets(profile, only_keys=True))
    for key in keys:
        guard.ring.add(key)
    return Decryptor(guard)


def _in_batches(packets: Iterable[Packet]) -> Iterator[list[Packet]]:
    rest = iter(packets)
    return iter(lambda: list(islice(rest, _BATCH)), [])


class Account(NamedTuple):
    """What the reading side has to say, wherever it ran."""

    frames: int
    last_time: float
    sip_messages: int
    undecoded: int
    notes: list[str]
    overlaps: bool
    protection: list[str]


class Reading:
    def __init__(
        self,
        inputs: Inputs,
        config: Config,
        decryptor: Decryptor | None,
        progress: Callable[[int], None],
        offsets: Offsets | None = None,
    ) -> None:
        self._inputs, self._progress, self._offsets = inputs, progress, offsets
        self.judge, self._decryptor = CaptureJudge(config), decryptor
        self._reported: Account | None = None
        self._on_read: Callable[[int], None] = self._count_read
        self._reader = CaptureReader(
            inputs, lambda size: self._on_read(size), bool(offsets), opens_floor=bool(decryptor)
        )
        self._file_of = self._reader.merge.file_of if len(inputs.sources) > 1 else None

    @property
    def account(self) -> Account:
        reader, timeline = self._reader, self._reader.timeline
        return self._reported or Account(
            reader.frames,
            reader.last_time,
            timeline.sip_messages,
            timeline.undecoded,
            reader.notes,
            reader.merge.overlaps,
            self._decryptor.seen if self._decryptor else [],
        )

    def judgements(self) -> Iterator[Judgement]:
        is_large = self._inputs.stored_bytes > BYTES_WORTH_A_PROCESS and (os.cpu_count() or 1) > 1
        batches = self._read_aside() if is_large and not self._offsets else self._read_here()
        return self.judge.judge_parsed(
            chain.from_iterable(map(self._within_memory, batches)),
            lambda: 0.0 if self._offsets else self.account.last_time,
        )

    def clocks(self) -> Clocks:
        return Clocks(self.judge.trace.causes, self._file_of)

    def _packets(self) -> Iterable[Packet]:
        return map(self._decryptor.see, self._reader) if self._decryptor else self._reader

    def _within_memory(self, batch: _Batch) -> _Batch:
        """Compressed bodies can fill it long before the next chunk of the file is due."""
        self._inputs.limits.hold_memory()
        return batch

    def _read_here(self) -> Iterator[_Batch]:
        packets = self._corrected(self._packets(), self._offsets) if self._offsets else self._packets()
        return (zip(batch, repeat(None)) for batch in _in_batches(packets))

    def _read_aside(self) -> Iterator[_Batch]:
        """A second process reads and parses, while this one judges."""
        for item in done_aside(self._send_parsed):
            if isinstance(item, list):
                yield restored(item)
            else:
                size, account, files = item
                self._reported = Account(*account)
                self._reader.merge.files.frombytes(files)
                self._count_read(size)

    def _send_parsed(self, send: Send) -> None:
        files, sent = self._reader.merge.files, 0

        def report(size: int) -> None:
            nonlocal sent
            send((size, tuple(self.account), files[sent:].tobytes()))
            sent = len(files)

        self._on_read = report
        for batch in _in_batches(self._packets()):
            send(flattened(batch))
        report(0)

    def _count_read(self, size: int) -> None:
        requests = len(self.judge.trace.transactions)
        self._inputs.limits.hold(
            "requests", requests, "the capture has more than {} SIP requests within 64 s"
        )
        self._progress(size)

    def _corrected(self, packets: Iterable[Packet], offsets: Offsets) -> Iterator[Packet]:
        """Each packet waits until no clock can still bring an earlier one. Frame numbers stay as they are."""
        waiting, order, least = list[tuple[float, int, Packet]](), count(), min(0.0, *offsets.values())
        for packet in packets:
            clock = self._file_of(packet.frame) if self._file_of else link_of(packet)
            time = packet.time + offsets.get(clock, 0.0)
            heapq.heappush(waiting, (time, next(order), packet._replace(time=time)))
            while waiting and waiting[0][0] <= packet.time + least:
                yield heapq.heappop(waiting)[2]
        yield from (each[2] for each in sorted(waiting))
