import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.gtp import GTP_U_Header, GTPPDUSessionContainer
from scapy.layers.inet import ICMP, IP, UDP, IPOption_Router_Alert, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, fragment6
from scapy.layers.ipsec import ESP
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Loopback

from mcptt_conformance.trace.packet import Address, Packet
from tests.capture.traffic import (
    CLIENT,
    FLOOR,
    RTP,
    SERVER,
    START,
    ethernet,
    on_ethernet,
    pcap,
    sip,
    tcp,
    udp,
)

LONG = sip(body=b"x" * 3000)
OUTER = IP(src="198.51.100.1", dst="198.51.100.2")
INNER = IP(src=CLIENT.host, dst=SERVER.host)
IPV6 = IPv6(src="2001:db8::1", dst="2001:db8::2")
PORTS = UDP(sport=CLIENT.port, dport=SERVER.port)
GTP = OUTER / UDP(sport=2152, dport=2152)
DNS = Address(SERVER.host, 53)


def null_esp(payload, protocol, icv=12, iv=0):
    padding = bytes(range(1, 1 + -(len(payload) + 2) % 4))
    trailer = padding + bytes([len(padding), protocol])
    return ESP(spi=4096, seq=1, data=bytes(iv) + payload + trailer + random.Random(icv).randbytes(icv))


