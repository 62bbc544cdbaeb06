"""Where the configuration and group documents are, and the notices of them (RFC 5875, TS 24.481, TS 24.484)."""

import re
from collections.abc import Mapping
from urllib.parse import unquote

from mcptt_conformance.mcptt import xml
from mcptt_conformance.sip.fields import main_value
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part

EVENT, DIFF_TYPE = "xcap-diff", "application/xcap-diff+xml"
INITIAL, UE, PROFILE, SERVICE = (
    f"org.3gpp.mcptt.{name}" for name in ("ue-init-config", "ue-config", "user-profile", "service-config")
)
GROUPS, GROUP_KEYS = "org.openmobilealliance.groups", "org.3gpp.MCPTT-GKTP"
_KEYS = "urn:3gpp:ns:mcpttGKTP:1.0"
_SELECTOR = re.compile(r"(?:^|/)(org\.[\w.-]+)/(?:users|global)(?:/byGroup(?:ID)?)?(?:/([^/?]*))?")


def is_about_documents(message: Message) -> bool:
    return main_value(message.get("event")) == EVENT


def usage_and_owner(selector: str) -> tuple[str, str]:
    """The kind of document, and the user or group that it is of. Clients differ in the rest, and may drop `sip:`."""
    found = _SELECTOR.search(selector)
    owner = unquote(found[2] or "") if found else ""
    return (found[1], owner if ":" in owner else f"sip:{owner}") if found else ("", "")


def group_key_selector(group: str) -> str:
    return f"{GROUP_KEYS}/global/byGroupID/{group}/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp={_KEYS})"


def diff(root: str, tags: Mapping[str, str], keys: Mapping[str, bytes]) -> Part:
    """Both by selector: the documents' entity tags, and the MIKEY messages with group keys."""
    entries: list[xml.Node] = [
        ("document", {"sel": selector, "new-etag": tag}, "") for selector, tag in tags.items()
    ]
    for selector, message in keys.items():
        key: xml.Node = ("mgktp:GKTP", {"id": "1", "activationtime": "2020-01-01T00:00:00Z"}, message.hex())
        entries.append(("element", {"sel": selector}, [("mgktp:GKTPs", [("mgktp:GMK-GKTPs", [key])])]))
    namespaces = {"": "urn:ietf:params:xml:ns:xcap-diff", "mgktp": _KEYS}
    return Part(DIFF_TYPE, xml.build(("xcap-diff", {"xcap-root": root}, entries), namespaces))


def group_keys_in(document: bytes) -> list[bytes]:
    """The MIKEY messages. One that is not in hex stays as it is written."""
    try:
        found = xml.parse(document).iterfind(".//{*}GMK-GKTPs/{*}GKTP")
    except xml.XmlError:
        return []
    texts = ("".join((each.text or "").split()) for each in found)
    return [
        bytes.fromhex(text) if re.fullmatch(r"([0-9A-Fa-f]{2})+", text) else text.encode() for text in texts
    ]
