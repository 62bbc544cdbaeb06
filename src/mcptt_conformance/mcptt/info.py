"""The mcptt-info body: written in schema form, read leniently with its defects kept apart."""

import re
from dataclasses import dataclass, fields
from functools import cache, lru_cache
from typing import Any

from lxml import etree

from mcptt_conformance.mcptt import structure, xml
from mcptt_conformance.mcptt.structure import BOOLEANS, NAMESPACE, Defect

MEDIA_TYPE = "application/vnd.3gpp.mcptt-info+xml"

# Field, element and value element, in the order of annex F.1.
_ELEMENTS = [
    ("access_token", "mcptt-access-token", "mcpttString"),
    ("session_type", "session-type", ""),
    ("request_uri", "mcptt-request-uri", "mcpttURI"),
    ("calling_user", "mcptt-calling-user-id", "mcpttURI"),
    ("called_party", "mcptt-called-party-id", "mcpttURI"),
    ("calling_group", "mcptt-calling-group-id", "mcpttURI"),
    ("emergency", "emergency-ind", "mcpttBoolean"),
    ("alert", "alert-ind", "mcpttBoolean"),
    ("imminent_peril", "imminentperil-ind", "mcpttBoolean"),
    ("originated_by", "originated-by", "mcpttURI"),
    ("client_id", "mcptt-client-id", "mcpttString"),
    ("alert_received", "alert-ind-rcvd", "mcpttBoolean"),
    ("emergency_received", "emergency-ind-rcvd", "mcpttBoolean"),
]
NO_KEY = "encrypted XML, whose key is not in protection.keys"
_USUAL_BYTES = 3000
_URI = re.compile(rb">((?:sips?|tel|urn):[\w@.:;=+-]++)<")
_MARK = re.compile(r"sip:%([0-9]+)")
_BY_ELEMENT = {element: (name, holder) for name, element, holder in _ELEMENTS}


@dataclass(frozen=True, slots=True)
class Info:
    """An absent element is None or empty. Absent is not the same as false."""

    access_token: str = ""
    session_type: str = ""
    request_uri: str = ""
    calling_user: str = ""
    called_party: str = ""
    calling_group: str = ""
    emergency: bool | None = None
    alert: bool | None = None
    imminent_peril: bool | None = None
    originated_by: str = ""
    client_id: str = ""
    alert_received: bool | None = None
    emergency_received: bool | None = None
    encrypted: tuple[str, ...] = ()
    """Elements whose value is encrypted."""
    unreadable: tuple[str, ...] = ()
    """Elements that are there but give no value; `mcpttinfo` when the whole body gives none."""
    defects: tuple[Defect, ...] = ()
    unread: str = ""
    """Why we could not open a body that may well be right. It then counts as encrypted as a whole."""

    @property
    def hidden_by(self) -> str:
        return self.unread or NO_KEY

    @property
    def is_receipt(self) -> bool:
        return self.alert_received is not None or self.emergency_received is not None

    @property
    def indicators(self) -> str:
        return _indicators(
            self.emergency, self.alert, self.imminent_peril, self.alert_received, self.emergency_received
        )

    def defects_in(self, release: int | None) -> list[Defect]:
        """With no release, what is wrong in every release."""
        releases = (17, 18) if release is None else (release,)
        return [defect for defect in self.defects if all(each in defect.releases for each in releases)]


EMPTY = Info()


@cache
def _indicators(*values: bool | None) -> str:
    names = [element for _, element, holder in _ELEMENTS if holder == "mcpttBoolean"]
    return ", ".join(
        f"{name}={str(value).lower()}" for name, value in zip(names, values, strict=True) if value is not None
    )


def value_element_of(element: str) -> str:
    return _BY_ELEMENT.get(element, ("", ""))[1]


def unreadable_body(problem: str) -> Info:
    return Info(unreadable=("mcpttinfo",), defects=(Defect("mcpttinfo", f"cannot be read: {problem}"),))


def unread_body(cause: str) -> Info:
    return Info(encrypted=("mcpttinfo", *_BY_ELEMENT), unread=cause)


