"""One message on the wire, whether a socket or a capture file gave it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

Transport = Literal["udp", "tcp", "tls"]
ONE_FILE_ENDS = "one of the merged files ends here"
"""A `gap` that hides nothing in itself: whoever only that file showed is out of sight from here on."""

PROTECTED_FLOOR = "floor control is encrypted, and who talks is not known without its key in protection.keys"
"""How a `gap` starts that hides no SIP."""

UNOPENED = "protection hides a message"
"""How a `gap` starts that a key would close. Any state may have changed in it."""


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


UNKNOWN = Address("0.0.0.0", 0)
"""Both ends of a gap that may be anybody's."""


class Packet(NamedTuple):
    """A datagram, or one whole message of a stream."""

    frame: int
    """The number that Wireshark shows for the frame that completes the message."""
    time: float
    """Seconds since the epoch."""
    source: Address
    destination: Address
    transport: Transport
    payload: bytes
    gap: str = ""
    """When set, signalling was here but could not be read, for this reason. The payload may be partial."""
    is_decrypted: bool = False
    """The payload is not what was on the wire, but what that stood for."""

    # In time order. Once a clock has been corrected, that is not the order of the frames.
    def __lt__(self, other: tuple[Any, ...]) -> bool:
        return (self.time, self.frame) < (other[1], other[0])

    def __gt__(self, other: tuple[Any, ...]) -> bool:
        return (self.time, self.frame) > (other[1], other[0])


new_packet: Callable[[tuple[object, ...]], Packet] = partial(tuple.__new__, Packet)
"""A Packet from all its fields, in half the time of its constructor."""
