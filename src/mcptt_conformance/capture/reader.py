"""Capture files to the packets that the judge needs, as a stream."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from mcptt_conformance.capture import links
from mcptt_conformance.capture.decoder import Decoder
from mcptt_conformance.capture.errors import CaptureError
from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.leftovers import Leftovers
from mcptt_conformance.capture.losses import FILE_BROKEN
from mcptt_conformance.capture.merge import Merge
from mcptt_conformance.capture.timeline import NOWHERE, Timeline, route_of
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.trace.packet import Packet

_RELEASE_SECONDS = 1.0
_RELEASE_BYTES = 2 << 20
_PACKET_OVERHEAD = 200
_RTP_HEADER_BYTES = 12
_NEVER_PEEKED = 1 << 29


class CaptureReader:
    """Yields SIP, Diameter, floor control, thinned RTP and gaps, once. The counts hold when iteration ends."""

    def __init__(
        self,
        inputs: Inputs,
        progress: Callable[[int], None] | None = None,
        apart: bool = False,
        opens_floor: bool = False,
    ) -> None:
        """`progress` is given the count of stored bytes that each chunk took."""
        self.frames = 0
        self.last_time = 0.0
        self.timeline = Timeline(opens_floor)
        self._inputs, self._progress = inputs, progress
        self.merge = Merge(inputs, self.timeline, self._on_read, apart)

    @property
    def notes(self) -> list[str]:
        return self.merge.notes + self.timeline.notes()

    def _on_read(self, count: int) -> None:
        self._inputs.limits.hold_memory()
        if self._progress:
            self._progress(count)

    def __iter__(self) -> Iterator[Packet]:
        timeline = self.timeline
        decoder = Decoder(timeline, Leftovers(timeline, self.merge.locate))
        add_speech, find_flow = timeline.speech.add, timeline.speech.flows.get
        peeked_link, peek, peek_size = -1, links.UDP_PEEKS[links.ETHERNET].unpack_from, 0
        number, latest, release_time, kept_bytes = 0, 0.0, 0.0, 0
        for time, link, data in self.merge.frames():
            number += 1
            if time > latest:
                latest = time
            if time > release_time or kept_bytes > _RELEASE_BYTES:
                self.frames, self.last_time = number, latest
                horizon = timeline.horizon(time)
                decoder.expire(horizon)
                yield from timeline.release(horizon)
                release_time, kept_bytes = time + _RELEASE_SECONDS, 0
            if link != peeked_link:
                layout = links.UDP_PEEKS.get(link)
                peeked_link, peek_size = link, layout.size if layout else _NEVER_PEEKED
                peek = layout.unpack_from if layout else peek
                payload_at = peek_size - _RTP_HEADER_BYTES
            # Nearly all of a large capture is RTP or SIP on plain UDP, so those skip the decoder's calls.
            if len(data) >= peek_size:
                ethertype, version, fragment, protocol, flow_key, size, first, second = peek(data)
                if protocol == 17 and version == 0x45 and ethertype == 0x0800 and not fragment & 0x3FFF:
                    if first < 0x80:
                        payload = data[payload_at : payload_at + size - 8]
                        if len(payload) == size - 8 and looks_like_sip(payload):
                            timeline.add((number, time), route_of(flow_key, "udp"), payload, True)
                            kept_bytes += size + _PACKET_OVERHEAD
                            continue
                    elif (flow := find_flow(flow_key)) and first < 0xC0 and (second < 192 or second > 223):
                        if size >= 20:
                            add_speech(flow, number, time, data[payload_at : payload_at + size - 8])
                            kept_bytes += size + _PACKET_OVERHEAD if flow.skipped is None else 0
                        continue
            decoder.add_frame((number, time), link, data)
            kept_bytes += len(data) + _PACKET_OVERHEAD
        decoder.finish((number, latest))
        if number and decoder.foreign_frames == number:
            raise self._foreign(peeked_link)
        if self.merge.damaged_at is not None:
            timeline.add_gap((number, latest), NOWHERE, FILE_BROKEN)
        self.frames, self.last_time = number, latest
        yield from timeline.release(float("inf"))

    def _foreign(self, link: int) -> CaptureError:
        advice = (
            "capture on Ethernet" if self._inputs.tshark.is_installed else "install tshark, which may read it"
        )
        return CaptureError(
            f"{self._inputs.sources[0].name} has {links.name_of(link)}, which cannot be read; {advice}"
        )


def packets_of(path: Path, opens_floor: bool = False) -> list[Packet]:
    with contextlib.closing(Inputs()) as inputs:
        inputs.open([str(path)])
        return list(CaptureReader(inputs, opens_floor=opens_floor))
