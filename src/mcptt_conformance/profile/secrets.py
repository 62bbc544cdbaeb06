"""Fetches passwords and tokens, and remembers them so that no report shows one."""

import os
import uuid

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.commands import CommandError, run_command
from mcptt_conformance.profile.model import Profile, SecretSource, User
from mcptt_conformance.sip.digest import Credentials


class Secrets:
    def __init__(self, profile: Profile) -> None:
        """Fetches everything at once, so that a missing secret is found before anything is sent."""
        self._profile = profile
        self._values: dict[str, str] = {}
        self._fetch(profile.large_group.password, "large_group.password")
        for name, user in profile.named_users().items():
            self._fetch(user.password, f"users.{name}.password")
            self._fetch(user.token, f"users.{name}.token")

    @property
    def values(self) -> list[str]:
        return list(self._values.values())

    def token(self, user: User) -> str:
        return self._values[repr(user.token)] if user.token else ""

    def credentials(self, user: User) -> Credentials | None:
        if user.password is None:
            return None
        username = user.username or user.sip.partition(":")[2].partition("@")[0]
        return Credentials(username, self._values[repr(user.password)])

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
