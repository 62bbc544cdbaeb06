"""The octets of a MIKEY-SAKKE I_MESSAGE (RFC 3830, RFC 6509, TS 33.180 annex E)."""

from dataclasses import dataclass, field

from mcptt_conformance.protection.encryption import from_base64
from mcptt_conformance.protection.errors import KeyTransportError

MEDIA_TYPE = "application/mikey"
SENDER, RECEIVER, SENDER_KMS, RECEIVER_KMS, SENDER_UID, RECEIVER_UID = 1, 2, 6, 7, 8, 9
SIGN_HEADER = b"\x20\x81"
_SIGN, _TIME, _ID, _POLICY, _RAND, _IDR, _EXTENSION, _SAKKE = 4, 5, 6, 10, 11, 14, 21, 26
_KEY_PARAMETERS = 7
_OCTETS_BEFORE_LENGTH = {_ID: 1, _POLICY: 2, _IDR: 2, _EXTENSION: 1, _SAKKE: 2}


@dataclass
class IMessage:
    key_id: bytes
    seconds: int = 0
    """NTP time."""
    rand: bytes = b""
    identities: dict[int, bytes] = field(default_factory=dict)
    """By role."""
    wrapped: bytes = b""
    key_parameters: bytes = b""
    signed: bytes = b""
    """All before the signature, whose header included."""
    signature: bytes = b""

    def encode(self) -> bytes:
        """Up to the signature's header, which is left out."""

        def sized(head: bytes, value: bytes) -> bytes:
            return head + len(value).to_bytes(2) + value

        payloads = [
            (_TIME, b"\0" + (self.seconds % 2**32).to_bytes(4) + bytes(4)),
            (_RAND, bytes([len(self.rand)]) + self.rand),
            *((_IDR, sized(bytes([role, 1]), value)) for role, value in self.identities.items()),
            (_SAKKE, sized(b"\1\2", self.wrapped)),
            *(
                [(_EXTENSION, sized(bytes([_KEY_PARAMETERS]), self.key_parameters))]
                if self.key_parameters
                else []
            ),
        ]
        following = [kind for kind, _ in payloads[1:]] + [_SIGN]
        header = bytes([1, _SAKKE, _TIME, 1]) + self.key_id + b"\0\1"
        return header + b"".join(
            bytes([kind]) + body for kind, (_, body) in zip(following, payloads, strict=True)
        )


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.place = data, 0

    def take(self, size: int) -> bytes:
        self.place += size
        if self.place > len(self.data):
            raise KeyTransportError("it is shorter than a length in it says")
        return self.data[self.place - size : self.place]

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size))

    def skip_map(self) -> None:
        count, kind = self.take(2)
        self.take(9 * count if kind == 0 else 0)
        for _ in range(count if kind == 2 else 0):
            self.take(self.take(3)[2] & 0x7F)
            self.take(self.number(2))
            self.take(self.number())


def parse(content: bytes) -> IMessage:
    """Binary, or base64."""
    reader = _Reader(content if content[:1] == b"\1" else from_base64(content.decode(errors="replace")))
    version, data_type, kind, _ = reader.take(4)
    if (version, data_type) != (1, _SAKKE):
        raise KeyTransportError("it is no MIKEY-SAKKE message")
    message = IMessage(reader.take(4))
    reader.skip_map()
    while kind != _SIGN:
        following = reader.number()
        if kind == _TIME:
            message.seconds = int.from_bytes(reader.take(8 if reader.number() < 2 else 4)[:4])
        elif kind == _RAND:
            message.rand = reader.take(reader.number())
        elif kind in _OCTETS_BEFORE_LENGTH:
            first, value = reader.take(_OCTETS_BEFORE_LENGTH[kind])[0], reader.take(reader.number(2))
            message.identities |= {first: value} if kind == _IDR else {}
            message.wrapped = value if kind == _SAKKE else message.wrapped
            message.key_parameters = (
                value if (kind, first) == (_EXTENSION, _KEY_PARAMETERS) else message.key_parameters
            )
        else:
            raise KeyTransportError(
                f"it has a payload of the unknown type {kind}" if kind else "it is not signed"
            )
        kind = following
    reader.take(len(SIGN_HEADER))
    # The specification's length field is disputed, so the signature is what remains.
    message.signed, message.signature = reader.data[: reader.place], reader.data[reader.place :]
    return message
