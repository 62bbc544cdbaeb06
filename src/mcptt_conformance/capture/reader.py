"""Capture files to the packets that the judge needs, as a stream."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter

from mcptt_conformance.capture import links
from mcptt_conformance.capture.decoder import RTP_INTERVAL, Decoder, route_of
from mcptt_conformance.capture.errors import CaptureError
from mcptt_conformance.capture.formats import Frame, read_frames
from mcptt_conformance.capture.source import display_name, read_chunks, total_size
from mcptt_conformance.capture.timeline import FILE_BROKEN, Route, Timeline, new_packet
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, Address, Packet

__all__ = ["CaptureError", "CaptureReader"]

_RELEASE_SECONDS = 0.5
_RELEASE_BYTES = 2 << 20
_PACKET_OVERHEAD = 200
_RTP_HEADER_BYTES = 12
_NEVER_PEEKED = 1 << 29
_NOWHERE = Route(Address("0.0.0.0", 0), Address("0.0.0.0", 0), "udp")
_MERGED_NOTE = "Frame numbers are those of the files merged by time, as mergecap writes them."


class CaptureReader:
    """Yields SIP, Diameter, floor control, thinned RTP and gaps. The counts hold once iteration ends."""

    def __init__(
        self, paths: Sequence[str], progress: Callable[[int, int | None], None] | None = None
    ) -> None:
        """The path "-" is standard input. `progress` is given the bytes read, and the total if known."""
        self.frames = 0
        self.sip_messages = 0
        self.undecoded = 0
        self.last_time = 0.0
        self.notes: list[str] = []
        self._paths = list(paths)
        self._progress = progress

    def __iter__(self) -> Iterator[Packet]:
        timeline = Timeline()
        decoder = Decoder(timeline)
        self.notes = timeline.notes
        keep, find_flow = timeline.held.append, decoder.rtp_flows.get
        peeked_link, peek, peek_size = -1, links.UDP_PEEKS[links.ETHERNET].unpack_from, 0
        number, latest, release_time, kept_bytes = 0, 0.0, 0.0, 0
        for time, link, data in self._open(timeline):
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
                        if abs(time - flow.last_kept) >= RTP_INTERVAL and size >= 20:
                            flow.last_kept = time
                            payload = data[payload_at : payload_at + size - 8]
                            keep(
                                new_packet((number, time, flow.source, flow.destination, "udp", payload, ""))
                            )
                            kept_bytes += size + _PACKET_OVERHEAD
                        continue
            decoder.add_ip((number, time), links.ip_packet(link, data))
            kept_bytes += len(data) + _PACKET_OVERHEAD
        decoder.finish()
        self.frames, self.last_time = number, latest
        self.sip_messages, self.undecoded = timeline.sip_messages, timeline.undecoded
        yield from timeline.release(float("inf"))

    def _open(self, timeline: Timeline) -> Iterator[Frame]:
        if not self._paths:
            raise CaptureError("no capture file was given")
        if self._paths.count("-") > 1:
            raise CaptureError("standard input can be read only once")
        total, done = total_size(self._paths), 0
        merged_count, merged_time = 0, 0.0

        def on_read(count: int) -> None:
            nonlocal done
            done += count
            if self._progress:
                self._progress(done, total)

        def on_break(name: str, cause: str, count: int) -> None:
            if len(self._paths) == 1:
                timeline.note(f"The file is {cause} after frame {count} and was judged that far.")
            else:
                timeline.note(f"The file {name} is {cause} after its frame {count} and was judged that far.")
                # The other files go on, so the end of the capture does not show this loss.
                timeline.add_gap((merged_count, merged_time), _NOWHERE, FILE_BROKEN)

        first_times: dict[int, float] = {}

        def watched(index: int) -> Iterator[Frame]:
            for frame in files[index]:
                first_times.setdefault(index, frame[0])
                yield frame
            # Files that follow each other, as from a ring buffer, are one view. Files that overlap are several.
            if first_times.pop(index, None) is not None and any(
                time < merged_time for time in first_times.values()
            ):
                timeline.held.append(Packet(merged_count, merged_time, *_NOWHERE, b"", ONE_FILE_ENDS))

        def merged() -> Iterator[Frame]:
            nonlocal merged_count, merged_time
            # On a tie, mergecap takes the later file first.
            for frame in heapq.merge(*map(watched, reversed(range(len(files)))), key=itemgetter(0)):
                merged_count, merged_time = merged_count + 1, frame[0]
                yield frame

        files = [
            read_frames(display_name(path), read_chunks(path, on_read), partial(on_break, display_name(path)))
            for path in self._paths
        ]
        if len(files) == 1:
            return files[0]
        timeline.note(_MERGED_NOTE)
        return merged()
