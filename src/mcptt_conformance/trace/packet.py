"""One message on the wire, whether a socket or a capture file gave it."""

from typing import Literal, NamedTuple

Transport = Literal["udp", "tcp", "tls"]
ONE_FILE_ENDS = "one of the merged files ends here"
"""A `gap` that hides nothing in itself: whoever only that file showed is out of sight from here on."""


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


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
