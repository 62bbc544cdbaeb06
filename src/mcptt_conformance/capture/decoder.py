"""Takes frames apart, through tunnels and fragments, down to what the judge needs."""

import struct
from collections.abc import Callable
from functools import cache

from mcptt_conformance.capture import exported, links, losses, suspicion, tcp, tunnels
from mcptt_conformance.capture.fragments import Datagram, Fragments
from mcptt_conformance.capture.leftovers import Leftovers
from mcptt_conformance.capture.losses import FRAGMENTS_MISSING, SNAPPED, Loss
from mcptt_conformance.capture.messages import add_hep, without_proxy_header
from mcptt_conformance.capture.suspicion import FIRST_USER_PORT, has_trace_of_sip, shows_signalling
from mcptt_conformance.capture.timeline import NOWHERE, Route, Stamp, Timeline, route_of
from mcptt_conformance.capture.tunnels import IP_IN_IP, IPV6_IN_IP, TCP, UDP
from mcptt_conformance.mcptt import control, floor
from mcptt_conformance.sip.message import looks_like_sip
from mcptt_conformance.trace.packet import PROTECTED_FLOOR

_FRAGMENT, _GRE, _ESP, _AUTHENTICATION, _SCTP, _MPLS = 44, 47, 50, 51, 132, 137
_ICMP = (1, 58)
_OPTION_HEADERS = (0, 43, 60)
_CARRIERS = (TCP, UDP, IP_IN_IP, IPV6_IN_IP, _GRE, _ESP, _AUTHENTICATION, _SCTP, _FRAGMENT, *_OPTION_HEADERS)
_EXPORTED_PROTOCOLS = {"udp": UDP, "tcp": TCP, "ip": IP_IN_IP, "ipv6": IPV6_IN_IP, "sctp": _SCTP, "gre": _GRE}
_IPV4 = struct.Struct("!BxH2sHxB2x8s")
_ESP_IN_UDP_PORT = 4500
_SIGCOMP = 0xF8
_MAX_DEPTH = 16
_NO_PORTS = bytes(4)
_link_name = cache(links.name_of)


