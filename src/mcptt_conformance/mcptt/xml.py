"""The one XML parser: no DTD, no entities, no network, bounded depth."""

from collections.abc import Mapping, Sequence

from lxml import etree

MAX_DEPTH = 32
DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\r\n'

Element = etree._Element
Node = tuple[str, "str | Sequence[Node]"] | tuple[str, Mapping[str, str], "str | Sequence[Node]"]
"""An element to be written: its name, perhaps its attributes, and its text or its children."""

_PARSER = etree.XMLParser(
    resolve_entities=False, load_dtd=False, no_network=True, remove_comments=True, remove_pis=True
)
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


class XmlError(Exception):
    """The bytes are not XML that can be read safely."""


class TooDeep(XmlError):
    def __init__(self) -> None:
        super().__init__(f"elements nested deeper than {MAX_DEPTH}, the limit")


def parse(data: bytes) -> Element:
    try:
        root = etree.fromstring(data, _PARSER)
    except (etree.XMLSyntaxError, ValueError) as error:
        if "depth" in str(error).lower():
            raise TooDeep from None
        raise XmlError(f"not well-formed XML: {str(error).removesuffix(' (<string>, line 1)')}") from None
    if root.getroottree().docinfo.doctype:  # type: ignore[union-attr]
        raise XmlError("a DTD, which is never read")
    if data.count(b"<") > MAX_DEPTH and _TOO_DEEP(root):
        raise TooDeep
    return root


def split_name(element: Element) -> tuple[str, str]:
    """The namespace and the local name."""
    namespace, _, name = element.tag.rpartition("}")
    return namespace[1:], name


def write(root: Element) -> bytes:
    return DECLARATION + etree.tostring(root, encoding="UTF-8", xml_declaration=False)


def build(root: Node, namespaces: Mapping[str, str]) -> bytes:
    """Names may have a prefix of `namespaces`, in which the empty one is the default."""

    def qualified(name: str) -> str:
        prefix, _, local = name.rpartition(":")
        return f"{{{namespaces[prefix]}}}{local}"

    def filled(element: Element, node: Node) -> Element:
        for name, value in node[1].items() if len(node) == 3 else ():
            element.set(qualified(name) if ":" in name else name, value)
        content = node[2] if len(node) == 3 else node[1]
        if isinstance(content, str):
            element.text = content or None
        else:
            for child in content:
                filled(etree.SubElement(element, qualified(child[0])), child)
        return element

    declared = {prefix or None: uri for prefix, uri in namespaces.items()}
    return write(filled(etree.Element(qualified(root[0]), nsmap=declared), root))  # type: ignore[arg-type]
