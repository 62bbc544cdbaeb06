"""Makes what the system under test sent safe to store and show: no secrets, and no control characters."""

import re
from collections.abc import Iterable

REMOVED = "[removed]"
_SHORTEST_SECRET = 4

# Escape codes, NUL, bidirectional overrides, lone surrogates, and what XML 1.0 cannot hold.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SECRETS = [
    re.compile(r'(\b(?<!timeouts\.)(?:response|rspauth)\s*=\s*"?)[^",\s]+', re.IGNORECASE),
    re.compile(r"(authorization\s*:\s*(?:bearer|basic)\s+)\S+", re.IGNORECASE),
    re.compile(
        r"(<(?:[\w.-]{1,40}:)?mcptt-access-token\b[^>]{0,200}>).*?(?=</(?:[\w.-]{1,40}:)?mcptt-access-token|\Z)",
        re.DOTALL,
    ),
    re.compile(r"(\binline:)[A-Za-z0-9+/=]+"),
    re.compile(r"(\ba=key-mgmt:\S+ )\S+"),
]


def printable(text: str) -> str:
    """Shows each unsafe character as its escape. Line feeds and tabs stay."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text.replace("\r\n", "\n"))


def one_line(text: str, limit: int = 600) -> str:
    line = printable(text).replace("\n", "\\n").replace("\t", " ")
    return line if len(line) <= limit else f"{line[:limit]}..."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Redactor:
    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self._secrets = sorted(
            (each for each in secrets if len(each) >= _SHORTEST_SECRET), key=len, reverse=True
        )

    def __call__(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, REMOVED)
        lowered = text.lower()
        for pattern, hint in zip(
            _SECRETS, ("=", "authorization", "access-token", "inline:", "key-mgmt"), strict=True
        ):
            if hint in lowered:
                text = pattern.sub(rf"\1{REMOVED}", text)
        return text
