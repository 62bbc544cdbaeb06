"""The trace of a live scenario: sockets add to it on one thread, steps wait on it from another."""

import threading
import time
from datetime import UTC, datetime

from mcptt_conformance.trace.packet import Address, Packet, Transport

MAX_PACKETS = 20_000
MAX_BYTES_PER_PACKET = 2_000
"""An average over MAX_PACKETS, which bounds the memory of a trace."""
_EPOCH = time.time() - time.monotonic()


def steady_time() -> datetime:
    """The time of day by a clock that does not step when the machine's clock is set."""
    return datetime.fromtimestamp(_EPOCH + time.monotonic(), UTC)


class Recorder:
    def __init__(self, prologue: "Recorder | None" = None) -> None:
        """`prologue` holds what a run exchanges only once, such as a client's registration."""
        self.packets: list[Packet] = list(prologue.packets) if prologue else []
        self.limit = MAX_PACKETS
        self.overflowed = False
        self.names: dict[Address, str] = dict(prologue.names) if prologue else {}
        """The suite's own addresses, and the party that each stands for."""
        self._bytes = 0
        self._changed = threading.Condition()

    def now(self) -> float:
        """In whole microseconds, as a pcap file stores it."""
        return round(_EPOCH + time.monotonic(), 6)

    def record(
        self, source: Address, destination: Address, transport: Transport, payload: bytes, gap: str = ""
    ) -> None:
        with self._changed:
            self._bytes += len(payload)
            if len(self.packets) >= self.limit or self._bytes > self.limit * MAX_BYTES_PER_PACKET:
                self.overflowed = True
            else:
                frame = len(self.packets) + 1
                self.packets.append(Packet(frame, self.now(), source, destination, transport, payload, gap))
            self._changed.notify_all()

    def since(self, known: int) -> tuple[float, list[Packet]]:
        """The time, and all the packets up to that time after the first `known`."""
        with self._changed:
            return self.now(), self.packets[known:]

    def wait_for_more(self, known: int, timeout: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: len(self.packets) > known or self.overflowed, timeout)
