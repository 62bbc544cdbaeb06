"""Encrypted elements and URI attributes (TS 24.379 6.6.2, TS 33.180 9.3.4)."""

import base64
import contextlib
import re
import secrets
from collections.abc import Callable
from html import escape
from urllib.parse import unquote

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from lxml import etree

from mcptt_conformance.mcptt import info, xml
from mcptt_conformance.protection.errors import UNDECRYPTABLE, Unopened
from mcptt_conformance.protection.keys import Key, KeyRing

XMLENC, XMLDSIG = "http://www.w3.org/2001/04/xmlenc#", "http://www.w3.org/2000/09/xmldsig#"
_AES_GCM = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
_IV_BYTES = 12
_ELEMENTS = (
    "mcptt-access-token", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id",
    "mcptt-calling-group-id", "mcptt-client-id", "originated-by", "associated-group-id",
    "emergency-ind", "alert-ind", "imminentperil-ind", "longitude", "latitude",
)  # fmt: skip
_ATTRIBUTES = {"presence": "entity", "affiliation": "group", "entry": "uri"}
_ENCRYPTED_URI = re.compile(
    r"\s*sip:([^;@]*);([^@]*)@mc1-encrypt(?:ed|ion)\.3gppnetwork\.org\s*", re.IGNORECASE
)
_DECLARATIONS = re.compile(rb' xmlns(?::[\w.-]+)?="[^"]*"')


def from_base64(text: str | None) -> bytes:
    """Either alphabet, padded or not. Empty if it is neither."""
    try:
        return base64.urlsafe_b64decode("".join((text or "").split()).rstrip("=") + "===")
    except ValueError:
        return b""


def to_base64(octets: bytes) -> str:
    return base64.b64encode(octets).decode()


def key_that_fits(
    ring: KeyRing, name: str | None, fits: Callable[[Key], bool], what: str, warning: int
) -> Key:
    key_id = from_base64(name) if name else None
    keys, shown = (
        ring.with_id(key_id),
        f"the key {key_id.hex()[:16]}" if key_id is not None else "an unnamed key",
    )
    if not keys:
        raise Unopened(f"{what} under {shown}, which is not in protection.keys", warning)
    for key in keys:
        if any(map(fits, ring.readings(key))):
            return key
    raise Unopened(
        f"{what} that {shown} does not fit: it is damaged, or the key or its mcptt_id in protection.keys is wrong",
        warning,
    )


def _sealed(key: Key, plaintext: bytes) -> tuple[bytes, bytes]:
    iv = secrets.token_bytes(_IV_BYTES)
    return iv, AESGCM(key.for_encryption).encrypt(iv, plaintext, None)


def _unsealed(ring: KeyRing, name: str | None, iv: bytes, ciphertext: bytes) -> tuple[bytes, Key]:
    plaintexts: list[bytes] = []

    def fits(key: Key) -> bool:
        with contextlib.suppress(InvalidTag, ValueError):
            plaintexts.append(AESGCM(key.for_encryption).decrypt(iv, ciphertext, None))
        return bool(plaintexts)

    key = key_that_fits(ring, name, fits, "encrypted XML", UNDECRYPTABLE)
    return plaintexts[0], key


def encrypt(document: bytes, key: Key, uri_host: str) -> bytes:
    """What is not well-formed, and an element with bare text, stay as they are."""
    try:
        root = xml.parse(document)
    except xml.XmlError:
        return document
    for element in list(root.iter(*(f"{{*}}{name}" for name in _ELEMENTS))):
        if len(element) == 1 and element.get("type", "Normal") == "Normal":
            _encrypt_content(element, key)
    for element in root.iter(*(f"{{*}}{name}" for name in _ATTRIBUTES)):
        name = _ATTRIBUTES[xml.split_name(element)[1]]
        if uri := element.get(name):
            iv, ciphertext = map(to_base64, _sealed(key, uri.encode()))
            element.set(name, f"sip:{ciphertext};iv={iv};key-id={key.name};alg=128-aes-gcm@{uri_host}")
    return xml.write(root)


def _encrypt_content(element: xml.Element, key: Key) -> None:
    value = element[0]
    plaintext = etree.tostring(value, encoding="UTF-8", xml_declaration=False, with_tail=False)
    if value.nsmap == element.nsmap:
        start, _, rest = plaintext.partition(b">")
        plaintext = _DECLARATIONS.sub(b"", start) + b">" + rest
    data = (
        f'<EncryptedData xmlns="{XMLENC}" Type="{XMLENC}Content"><EncryptionMethod Algorithm="{_AES_GCM}"/>'
        f'<KeyInfo xmlns="{XMLDSIG}"><KeyName>{key.name}</KeyName></KeyInfo><CipherData>'
        f"<CipherValue>{to_base64(b''.join(_sealed(key, plaintext)))}</CipherValue></CipherData></EncryptedData>"
    )
    element.replace(value, xml.parse(data.encode()))
    element.set("type", "Encrypted")


def decrypt(document: bytes, ring: KeyRing) -> tuple[bytes, Key | None]:
    """Whatever is encrypted in it, and the key if anything was."""
    try:
        root = xml.parse(document.strip(b"\0\r\n\t "))
    except xml.XmlError:
        return document, None
    key = None
    for data in list(root.iter("{*}EncryptedData")):
        sealed = from_base64(data.findtext("{*}CipherData/{*}CipherValue"))
        name = data.findtext("{*}KeyInfo/{*}KeyName")
        plaintext, key = _unsealed(ring, name, sealed[:_IV_BYTES], sealed[_IV_BYTES:])
        if data is root:
            return plaintext, key
        _put_back(data, plaintext)
    for element in root.iter():
        for attribute, value in element.items():
            if found := _ENCRYPTED_URI.fullmatch(str(value)):
                named = {
                    pair[0].lower(): pair[2]
                    for pair in (each.partition("=") for each in unquote(found[2]).split(";"))
                }
                uri, key = _unsealed(
                    ring, named.get("key-id"), from_base64(named.get("iv")), from_base64(unquote(found[1]))
                )
                try:
                    element.set(attribute, uri.decode())
                except ValueError:
                    raise Unopened("an encrypted URI that decrypts to no text") from None
    return (xml.write(root), key) if key else (document, None)


def _put_back(data: xml.Element, plaintext: bytes) -> None:
    parent = data.getparent()
    assert parent is not None
    context = "".join(
        f" xmlns{f':{prefix}' if prefix else ''}='{escape(uri)}'" for prefix, uri in parent.nsmap.items()
    )
    try:
        content = xml.parse(f"<content{context}>".encode() + plaintext + b"</content>")
    except xml.XmlError:
        raise Unopened("an encrypted element that decrypts to no XML") from None
    namespace, name = xml.split_name(parent)
    if len(content):
        place = parent.index(data)
        parent[place : place + 1] = list(content)
    elif holder := info.value_element_of(name):
        # That the plaintext has its tags rests on one source, so bare text is no defect here.
        parent.replace(data, value := etree.Element(f"{{{namespace}}}{holder}"))
        value.text = content.text
    else:
        parent.remove(data)
        parent.text = content.text
    for marked in (parent, *parent.iterancestors()):
        if marked.get("type") == "Encrypted":
            marked.set("type", "Normal")
