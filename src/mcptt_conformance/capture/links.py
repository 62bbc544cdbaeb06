"""Link layers: where the IP packet of a frame starts."""

import struct

from mcptt_conformance.capture.errors import CaptureError

ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
RAW_IP = 101
# The offsets of the EtherType and of the payload.
_TYPED = {ETHERNET: (12, 14), _COOKED: (14, 16), _COOKED_2: (0, 20)}
# BSD loopback and raw IP. Loopback's family numbers differ by system, so the IP version decides.
_UNTYPED = {0: 4, 108: 4, 12: 0, 14: 0, RAW_IP: 0, 228: 0, 229: 0}
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")

UDP_PEEKS = {
    link: struct.Struct(f"!{type_at}xH{start - type_at - 2}xB5xHxB2x12sH2xBB10x")
    for link, (type_at, start) in _TYPED.items()
}
"""If a frame is plain IPv4 and UDP: EtherType, version and header length, fragment field, protocol, hosts
and ports, UDP length, and the first two bytes of an RTP header, which ends where the structure does."""


def ip_packet(link: int, frame: bytes) -> bytes:
    """Empty when the frame holds something else."""
    if link in _UNTYPED:
        return frame[_UNTYPED[link] :]
    type_at, start = _TYPED[link]
    ethertype = frame[type_at : type_at + 2]
    while ethertype in _VLAN_TYPES:
        ethertype = frame[start + 2 : start + 4]
        start += 4
    return frame[start:] if ethertype in _IP_TYPES else b""


def is_known(link: int) -> bool:
    return link in _TYPED or link in _UNTYPED


def unknown_link(file_name: str, link: int) -> CaptureError:
    # Imported late: it takes a tenth of a second, and only this message needs it.
    from scapy import data

    names = (name[4:] for name, value in vars(data).items() if name.startswith("DLT_") and value == link)
    return CaptureError(
        f"{file_name} has link type {link} ({next(names, 'no known name')}), which cannot be read; "
        "capture on Ethernet, Linux cooked, raw IP or loopback"
    )
