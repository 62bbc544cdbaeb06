"""Each user's token and keys, for a whole run. Its methods block, so they are never called on the SIP loop."""

import time
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.tokens import expiry_of
from mcptt_conformance.mcptt import xcap
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.model import User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.sip.multipart import Part

if TYPE_CHECKING:
    from mcptt_conformance.access.kms_client import KmsClient
    from mcptt_conformance.access.sign_in import SignIn
    from mcptt_conformance.access.web import Web


class Authorisation(NamedTuple):
    token: str = ""
    upload: tuple[Part, ...] = ()
    """The user's CSK, for the request that has the token."""


class Wallet:
    def __init__(self, site: Site, secrets: Secrets) -> None:
        self.in_use: dict[str, float] = {}
        """When each token expires that was handed out, by the setting that it comes from."""
        self.has_signed_in = False
        self.without_key: dict[str, str] = {}
        """The groups whose key was asked for in vain, and why."""
        self._site, self._secrets = site, secrets
        self._refusals: dict[str, AccessError] = {}

    # These are imported late, as most runs need none of their libraries.

    @cached_property
    def web(self) -> "Web":
        from mcptt_conformance.access.web import Web

        return Web(self._site)

    @cached_property
    def _sign_in(self) -> "SignIn":
        from mcptt_conformance.access.sign_in import SignIn

        return SignIn(self.web, self._site.profile, self._secrets)

    @cached_property
    def _kms(self) -> "KmsClient":
        from mcptt_conformance.access.kms_client import KmsClient

        return KmsClient(self.web, self._site.profile)

    def token(self, user: User) -> str:
        profile = self._site.profile
        if user.token or not profile.sign_in.is_on:
            token = self._secrets.value(user.token)
            if token and (expiry := expiry_of(token)) is not None:
                self.in_use[f"{profile.key_of(user)}.token"] = expiry
            return token
        if refusal := self._refusals.get(user.mcptt_id):
            raise refusal
        try:
            grant = self._sign_in.grant_of(user)
        except AccessError as error:
            self._refusals |= {user.mcptt_id: error} if error.is_refusal else {}
            raise
        self.in_use[f"the token that sign_in gave {profile.key_of(user)}"] = grant.expires_at
        self.has_signed_in = True
        return grant.access_token

    def upload(self, user: User, token: str) -> tuple[Part, ...]:
        """Nothing for a user whose key is in the profile."""
        settings = self._site.profile.protection
        if not settings.kms or any(entry.mcptt_id == user.mcptt_id for entry in settings.keys):
            return ()
        key, part = self._kms.upload(user.mcptt_id, token)
        self._site.guard.ring.add(key)
        return (part,)

    def lacks_key_of(self, group: str) -> bool:
        settings = self._site.profile.protection
        is_wanted = settings.gms and settings.media and group not in self.without_key
        return bool(is_wanted) and self._site.guard.speech_key(group) is None

    def take_group_key(self, user: User, group: str, notice: bytes) -> None:
        if not (messages := xcap.group_keys_in(notice)):
            raise AccessError("the NOTIFY has no group key")
        self._site.guard.ring.add(self._kms.group_key(user.mcptt_id, self.token(user), group, messages[-1]))

    @property
    def expired(self) -> str:
        past = ((name, expiry) for name, expiry in self.in_use.items() if expiry < time.time())
        return next(
            (
                f"{name} expired at {datetime.fromtimestamp(expiry, UTC):%Y-%m-%d %H:%M:%S} UTC"
                for name, expiry in past
            ),
            "",
        )
