"""Digest authentication (RFC 3261 22, RFC 7616, RFC 8760)."""

import hashlib
import hmac
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.sip import aka, fields
from mcptt_conformance.sip.message import Message, new_token

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256", aka.ALGORITHM.upper(): "md5"}
_MAX_REALMS, _MAX_NONCES = 4, 8
CHALLENGE_HEADERS = {
    401: ("www-authenticate", "authorization"),
    407: ("proxy-authenticate", "proxy-authorization"),
}


@dataclass(frozen=True)
class Credentials:
    username: str
    password: str = field(repr=False)
    subscriber: aka.Subscriber | None = None


def read_digest(value: str) -> dict[str, str]:
    """The parameters of a challenge or of its answer; empty for another scheme."""
    scheme, _, rest = value.strip().partition(" ")
    if scheme.lower() != "digest":
        return {}
    pairs = (item.partition("=") for item in fields.split_list(rest))
    return {name.strip().lower(): fields.unquoted(text.strip()) for name, _, text in pairs}


def _hash_name(digest: dict[str, str]) -> str | None:
    return _HASHES.get(digest.get("algorithm", "MD5").upper().removesuffix("-SESS"))


def _response(digest: dict[str, str], method: str, password: bytes, body: bytes) -> str:
    def hashed(*pieces: str | bytes) -> str:
        data = b":".join(each if isinstance(each, bytes) else each.encode() for each in pieces)
        return hashlib.new(name, data).hexdigest()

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


def is_aka(challenge: dict[str, str]) -> bool:
    return challenge.get("algorithm", "").upper() == aka.ALGORITHM.upper()


def usable_challenges(refusal: Message, credentials: Credentials | None) -> list[dict[str, str]]:
    """For each realm, the first that we can answer (RFC 8760 2.4). With no credentials, that some could."""
    by_realm: dict[str, dict[str, str]] = {}
    for each in offered_challenges(refusal):
        has_secret = credentials is None or (credentials.subscriber if is_aka(each) else credentials.password)
        if "nonce" in each and _hash_name(each) and has_secret:
            by_realm.setdefault(each.get("realm", ""), each)
    return list(by_realm.values())[:_MAX_REALMS]


def announcement(username: str, realm: str, uri: str) -> str:
    """The Authorization of a first REGISTER, from which a core learns the private identity (TS 24.229 5.1.1.2)."""
    return _write({"username": username, "realm": realm, "uri": uri, "nonce": "", "response": ""}, bare=())


class _Taken(NamedTuple):
    asked: dict[str, str]
    answer: aka.Answer
    uses: Iterator[int]


class Challenges:
    """What the proxies and the server have asked of one request, over its attempts."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._taken: dict[tuple[str, str], _Taken] = {}
        """By header and realm."""

    def take(self, refusal: Message) -> bool:
        """Whether another attempt is worth making."""
        header, subscriber = CHALLENGE_HEADERS[refusal.status][1], self._credentials.subscriber
        usable = usable_challenges(refusal, self._credentials)
        for asked in usable:
            earlier = self._taken.get(key := (header, asked.get("realm", "")))
            # A second challenge to an answered one means a wrong password; repeating it could lock the account.
            if earlier and not earlier.answer.auts and asked.get("stale", "").lower() != "true":
                return False
            try:
                answer = subscriber.answer(asked["nonce"]) if subscriber and is_aka(asked) else None
            except aka.WrongNetwork:
                return False
            answer = answer or aka.Answer(self._credentials.password.encode())
            self._taken[key] = _Taken(asked, answer, itertools.count(1))
        return bool(usable)

    def answer(self, request: Message) -> None:
        """Answers each anew, as a response that is sent twice counts as a replay (RFC 7616 3.4)."""
        for header, _ in self._taken:
            request.headers[header] = []
        for (header, _), (asked, answer, uses) in self._taken.items():
            digest: dict[str, str] = {
                key: asked[key] for key in ("realm", "nonce", "opaque", "algorithm") if key in asked
            }
            digest |= {"username": self._credentials.username, "uri": request.uri}
            if offered := fields.split_list(asked.get("qop", "")):
                digest |= {"qop": "auth" if "auth" in offered else "auth-int", "nc": f"{next(uses):08x}"}
                digest["cnonce"] = new_token()
            digest["response"] = _response(digest, request.method, answer.password, request.body)
            digest |= {"auts": answer.auts} if answer.auts else {}
            request.headers[header].append(_write(digest, bare=("algorithm", "qop", "nc")))


class Gate:
    """The side that challenges one user: by AKA if the user has its keys."""

    def __init__(self, credentials: Credentials, algorithm: str) -> None:
        self.credentials = credentials
        self._algorithm = aka.ALGORITHM if credentials.subscriber else algorithm
        self._passwords = {} if credentials.subscriber else {new_token(): credentials.password.encode()}
        """By nonce."""

    def challenge(self, realm: str) -> str:
        if self.credentials.subscriber:
            recent = list(self._passwords.items())[-_MAX_NONCES:]
            self._passwords = dict([*recent, self.credentials.subscriber.challenge()])
        nonce = next(reversed(self._passwords))
        return _write(
            {"realm": realm, "nonce": nonce, "algorithm": self._algorithm, "qop": "auth"}, bare=("algorithm",)
        )

    def answer_in(self, request: Message) -> dict[str, str] | None:
        answers = map(read_digest, request.headers.get("authorization", ()))
        return next((each for each in answers if each.get("nonce") in self._passwords), None)

    def admits(self, request: Message) -> bool:
        if (answer := self.answer_in(request)) is None or answer.get("username") != self.credentials.username:
            return False
        right = _response(answer, request.method, self._passwords[answer["nonce"]], request.body)
        return hmac.compare_digest(answer.get("response", "").lower().encode(), right.encode())

    def resynchronise(self, answer: dict[str, str]) -> bool:
        subscriber = self.credentials.subscriber
        return subscriber is not None and subscriber.resynchronise(answer["nonce"], answer.get("auts", ""))
