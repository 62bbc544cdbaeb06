"""The one layer between the wire and everything else: protects what leaves, and opens what arrives."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mcptt_conformance.mcptt import floor, info, referral, xcap
from mcptt_conformance.mcptt.documents import SIGNATURES_TYPE
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.security import Protection
from mcptt_conformance.protection import encryption, mikey, signatures, srtp
from mcptt_conformance.protection.errors import BAD_SIGNATURE, BAD_UPLOAD, KeyTransportError, Unopened
from mcptt_conformance.protection.keys import SPK, Key, KeyRing, salted_id
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message, new_token, parse
from mcptt_conformance.sip.multipart import Part, find_part, read_parts, write_parts

_ENCLOSED = "message/sip"


class Opened(NamedTuple):
    message: Message
    encrypted_with: Key | None = None
    signed_with: Key | None = None

    @property
    def key(self) -> Key | None:
        return self.encrypted_with or self.signed_with


def _parts_of(message: Message) -> list[Part]:
    try:
        return read_parts(message)
    except SipError:
        return []  # The judge names that.


def _is_xml(part: Part) -> bool:
    return part.media_type.endswith("+xml") and part.media_type != SIGNATURES_TYPE


def _with_parts(message: Message, parts: list[Part]) -> Message:
    changed = message.copy()
    for name in ("content-encoding", "content-transfer-encoding"):
        changed.headers.pop(name, None)
    write_parts(changed, parts, message.get("content-type").lower().startswith("multipart/"))
    return changed


class Guard:
    def __init__(self, settings: Protection, is_demanding: bool = False) -> None:
        """A reference is demanding: it takes nothing unprotected from a party whose key it holds."""
        self.ring = KeyRing()
        self.settings = settings
        self.take_upload: Callable[[mikey.IMessage], Key] | None = None
        """Set where we are the KMS too, and can unwrap a client's key. It is slow."""
        self._is_demanding = is_demanding
        self._indexes: dict[bytes, Iterator[int]] = defaultdict(lambda: itertools.count(1))

    @property
    def is_on(self) -> bool:
        return bool(self.ring or self.take_upload)

    def load(self, profile: Profile, secrets: Secrets) -> None:
        ring, gateways = self.ring, [profile.partner.psi, profile.iwf.psi]
        ring.servers += [profile.sut.psi, *gateways]
        ring.aliases |= {
            identity(user.sip): identity(user.mcptt_id) for user in profile.named_users().values()
        }
        for entry, secret in zip(profile.protection.keys, secrets.keys, strict=True):
            key = Key(
                bytes.fromhex(entry.id),
                secret,
                entry.mcptt_id or "",
                bytes.fromhex(entry.rand),
                tuple(entry.groups),
            )
            ring.add(key)
            if key.purpose == SPK and key.mcptt_id not in gateways:
                ring.aliases |= dict.fromkeys(map(identity, gateways), identity(key.mcptt_id))

    # SIP

    def protect(self, message: Message, key: Key | None) -> Message:
        if key is None or not (parts := _parts_of(message)):
            return message
        parts = [self._protected(part, key) for part in parts]
        if self.settings.integrity and (signed := list(filter(_is_xml, parts))):
            parts.append(signatures.sign(signed, key, self.settings.forms.canonicalisation == "exclusive"))
        return _with_parts(message, parts)

    def _protected(self, part: Part, key: Key) -> Part:
        if part.media_type == _ENCLOSED:
            return part._replace(content=self.protect(parse(part.content), key).encode())
        if _is_xml(part) and self.settings.confidentiality:
            part = part._replace(content=encryption.encrypt(part.content, key, self.settings.forms.uri_host))
        if _is_xml(part) and self.settings.integrity and not part.content_id:
            part = part._replace(content_id=f"{new_token()}@part.invalid")
        return part

    def is_slow_to_open(self, message: Message) -> bool:
        return self.take_upload is not None and mikey.MEDIA_TYPE.encode() in message.body.lower()

    def open(self, message: Message, is_receiver: bool = False, is_enclosed: bool = False) -> Opened:
        """Raises Unopened. Only the receiver, and no onlooker, goes on to send with a key that comes in it."""
        if not (self.is_on and (parts := _parts_of(message))):
            return Opened(message)
        if upload := find_part(parts, mikey.MEDIA_TYPE):
            # A key that comes with a SUBSCRIBE is for that dialog alone.
            self._learn(upload, is_receiver and message.method != "SUBSCRIBE")
        listed = find_part(parts, SIGNATURES_TYPE)
        signed_with = signatures.verify(listed, parts, self.ring) if listed else None
        encrypted_with, clear = None, list[Part]()
        for part in (each for each in parts if each.media_type != SIGNATURES_TYPE):
            content, key, signer = self._open_part(part, is_receiver, is_enclosed)
            encrypted_with, signed_with = encrypted_with or key, signed_with or signer
            clear.append(part._replace(content=content))
        if message.method == "REFER":
            encrypted_with = self._open_call_in(clear) or encrypted_with
        opened = Opened(
            _with_parts(message, clear) if encrypted_with or signed_with else message,
            encrypted_with,
            signed_with,
        )
        if self._is_demanding:
            self._demand(opened, parts)
        return opened

    def _open_part(
        self, part: Part, is_receiver: bool, is_enclosed: bool
    ) -> tuple[bytes, Key | None, Key | None]:
        """Its clear content, the key that encrypted it, and the one that signed a message that it encloses."""
        if _is_xml(part):
            return *encryption.decrypt(part.content, self.ring), None
        if part.media_type == _ENCLOSED and not is_enclosed:
            with contextlib.suppress(SipError):
                inner = self.open(parse(part.content), is_receiver, is_enclosed=True)
                return inner.message.encode(), inner.encrypted_with, inner.signed_with
        return part.content, None, None

    def _open_call_in(self, parts: list[Part]) -> Key | None:
        """A REFER's list has a body of its own, which may be encrypted too."""
        try:
            group, inner = referral.call_in(parts) or ("", [])
        except SipError:
            return None
        content, key = encryption.decrypt(find_part(inner, info.MEDIA_TYPE) or b"", self.ring)
        if key:
            listed = referral.resource_list([referral.entry_for(group, [], [Part(info.MEDIA_TYPE, content)])])
            parts[:] = [
                each._replace(content=listed.content) if each.media_type == listed.media_type else each
                for each in parts
            ]
        return key

    def _learn(self, upload: bytes, is_current: bool) -> None:
        try:
            message = mikey.parse(upload)
            if self.take_upload:
                self.ring.add(self.take_upload(message), is_current)
            self.ring.learn_rand(message.key_id, message.rand)
        except KeyTransportError as error:
            if self.take_upload:
                raise Unopened(
                    f"a CSK upload that cannot be taken, as {error}; see services.folder", BAD_UPLOAD
                ) from None

    def _demand(self, opened: Opened, parts: list[Part]) -> None:
        message, settings = opened.message, self.settings
        has_key = any(self.ring.key_of(message.get(each)) for each in ("from", "to"))
        if (
            has_key
            and find_part(parts, info.MEDIA_TYPE)
            and message.method
            and not xcap.is_about_documents(message)
        ):
            if settings.integrity and not opened.signed_with:
                raise Unopened("no signature", BAD_SIGNATURE)
            if settings.confidentiality and not opened.encrypted_with:
                raise Unopened("nothing encrypted")

    # Media

    def floor_key(self, party: str) -> Key | None:
        key = self.ring.key_of(party)
        return key if key and key.rand and self.settings.floor else None

    def protect_floor(self, packet: bytes, party: str) -> bytes:
        key = self.floor_key(party)
        return srtp.protect_floor(key, packet, next(self._indexes[key.id])) if key else packet

    def open_floor(self, data: bytes, party: str) -> bytes:
        """Empty if it is to be dropped."""
        if floor.is_protected(data):
            return srtp.open_floor(self.ring, data) or b""
        return b"" if self._is_demanding and self.floor_key(party) else data

    def speech_key(self, group: str) -> Key | None:
        return self.ring.group_key(group) if self.settings.media else None

    def protect_speech(self, packet: bytes, group: str, talker: str, rollovers: int = 0) -> bytes:
        if (key := self.speech_key(group)) is None:
            return packet
        guk_id = salted_id(key.secret, key.id, talker)
        return srtp.protect_speech(key, guk_id, packet, rollovers, self.settings.forms.rollover_counter)
