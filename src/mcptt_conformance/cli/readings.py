"""One pass of the judge over a capture, with its clocks as they are or set right."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.reader import CaptureReader
from mcptt_conformance.judge.clocks import Clocks, Offsets, link_of
from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.review import Judgement, Review
from mcptt_conformance.profile.model import Profile, Protection
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.protection.guard import Guard
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.protection.onlooker import Onlooker
from mcptt_conformance.trace.packet import Packet


def onlooker_for(profile: Profile | None, keys: Sequence[Key]) -> Onlooker | None:
    """None where there is no key, so that a capture in clear costs nothing more."""
    if not (keys or (profile and profile.protection.keys)):
        return None
    guard = Guard(Protection())
    if profile:
        guard.load(profile, Secrets(profile, only_keys=True))
    for key in keys:
        guard.ring.add(key)
    return Onlooker(guard)


class Reading:
    def __init__(
        self,
        inputs: Inputs,
        facts: Facts,
        onlooker: Onlooker | None,
        progress: Callable[[int], None],
        offsets: Offsets | None = None,
    ) -> None:
        self._inputs, self._progress, self._offsets = inputs, progress, offsets
        self.review, self.onlooker = Review(facts), onlooker
        self.reader = CaptureReader(inputs, self._on_read, bool(offsets), opens_floor=bool(onlooker))
        self._file_of = self.reader.merge.file_of if len(inputs.sources) > 1 else None

    def judgements(self) -> Iterator[Judgement]:
        packets = map(self.onlooker.see, self.reader) if self.onlooker else self.reader
        if not self._offsets:
            return self.review.judge(packets, lambda: self.reader.last_time)
        return self.review.judge(self._corrected(packets, self._offsets))

    def clocks(self) -> Clocks:
        return Clocks(self.review.story.causes, self._file_of)

    def _on_read(self, size: int) -> None:
        requests = len(self.review.story.transactions)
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