class Decoder:
    """In each method, `size` is the length on the wire; if `data` is shorter, `cut` says why."""

    def __init__(self, timeline: Timeline, leftovers: Leftovers) -> None:
        self.foreign_frames = 0
        """Of a link type in which nothing was found."""
        self._timeline, self._leftovers = timeline, leftovers
        self._fragments = Fragments()
        self._streams = tcp.TcpStreams(timeline, leftovers)

    def add_frame(self, stamp: Stamp, link: int, data: bytes) -> None:
        if links.is_known(link):
            self._add_typed(stamp, *links.payload_of(link, data), SNAPPED, 0)
        elif link == links.EXPORTED_PDU:
            self._add_exported(stamp, exported.read(data), 0)
        elif packet := self._leftovers.ip_within(stamp, data, is_foreign_link=True):
            self._add_typed(stamp, links.IP, packet, SNAPPED, 1)
        else:
            self.foreign_frames += 1
            self._timeline.remark(stamp, f"no IP packet was found in {_link_name(link)}")
            self._leftovers.give_up(stamp, NOWHERE, data, lambda: _link_name(link))

    def expire(self, horizon: float) -> None:
        """Stops waiting for what has been missing since before `horizon`."""
        self._abandon_fragments(horizon)
        self._streams.expire(horizon)

    def finish(self, last: Stamp) -> None:
        self._abandon_fragments(float("inf"))
        self._streams.finish()
        self._leftovers.finish(last)

    def _add_typed(self, stamp: Stamp, ethertype: int, data: bytes, cut: Loss, depth: int) -> bool:
        """False when `data` does not hold a whole IP header."""
        ethertype, data = links.without_tags(ethertype, data)
        if ethertype == links.IP and self._add_ip(stamp, data, cut, depth):
            return True
        self._add_unknown(stamp, NOWHERE, data, depth, lambda: f"EtherType 0x{ethertype:04x}")
        return False

    def _add_unknown(
        self, stamp: Stamp, route: Route, data: bytes, depth: int, form: Callable[[], str]
    ) -> None:
        packet = self._leftovers.ip_within(stamp, data) if depth < _MAX_DEPTH else None
        if not (packet and self._add_ip(stamp, packet, SNAPPED, depth + 1)):
            self._leftovers.give_up(stamp, route, data, form)

    def _add_exported(self, stamp: Stamp, pdu: exported.Pdu, depth: int) -> None:
        data = pdu.payload
        if protocol := _EXPORTED_PROTOCOLS.get(pdu.protocol):
            self._add_payload(stamp, pdu.hosts, protocol, data, len(data), SNAPPED, depth + 1)
        elif pdu.protocol.startswith("eth"):
            self._add_typed(stamp, links.BRIDGED, data, SNAPPED, depth + 1)
        elif pdu.is_udp:
            self._add_datagram(stamp, pdu.hosts + pdu.ports, data, len(data), SNAPPED, _MAX_DEPTH - 1)
        else:
            self._leftovers.add_message(stamp, pdu)

    def _add_ip(self, stamp: Stamp, data: bytes, cut: Loss, depth: int) -> bool:
        if len(data) >= 20 and data[0] >> 4 == 4:
            first, size, identifier, fragment, protocol, hosts = _IPV4.unpack_from(data)
            start = (first & 0x0F) * 4
            # Segmentation offload leaves the length for the network card to fill in.
            size = size or len(data)
            if not 20 <= start <= size:
                return False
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
            self._leftovers.give_up(stamp, NOWHERE, data, lambda: f"a tunnel more than {_MAX_DEPTH} deep")
        elif protocol == UDP and len(data) >= 8:
            size = min(size, data[4] << 8 | data[5] or size)
            self._add_datagram(stamp, hosts + data[:4], data[8:size], size - 8, cut, depth)
        elif protocol == TCP and len(data) >= tcp.HEADER_BYTES:
            self._streams.add(stamp, hosts, data, size, cut)
        elif protocol in (IP_IN_IP, IPV6_IN_IP, _GRE, _MPLS):
            inner = (
                tunnels.gre_payload(data)
                if protocol == _GRE
                else (links.MPLS if protocol == _MPLS else links.IP, data)
            )
            self._add_tunnelled(stamp, inner, len(data) < size, cut, depth)
        elif protocol == _ESP:
            self._add_esp(stamp, hosts, data, size, cut, depth)
        elif protocol == _FRAGMENT and len(data) >= 8:
            field, new = int.from_bytes(data[2:4]), Datagram(hosts, data[0], stamp, depth)
            self._add_fragment(hosts + data[4:8], new, field & 0xFFF8, size - 8, data[8:], not field & 1, cut)
        elif (protocol in _OPTION_HEADERS or protocol == _AUTHENTICATION) and len(data) >= 2:
            start = (data[1] + 2) * 4 if protocol == _AUTHENTICATION else (data[1] + 1) * 8
            self._add_payload(stamp, hosts, data[0], data[start:], size - start, cut, depth + 1)
        elif protocol == _SCTP and len(data) >= 28:
            self._add_sctp(stamp, hosts + data[:4], data, cut if len(data) < size else "")
        elif len(data) < size and protocol in _CARRIERS:
            self._timeline.add_gap(
                stamp, route_of(hosts + _NO_PORTS, "tcp" if protocol == TCP else "udp"), cut
            )
        elif protocol not in _ICMP:
            route = route_of(hosts + _NO_PORTS, "udp")
            self._add_unknown(stamp, route, data, depth, lambda: f"IP protocol {protocol}")

    def _add_tunnelled(
        self, stamp: Stamp, inner: tuple[int, bytes], is_cut: bool, cut: Loss, depth: int
    ) -> None:
        if not self._add_typed(stamp, *inner, cut, depth + 1) and is_cut:
            self._timeline.add_gap(stamp, NOWHERE, cut)

    def _add_datagram(self, stamp: Stamp, flow: bytes, data: bytes, size: int, cut: Loss, depth: int) -> None:
        route, is_cut = route_of(flow, "udp"), len(data) < size
        ports = route.source.port, route.destination.port
        if not is_cut and looks_like_sip(message := without_proxy_header(data)):
            self._timeline.add(stamp, route, message, is_sip=True)
        elif inner := tunnels.udp_payload(ports[1], data, size):
            self._add_tunnelled(stamp, inner, is_cut, cut, depth)
        elif not is_cut and b"MC" in data and (floor.read(data) or control.read(data)):
            self._timeline.add(stamp, route, data)
        elif _ESP_IN_UDP_PORT in ports and not (is_cut and has_trace_of_sip(data)):
            # RFC 3948 2: four zeros mark IKE, and a single byte is a keep-alive.
            if size > 8 and data[:4] != bytes(4):
                self._add_esp(stamp, flow[:-4], data, size, cut, depth)
        elif floor.is_rtp(data) and not shows_signalling(data):
            # A quarter of all DNS messages start as RTP does.
            if min(ports) >= FIRST_USER_PORT:
                speech = self._timeline.speech
                speech.add(speech.flow(flow, route.source, route.destination), *stamp, data)
        elif is_cut and suspicion.may_be_cut_signalling(data, ports):
            self._timeline.add_gap(
                stamp, route if looks_like_sip(data) or len(data) < 64 else NOWHERE, cut, data
            )
        elif not add_hep(self._timeline, stamp, data):
            self._add_other_datagram(stamp, route, data, depth)

    def _add_other_datagram(self, stamp: Stamp, route: Route, data: bytes, depth: int) -> None:
        port = min(route.source.port, route.destination.port)
        if floor.is_protected(data) and self._timeline.opens_floor:
            self._timeline.add(stamp, route, data)
        elif floor.is_protected(data):
            self._timeline.add_lasting_gap(stamp, route, PROTECTED_FLOOR)
        elif port in suspicion.SIGNALLING_PORTS and len(data) > 8 and data[0] >= _SIGCOMP:
            self._timeline.add_lasting_gap(stamp, route, losses.SIGCOMP)
        elif port >= FIRST_USER_PORT or shows_signalling(data):
            self._add_unknown(stamp, route, data, depth, lambda: f"UDP on port {port}")

    def _add_sctp(self, stamp: Stamp, flow: bytes, data: bytes, cut: Loss) -> None:
        if tunnels.sctp_may_carry_signalling(data) and (cut or not self._leftovers.hand_over(stamp, flow)):
            loss = cut or losses.needs_tshark("SCTP", self._leftovers.file_at(stamp).has_tshark)
            self._timeline.add_gap(stamp, route_of(flow, "tcp"), loss)

    def _add_esp(self, stamp: Stamp, hosts: bytes, data: bytes, size: int, cut: Loss, depth: int) -> None:
        is_cut = len(data) < size
        if not is_cut and (clear := tunnels.null_esp_payload(data)):
            self._add_payload(stamp, hosts, *clear, len(clear[1]), cut, depth + 1)
        elif (
            not is_cut
            and (pdu := self._leftovers.decrypted_esp(stamp))
            and pdu.protocol in _EXPORTED_PROTOCOLS
        ):
            self._add_exported(stamp, pdu._replace(hosts=hosts), depth)
        else:
            loss = losses.ESP_KEYS_FAIL if self._leftovers.file_at(stamp).has_esp_keys else losses.ESP
            self._timeline.add_lasting_gap(stamp, route_of(hosts + _NO_PORTS, "udp"), cut if is_cut else loss)
