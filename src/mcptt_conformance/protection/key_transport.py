"""Sends a key to an identity, and receives one, by MIKEY-SAKKE (TS 33.180 5.2 and annex E)."""

import base64
import hashlib
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from mcptt_conformance.profile.security import Forms
from mcptt_conformance.protection import eccsi, mikey, sakke
from mcptt_conformance.protection.errors import KeyTransportError
from mcptt_conformance.protection.keys import GMK, KEY_BYTES, Key, kdf, salted_id, with_lengths

NTP_EPOCH = 2_208_988_800
IDENTIFIER_FORMS: dict[str, Callable[[bytes], bytes]] = {
    "octets": bytes,
    "base64": base64.b64encode,
    "hex": lambda uid: uid.hex().encode(),
}
"""How a UID is fed to ECCSI and SAKKE."""


class Domain(NamedTuple):
    """What a KMS's certificate says."""

    kms_uri: str
    period: int
    offset: int
    encryption_key: bytes
    signing_key: bytes

    def period_at(self, ntp_seconds: int) -> int:
        return max(ntp_seconds - self.offset, 0) // self.period

    def uid(self, uri: str, period_number: int) -> bytes:
        numbers = (
            each.to_bytes((each.bit_length() + 7) // 8 or 1)
            for each in (self.period, self.offset, period_number)
        )
        fields = with_lengths(b"MIKEY-SAKKE-UID", uri.encode(), self.kms_uri.encode(), *numbers)
        return hashlib.sha256(b"\0" + fields).digest()


@dataclass(frozen=True)
class KeySet:
    uri: str
    period_number: int
    form: str
    receiver_key: bytes = field(repr=False)
    signing_key: eccsi.SigningKey = field(repr=False)


class Received(NamedTuple):
    id: bytes
    """For a group key, the receiver's GUK-ID."""
    secret: bytes
    rand: bytes
    sender: str


def _parameter_cipher(secret: bytes, key_id: bytes) -> AESGCM:
    return AESGCM(kdf(secret, 0x53, key_id)[-KEY_BYTES:])


def _key_parameters(key: Key, key_id: bytes, now: int) -> bytes:
    plaintext = bytes([key.purpose]) + (1).to_bytes(4) + bytes(12)
    if key.purpose == GMK:
        groups = b"".join(b"\x7b" + len(uri).to_bytes(2) + uri for uri in map(str.encode, key.groups))
        plaintext += (len(groups) + 1).to_bytes(2) + bytes([len(key.groups)]) + groups
    iv = secrets.token_bytes(16)
    head = b"\x43" + now.to_bytes(5) + bytes(5) + b"\1" + iv + key_id
    sealed = _parameter_cipher(key.secret, key_id).encrypt(iv, plaintext, head)
    return head + b"\0" + len(sealed).to_bytes(2) + sealed


def key_parameters_of(message: mikey.IMessage, secret: bytes) -> bytes | None:
    """None where they are missing, or in another framing."""
    data = message.key_parameters
    try:
        return _parameter_cipher(secret, message.key_id).decrypt(data[12:28], data[35:], data[:32])
    except (InvalidTag, ValueError):
        return None


def send(key: Key, sender: KeySet, receiver: str, domain: Domain, forms: Forms, now: int) -> bytes:
    """`now` is Unix time. Only the first message with a key for a receiver is slow."""
    spelt, kms = IDENTIFIER_FORMS[sender.form], domain.kms_uri.encode()
    own, theirs = (domain.uid(uri, sender.period_number) for uri in (sender.uri, receiver))
    names = {mikey.SENDER: sender.uri.encode(), mikey.RECEIVER: receiver.encode()}
    if forms.mikey_identities == "uids":
        names = {mikey.SENDER_UID: own, mikey.RECEIVER_UID: theirs}
    key_id = salted_id(key.secret, key.id, receiver) if key.purpose == GMK else key.id
    unsigned = mikey.IMessage(
        key_id,
        now + NTP_EPOCH,
        key.rand,
        names | {mikey.SENDER_KMS: kms, mikey.RECEIVER_KMS: kms},
        sakke.wrap(domain.encryption_key, spelt(theirs), key.secret),
        _key_parameters(key, key_id, now) if key.purpose == GMK or forms.csk_parameters else b"",
    ).encode()
    signed = unsigned + mikey.SIGN_HEADER * forms.mikey_signs_header
    return (
        unsigned + mikey.SIGN_HEADER + eccsi.sign(domain.signing_key, spelt(own), sender.signing_key, signed)
    )


def receive(
    message: mikey.IMessage,
    domain: Domain,
    receiver_key: Callable[[bytes], bytes],
    senders: Iterable[str] = (),
) -> Received:
    """`receiver_key` gives the key for an identifier. `senders` are those whom a UID may stand for."""
    number, names = domain.period_at(message.seconds), message.identities

    def uid_of(role: int, hidden_role: int) -> bytes:
        return (
            domain.uid(names[role].decode(errors="replace"), number)
            if role in names
            else names.get(hidden_role, b"")
        )

    theirs, own = uid_of(mikey.SENDER, mikey.SENDER_UID), uid_of(mikey.RECEIVER, mikey.RECEIVER_UID)
    sender = names.get(mikey.SENDER, b"").decode(errors="replace")
    sender = sender or next((each for each in senders if domain.uid(each, number) == theirs), "")
    signature = message.signature[: eccsi.SIGNATURE_BYTES]
    for spelt in IDENTIFIER_FORMS.values():
        spans = (message.signed, message.signed[: -len(mikey.SIGN_HEADER)])
        if any(eccsi.verifies(domain.signing_key, spelt(theirs), each, signature) for each in spans):
            secret = sakke.unwrap(
                domain.encryption_key, spelt(own), receiver_key(spelt(own)), message.wrapped
            )
            return Received(message.key_id, secret, message.rand, sender)
    raise KeyTransportError(
        "its signature does not verify: the sender's keys are of another KMS or key period"
    )


def group_key(received: Received, member: str, group: str) -> Key:
    return Key(
        salted_id(received.secret, received.id, member), received.secret, rand=received.rand, groups=(group,)
    )
