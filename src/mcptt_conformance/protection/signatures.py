"""The signatures of a message's XML parts (TS 24.379 6.6.3 and annex F.6)."""

import hashlib
import hmac
from collections.abc import Sequence
from urllib.parse import quote, unquote

from lxml import etree

from mcptt_conformance.mcptt import xml
from mcptt_conformance.mcptt.documents import SIGNATURES_TYPE
from mcptt_conformance.protection.encryption import XMLDSIG, XMLENC, from_base64, key_that_fits, to_base64
from mcptt_conformance.protection.errors import BAD_SIGNATURE, Unopened
from mcptt_conformance.protection.keys import Key, KeyRing
from mcptt_conformance.sip.multipart import Part

_NAMESPACE = "urn:3gpp:ns:mcpttSignedDoc:1.0"
_INCLUSIVE, _EXCLUSIVE = (
    "http://www.w3.org/TR/2001/REC-xml-c14n-20010315",
    "http://www.w3.org/2001/10/xml-exc-c14n#",
)
_HMAC = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"


def _canonical(signed_info: xml.Element) -> bytes:
    method = signed_info.find("{*}CanonicalizationMethod")
    is_exclusive = method is not None and method.get("Algorithm", "").startswith(_EXCLUSIVE)
    kept = [
        name
        for each in signed_info.iter("{*}InclusiveNamespaces")
        for name in each.get("PrefixList", "").split()
    ]
    # On an element in place, lxml gets a default namespace wrong.
    alone = xml.parse(etree.tostring(signed_info, with_tail=False))
    try:
        return etree.tostring(alone, method="c14n", exclusive=is_exclusive, inclusive_ns_prefixes=kept)
    except etree.LxmlError:
        raise Unopened("a signature that has no canonical form", BAD_SIGNATURE) from None


def sign(parts: Sequence[Part], key: Key, exclusive: bool) -> Part:
    """Each part has a Content-ID."""
    signatures = "".join(
        f'<ds:Signature xmlns:ds="{XMLDSIG}"><ds:SignedInfo>'
        f'<ds:CanonicalizationMethod Algorithm="{_EXCLUSIVE if exclusive else _INCLUSIVE}"/>'
        f'<ds:SignatureMethod Algorithm="{_HMAC}"/><ds:Reference URI="cid:{quote(part.content_id, "@")}">'
        f'<ds:DigestMethod Algorithm="{XMLENC}sha256"/>'
        f"<ds:DigestValue>{to_base64(hashlib.sha256(part.content).digest())}</ds:DigestValue>"
        "</ds:Reference></ds:SignedInfo><ds:SignatureValue/>"
        f"<ds:KeyInfo><ds:KeyName>{key.name}</ds:KeyName></ds:KeyInfo></ds:Signature>"
        for part in parts
    )
    root = xml.parse(f'<signatures xmlns="{_NAMESPACE}">{signatures}</signatures>'.encode())
    for signed_info, value, _ in root:
        value.text = to_base64(hmac.digest(key.for_integrity, _canonical(signed_info), "sha256"))
    return Part(SIGNATURES_TYPE, xml.write(root))


def verify(document: bytes, parts: Sequence[Part], ring: KeyRing) -> Key | None:
    """Gives the key, if there is a signature."""
    try:
        root = xml.parse(document)
    except xml.XmlError as error:
        raise Unopened(f"signatures that are {error}", BAD_SIGNATURE) from None
    keys = [_verify_one(signature, parts, ring) for signature in root.iter("{*}Signature")]
    return keys[0] if keys else None


def _verify_one(signature: xml.Element, parts: Sequence[Part], ring: KeyRing) -> Key:
    if (signed_info := signature.find("{*}SignedInfo")) is None:
        raise Unopened("a signature with no SignedInfo", BAD_SIGNATURE)
    signed, value = _canonical(signed_info), from_base64(signature.findtext("{*}SignatureValue"))

    def fits(key: Key) -> bool:
        return hmac.compare_digest(hmac.digest(key.for_integrity, signed, "sha256"), value)

    key = key_that_fits(ring, signature.findtext("{*}KeyInfo/{*}KeyName"), fits, "a signature", BAD_SIGNATURE)
    for reference in signed_info.iter("{*}Reference"):
        name = unquote(reference.get("URI", "")).strip("<>").removeprefix("cid:").strip("<>")
        digests = [hashlib.sha256(part.content).digest() for part in parts if part.content_id == name]
        if set(digests) != {from_base64(reference.findtext("{*}DigestValue"))}:
            state = "is not as it was signed" if digests else "is not there"
            cause = f"a signature for the part {name[:60]!r}, which {state}; see protection.integrity, and any proxy"
            raise Unopened(cause, BAD_SIGNATURE)
    return key
