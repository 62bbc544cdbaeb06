"""Link layers, and the tags and labels that follow them: where the IP packet of a frame starts."""

import struct

ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
RAW_IP, EXPORTED_PDU = 101, 252
IP, BRIDGED, MPLS = 0x0800, 0x6558, 0x8847
"""EtherTypes. The first stands for both versions."""
# The offsets of the EtherType and of the payload.
_TYPED = {ETHERNET: (12, 14), _COOKED: (14, 16), _COOKED_2: (0, 20)}
# BSD loopback and raw IP. Loopback's family numbers differ by system, so the IP version decides.
_UNTYPED = {0: 4, 108: 4, 12: 0, 14: 0, RAW_IP: 0, 228: 0, 229: 0}
# VLAN, VN-Tag and Ethernet itself, by their length, of which the last two bytes are the next type.
_TAGS = {0x8100: 4, 0x88A8: 4, 0x9100: 4, 0x8926: 6, BRIDGED: 14}
_IPV6, _MPLS_MULTICAST, _PPPOE = 0x86DD, 0x8848, 0x8864
_PPP_IP = (b"\x00\x21", b"\x00\x57")
_MAX_TAGS = 32
_MAX_TRAILER = 64

UDP_PEEKS = {
    link: struct.Struct(f"!{type_at}xH{start - type_at - 2}xB5xHxB2x12sH2xBB10x")
    for link, (type_at, start) in _TYPED.items()
}
"""If a frame is plain IPv4 and UDP: EtherType, version and header length, fragment field, protocol, hosts
and ports, UDP length, and the first two bytes of an RTP header, which ends where the structure does."""


def is_known(link: int) -> bool:
    return link in _TYPED or link in _UNTYPED


def payload_of(link: int, frame: bytes) -> tuple[int, bytes]:
    """With its EtherType."""
    if link in _UNTYPED:
        return IP, frame[_UNTYPED[link] :]
    type_at, start = _TYPED[link]
    return int.from_bytes(frame[type_at : type_at + 2]), frame[start:]


def without_tags(ethertype: int, data: bytes) -> tuple[int, bytes]:
    for _ in range(_MAX_TAGS):
        if size := _TAGS.get(ethertype):
            ethertype, data = int.from_bytes(data[size - 2 : size]), data[size:]
        elif ethertype in (MPLS, _MPLS_MULTICAST) and len(data) > 4:
            ethertype, data = _below_labels(data[4:]) if data[2] & 1 else (MPLS, data[4:])
        elif ethertype == _PPPOE and data[6:8] in _PPP_IP:
            return IP, data[8:]
        else:
            break
    return IP if ethertype == _IPV6 else ethertype, data


def _below_labels(data: bytes) -> tuple[int, bytes]:
    """MPLS does not say what it carries: IP, or Ethernet with or without a control word (RFC 4385)."""
    version = data[0] >> 4
    size = int.from_bytes(data[2:4]) if version == 4 else 40 + int.from_bytes(data[4:6])
    if version in (4, 6) and 0 <= len(data) - size < _MAX_TRAILER:
        return IP, data
    return BRIDGED, data[4:] if data[:2] == b"\0\0" and data[12:14] not in (b"\x08\0", b"\x86\xdd") else data


def name_of(link: int) -> str:
    # Imported late: it takes a tenth of a second, and only this needs it.
    from scapy import data

    names = (name[4:] for name, value in vars(data).items() if name.startswith("DLT_") and value == link)
    return f"link type {link} ({'radiotap' if link == 127 else next(names, 'no known name')})"
