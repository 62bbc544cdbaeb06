"""Leaves out the RTP packets that tell the judge nothing new. They are most of a large capture.

The judge asks who has sent speech since a Floor Granted, and whether that talk has paused. So a packet is kept if it
is the first of its SSRC, the first after any other message to its sender, or the last before a pause.
"""

from dataclasses import dataclass

from mcptt_conformance.trace.packet import Address, Packet, new_packet

_INTERVAL_SECONDS = 0.4
"""While the talk goes on, one packet is kept in each such interval. Two intervals must be less than the judge's
`SPEECH_PAUSE_SECONDS`, or a talk would seem to pause."""
_MAX_FLOWS = 65_536


@dataclass(slots=True)
class SpeechFlow:
    source: Address
    destination: Address
    ssrc: bytes = b""
    kept_at: float = 0.0
    skips_until: float = 0.0
    skipped: tuple[int, float, bytes] | None = None
    """The frame number, time and payload of the latest packet, if it was left out."""


class SpeechFilter:
    def __init__(self, kept: list[Packet]) -> None:
        self.flows: dict[bytes, SpeechFlow] = {}
        self._by_host: dict[str, list[SpeechFlow]] = {}
        self._kept = kept

    def flow(self, key: bytes, source: Address, destination: Address) -> SpeechFlow:
        if key not in self.flows:
            if len(self.flows) >= _MAX_FLOWS:
                self.expire(float("inf"))
            self.flows[key] = SpeechFlow(source, destination)
            self._by_host.setdefault(source.host, []).append(self.flows[key])
        return self.flows[key]

    def add(self, flow: SpeechFlow, frame: int, time: float, payload: bytes) -> None:
        ssrc = payload[8:12]
        if flow.kept_at <= time < flow.skips_until and ssrc == flow.ssrc:
            flow.skipped = frame, time, payload
            return
        if flow.skipped and (ssrc != flow.ssrc or abs(time - flow.skipped[1]) >= _INTERVAL_SECONDS):
            self._keep(flow, *flow.skipped)
        flow.ssrc, flow.kept_at, flow.skips_until = ssrc, time, time + _INTERVAL_SECONDS
        self._keep(flow, frame, time, payload)

    def on_message_to(self, host: str) -> None:
        for flow in self._by_host.get(host, ()):
            flow.skips_until = 0.0

    def expire(self, horizon: float) -> None:
        """Ends the flows of which nothing has been kept since before `horizon`."""
        for key, flow in [each for each in self.flows.items() if each[1].kept_at < horizon]:
            if flow.skipped:
                self._keep(flow, *flow.skipped)
            del self.flows[key]
        if sum(map(len, self._by_host.values())) > len(self.flows):
            self._by_host = {}
            for flow in self.flows.values():
                self._by_host.setdefault(flow.source.host, []).append(flow)

    def _keep(self, flow: SpeechFlow, frame: int, time: float, payload: bytes) -> None:
        flow.skipped = None
        self._kept.append(new_packet((frame, time, flow.source, flow.destination, "udp", payload, "", False)))
