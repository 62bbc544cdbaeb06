"""Follows the application session contexts on N5."""

from typing import NamedTuple

from mcptt_conformance.mcptt import http2, n5
from mcptt_conformance.trace.packet import Address, Packet

_MAX_KEPT = 10_000


class Context(NamedTuple):
    name: str
    data: n5.Json | None
    """None if the context has been deleted."""


class AppSessions:
    def __init__(self) -> None:
        self._directions: dict[tuple[Address, Address], http2.Direction] = {}
        self._asked_for: dict[tuple[Address, Address, int], n5.Json] = {}
        self._contexts: dict[str, n5.Json] = {}

    def add(self, packet: Packet) -> Context | None:
        """Returns the context that this frame creates, changes or ends. Raises ValueError if it is unreadable."""
        ends = packet.source, packet.destination
        for table in (self._directions, self._asked_for, self._contexts):
            if len(table) > _MAX_KEPT:
                table.clear()
        if packet.payload == http2.PREFACE:
            self._directions.pop(ends, None)
            self._directions.pop(ends[::-1], None)
            return None
        if ends not in self._directions:
            self._directions[ends] = http2.Direction()
        if (message := self._directions[ends].add(packet.payload)) is None:
            return None
        if (key := (*ends[::-1], message.stream)) in self._asked_for and message.headers:
            data, made = self._asked_for.pop(key), n5.target_of(message.headers.get("location", ""))
            return self._keep(packet.source, made.context, data) if made else None
        is_request = message.is_complete and ":status" not in message.headers
        return self._on_request(packet, message) if is_request else None

    def _on_request(self, packet: Packet, request: http2.HttpMessage) -> Context | None:
        target = n5.target_of(request.headers.get(":path", ""))
        if target is None:
            sets_priority = b"ascReqData" in request.body and b"resPrio" in request.body
            if sets_priority and ":path" not in request.headers:
                raise ValueError("its path refers to a header from before the capture")
            return None
        if target.deletes:
            return self._keep(packet.destination, target.context, None)
        if request.headers.get(":method") == "GET":
            return None
        data = n5.read_context(request.body)
        if target.context:
            before = self._contexts.get(f"{packet.destination}/{target.context}", {})
            return self._keep(packet.destination, target.context, n5.patched(before, data))
        self._asked_for[packet.source, packet.destination, request.stream] = data
        return None

    def _keep(self, pcf: Address, context: str, data: n5.Json | None) -> Context:
        name = f"{pcf}/{context}"
        self._contexts.pop(name, None)
        self._contexts |= {} if data is None else {name: data}
        return Context(name, data)
