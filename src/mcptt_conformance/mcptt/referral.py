"""The REFER by which a client starts or leaves a call in a pre-established session (TS 24.379 10.1.1.2.2)."""

from collections.abc import Sequence
from urllib.parse import quote, unquote_to_bytes

from mcptt_conformance.mcptt import xml
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, find_part, read_parts, write_parts

LIST_TYPE = "application/resource-lists+xml"
_NAMESPACE = "urn:ietf:params:xml:ns:resource-lists"
_UNESCAPED = "-_.!~*'()[]/?:+$"


def resource_list(uris: Sequence[str]) -> Part:
    root: xml.Node = ("resource-lists", [("list", [("entry", {"uri": uri}, "") for uri in uris])])
    return Part(LIST_TYPE, xml.build(root, {"": _NAMESPACE}), f"{new_token()}@list.invalid")


def entries(parts: Sequence[Part]) -> list[str]:
    if (data := find_part(parts, LIST_TYPE)) is None:
        return []
    try:
        return [each.get("uri", "") for each in xml.parse(data).iter("{*}entry")]
    except xml.XmlError as error:
        raise SipError(f"the resource list is {error}") from None


def entry_for(group: str, headers: Headers, parts: Sequence[Part]) -> str:
    """The INVITE that the server is to make, written as a URI."""
    invite = Message()
    write_parts(invite, parts, always_multipart=True)
    pairs: list[tuple[str, str | bytes]] = [(name.title(), value) for name, value in headers]
    pairs += [("Content-Type", invite.get("content-type")), ("body", invite.body)]
    return f"{group}?" + "&".join(f"{name}={quote(value, _UNESCAPED)}" for name, value in pairs)


def call_in(parts: Sequence[Part]) -> tuple[str, list[Part]] | None:
    """The group that a REFER calls, and the parts inside its entry."""
    if not (listed := entries(parts)):
        return None
    group, _, query = listed[0].partition("?")
    pairs = {
        name.lower(): unquote_to_bytes(value)
        for name, _, value in (it.partition("=") for it in query.split("&"))
    }
    content_type = pairs.get("content-type", b"").decode(errors="replace")
    return group, read_parts(Message(headers={"content-type": [content_type]}, body=pairs.get("body", b"")))


def leaves(refer: Message) -> bool:
    target = fields.parse_uri(fields.address_uri(refer.get("refer-to")))
    return target is not None and target.parameters.get("method", "").upper() == "BYE"


def session_named(request: Message) -> str:
    """The Call-ID of the session that a REFER is for, or that an INVITE replaces."""
    named = (
        request.get("target-dialog" if request.method == "REFER" else "replaces").partition(";")[0].strip()
    )
    return named or (request.call_id if request.method == "REFER" else "")
