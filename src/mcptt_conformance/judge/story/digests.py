"""A packet and all that can be read from it alone, as plain data, so that another process can do the reading."""

import dataclasses
import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from mcptt_conformance.judge.story.affiliations import listed_groups
from mcptt_conformance.judge.story.transactions import PROVISIONAL, Gist, Seen, key_in
from mcptt_conformance.mcptt.flows import NO_BODY, Body, read_body
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import Message, parse
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address, Packet

Digest = tuple[Any, ...]


@dataclasses.dataclass(slots=True)
class _Worked(Message):
    """With its properties worked out beforehand."""

    call_id: str = ""
    cseq: tuple[int, str] = (0, "")
    branch: str = ""
    from_tag: str = ""
    to_tag: str = ""


_message_fields = attrgetter(*(each.name for each in dataclasses.fields(_Worked)))
_info_fields = attrgetter(*(each.name for each in dataclasses.fields(Info)))
# These take half the time of the constructors.
_new_packet: Callable[[tuple[Any, ...]], Packet] = partial(tuple.__new__, Packet)
_new_part: Callable[[tuple[Any, ...]], Part] = partial(tuple.__new__, Part)
_new_body: Callable[[tuple[Any, ...]], Body] = partial(tuple.__new__, Body)
_new_seen: Callable[[tuple[Any, ...]], Seen] = partial(tuple.__new__, Seen)


def digests_of(packets: Iterable[Packet]) -> Iterator[Digest]:
    for frame, time, source, destination, transport, payload, gap, is_decrypted in packets:
        if gap or not payload.startswith(PROVISIONAL):
            gist = _gist_of(payload) if payload[:1].isalpha() and not gap else None
            yield frame, time, _flat_route(source, destination), transport, payload, gap, is_decrypted, gist


def restored(digest: Digest) -> tuple[Packet, Gist | None]:
    frame, time, route, transport, payload, gap, is_decrypted, gist = digest
    source, destination = _route(route)
    packet = _new_packet((frame, time, source, destination, transport, payload, gap, is_decrypted))
    if type(gist) is not list:
        return packet, gist
    fields, parts, info, groups = gist
    body = (
        _new_body((list(map(_new_part, parts)), _info(info) if info else EMPTY)) if parts or info else NO_BODY
    )
    return packet, _new_seen((packet, _Worked(*fields), body, groups))


def _gist_of(payload: bytes) -> object:
    """None for what the story must look at itself."""
    if key := key_in(payload):
        return key
    try:
        message = parse(payload)
    except SipError:
        return None
    body = read_body(message)
    info = None if body.info is EMPTY else _flat_info(body.info)
    return [_message_fields(message), list(map(tuple, body.parts)), info, listed_groups(message, body)]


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
def _info(flat: bytes) -> Info:
    return Info(*pickle.loads(flat))
