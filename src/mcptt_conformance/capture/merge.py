"""The frames of several files in one sequence, numbered as mergecap would."""

import heapq
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter

from mcptt_conformance.capture.formats import Frame, read_frames
from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.long_tail import LongTail
from mcptt_conformance.capture.losses import FILE_BROKEN
from mcptt_conformance.capture.source import read_chunks
from mcptt_conformance.capture.timeline import NOWHERE, Timeline
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, Packet


class Merge:
    def __init__(
        self, inputs: Inputs, timeline: Timeline, on_read: Callable[[int], None], apart: bool
    ) -> None:
        """With `apart`, the files are known to be several views, whatever their times say."""
        self.notes = list(inputs.notes)
        self.overlaps = apart
        """Files that follow each other, as from a ring buffer, are one view. Files that overlap are several."""
        self._inputs, self._timeline = inputs, timeline
        self._tails = [LongTail(inputs.tshark, source) for source in inputs.sources]
        self._frames = [
            read_frames(
                source.name,
                read_chunks(source, inputs.limits, on_read),
                partial(self._on_break, source.name),
                tail.on_secrets,
            )
            for source, tail in zip(inputs.sources, self._tails, strict=True)
        ]
        self.files = array("I")
        """Each frame's file, where there are several."""
        self._counts = [0] * len(self._frames)
        self._first_times: dict[int, float] = {}
        self._time = 0.0
        self.damaged_at: int | None = None
        """The frame of a single file after which more was stored, and cannot be read."""

    def frames(self) -> Iterator[Frame]:
        if len(self._frames) == 1:
            return self._frames[0]
        self.notes.append("Frame numbers are those of the files merged by time, as mergecap writes them.")
        return self._merged()

    def file_of(self, frame: int) -> int:
        return self.files[frame - 1] if self.files else 0

    def locate(self, frame: int) -> tuple[LongTail, int]:
        """The file of the frame at hand, and its number there."""
        index = self.file_of(frame)
        return self._tails[index], self._counts[index] if self.files else frame

    def _on_break(self, name: str, cause: str, count: int) -> None:
        if len(self._frames) == 1:
            self.notes.append(f"The file is {cause} after frame {count} and was judged that far.")
            self.damaged_at = count if cause == "damaged" else None
        else:
            self.notes.append(f"The file {name} is {cause} after its frame {count} and was judged that far.")
            # The other files go on, so the end of the capture does not show this loss.
            self._timeline.add_gap((len(self.files), self._time), NOWHERE, FILE_BROKEN)

    def _watched(self, index: int) -> Iterator[tuple[float, int, Frame]]:
        for frame in self._frames[index]:
            self._first_times.setdefault(index, frame[0])
            yield frame[0], index, frame
        if self._first_times.pop(index, None) is not None:
            self.overlaps |= any(time < self._time for time in self._first_times.values())
            if self.overlaps:
                self._timeline.held.append(Packet(len(self.files), self._time, *NOWHERE, b"", ONE_FILE_ENDS))

    def _merged(self) -> Iterator[Frame]:
        # On a tie, mergecap takes the later file first.
        files = map(self._watched, reversed(range(len(self._frames))))
        for time, index, frame in heapq.merge(*files, key=itemgetter(0)):
            self._time = time
            self.files.append(index)
            self._counts[index] += 1
            yield frame
