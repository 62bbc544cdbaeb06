"""The requests and responses of a key management server (TS 33.180 annex D)."""

import re

from mcptt_conformance.mcptt import xml
from mcptt_conformance.protection import eccsi
from mcptt_conformance.protection.encryption import to_base64
from mcptt_conformance.protection.errors import KeyTransportError
from mcptt_conformance.protection.key_transport import IDENTIFIER_FORMS, Domain, KeySet

ROOT, MEDIA_TYPE = "/keymanagement/identity/v1", "application/xml"
_NAMESPACES = {"": "urn:3gpp:ns:mcsecKMSInterface:1.0", "xsi": "http://www.w3.org/2001/XMLSchema-instance"}


def _envelope(user: str, kms_uri: str, time: str, url: str) -> list[xml.Node]:
    return [("UserUri", user), ("KmsUri", kms_uri), ("Time", time), ("ClientReqUrl", url)]


def request(user: str, kms_uri: str, time: str, url: str) -> bytes:
    return xml.build(("KmsRequest", {"Version": "1.1.0"}, _envelope(user, kms_uri, time, url)), _NAMESPACES)


def response(user: str, kms_uri: str, time: str, url: str, message: xml.Node) -> bytes:
    content = [*_envelope(user, kms_uri, time, url), ("KmsMessage", [message])]
    return xml.build(("KmsResponse", {"Version": "1.0.0"}, content), _NAMESPACES)


def certificate(domain: Domain, holder: str) -> xml.Node:
    fields = {
        "KmsUri": domain.kms_uri,
        "UserIdFormat": "2",
        "UserKeyPeriod": str(domain.period),
        "UserKeyOffset": str(domain.offset),
        "PubEncKey": domain.encryption_key.hex().upper(),
        "PubAuthKey": domain.signing_key.hex().upper(),
    }
    root: xml.Node = ("KmsCertificate", {"Version": "1.1.0", "Role": "Root"}, list(fields.items()))
    return holder, {"Version": "1.0.0"}, [root]


def provision(domain: Domain, keys: KeySet, hex_user_id: bool) -> xml.Node:
    uid = domain.uid(keys.uri, keys.period_number)
    secret = {
        "UserDecryptKey": keys.receiver_key,
        "UserSigningKeySSK": keys.signing_key.secret.to_bytes(32),
        "UserPubTokenPVT": keys.signing_key.token,
    }
    fields: list[xml.Node] = [
        ("KmsUri", domain.kms_uri),
        ("UserUri", keys.uri),
        ("UserID", uid.hex() if hex_user_id else to_base64(uid)),
        ("KeyPeriodNo", str(keys.period_number)),
        *((name, {"xsi:type": "KeyContentType"}, value.hex().upper()) for name, value in secret.items()),
    ]
    return "KmsKeyProv", {"Version": "1.0.0"}, [("KmsKeySet", {"Version": "1.1.0"}, fields)]


def _elements(document: bytes, name: str) -> list[xml.Element]:
    try:
        found = list(xml.parse(document).iter(f"{{*}}{name}"))
    except xml.XmlError:
        raise KeyTransportError("it is not XML that can be read") from None
    if not found:
        raise KeyTransportError(f"it has no {name}")
    return found


def _text(parent: xml.Element, name: str, pattern: str) -> str:
    if parent.find(f"{{*}}{name}/{{*}}EncryptedKey") is not None:
        raise KeyTransportError("its keys are wrapped under a transport key, which the suite does not take")
    text = "".join((parent.findtext(f"{{*}}{name}") or "").split())
    if not re.fullmatch(pattern, text):
        raise KeyTransportError(f"its {name} is missing or damaged")
    return text


def _octets(parent: xml.Element, name: str) -> bytes:
    return bytes.fromhex(_text(parent, name, r"([0-9A-Fa-f]{2}){1,300}"))


def read_domain(document: bytes) -> Domain:
    found = min(_elements(document, "KmsCertificate"), key=lambda each: each.get("Role") != "Root")
    return Domain(
        _text(found, "KmsUri", r".{1,500}"),
        int(_text(found, "UserKeyPeriod", r"[1-9][0-9]{0,18}")),
        int(_text(found, "UserKeyOffset", r"[0-9]{0,19}") or 0),
        _octets(found, "PubEncKey"),
        _octets(found, "PubAuthKey"),
    )


def read_key_set(document: bytes, domain: Domain, user: str, period_number: int) -> KeySet:
    """The set that verifies for this user and period. It also shows the form of this KMS's identifiers."""
    for found in _elements(document, "KmsKeySet")[:16]:
        key = eccsi.SigningKey(
            int.from_bytes(_octets(found, "UserSigningKeySSK")), _octets(found, "UserPubTokenPVT")
        )
        for form, spelt in IDENTIFIER_FORMS.items():
            if eccsi.is_key_of(domain.signing_key, spelt(domain.uid(user, period_number)), key):
                return KeySet(user, period_number, form, _octets(found, "UserDecryptKey"), key)
    raise KeyTransportError(f"none of its key sets is that of {user} for the key period {period_number}")
