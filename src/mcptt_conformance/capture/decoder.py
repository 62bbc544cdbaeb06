"""Takes IP packets apart, through tunnels and fragments, down to what the judge needs."""

import struct
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import ip_address

from mcptt_conformance.capture import tcp, tunnels
from mcptt_conformance.capture.fragments import Datagram, Fragments
from mcptt_conformance.capture.messages import SIGNALLING_PORTS, has_trace_of_sip
from mcptt_conformance.capture.timeline import ESP, FRAGMENTS_MISSING, SNAPPED, Loss, Route, Stamp, Timeline
from mcptt_conformance.capture.tunnels import IP_IN_IP, IPV6_IN_IP, TCP, UDP
from mcptt_conformance.mcptt import floor
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.trace.packet import Address, Transport

RTP_INTERVAL = 0.1
_FRAGMENT, _ESP, _AUTHENTICATION, _SCTP = 44, 50, 51, 132
_OPTION_HEADERS = (0, 43, 60)
_CARRIERS = (TCP, UDP, IP_IN_IP, IPV6_IN_IP, _ESP, _AUTHENTICATION, *_OPTION_HEADERS)
_IPV4 = struct.Struct("!BxH2sHxB2x8s")
_ESP_IN_UDP_PORT = 4500
_FIRST_USER_PORT = 1024
_MAX_DEPTH = 16
_MAX_FLOWS = 65_536
_NO_PORTS = bytes(4)
_SCTP_NOTE = "Some SIP or Diameter runs over SCTP, which is not read."


@dataclass(slots=True)
class RtpFlow:
    source: Address
    destination: Address
    last_kept: float


@lru_cache(maxsize=_MAX_FLOWS)
def route_of(flow: bytes, transport: Transport) -> Route:
    """`flow` is both hosts and then both ports, as they are on the wire."""
    half = len(flow) // 2 - 2
    source, destination = struct.unpack("!HH", flow[-4:])
    return Route(Address(_host(flow[:half]), source), Address(_host(flow[half:-4]), destination), transport)


@lru_cache(maxsize=4096)
def _host(packed: bytes) -> str:
    return str(ip_address(packed))


