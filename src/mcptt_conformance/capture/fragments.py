"""Puts IP fragments together, in whatever order they come."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

from mcptt_conformance.capture.timeline import Stamp

_MAX_DATAGRAMS = 4096
_MAX_PIECES = 256
_MAX_HELD_BYTES = 16 << 20


@dataclass(slots=True)
class Datagram:
    hosts: bytes
    protocol: int
    stamp: Stamp
    """Of the fragment that was seen first."""
    depth: int
    size: int | None = None
    pieces: dict[int, tuple[int, bytes]] = field(default_factory=dict)
    """By offset: the size on the wire, and the bytes captured."""
    is_echo: bool = False
    """The datagram was whole a moment ago, so these are copies from another interface."""

    @property
    def is_whole(self) -> bool:
        if self.size is None:
            return False
        reach = 0
        for offset, (size, _) in sorted(self.pieces.items()):
            if offset > reach:
                return False
            reach = max(reach, offset + size)
        return reach >= self.size

    @property
    def start(self) -> bytes:
        """The bytes up to the first that is missing."""
        data = b""
        for offset, (_, piece) in sorted(self.pieces.items()):
            if offset > len(data):
                break
            data += piece[len(data) - offset :]
        return data[: self.size]


class Fragments:
    def __init__(self) -> None:
        self._waiting: OrderedDict[bytes, Datagram] = OrderedDict()
        self._held_bytes = 0

    def add(
        self, key: bytes, new: Datagram, offset: int, size: int, data: bytes, last: bool
    ) -> Datagram | None:
        """The datagram, if this fragment completes it. `new` is used when `key` has none yet."""
        datagram = self._waiting.setdefault(key, new)
        if offset == 0:
            # RFC 8200 4.5: only the first fragment's next header counts.
            datagram.protocol = new.protocol
        if last:
            datagram.size = offset + size
        known = datagram.pieces.get(offset, (0, b""))
        if (size, len(data)) > (known[0], len(known[1])) and len(datagram.pieces) < _MAX_PIECES:
            datagram.pieces[offset] = size, data
            self._held_bytes += len(data) - len(known[1])
        if not datagram.is_whole:
            return None
        self._remove(key)
        new_copy = Datagram(new.hosts, new.protocol, new.stamp, new.depth, is_echo=True)
        self._waiting[key] = new_copy
        return datagram

    def abandon(self, horizon: float) -> Iterator[Datagram]:
        """The incomplete datagrams that began before `horizon`, or that there is no room for."""
        while self._waiting:
            key, datagram = next(iter(self._waiting.items()))
            crowded = len(self._waiting) > _MAX_DATAGRAMS or self._held_bytes > _MAX_HELD_BYTES
            if datagram.stamp[1] > horizon and not crowded:
                return
            self._remove(key)
            if not datagram.is_echo:
                yield datagram

    def _remove(self, key: bytes) -> None:
        self._held_bytes -= sum(len(data) for _, data in self._waiting.pop(key).pieces.values())
