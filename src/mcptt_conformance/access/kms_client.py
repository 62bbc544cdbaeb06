"""Fetches the users' identity keys from a KMS, and sends and receives shared keys with them."""

import secrets
import time
from datetime import UTC, datetime
from urllib.parse import quote

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.web import Web, shown
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.protection import key_transport, kms, mikey
from mcptt_conformance.protection.encryption import to_base64
from mcptt_conformance.protection.errors import KeyTransportError
from mcptt_conformance.protection.key_transport import NTP_EPOCH, Domain, KeySet
from mcptt_conformance.protection.keys import CSK, KEY_BYTES, Key, tagged
from mcptt_conformance.sip.multipart import Part


class KmsClient:
    def __init__(self, web: Web, profile: Profile) -> None:
        self._web, self._profile, self._settings = web, profile, profile.protection
        self._root = self._settings.kms.rstrip("/").removesuffix(kms.ROOT) + kms.ROOT
        self._domain: Domain | None = None
        self._key_sets: dict[tuple[str, int], KeySet] = {}
        self._shared: dict[str, Key] = {}

    def upload(self, user: str, token: str) -> tuple[Key, Part]:
        """The user's CSK, which lasts for the run, in a message of this moment."""
        now, forms = int(time.time()), self._settings.forms
        if user not in self._shared:
            drawn = (secrets.token_bytes(KEY_BYTES) for _ in range(3))
            self._shared[user] = Key(tagged(CSK, next(drawn)), next(drawn), user, next(drawn))
        try:
            domain = self._fetch_domain(user, token)
            own = self._key_set(user, token, domain, now + NTP_EPOCH)
            server = self._settings.server_id or self._profile.sut.psi
            message = key_transport.send(self._shared[user], own, server, domain, forms, now)
        except KeyTransportError as error:
            raise AccessError(
                f"the response of {shown(self._root)} cannot be used, as {error} (protection.kms)"
            ) from None
        return self._shared[user], Part(
            mikey.MEDIA_TYPE, to_base64(message).encode() if forms.mikey == "base64" else message
        )

    def group_key(self, user: str, token: str, group: str, content: bytes) -> Key:
        try:
            message, domain = mikey.parse(content), self._fetch_domain(user, token)
            own = self._key_set(user, token, domain, message.seconds)
            received = key_transport.receive(message, domain, lambda _: own.receiver_key)
        except KeyTransportError as error:
            raise AccessError(f"its MIKEY message cannot be used, as {error}") from None
        return key_transport.group_key(received, user, group)

    def _fetch_domain(self, user: str, token: str) -> Domain:
        self._domain = self._domain or kms.read_domain(self._ask("init", user, token))
        return self._domain

    def _key_set(self, user: str, token: str, domain: Domain, ntp_seconds: int) -> KeySet:
        number = domain.period_at(ntp_seconds)
        if (user, number) not in self._key_sets:
            is_past = number != domain.period_at(int(time.time()) + NTP_EPOCH)
            path = f"keyprov/{quote(user, '')}/{ntp_seconds << 32:016X}" if is_past else "keyprov"
            self._key_sets[user, number] = kms.read_key_set(
                self._ask(path, user, token), domain, user, number
            )
        return self._key_sets[user, number]

    def _ask(self, path: str, user: str, token: str) -> bytes:
        url, name = f"{self._root}/{path}", self._domain.kms_uri if self._domain else self._settings.kms_uri
        # A request must name the KMS, and one with no body need not.
        body = kms.request(user, name, f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", url) if name else b""
        answer = self._web.request(
            "POST", url, {"Authorization": f"Bearer {token}", "Content-Type": kms.MEDIA_TYPE}, body
        )
        if answer.status != 200:
            keys = (
                "the user's token, and sign_in.scope"
                if answer.status in (401, 403)
                else "protection.kms, protection.kms_uri"
            )
            raise AccessError(f"{shown(url)} gave {answer.status} ({keys})")
        return answer.body
