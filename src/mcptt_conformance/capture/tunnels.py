"""Opens the tunnels and mirrors that labs commonly use."""

from mcptt_conformance.capture.links import BRIDGED, IP, MPLS

IP_IN_IP, TCP, UDP, IPV6_IN_IP = 4, 6, 17, 41
_ICMP_OR_NOTHING = (1, 58, 59)
_ICV_SIZES = (12, 16, 24, 32, 0)
# After SPI and sequence number; AES-GMAC (RFC 4543) adds an initialisation vector.
_PAYLOAD_OFFSETS = (8, 16)
_GRE_FIELDS, _GRE_SEQUENCE, _ERSPAN, _ERSPAN_3 = 0xB000, 0x1000, 0x88BE, 0x22EB
_VXLAN_PORTS, _GENEVE_PORT, _GRE_PORT, _MPLS_PORT = (4789, 8472), 6081, 4754, 6635
_TZSP_ETHERNET = (b"\x01\0\0\x01", b"\x01\x01\0\x01")
_PADDING = bytes(range(1, 256))


def gre_payload(data: bytes) -> tuple[int, bytes]:
    """With its EtherType, as for all of these. ERSPAN's first type has no header, and no sequence number."""
    flags, ethertype = int.from_bytes(data[:2]), int.from_bytes(data[2:4])
    data = data[4 + 4 * (flags & _GRE_FIELDS).bit_count() :]
    if ethertype == _ERSPAN:
        return BRIDGED, data[8:] if flags & _GRE_SEQUENCE else data
    if ethertype == _ERSPAN_3 and len(data) > 12:
        return IP if data[10] & 0x7C == 8 else BRIDGED, data[12 + 8 * (data[11] & 1) :]
    return ethertype, data


def udp_payload(port: int, data: bytes, size: int) -> tuple[int, bytes] | None:
    """`port` is the destination's. A tunnel whose header is unmistakable is found on any."""
    if (offset := _gtp_payload_offset(data, size)) is not None:
        return IP, data[offset:]
    if len(data) < 8:
        return None
    if (data.startswith(b"\x08\0\0\0") and not data[7]) or (port in _VXLAN_PORTS and data[0] & 0x0C == 8):
        return BRIDGED, data[8:]
    if port == _GENEVE_PORT and data[0] < 0x40:
        return int.from_bytes(data[2:4]), data[8 + 4 * data[0] :]
    if data.startswith(_TZSP_ETHERNET):
        return BRIDGED, _after_tzsp_tags(data)
    if port == _GRE_PORT:
        return gre_payload(data)
    return (MPLS, data) if port == _MPLS_PORT else None


def _after_tzsp_tags(data: bytes) -> bytes:
    position = 4
    while position + 1 < len(data) and data[position] != 1:
        position += 2 + data[position + 1] if data[position] else 1
    return data[position + 1 :] or data


def sctp_may_carry_signalling(data: bytes) -> bool:
    """Whether it has a DATA chunk that names no protocol, as for SIP, or that names Diameter."""
    position = 12
    while position + 16 <= len(data):
        if data[position] in (0, 64) and int.from_bytes(data[position + 12 : position + 16]) in (0, 46, 47):
            return True
        position += max(int.from_bytes(data[position + 2 : position + 4]) + 3 & ~3, 4)
    return False


def _gtp_payload_offset(data: bytes, size: int) -> int | None:
    """Where the user's packet starts, if `data` begins a G-PDU of `size` bytes (TS 29.281 5)."""
    if len(data) < 4 or data[0] & 0xF0 != 0x30 or data[1] != 0xFF or int.from_bytes(data[2:4]) != size - 8:
        return None
    if not data[0] & 0x07:
        return 8
    offset = 12
    while data[0] & 0x04 and offset < len(data) and data[offset - 1]:
        if not data[offset]:
            return None
        offset += 4 * data[offset]
    return offset


def null_esp_payload(data: bytes) -> tuple[int, bytes] | None:
    """The protocol and its bytes. Nothing marks null encryption, so this tries each layout (RFC 5879)."""
    carries_nothing = None
    for icv_size in _ICV_SIZES:
        trailer = len(data) - icv_size - 2
        if trailer < 8:
            continue
        padding, protocol = data[trailer : trailer + 2]
        end = trailer - padding
        if end < 8 or data[end:trailer] != _PADDING[:padding]:
            continue
        for offset in _PAYLOAD_OFFSETS:
            if _is_plausible(protocol, data[offset:end]):
                return protocol, data[offset:end]
        if protocol in _ICMP_OR_NOTHING:
            carries_nothing = protocol, b""
    return carries_nothing


def _is_plausible(protocol: int, data: bytes) -> bool:
    if protocol == UDP:
        return len(data) >= 8 and int.from_bytes(data[4:6]) == len(data)
    if len(data) < 20:
        return False
    if protocol == TCP:
        return 20 <= (data[12] >> 4) * 4 <= len(data) and not data[12] & 0x0E and data[18:20] == b"\0\0"
    if protocol == IP_IN_IP:
        return data[0] >> 4 == 4 and 20 <= int.from_bytes(data[2:4]) <= len(data)
    return protocol == IPV6_IN_IP and data[0] >> 4 == 6 and 40 + int.from_bytes(data[4:6]) <= len(data)
