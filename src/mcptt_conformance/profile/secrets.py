"""Fetches passwords and tokens, and remembers them so that no report shows one."""

import os
import re
import uuid

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.commands import CommandError, run_command
from mcptt_conformance.profile.model import Aka, Gateway, Profile, User
from mcptt_conformance.profile.values import SecretSource
from mcptt_conformance.sip import aka
from mcptt_conformance.sip.digest import Credentials


class Secrets:
    def __init__(self, profile: Profile, only_keys: bool = False) -> None:
        """Fetches everything at once, so that a missing secret is found before anything is sent."""
        self._profile = profile
        self._values: dict[str, str] = {}
        self.obtained: set[str] = set()
        """What the run itself has been given, such as tokens."""
        entries = enumerate(profile.protection.keys)
        self.keys = [self._octets(entry.key, f"protection.keys[{place}].key") for place, entry in entries]
        if only_keys:
            return
        self._fetch(profile.sign_in.client_secret, "sign_in.client_secret")
        self._fetch(profile.large_group.password, "large_group.password")
        self._fetch(profile.large_group.mc_password, "large_group.mc_password")
        self._fetch(profile.partner.password, "partner.password")
        self._fetch(profile.iwf.password, "iwf.password")
        self._subscribers: dict[str, aka.Subscriber] = {}
        """By SIP identity. They last for the run, as a USIM remembers its sequence number."""
        for name, user in profile.named_users().items():
            self._fetch(user.password, f"users.{name}.password")
            self._fetch(user.token, f"users.{name}.token")
            self._fetch(user.mc_password, f"users.{name}.mc_password")
            if user.aka:
                self._subscribers[user.sip] = self._subscriber(user.aka, f"users.{name}.aka")

    @property
    def values(self) -> list[str]:
        return [*self._values.values(), *self.obtained.copy()]

    def value(self, source: SecretSource | None) -> str:
        return self._values[repr(source)] if source else ""

    def credentials(self, party: User | Gateway) -> Credentials | None:
        uri = party.sip if isinstance(party, User) else party.psi
        subscriber = self._subscribers.get(uri)
        if party.password is None and subscriber is None:
            return None
        # A private identity has a realm.
        name = uri.partition(":")[2] if subscriber else uri.partition(":")[2].partition("@")[0]
        return Credentials(party.username or name, self._values.get(repr(party.password), ""), subscriber)

    def _octets(self, source: SecretSource | None, key: str) -> bytes:
        self._fetch(source, key)
        if not (digits := re.fullmatch(r"\s*(?:0x)?([0-9a-f]{32})\s*", self.value(source), re.IGNORECASE)):
            raise InputError(f"{key}: the secret must be 32 hex digits")
        return bytes.fromhex(digits[1])

    def _subscriber(self, settings: Aka, key: str) -> aka.Subscriber:
        k = self._octets(settings.k, f"{key}.k")
        operator = self._octets(settings.opc or settings.op, f"{key}.{'opc' if settings.opc else 'op'}")
        opc = operator if settings.opc else aka.opc_from(k, operator)
        return aka.Subscriber(aka.Milenage(k, opc), settings.sqn, bytes.fromhex(settings.amf))

    def _fetch(self, source: SecretSource | None, key: str) -> None:
        if source is None or repr(source) in self._values:
            return
        value = self._read(source, key).strip("\r\n")
        if not value or not value.isprintable():
            raise InputError(f"{key}: the secret is empty, or is not one line of text")
        self._values[repr(source)] = value

    def _read(self, source: SecretSource, key: str) -> str:
        if source.env:
            if source.env not in os.environ:
                raise InputError(f"{key}: the environment variable {source.env} is not set")
            return os.environ[source.env]
        try:
            if source.file:
                return self._profile.path(source.file).read_text(encoding="utf-8-sig")
            outcome = run_command(source.command, self._profile)
        except OSError as error:
            raise InputError(f"{key}: {source.file}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{key}: {source.file} is not UTF-8") from None
        except CommandError as error:
            raise InputError(f"{key}: {error}") from None
        if outcome.code:
            # Its output is left out, as it may hold the secret.
            raise InputError(f"{key}: {source.command[0]} ended with exit code {outcome.code}")
        return outcome.output


def client_id(user: User) -> str:
    """The same from run to run, so that a server does not collect a new client each time."""
    return user.client_id or uuid.uuid5(uuid.NAMESPACE_URL, user.mcptt_id).urn