class Decoder:
    """In each method, `size` is the length on the wire; if `data` is shorter, `cut` says why."""

    def __init__(self, timeline: Timeline) -> None:
        self.rtp_flows: dict[bytes, RtpFlow] = {}
        self._timeline = timeline
        self._fragments = Fragments()
        self._streams = tcp.TcpStreams(timeline)
        self._last_esp_gap: dict[frozenset[str], float] = {}

    def add_ip(self, stamp: Stamp, data: bytes, cut: Loss = SNAPPED, depth: int = 0) -> bool:
        """False when `data` does not hold a whole IP header."""
        if len(data) >= 20 and data[0] >> 4 == 4:
            first, size, identifier, fragment, protocol, hosts = _IPV4.unpack_from(data)
            start = (first & 0x0F) * 4
            # Segmentation offload leaves the length for the network card to fill in.
            size = size or len(data)
            if not 20 <= start <= size:
                return True
            data, size = data[start:size], size - start
            if fragment & 0x3FFF:
                key, new = hosts + identifier + bytes([protocol]), Datagram(hosts, protocol, stamp, depth)
                self._add_fragment(key, new, (fragment & 0x1FFF) * 8, size, data, not fragment & 0x2000, cut)
            else:
                self._add_payload(stamp, hosts, protocol, data, size, cut, depth)
            return True
        if len(data) >= 40 and data[0] >> 4 == 6:
            size = int.from_bytes(data[4:6]) or len(data) - 40
            self._add_payload(stamp, data[8:40], data[6], data[40 : 40 + size], size, cut, depth)
            return True
        return False

    def expire(self, horizon: float) -> None:
        """Stops waiting for what has been missing since before `horizon`."""
        self._abandon_fragments(horizon)
        self._streams.expire(horizon)

    def finish(self) -> None:
        self._abandon_fragments(float("inf"))
        self._streams.finish()

    def _add_fragment(
        self, key: bytes, new: Datagram, offset: int, size: int, data: bytes, last: bool, cut: Loss
    ) -> None:
        if whole := self._fragments.add(key, new, offset, size, data, last):
            size = whole.size or 0
            self._add_payload(new.stamp, whole.hosts, whole.protocol, whole.start, size, cut, new.depth + 1)

    def _abandon_fragments(self, horizon: float) -> None:
        for datagram in self._fragments.abandon(horizon):
            # The first fragment, if it is there, shows whether this was signalling.
            start = datagram.start
            size = max(datagram.size or 0xFFFF, len(start) + 1)
            if datagram.protocol == TCP and datagram.size is None:
                size = len(start) + 1
            self._add_payload(
                datagram.stamp,
                datagram.hosts,
                datagram.protocol,
                start,
                size,
                FRAGMENTS_MISSING,
                datagram.depth + 1,
            )

    def _add_payload(
        self, stamp: Stamp, hosts: bytes, protocol: int, data: bytes, size: int, cut: Loss, depth: int
    ) -> None:
        if depth > _MAX_DEPTH:
            return
        if protocol == UDP and len(data) >= 8:
            self._add_udp(stamp, hosts, data, size, cut, depth)
        elif protocol == TCP and len(data) >= tcp.HEADER_BYTES:
            self._streams.add(stamp, route_of(hosts + data[:4], "tcp"), data, size, cut)
        elif protocol in (IP_IN_IP, IPV6_IN_IP) and self.add_ip(stamp, data, cut, depth + 1):
            pass
        elif protocol == _ESP:
            self._add_esp(stamp, hosts, data, size, cut, depth)
        elif protocol == _FRAGMENT and len(data) >= 8:
            field, new = int.from_bytes(data[2:4]), Datagram(hosts, data[0], stamp, depth)
            self._add_fragment(hosts + data[4:8], new, field & 0xFFF8, size - 8, data[8:], not field & 1, cut)
        elif (protocol in _OPTION_HEADERS or protocol == _AUTHENTICATION) and len(data) >= 2:
            start = (data[1] + 2) * 4 if protocol == _AUTHENTICATION else (data[1] + 1) * 8
            self._add_payload(stamp, hosts, data[0], data[start:], size - start, cut, depth + 1)
        elif protocol == _SCTP and len(data) >= 4:
            if not SIGNALLING_PORTS.isdisjoint(struct.unpack_from("!HH", data)):
                self._timeline.note(_SCTP_NOTE)
        elif len(data) < size and (protocol in _CARRIERS or protocol == _FRAGMENT):
            self._timeline.add_gap(
                stamp, route_of(hosts + _NO_PORTS, "tcp" if protocol == TCP else "udp"), cut
            )

    def _add_udp(self, stamp: Stamp, hosts: bytes, data: bytes, size: int, cut: Loss, depth: int) -> None:
        size = min(size, data[4] << 8 | data[5] or size)
        flow, data, size = hosts + data[:4], data[8:size], size - 8
        route, is_cut = route_of(flow, "udp"), len(data) < size
        ports = route.source.port, route.destination.port
        if not is_cut and looks_like_sip(data):
            self._timeline.add(stamp, route, data, is_sip=True)
        elif (offset := tunnels.gtp_payload_offset(data, size)) is not None:
            if not self.add_ip(stamp, data[offset:], cut, depth + 1) and is_cut:
                self._timeline.add_gap(stamp, route, cut)
        elif not is_cut and b"MCPT" in data and floor.read(data):
            self._timeline.add(stamp, route, data)
        elif _ESP_IN_UDP_PORT in ports and not (is_cut and has_trace_of_sip(data)):
            # RFC 3948 2: four zeros mark IKE, and a single byte is a keep-alive.
            if size > 8 and data[:4] != bytes(4):
                self._add_esp(stamp, hosts, data, size, cut, depth)
        elif floor.is_rtp(data):
            # A quarter of all DNS messages start as RTP does.
            if min(ports) >= _FIRST_USER_PORT:
                self._add_rtp(stamp, flow, route, data)
        elif is_cut and _may_be_signalling(data, ports):
            self._timeline.add_gap(stamp, route, cut, data)

    def _add_rtp(self, stamp: Stamp, flow: bytes, route: Route, data: bytes) -> None:
        known = self.rtp_flows.get(flow)
        if known and abs(stamp[1] - known.last_kept) < RTP_INTERVAL:
            return
        if len(self.rtp_flows) >= _MAX_FLOWS:
            self.rtp_flows.clear()
        self.rtp_flows[flow] = RtpFlow(route.source, route.destination, stamp[1])
        self._timeline.add(stamp, route, data)

    def _add_esp(self, stamp: Stamp, hosts: bytes, data: bytes, size: int, cut: Loss, depth: int) -> None:
        is_cut = len(data) < size
        if not is_cut and (clear := tunnels.null_esp_payload(data)):
            self._add_payload(stamp, hosts, *clear, len(clear[1]), cut, depth + 1)
            return
        route = route_of(hosts + _NO_PORTS, "udp")
        pair = frozenset((route.source.host, route.destination.host))
        if pair not in self._last_esp_gap or abs(stamp[1] - self._last_esp_gap[pair]) >= 1:
            if len(self._last_esp_gap) >= _MAX_FLOWS:
                self._last_esp_gap.clear()
            self._last_esp_gap[pair] = stamp[1]
            self._timeline.add_gap(stamp, route, cut if is_cut else ESP)


def _may_be_signalling(start: bytes, ports: tuple[int, int]) -> bool:
    """Whether a datagram of which only `start` was captured may be SIP or floor control."""
    if has_trace_of_sip(start) or not SIGNALLING_PORTS.isdisjoint(ports):
        return True
    if min(ports) < _FIRST_USER_PORT:
        return False
    if len(start) >= 2 and start[0] >> 6 == 2:
        is_application = start[1] == 204 and b"MCPT".startswith(start[8:12])
        return is_application or (192 <= start[1] <= 223 and b"MCPT" in start)
    # Too little to hold a method and a URI scheme.
    return len(start) < 2 or (len(start) < 16 and start[:2].isalpha() and start[:2].isupper())
