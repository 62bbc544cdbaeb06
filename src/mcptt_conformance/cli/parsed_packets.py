"""Packets and their parsed SIP messages as plain data, so that another process can do the parsing."""

import dataclasses
import pickle
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from mcptt_conformance.judge.observed.affiliations import listed_groups
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.mcptt.flows import NO_BODY, Body, read_body
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import Message, parse
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address, Packet, new_packet

Columns = list[Any]
"""By column, so that most of the loops over it are Python's own."""


@dataclasses.dataclass(slots=True)
class _Request(Message):
    """With its properties worked out beforehand."""

    call_id: str = ""
    cseq: tuple[int, str] = (0, "")
    branch: str = ""
    from_tag: str = ""
    to_tag: str = ""


class _Response(Message):
    """The judge seldom reads a response's headers, so it parses them again when it does."""

    __slots__ = ("_headers", "_payload", "branch", "call_id", "cseq")
    branch: str
    call_id: str
    cseq: tuple[int, str]

    def __init__(self, payload: bytes, fields: tuple[Any, ...]) -> None:
        self.method, self.uri, self.status, self.reason, self.body, self.call_id, self.cseq, self.branch = (
            fields
        )
        self._payload = payload
        self._headers: dict[str, list[str]] = {}

    @property
    def headers(self) -> dict[str, list[str]]:  # type: ignore[override]
        self._headers = self._headers or parse(self._payload).headers
        return self._headers


_request_fields = attrgetter(*(each.name for each in dataclasses.fields(_Request)))
_response_fields = attrgetter("method", "uri", "status", "reason", "body", "call_id", "cseq", "branch")
_info_fields = attrgetter(*(each.name for each in dataclasses.fields(Info)))
# These take half the time of the constructors.
_new_part: Callable[[tuple[Any, ...]], Part] = partial(tuple.__new__, Part)
_new_body: Callable[[tuple[Any, ...]], Body] = partial(tuple.__new__, Body)
_new_seen: Callable[[tuple[Any, ...]], Seen] = partial(tuple.__new__, Seen)


def flattened(packets: list[Packet]) -> Columns:
    frames, times, sources, destinations, transports, payloads, gaps, decrypted = zip(*packets, strict=True)
    routes, messages = list(map(_flat_route, sources, destinations)), list(map(_flat_message, payloads, gaps))
    return [frames, times, routes, messages, transports, payloads, gaps, decrypted]


def restored(columns: Columns) -> Iterator[tuple[Packet, Seen | None]]:
    frames, times, routes, messages, *rest = columns
    sources, destinations = zip(*map(_route, routes), strict=True)
    packets = list(map(new_packet, zip(frames, times, sources, destinations, *rest, strict=True)))
    for place, message in enumerate(messages):
        if message:
            fields, parts, info, groups = message
            body = _new_body((list(map(_new_part, parts)), _info(info))) if parts or info else NO_BODY
            packet = packets[place]
            message = _Request(*fields) if fields[0] else _Response(packet.payload, fields)
            messages[place] = _new_seen((packet, message, body, groups))
    return zip(packets, messages, strict=True)


def _flat_message(payload: bytes, gap: str) -> object:
    """None for a packet that is no readable SIP message. The judge looks at those itself."""
    if gap or not payload[:1].isalpha():
        return None
    try:
        message = parse(payload)
    except SipError:
        return None
    body = read_body(message)
    info = None if body.info is EMPTY else _flat_info(body.info)
    fields = _request_fields(message) if message.method else _response_fields(message)
    return [fields, list(map(tuple, body.parts)), info, listed_groups(message, body)]


@lru_cache(maxsize=8192)
def _flat_route(source: Address, destination: Address) -> str:
    return f"{source.host} {source.port} {destination.host} {destination.port}"


@lru_cache(maxsize=8192)
def _route(flat: str) -> tuple[Address, Address]:
    words = flat.split(" ")
    return Address(words[0], int(words[1])), Address(words[2], int(words[3]))


@lru_cache(maxsize=8192)
def _flat_info(info: Info) -> bytes:
    return pickle.dumps(_info_fields(info))


@lru_cache(maxsize=8192)
def _info(flat: bytes | None) -> Info:
    return Info(*pickle.loads(flat)) if flat else EMPTY
