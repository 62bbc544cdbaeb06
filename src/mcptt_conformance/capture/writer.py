"""Packets to a classic pcap file, one Ethernet frame for each."""

import io
import ipaddress
import struct
from collections.abc import Sequence
from functools import lru_cache

from mcptt_conformance.trace.packet import Address, Packet

# Packed here because scapy takes longer to build one frame than this takes for a scenario's whole file.
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262_144, 1)
_TCP, _UDP = 6, 17
_MAX_PAYLOAD = {_TCP: 65_535 - 20 - 20, _UDP: 65_535 - 20 - 8}
_PUSH_ACK, _DONT_FRAGMENT, _HOP_LIMIT = 0x18, 0x4000, 64
_IPV4_MAPPED = bytes(10) + b"\xff\xff"


def to_pcap(packets: Sequence[Packet]) -> bytes:
    """TLS is written as the clear TCP that it carried. No handshake is added, so frame numbers hold."""
    file = io.BytesIO()
    file.write(_FILE_HEADER)
    next_sequence: dict[tuple[Address, Address], int] = {}
    for packet in packets:
        source, destination = packet.source, packet.destination
        protocol = _UDP if packet.transport == "udp" else _TCP
        payload = packet.payload[: _MAX_PAYLOAD[protocol]]
        if protocol == _UDP:
            before, after = struct.pack("!HHH", source.port, destination.port, 8 + len(payload)), payload
        else:
            sequence = next_sequence.get((source, destination), 1)
            ack = next_sequence.get((destination, source), 1)
            next_sequence[source, destination] = (sequence + len(payload)) % 2**32
            before = struct.pack(
                "!HHIIBBH", source.port, destination.port, sequence, ack, 5 << 4, _PUSH_ACK, 65_535
            )
            after = b"\0\0" + payload
        ethernet, hosts = _route(source.host, destination.host)
        size = len(before) + 2 + len(after)
        checksum = _checksum(hosts + before + after, protocol + size)
        headers = ethernet + _ip_header(hosts, protocol, size) + before + checksum
        seconds, microseconds = divmod(round(packet.time * 1e6), 1_000_000)
        length = len(headers) + len(after)
        file.writelines((struct.pack("<IIII", seconds, microseconds, length, length), headers, after))
    return file.getvalue()


@lru_cache(maxsize=1024)
def _route(source: str, destination: str) -> tuple[bytes, bytes]:
    """The Ethernet header, and both IP addresses in one family."""
    sender, receiver = _packed(source), _packed(destination)
    if len(sender) != len(receiver):
        sender, receiver = (_IPV4_MAPPED + sender)[-16:], (_IPV4_MAPPED + receiver)[-16:]
    ethertype = b"\x08\x00" if len(sender) == 4 else b"\x86\xdd"
    return b"\x02\0" + receiver[-4:] + b"\x02\0" + sender[-4:] + ethertype, sender + receiver


def _packed(host: str) -> bytes:
    try:
        return ipaddress.ip_address(host).packed
    except ValueError:
        # A name that was never resolved must not cost a scenario its capture.
        return bytes(4)


def _ip_header(hosts: bytes, protocol: int, size: int) -> bytes:
    if len(hosts) == 32:
        return struct.pack("!IHBB", 6 << 28, size, protocol, _HOP_LIMIT) + hosts
    start = struct.pack("!BBHHHBB", 0x45, 0, 20 + size, 0, _DONT_FRAGMENT, _HOP_LIMIT, protocol)
    return start + _checksum(start + hosts) + hosts


def _checksum(data: bytes, extra: int = 0) -> bytes:
    """RFC 1071. The one's complement sum of 16-bit words is the whole number modulo 65535."""
    total = int.from_bytes(data + b"\0" if len(data) % 2 else data) % 0xFFFF + extra
    # RFC 768: zero would mean that a UDP datagram has no checksum.
    return (-total % 0xFFFF or (0xFFFF if extra else 0)).to_bytes(2)
