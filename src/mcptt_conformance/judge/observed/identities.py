"""The different URIs that can identify one user in a request."""

import re
from functools import lru_cache

from mcptt_conformance.sip.fields import identity, split_list
from mcptt_conformance.sip.message import Message

_ENCLOSED_ASSOCIATED = re.compile(rb"\nP-Associated-URI[ \t]*:([^\r\n]+)", re.IGNORECASE)
_NUMBER = re.compile(r"sip:(\+[0-9]{3,15})@")


@lru_cache(maxsize=4096)
def is_anonymous(uri: str) -> bool:
    return uri.lower().startswith("sip:anonymous@") or uri.endswith(".invalid")


def senders_of(message: Message) -> list[str]:
    """The most reliable identity is first. The Contact is used only if the request names nobody."""
    headers = message.headers
    named = [headers["from"][0]]
    if "p-asserted-identity" in headers or "p-preferred-identity" in headers:
        named[:0] = message.items("p-asserted-identity") or message.items("p-preferred-identity")
    uris = [uri for uri in map(identity, named) if not is_anonymous(uri)]
    return uris or [identity(message.get("contact") or named[-1])]


def associated_in(message: Message) -> list[str]:
    """The P-Associated-URIs in the 200 to a REGISTER, or in a third-party REGISTER that encloses the 200."""
    enclosed = (each.decode(errors="replace") for each in _ENCLOSED_ASSOCIATED.findall(message.body))
    values = [*message.headers.get("p-associated-uri", ()), *enclosed]
    return [identity(item) for value in values for item in split_list(value.strip())]


class Aliases:
    def __init__(self) -> None:
        self._main: dict[str, str] = {}

    def join(self, main: str, others: list[str]) -> None:
        """A URI keeps the first user that it was associated with."""
        for each in others:
            if each != main:
                self._main.setdefault(each, main)

    def move(self, alias: str, main: str) -> None:
        self._main[alias] = main

    def main_of(self, uri: str) -> str:
        if uri not in self._main and (number := _NUMBER.match(uri)):
            uri = f"tel:{number[1]}"  # Many senders omit user=phone.
        return self._main.get(uri, uri)
