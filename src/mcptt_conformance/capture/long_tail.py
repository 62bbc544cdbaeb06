"""Gives the decoder what tshark found in the frame at hand. tshark is run only once a frame needs it."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from mcptt_conformance.capture.exported import Pdu
from mcptt_conformance.capture.source import Source
from mcptt_conformance.capture.tshark import Tshark

_Item = TypeVar("_Item")


class _ByFrame(Generic[_Item]):
    """Asked in the order of the frames. Each item is given once."""

    def __init__(self, items: Iterator[tuple[int, _Item]]) -> None:
        self._items = items
        self._next = next(items, None)

    def take(self, frame: int) -> Iterator[_Item]:
        while self._next and self._next[0] <= frame:
            (number, item), self._next = self._next, next(self._items, None)
            if number == frame:
                yield item


class LongTail:
    """For one file."""

    def __init__(self, tshark: Tshark, source: Source) -> None:
        self.has_tshark = tshark.is_installed
        self.has_tls_keys = tshark.keys.tls is not None
        self.has_esp_keys = tshark.keys.esp is not None
        self._tshark, self._source = tshark, source
        self._packets: _ByFrame[bytes] | None = None
        self._decrypted: _ByFrame[Pdu] | None = None
        self._messages: _ByFrame[Pdu] | None = None
        self._opened: set[bytes] = set()

    def on_secrets(self) -> None:
        self.has_tls_keys = True

    def ip_within(self, frame: int, size: int, is_worth_a_run: bool) -> bytes | None:
        """The next IP packet that fits into the last `size` bytes of the frame."""
        if self._packets is None:
            if not (self.has_tshark and is_worth_a_run):
                return None
            self._packets = _ByFrame(self._tshark.packets(self._source))
        return next((each for each in self._packets.take(frame) if len(each) <= size), None)

    def decrypted_esp(self, frame: int) -> Pdu | None:
        if not self.has_esp_keys:
            return None
        self._decrypted = self._decrypted or _ByFrame(self._tshark.decrypted_esp(self._source))
        return next(self._decrypted.take(frame), None)

    def messages(self, frame: int, ports: bytes, hosts: bytes) -> list[Pdu] | None:
        """None if tshark has read nothing at all of that connection."""
        if not self.has_tshark:
            return None
        if self._messages is None:
            self._opened = {
                _connection(pdu.hosts, pdu.ports) for _, pdu in self._tshark.messages(self._source)
            }
            self._messages = _ByFrame(self._tshark.messages(self._source))
        return list(self._messages.take(frame)) if _connection(hosts, ports) in self._opened else None


def _connection(hosts: bytes, ports: bytes) -> bytes:
    half = len(hosts) // 2
    return b"".join(sorted((hosts[:half] + ports[:2], hosts[half:] + ports[2:])))
