"""The structure of an mcptt-info body (TS 24.379 annex F.1), checked so that each defect names its element."""

from collections.abc import Iterator
from typing import NamedTuple

from mcptt_conformance.mcptt.xml import Element, split_name

NAMESPACE = "urn:3gpp:ns:mcpttInfo:1.0"
FOREIGN = "an element of another namespace"
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

# The children of mcptt-Params in their order, each with its form.
PARAMETERS = {
    "mcptt-access-token": "wrapped",
    "session-type": "text",
    "mcptt-request-uri": "wrapped",
    "mcptt-calling-user-id": "wrapped",
    "mcptt-called-party-id": "wrapped",
    "mcptt-calling-group-id": "wrapped",
    "required": "wrapped",
    "emergency-ind": "wrapped",
    "alert-ind": "wrapped",
    "imminentperil-ind": "wrapped",
    "broadcast-ind": "boolean",
    "mc-org": "text",
    "floor-state": "text",
    "associated-group-id": "by release",
    "originated-by": "wrapped",
    "MKFC-GKTPs": "open",
    "mcptt-client-id": "wrapped",
    "alert-ind-rcvd": "wrapped",
    "gw-mcptt-usage": "from release 18",
    FOREIGN: "open",
    "anyExt": "extension",
}
_ROOT = {"mcptt-Params": "parameters", FOREIGN: "open", "anyExt": "extension"}
_VALUES = {"mcpttURI": "text", "mcpttString": "text", "mcpttBoolean": "boolean", "anyExt": "open"}


class Defect(NamedTuple):
    element: str
    problem: str
    releases: range = range(100)
    """The releases in which this is a defect."""

    def __str__(self) -> str:
        return f"<{self.element}> {self.problem}"


def defects(root: Element) -> Iterator[Defect]:
    namespace, name = split_name(root)
    if name != "mcpttinfo":
        yield Defect(name, "is the root, in place of <mcpttinfo>")
    elif namespace != NAMESPACE:
        yield Defect(name, f"is not in the namespace {NAMESPACE}")
    else:
        yield from _sequence(root, name, _ROOT)


def _has_own_text(element: Element) -> bool:
    return any(text and not text.isspace() for text in (element.text, *(child.tail for child in element)))


def _sequence(parent: Element, parent_name: str, forms: dict[str, str]) -> Iterator[Defect]:
    if _has_own_text(parent):
        yield Defect(parent_name, "holds text between its elements")
    order = list(forms)
    seen: set[str] = set()
    latest, latest_name = -1, ""
    for child in parent:
        namespace, name = split_name(child)
        key = name if namespace == NAMESPACE else FOREIGN
        if not namespace:
            yield Defect(name, f"is not in the namespace {NAMESPACE}")
        elif key not in forms:
            yield Defect(name, f"is not allowed directly in <{parent_name}>")
        elif key in seen and key != FOREIGN:
            yield Defect(name, "appears more than once")
        else:
            seen.add(key)
            if order.index(key) < latest:
                yield Defect(name, f"is out of order: it belongs before <{latest_name}>")
            else:
                latest, latest_name = order.index(key), name
            yield from _content(child, name, forms[key])


def _content(element: Element, name: str, form: str) -> Iterator[Defect]:
    if form == "wrapped":
        yield from _wrapped(element, name)
    elif form == "parameters":
        yield from _sequence(element, name, PARAMETERS)
    elif form == "extension":
        for child in element.iterchildren(f"{{{NAMESPACE}}}emergency-ind-rcvd"):
            yield from _wrapped(child, "emergency-ind-rcvd")
    elif form == "by release":
        yield from (defect._replace(releases=range(18)) for defect in _content(element, name, "text"))
        yield from (defect._replace(releases=range(18, 100)) for defect in _wrapped(element, name))
    elif form == "from release 18":
        yield Defect(name, "does not exist before release 18", range(18))
    elif form != "open" and len(element):
        yield Defect(name, "holds an element where plain text belongs")
    elif form == "boolean" and (element.text or "").strip() not in BOOLEANS:
        yield Defect(name, f"holds {(element.text or '')[:20]!r}, which is not true, false, 1 or 0")


def _wrapped(element: Element, name: str) -> Iterator[Defect]:
    protection = element.get("type", "Normal")
    if protection not in ("Normal", "Encrypted"):
        yield Defect(name, f"has type={protection[:20]!r}, which is not Normal or Encrypted")
    if _has_own_text(element):
        yield Defect(name, "holds bare text, which belongs in <mcpttURI>, <mcpttString> or <mcpttBoolean>")
    children = [(child, *split_name(child)) for child in element]
    if len(children) > 1 and any(namespace == NAMESPACE for _, namespace, _ in children):
        yield Defect(name, "holds more than one value")
    for child, namespace, child_name in children:
        if namespace == NAMESPACE and child_name in _VALUES:
            yield from _content(child, name, _VALUES[child_name])
        elif namespace in (NAMESPACE, ""):
            yield Defect(name, f"holds <{child_name}>, which is no value element")
