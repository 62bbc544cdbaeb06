"""The other XML bodies: affiliation (PIDF), service settings, registration and location."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

from lxml import etree

from mcptt_conformance.mcptt import xml
from mcptt_conformance.sip.multipart import Part

PIDF_TYPE = "application/pidf+xml"
SIGNATURES_TYPE = "application/vnd.3gpp.mcptt-signed+xml"
SETTINGS_TYPE = "application/poc-settings+xml"
LOCATION_TYPE = "application/vnd.3gpp.mcptt-location-info+xml"

_IN_URIS = "%:@;=+?&[],!$*'()/"
_PIDF = "urn:ietf:params:xml:ns:pidf"
_AFFILIATION = "urn:3gpp:ns:mcpttPresInfo:1.0"


class Affiliations(NamedTuple):
    entity: str
    groups: frozenset[str]
    """Those asked for in a PUBLISH, or confirmed in a NOTIFY."""
    publication_id: str
    tuple_id: str


def _add(parent: xml.Element | None, name: str, namespace: str = "", **attributes: str) -> xml.Element:
    """Always the default namespace: one real server ignores a prefixed <affiliation>."""
    namespace = namespace or (xml.split_name(parent)[0] if parent is not None else "")
    element = etree.Element(f"{{{namespace}}}{name}", attributes, nsmap={None: namespace})  # type: ignore[dict-item]
    if parent is not None:
        parent.append(element)
    return element


def _presence(entity: str, tuple_id: str, entries: Iterable[dict[str, str]], publication_id: str) -> Part:
    root = _add(None, "presence", _PIDF, entity=entity)
    status = _add(_add(root, "tuple", id=tuple_id), "status")
    for attributes in entries:
        _add(status, "affiliation", _AFFILIATION, **attributes)
    if publication_id:
        _add(root, "p-id", _AFFILIATION).text = publication_id
    return Part(PIDF_TYPE, xml.write(root))


def user_affiliations(
    user: str, client_id: str, groups: Iterable[str], publication_id: str, confirmed: bool = False
) -> Part:
    status = {"status": "affiliated"} if confirmed else {}
    return _presence(user, client_id, ({"group": group, **status} for group in groups), publication_id)


def group_affiliation(group: str, user: str, client_id: str, affiliated: bool, publication_id: str) -> Part:
    """The per-group form, which a partner server or an IWF sends to the group's host."""
    return _presence(group, user, [{"client": client_id}] if affiliated else [], publication_id)


@lru_cache(maxsize=256)
def read_affiliations(data: bytes, confirmed_only: bool = False) -> Affiliations | None:
    try:
        root = xml.parse(data)
    except xml.XmlError:
        return None
    entity = root.get("entity", "")
    groups, firsts = set[str](), dict[str, str]()
    for element in root.iter("{*}affiliation", "{*}p-id", "{*}tuple"):
        if (name := element.tag.rpartition("}")[2]) != "affiliation":
            firsts.setdefault(name, element.get("id", "") if name == "tuple" else element.text or "")
        elif not confirmed_only or element.get("status", "affiliated") == "affiliated":
            groups.add(element.get("group", entity))
    return Affiliations(entity, frozenset(groups), firsts.get("p-id", ""), firsts.get("tuple", ""))


def registration(user: str, contacts: Mapping[str, int], version: int) -> Part:
    """RFC 3680. Each contact has the seconds that it has left."""
    root = _add(None, "reginfo", "urn:ietf:params:xml:ns:reginfo", version=str(version), state="full")
    entry = _add(
        root,
        "registration",
        aor=quote(user, _IN_URIS),
        id="user",
        state="active" if contacts else "terminated",
    )
    for place, (uri, seconds) in enumerate(contacts.items()):
        contact = _add(
            entry, "contact", id=f"c{place}", state="active", event="registered", expires=str(seconds)
        )
        _add(contact, "uri").text = quote(uri, _IN_URIS)
    return Part("application/reginfo+xml", xml.write(root))


def settings(client_id: str) -> Part:
    root = _add(None, "poc-settings", "urn:oma:params:xml:ns:poc:poc-settings")
    _add(_add(_add(root, "entity", id=client_id), "am-settings"), "answer-mode").text = "automatic"
    return Part(SETTINGS_TYPE, xml.write(root))


def emergency_location() -> Part:
    """The smallest report, at 0 degrees north and east: in open sea, so that nobody is sent there."""
    root = _add(None, "location-info", "urn:3gpp:ns:mcpttLocationInfo:1.0")
    coordinate = _add(
        _add(_add(root, "Report", ReportType="Emergency"), "CurrentLocation"), "CurrentCoordinate"
    )
    for axis in ("longitude", "latitude"):
        _add(_add(coordinate, axis), "threebytes").text = "0"
    return Part(LOCATION_TYPE, xml.write(root))
