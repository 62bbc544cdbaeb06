"""What an application session context says of a bearer (TS 29.514), and flow descriptions, which Rx has too."""

import json
import re
from collections.abc import Iterable
from ipaddress import ip_address
from typing import Any, NamedTuple

from mcptt_conformance.trace.packet import Address

SESSIONS = "/npcf-policyauthorization/v1/app-sessions"
_PATH = re.compile(rf"{SESSIONS}(?:/([^/?]+)(/delete)?)?/?(?:\?.*)?$")
_FLOW_END = re.compile(r"\b(?:from|to) +([0-9A-Fa-f.:]+)(?:/[0-9]+)? +([0-9]{1,5})\b")
_MAX_DEPTH = 32

Json = dict[str, Any]


class Target(NamedTuple):
    context: str
    """Empty for the collection."""
    deletes: bool


def target_of(path: str) -> Target | None:
    found = _PATH.search(path)
    return Target(found[1] or "", bool(found[2])) if found else None


def read_context(body: bytes) -> Json:
    """The `ascReqData` of a request. Raises ValueError with the reason."""
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise ValueError("its body is not JSON") from None
    context = document.get("ascReqData") if isinstance(document, dict) else None
    if not isinstance(context, dict):
        raise ValueError("its body has no object ascReqData")
    if _depth(context) > _MAX_DEPTH:
        raise ValueError(f"its body is nested deeper than {_MAX_DEPTH}, the limit")
    if not all(
        isinstance(each.get("resPrio"), str | None) for each in (context, *_members(context, "medComponents"))
    ):
        raise ValueError("its body has a resPrio that is no string")
    return context


def _depth(value: object) -> int:
    depth, level = 0, [value]
    while level := [
        child
        for each in level
        if isinstance(each, dict | list)
        for child in (each.values() if isinstance(each, dict) else each)
    ]:
        depth += 1
    return depth


def patched(context: Json, patch: Json) -> Json:
    """RFC 7396."""
    result = dict(context)
    for key, value in patch.items():
        before = result.pop(key, None)
        if value is not None:
            result[key] = (
                patched(before if isinstance(before, dict) else {}, value)
                if isinstance(value, dict)
                else value
            )
    return result


def _members(holder: Json, key: str) -> list[Json]:
    found = holder.get(key)
    return [each for each in found.values() if isinstance(each, dict)] if isinstance(found, dict) else []


def priorities_of(context: Json) -> set[str]:
    """A media component's value goes before the context's."""
    values = [
        each.get("resPrio", context.get("resPrio")) for each in _members(context, "medComponents") or [{}]
    ]
    return {each for each in values if isinstance(each, str)}


def flows_of(context: Json) -> set[Address]:
    parts = (part for each in _members(context, "medComponents") for part in _members(each, "medSubComps"))
    return flow_ends(str(each.get("fDescs")) for each in parts)


def flow_ends(descriptions: Iterable[str]) -> set[Address]:
    """Both ends of rules such as "permit out 17 from 192.0.2.1 4000 to 192.0.2.2 4002"."""
    ends = set()
    for host, port in (end for each in descriptions for end in _FLOW_END.findall(each)):
        try:
            ends.add(Address(str(ip_address(host)), int(port)))
        except ValueError:
            continue
    return ends


def flow(source: Address, destination: Address) -> str:
    return f"permit out 17 from {source.host} {source.port} to {destination.host} {destination.port}"
