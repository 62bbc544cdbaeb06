"""Digest authentication (RFC 3261 22, RFC 7616, RFC 8760)."""

import hashlib
import hmac
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from mcptt_conformance.sip import fields
from mcptt_conformance.sip.message import Message, new_token

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
CHALLENGE_HEADERS = {
    401: ("www-authenticate", "authorization"),
    407: ("proxy-authenticate", "proxy-authorization"),
}


@dataclass(frozen=True)
class Credentials:
    username: str
    password: str = field(repr=False)


def read_digest(value: str) -> dict[str, str]:
    """The parameters of a challenge or of its answer; empty for another scheme."""
    scheme, _, rest = value.strip().partition(" ")
    if scheme.lower() != "digest":
        return {}
    pairs = (item.partition("=") for item in fields.split_list(rest))
    return {name.strip().lower(): fields.unquoted(text.strip()) for name, _, text in pairs}


def _hash_name(digest: dict[str, str]) -> str | None:
    return _HASHES.get(digest.get("algorithm", "MD5").upper().removesuffix("-SESS"))


def _response(digest: dict[str, str], method: str, password: str, body: bytes) -> str:
    def hashed(*pieces: str) -> str:
        return hashlib.new(name, ":".join(pieces).encode()).hexdigest()

    name = _hash_name(digest) or "md5"
    nonce, cnonce, qop = (digest.get(key, "") for key in ("nonce", "cnonce", "qop"))
    secret = hashed(digest.get("username", ""), digest.get("realm", ""), password)
    if digest.get("algorithm", "").upper().endswith("-SESS"):
        secret = hashed(secret, nonce, cnonce)
    integrity = [hashlib.new(name, body).hexdigest()] if qop == "auth-int" else []
    counted = [digest.get("nc", ""), cnonce, qop] if qop else []
    return hashed(secret, nonce, *counted, hashed(method, digest.get("uri", ""), *integrity))


def _write(digest: dict[str, str], bare: tuple[str, ...]) -> str:
    def quoted(text: str) -> str:
        return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'

    return "Digest " + ", ".join(
        f"{key}={text if key in bare else quoted(text)}" for key, text in digest.items()
    )


def offered_challenges(refusal: Message) -> list[dict[str, str]]:
    return [read_digest(value) for value in refusal.headers.get(CHALLENGE_HEADERS[refusal.status][0], ())]


def supported_challenge(refusal: Message) -> dict[str, str] | None:
    """The first that we can answer (RFC 8760 2.4)."""
    return next((each for each in offered_challenges(refusal) if "nonce" in each and _hash_name(each)), None)


class Challenges:
    """What the proxy and the server have asked of one request, over its attempts."""

    def __init__(self) -> None:
        self._by_header: dict[str, tuple[dict[str, str], Iterator[int]]] = {}

    def take(self, refusal: Message) -> bool:
        """Whether another attempt is worth making."""
        header, asked = CHALLENGE_HEADERS[refusal.status][1], supported_challenge(refusal)
        # A second challenge to an answered one means a wrong password; repeating it could lock the account.
        if asked is None or (header in self._by_header and asked.get("stale", "").lower() != "true"):
            return False
        self._by_header[header] = asked, itertools.count(1)
        return True

    def answer(self, request: Message, credentials: Credentials) -> None:
        """Answers each anew, as a response that is sent twice counts as a replay (RFC 7616 3.4)."""
        for header, (asked, uses) in self._by_header.items():
            digest: dict[str, str] = {
                key: asked[key] for key in ("realm", "nonce", "opaque", "algorithm") if key in asked
            }
            digest |= {"username": credentials.username, "uri": request.uri}
            if offered := fields.split_list(asked.get("qop", "")):
                digest |= {"qop": "auth" if "auth" in offered else "auth-int", "nc": f"{next(uses):08x}"}
                digest["cnonce"] = new_token()
            digest["response"] = _response(digest, request.method, credentials.password, request.body)
            request.put(header, _write(digest, bare=("algorithm", "qop", "nc")))


def challenge(realm: str, nonce: str, algorithm: str) -> str:
    return _write(
        {"realm": realm, "nonce": nonce, "algorithm": algorithm, "qop": "auth"}, bare=("algorithm",)
    )


def is_authentic(request: Message, nonce: str, credentials: Credentials) -> bool:
    return any(
        digest.get("nonce") == nonce
        and digest.get("username") == credentials.username
        and hmac.compare_digest(
            digest.get("response", "").lower().encode(),
            _response(digest, request.method, credentials.password, request.body).encode(),
        )
        for digest in map(read_digest, request.headers.get("authorization", ()))
    )
