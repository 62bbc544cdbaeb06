"""A bearer's announcement, and a client's report that it listens (TS 24.379 14 and annex F.2)."""

from collections.abc import Sequence
from ipaddress import ip_address
from typing import NamedTuple

from mcptt_conformance.mcptt import sdp, xml
from mcptt_conformance.sip.fields import number
from mcptt_conformance.sip.multipart import Part, find_part
from mcptt_conformance.trace.packet import Address

MEDIA_TYPE = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"
_NAMESPACE = "urn:3gpp:ns:mcpttMbmsUsage:1.0"
_QCI, _SERVICE_AREA = "65", "0001"


class Announcement(NamedTuple):
    tmgi: str = ""
    subchannel: Address | None = None
    """The general purpose one."""
    problem: str = ""
    """Why nobody here can listen to it."""


class Listening(NamedTuple):
    listens: bool
    call: str
    """Empty for the general purpose subchannel."""


def _document(content: xml.Node) -> Part:
    return Part(
        MEDIA_TYPE, xml.build(("mcptt-mbms-usage-info", [content, ("version", "1")]), {"": _NAMESPACE})
    )


def announcement(tmgi: str, subchannel: Address, own_host: str, hops: int) -> list[Part]:
    kind, unspecified, scope = ("IP6", "::", "") if ":" in subchannel.host else ("IP4", "0.0.0.0", f"/{hops}")
    lines = ["v=0", f"o=- 1 1 IN IP{ip_address(own_host).version} {own_host}", "s=-", "t=0 0"]
    lines += [
        "m=audio 9 RTP/AVP 99",
        "i=speech",
        f"c=IN {kind} {unspecified}",
        "a=rtpmap:99 AMR-WB/16000",
        "a=rtcp-mux",
    ]
    lines += [f"m=application {subchannel.port} udp MCPTT", f"c=IN {kind} {subchannel.host}{scope}"]
    areas: xml.Node = ("mbms-service-areas", [("mbms-service-area-id", _SERVICE_AREA)])
    usage = _document(("announcement", [("TMGI", tmgi), ("QCI", _QCI), areas, ("GPMS", "2")]))
    return [usage, Part(sdp.MEDIA_TYPE, "".join(f"{line}\r\n" for line in lines).encode())]


def listening(tmgi: str, call: str) -> Part:
    which = ("session-id", call) if call else ("general-purpose", "true")
    return _document(
        ("mbms-listening-status", [("mbms-listening-status", "listening"), which, ("TMGI", tmgi)])
    )


def read(parts: Sequence[Part]) -> Announcement | Listening | None:
    if (data := find_part(parts, MEDIA_TYPE)) is None:
        return None
    try:
        root = xml.parse(data)
    except xml.XmlError as error:
        return Announcement(problem=f"its usage part is {error}")

    def text(name: str) -> str:
        return next((found for each in root.iter(f"{{*}}{name}") if (found := (each.text or "").strip())), "")

    if status := text("mbms-listening-status"):
        return Listening(status == "listening", text("session-id"))
    description = find_part(parts, sdp.MEDIA_TYPE) or b""
    stream = dict(enumerate(sdp.read(description).streams, 1)).get(number(text("GPMS")) or 0)
    if stream is None or not is_multicast(stream.address.host) or not stream.address.port:
        return Announcement(problem="its GPMS names no m-line with a multicast address")
    problem = "its subchannel control is encrypted (a=key-mgmt)" if b"a=key-mgmt" in description else ""
    return Announcement(text("TMGI"), stream.address, problem)


def is_multicast(host: str) -> bool:
    try:
        return ip_address(host).is_multicast
    except ValueError:
        return False
