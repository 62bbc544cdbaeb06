"""Digest authentication (RFC 3261 22, RFC 7616, RFC 8760)."""

import hashlib
import hmac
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


def answer_challenge(request: Message, refusal: Message, credentials: Credentials) -> bool:
    """Adds to `request` the answer to the first challenge that we support (RFC 8760 2.4), if there is one."""
    asked, answered = CHALLENGE_HEADERS[refusal.status]
    for challenge in map(read_digest, refusal.headers.get(asked, ())):
        if "nonce" not in challenge or _hash_name(challenge) is None:
            continue
        digest: dict[str, str] = {
            key: challenge[key] for key in ("realm", "nonce", "opaque", "algorithm") if key in challenge
        }
        digest |= {"username": credentials.username, "uri": request.uri}
        if offered := fields.split_list(challenge.get("qop", "")):
            digest |= {"qop": "auth" if "auth" in offered else "auth-int", "nc": "00000001"}
            digest["cnonce"] = new_token()
        digest["response"] = _response(digest, request.method, credentials.password, request.body)
        request.put(answered, _write(digest, bare=("algorithm", "qop", "nc")))
        return True
    return False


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