@lru_cache(maxsize=1024)
def write(info: Info, bare_booleans: bool = False, prefix: str | None = None) -> bytes:
    def add(parent: xml.Element, name: str) -> xml.Element:
        return etree.SubElement(parent, f"{{{NAMESPACE}}}{name}")

    root = etree.Element(f"{{{NAMESPACE}}}mcpttinfo", nsmap={prefix: NAMESPACE})  # type: ignore[dict-item]
    parameters = add(root, "mcptt-Params")
    for name, element_name, holder in _ELEMENTS:
        value = getattr(info, name)
        if value is None or value == "":
            continue
        element = add(add(parameters, "anyExt") if name == "emergency_received" else parameters, element_name)
        if holder and not (bare_booleans and holder == "mcpttBoolean"):
            element.set("type", "Normal")
            element = add(element, holder)
        element.text = str(value).lower() if isinstance(value, bool) else value
    return xml.write(root)


def read(data: bytes) -> Info:
    return _read(data) if len(data) > _USUAL_BYTES or b"sip:%" in data else _read_by_shape(data)


@lru_cache(maxsize=8192)
def _read_by_shape(data: bytes) -> Info:
    """Bodies differ in their URIs and seldom in their shape, so each shape is parsed and checked once."""
    pieces = _URI.split(data)
    values, places = _read_shape(tuple(pieces[::2]))
    if places is None:
        return _read(data)
    return Info(**(values | {name: pieces[2 * place + 1].decode() for name, place in places}))


@lru_cache(maxsize=1024)
def _read_shape(texts: tuple[bytes, ...]) -> tuple[dict[str, Any], list[tuple[str, int]] | None]:
    """The values that the shape fixes, and which URI each other field takes. None if the URIs bear on more."""
    info = _read(
        b"".join(b"%s>sip:%%%d<" % (text, place) for place, text in enumerate(texts[:-1])) + texts[-1]
    )
    values = {
        each.name: value for each in fields(Info) if (value := getattr(info, each.name)) != each.default
    }
    marked = {name: found for name, value in values.items() if (found := _MARK.fullmatch(str(value)))}
    values = {name: value for name, value in values.items() if name not in marked}
    if "sip:%" in str(values) or info.unreadable:
        return {}, None
    return values, [(name, int(found[1])) for name, found in marked.items()]


def _read(data: bytes) -> Info:
    defects: list[Defect] = []
    try:
        root = xml.parse(data)
    except xml.TooDeep as error:
        return unread_body(str(error))
    except xml.XmlError as error:
        try:
            root = xml.parse(data.strip(b"\x00\r\n\t "))
        except xml.XmlError:
            return unreadable_body(str(error))
        defects.append(Defect("mcpttinfo", "is not well-formed: stray bytes stand before or after it"))
    if xml.split_name(root)[1] == "EncryptedData":
        return unread_body(NO_KEY)
    defects += structure.defects(root)

    found: dict[str, set[str | bool | None]] = {}
    encrypted = []
    for name, element in _parameters(root):
        if element.get("type", "").lower() == "encrypted":
            encrypted.append(name)
            continue
        text = "".join(map(str, element.itertext())).strip()
        boolean = _BY_ELEMENT[name][1] == "mcpttBoolean"
        found.setdefault(name, set()).add(BOOLEANS.get(text.lower()) if boolean else text)

    values: dict[str, Any] = {}
    unreadable = []
    for name, readings in found.items():
        if len(readings) == 1 and None not in readings:
            values[_BY_ELEMENT[name][0]] = readings.pop()
        else:
            unreadable.append(name)
            if all(defect.element != name for defect in defects):
                defects.append(Defect(name, "holds no value that can be read as true or false"))
    return Info(**values, encrypted=tuple(encrypted), unreadable=tuple(unreadable), defects=tuple(defects))


def _parameters(root: xml.Element) -> list[tuple[str, xml.Element]]:
    """The known elements. In anyExt only the receipt counts: anything else may stand there."""
    ours = (NAMESPACE, "", xml.split_name(root)[0])
    known = []
    for holder in root.iter("{*}mcptt-Params", "{*}anyExt"):
        extension = holder.tag.endswith("anyExt")
        for element in holder:
            namespace, name = xml.split_name(element)
            if namespace in ours and name in _BY_ELEMENT and (not extension or name == "emergency-ind-rcvd"):
                known.append((name, element))
    return known
