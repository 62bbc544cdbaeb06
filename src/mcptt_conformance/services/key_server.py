"""The KMS, and what the MCPTT server and the GMS do with its keys."""

import re
import time
from datetime import UTC, datetime
from urllib.parse import unquote

from mcptt_conformance.profile.model import Profile
from mcptt_conformance.protection import eccsi, key_transport, kms, mikey, sakke
from mcptt_conformance.protection.errors import KeyTransportError
from mcptt_conformance.protection.key_transport import IDENTIFIER_FORMS, NTP_EPOCH, Domain, KeySet
from mcptt_conformance.protection.keys import GMK, KEY_BYTES, Key, kdf, tagged
from mcptt_conformance.services.http import Reply, Request
from mcptt_conformance.services.progress import Progress, Step
from mcptt_conformance.sip.fields import identity

_PERIOD_SECONDS = 30 * 86_400


def gms_identity(profile: Profile) -> str:
    return profile.protection.gms or profile.sut.psi


def kms_uri(profile: Profile) -> str:
    return profile.protection.kms_uri or profile.services.host or profile.services.bind


class KeyServer:
    def __init__(self, profile: Profile, users: list[str], seed: bytes, progress: Progress) -> None:
        self._profile, self._forms, self._users = profile, profile.protection.forms, users
        self._seed, self._progress = seed, progress
        self._wrapping_key, self._signing_key = (
            int.from_bytes(kdf(seed, each)) % eccsi.ORDER for each in (1, 2)
        )
        self.domain = Domain(
            kms_uri(profile),
            _PERIOD_SECONDS,
            0,
            sakke.public_key(self._wrapping_key),
            eccsi.public_key(self._signing_key),
        )

    def _key_set(self, uri: str, ntp_seconds: int) -> KeySet:
        number, form = self.domain.period_at(ntp_seconds), self._forms.identifier
        identifier = IDENTIFIER_FORMS[form](self.domain.uid(uri, number))
        return KeySet(
            uri, number, form, self._receiver_key(identifier), eccsi.issue(self._signing_key, identifier)
        )

    def _receiver_key(self, identifier: bytes) -> bytes:
        return sakke.receiver_key(self._wrapping_key, identifier)

    def answer(self, request: Request, user: str) -> Reply:
        kind, named, when = [*request.path.partition(kms.ROOT)[2].strip("/").split("/"), "", ""][:3]
        if request.method != "POST" or kind not in ("init", "keyprov", "certcache"):
            self._progress.refusal = "a KMS request was no POST to init, keyprov or certcache"
            return Reply(404)
        if kind != "keyprov":
            message = kms.certificate(self.domain, "KmsInit" if kind == "init" else "KmsCertCache")
        elif named and identity(unquote(named)) != identity(user):
            self._progress.refusal = "a KMS request asked for another user's keys"
            return Reply(403)
        else:
            seconds = (
                int(when[:8], 16) if re.fullmatch(r"[0-9A-Fa-f]{16}", when) else int(time.time()) + NTP_EPOCH
            )
            message = kms.provision(
                self.domain, self._key_set(user, seconds), self._forms.kms_user_id == "hex"
            )
            self._progress.done.add(Step.KMS)
        now, url = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", self._profile.services.url + request.path
        return Reply(200, kms.MEDIA_TYPE, kms.response(user, self.domain.kms_uri, now, url, message))

    def take_upload(self, message: mikey.IMessage) -> Key:
        received = key_transport.receive(message, self.domain, self._receiver_key, self._users)
        if received.sender not in self._users:
            raise KeyTransportError("its sender is no user of the profile")
        self._progress.done.add(Step.UPLOAD)
        return Key(received.id, received.secret, received.sender, received.rand)

    def group_key(self, group: str) -> Key:
        key_id, secret, rand = (
            kdf(self._seed, each, identity(group).encode())[:KEY_BYTES] for each in (3, 4, 5)
        )
        return Key(tagged(GMK, key_id), secret, rand=rand, groups=(group,))

    def message_with(self, key: Key, member: str) -> bytes:
        """It is slow."""
        now = int(time.time())
        own = self._key_set(gms_identity(self._profile), now + NTP_EPOCH)
        self._progress.done.add(Step.GROUP_KEY)
        return key_transport.send(key, own, member, self.domain, self._forms, now)
