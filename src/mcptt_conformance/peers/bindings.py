"""Where each registered user is reached: one binding for each Contact (RFC 3261 10.3)."""

import time
from typing import NamedTuple

from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.routing import location_of
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip import fields

_MAX_USERS, _MAX_CONTACTS = 64, 8
DEFAULT_SECONDS = 3600


class Binding(NamedTuple):
    uri: str
    parameters: str
    """Those of the Contact header, but for `expires`."""
    register: Incoming
    until: float

    @property
    def seconds_left(self) -> int:
        return max(round(self.until - time.monotonic()), 0)

    @property
    def as_contact(self) -> str:
        return f"<{self.uri}>{self.parameters};expires={self.seconds_left}"


def granted_seconds(text: str, most: int = 2**32 - 1) -> int:
    asked = fields.number(text)
    return min(DEFAULT_SECONDS if asked is None else asked, most)


class Bindings:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._by_user: dict[str, list[Binding]] = {}
        """The latest comes last."""

    def of(self, user: str) -> list[Binding]:
        return [each for each in self._by_user.get(user, ()) if each.until > time.monotonic()]

    @property
    def users(self) -> list[str]:
        return list(filter(self.of, list(self._by_user)))

    def update(self, user: str, register: Incoming) -> None:
        kept, request = self.of(user), register.request
        for uri, rest in map(fields.split_address, request.items("contact")):
            seconds = granted_seconds(fields.parameters(rest).get("expires") or request.get("expires"))
            kept = [each for each in kept if uri not in ("*", each.uri)]
            if seconds and uri != "*" and len(uri.split()) == 1:
                others = "".join(
                    f";{it}" for it in rest.split(";")[1:] if not it.strip().lower().startswith("expires")
                )
                kept.append(Binding(uri, others, register, time.monotonic() + seconds))
        if user in self._by_user or len(self._by_user) < _MAX_USERS:
            self._by_user[user] = kept[-_MAX_CONTACTS:]

    def way_to(self, user: str) -> tuple[Location, str] | None:
        """The hop and the Contact. The way that its REGISTER came is best, as it passes a NAT."""
        if not (bindings := self.of(user)):
            return None
        latest = bindings[-1]
        hop = latest.register.reply_to
        if not latest.register.can_be_answered_directly:
            hop = location_of(latest.uri, hop, self._site) or hop
        return hop, latest.uri