WRAPPINGS = {
    "ethernet": (1, lambda packet: ethernet() / packet),
    "frame check": (1, lambda packet: bytes(ethernet() / packet) + b"\xde\xad\xbe\xef"),
    "vlan": (1, lambda packet: ethernet() / Dot1Q() / packet),
    "qinq": (1, lambda packet: ethernet() / Dot1AD() / Dot1Q() / packet),
    "cooked": (113, lambda packet: CookedLinux() / packet),
    "cooked v2": (276, lambda packet: CookedLinuxV2() / packet),
    "raw": (101, lambda packet: packet),
    "loopback": (0, lambda packet: Loopback(type=2) / packet),
    "ip in ip": (101, lambda packet: OUTER / packet),
    "ip in ipv6": (101, lambda packet: IPV6 / packet),
    "gtp": (1, lambda packet: ethernet() / GTP / GTP_U_Header(gtp_type=255) / packet),
    "gtp sequence": (101, lambda packet: GTP / GTP_U_Header(gtp_type=255, S=1, seq=7) / packet),
    "gtp extension": (
        101,
        lambda packet: (
            GTP / GTP_U_Header(gtp_type=255, E=1, next_ex=0x85) / GTPPDUSessionContainer() / packet
        ),
    ),
    "esp tunnel": (101, lambda packet: OUTER / null_esp(bytes(packet), 4)),
    "esp gmac": (101, lambda packet: OUTER / null_esp(bytes(packet), 4, icv=16, iv=8)),
    "esp in udp": (101, lambda packet: OUTER / UDP(sport=4500, dport=4500) / null_esp(bytes(packet), 4)),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_innermost_packet_is_read(read, name):
    link, wrap = WRAPPINGS[name]
    frames = [wrap(udp(payload)) for payload in (sip(), RTP, RTP, FLOOR, RTP)]
    reading = read(pcap(frames, link, times=[0, 1, 1.0625, 1.0625, 1.125]))
    assert reading.packets == [
        Packet(number, START + time, CLIENT, SERVER, "udp", payload)
        for number, time, payload in [(1, 0, sip()), (2, 1, RTP), (4, 1.0625, FLOOR), (5, 1.125, RTP)]
    ]
    assert (
        reading.reader.frames,
        reading.reader.timeline.sip_messages,
        reading.reader.timeline.undecoded,
    ) == (5, 1, 0)


@pytest.mark.parametrize("icv", [0, 12, 16, 24, 32])
def test_null_esp_in_transport_mode(read, icv):
    carried = [(bytes(udp(sip(1)))[20:], 17), (bytes(tcp(sip(2), 1))[20:], 6), (bytes(ICMP()), 1)]
    reading = read(on_ethernet(INNER / null_esp(*payload, icv) for payload in carried))
    assert (reading.payloads, reading.gaps) == ([sip(1), sip(2)], [])


def test_encrypted_esp_gives_a_gap_each_second(read):
    packets = [OUTER / ESP(spi=4096, data=random.Random(seed).randbytes(200)) for seed in range(10)]
    reading = read(on_ethernet(packets, times=[index / 4 for index in range(10)]))
    assert [gap.frame for gap in reading.gaps if "encrypted" in gap.gap] == [1, 5, 9]
    assert reading.reader.timeline.undecoded == 3


def test_ipv4_options_and_an_offloaded_length(read):
    packets = [udp(sip(1), options=[IPOption_Router_Alert()]), udp(sip(2), len=0, ihl=5)]
    packets[1][UDP].chksum = 0
    assert read(pcap(packets, 101)).payloads == [sip(1), sip(2)]


def test_ipv6_extension_headers(read):
    (packet,) = read(on_ethernet([IPV6 / IPv6ExtHdrHopByHop() / IPv6ExtHdrDestOpt() / PORTS / sip()])).packets
    assert (packet.source, packet.payload) == (Address("2001:db8::1", CLIENT.port), sip())


FRAGMENTS = {
    4: [bytes(piece) for piece in fragment(udp(LONG), 1000)],
    6: [bytes(piece) for piece in fragment6(IPV6 / IPv6ExtHdrFragment(id=9) / PORTS / LONG, 1048)],
}


@pytest.mark.parametrize("version", FRAGMENTS)
class TestFragments:
    @given(order=st.permutations(range(4)))
    def test_in_any_order(self, read, version, order):
        reading = read(pcap([FRAGMENTS[version][index] for index in order], 101))
        assert (reading.payloads, reading.frames, reading.gaps) == ([LONG], [4], [])

    def test_each_seen_twice(self, read, version):
        reading = read(pcap([piece for piece in FRAGMENTS[version] for _ in range(2)], 101))
        assert (reading.payloads, reading.gaps) == ([LONG], [])

    @pytest.mark.parametrize("lost", [0, 1, 3])
    def test_one_missing_is_a_gap_at_its_own_time(self, read, version, lost):
        pieces = [piece for index, piece in enumerate(FRAGMENTS[version]) if index != lost]
        reading = read(pcap([*pieces, udp(sip()), udp(sip())], 101, times=[0, 0, 0, 1, 9]))
        assert [(packet.time - START, packet.gap[:24]) for packet in reading.packets] == [
            (0, "IP fragments are missing"),
            (1, ""),
            (9, ""),
        ]
        assert "fragments are missing" in reading.notes


def test_fragments_outside_and_inside_a_tunnel(read):
    tunnelled = [GTP / GTP_U_Header(gtp_type=255) / piece for piece in FRAGMENTS[4]]
    pieces = [piece for packet in tunnelled for piece in fragment(packet, 600)]
    assert read(pcap(pieces, 101)).payloads == [LONG]


@pytest.mark.parametrize("snap", [38, 46, 60, 96, 200])
def test_the_snap_length_makes_a_gap_of_sip(read, snap):
    reading = read(on_ethernet([udp(sip())], snap=snap))
    assert ["snap length" in packet.gap for packet in reading.packets] == [True]
    assert "snap length" in reading.notes


def test_the_snap_length_makes_a_gap_of_floor_control_and_not_of_rtp_or_dns(read):
    reading = read(on_ethernet([udp(RTP), udp(FLOOR + FLOOR), udp(bytes(40), destination=DNS)], snap=58))
    assert (reading.payloads, [gap.frame for gap in reading.gaps]) == ([RTP[:16]], [2])


def test_rtp_is_thinned_for_each_flow(read):
    packets = [udp(RTP, *ends) for _ in range(9) for ends in ((CLIENT, SERVER), (SERVER, CLIENT))]
    reading = read(on_ethernet(packets, times=[index // 2 * 0.12 for index in range(18)]))
    assert reading.frames == [1, 2, 9, 10, 17, 18]


def test_floor_control_is_found_after_a_report(read):
    compound = b"\x80\xc9\x00\x01\0\0\0\x07" + FLOOR
    assert read(on_ethernet([udp(compound)])).payloads == [compound]


def test_unrelated_traffic_is_dropped_without_a_gap(read):
    packets = [
        udp(RTP, destination=DNS),
        fragment(udp(bytes(3000), destination=DNS))[0],
        udp(FLOOR.replace(b"MCPT", b"PoC1")),
        udp(b"\r\n\r\n"),
        OUTER / ICMP(type=3) / udp(sip()),
    ]
    reading = read(on_ethernet(packets))
    assert (reading.packets, reading.notes, reading.reader.frames) == ([], "", 5)


def test_endless_tunnels_are_not_followed(read):
    packet = bytes(udp(sip()))
    for _ in range(600):
        packet = b"\x45\0" + (20 + len(packet)).to_bytes(2) + b"\0\0\0\0\x40\x04" + bytes(10) + packet
    (gap,) = read(pcap([packet], 101)).packets
    assert "more than 16 deep" in gap.gap


SAMPLES = [
    *(bytes(wrap(udp(sip()))) for link, wrap in WRAPPINGS.values() if link == 101),
    *FRAGMENTS[4],
    *FRAGMENTS[6],
    *(bytes(tcp(sip(), sequence, flags)) for sequence, flags in [(0, "S"), (1, "PA"), (900, "FA")]),
]
CHANGES = st.lists(st.tuples(st.integers(0, 90), st.integers(0, 255)), max_size=3)


DAMAGE = st.tuples(st.sampled_from(SAMPLES), CHANGES, st.integers(0, 400))


@pytest.mark.usefixtures("no_tshark")
@given(st.lists(DAMAGE, max_size=12))
def test_damaged_frames_are_all_counted(read, damage):
    assert_all_counted(read, damage)


@pytest.mark.usefixtures("with_tshark")
@settings(max_examples=4)  # Few and long, as tshark starts for each.
@given(st.lists(DAMAGE, min_size=60, max_size=60))
def test_damaged_frames_are_all_counted_with_tshark(read, damage):
    assert_all_counted(read, damage)


def assert_all_counted(read, damage):
    frames = []
    for sample, changes, length in damage:
        frame = bytearray(sample)
        for offset, value in changes:
            frame[offset % len(frame)] = value
        frames.append(frame[: length or None])
    reading = read(pcap(frames, 101))
    assert (reading.reader.frames, reading.reader.timeline.undecoded) == (len(frames), len(reading.gaps))
