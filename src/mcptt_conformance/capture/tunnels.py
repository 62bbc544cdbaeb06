"""Opens GTP-U and null-encrypted ESP."""

IP_IN_IP, TCP, UDP, IPV6_IN_IP = 4, 6, 17, 41
_ICMP_OR_NOTHING = (1, 58, 59)
_ICV_SIZES = (12, 16, 24, 32, 0)
# After SPI and sequence number; AES-GMAC (RFC 4543) adds an initialisation vector.
_PAYLOAD_OFFSETS = (8, 16)
_PADDING = bytes(range(1, 256))


def gtp_payload_offset(data: bytes, size: int) -> int | None:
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
