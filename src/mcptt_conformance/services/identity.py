"""The identity management server: OpenID Connect's code flow with PKCE (TS 33.180 annex B)."""

import hmac
import re
import secrets
import time
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple
from urllib.parse import urlencode

import jwt
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from mcptt_conformance.profile.model import User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.security import Services
from mcptt_conformance.protection.pkce import challenge_for
from mcptt_conformance.services.http import Reply, Request, as_json
from mcptt_conformance.services.progress import Progress, Step

DISCOVERY, AUTHORIZE, TOKEN, KEYS = (
    "/.well-known/openid-configuration",
    "/idms/authorize",
    "/idms/token",
    "/idms/jwks.json",
)
_ASKED = (
    "response_type",
    "client_id",
    "redirect_uri",
    "scope",
    "state",
    "nonce",
    "code_challenge",
    "code_challenge_method",
)
_CODE_SECONDS, _REFRESH_SECONDS, _MAX_CODES = 60, 30 * 86_400, 256
_MAX_REMEMBERED, _SHORTEST_TOKEN = 2000, 100
"""Of those that are shown to us, and that no report may repeat."""
_ALGORITHM, _KEY_ID = "RS256", "1"


class BadToken(Exception):
    """Its text completes "The request has ..."."""


class _Code(NamedTuple):
    user: User
    asked: Mapping[str, str]
    until: float


class IdentityServer:
    def __init__(
        self, settings: Services, users: list[User], known: Secrets, key: RSAPrivateKey, progress: Progress
    ) -> None:
        self._settings, self._known, self._key, self._progress = settings, known, key, progress
        self._users = {user.mcptt_id: user for user in users if user.mc_password}
        self._codes: dict[str, _Code] = {}

    def user_of(self, token: str, use: str = "access") -> User:
        if not token:
            raise BadToken("no token")
        if len(self._known.obtained) < _MAX_REMEMBERED and len(token) > _SHORTEST_TOKEN:
            self._known.obtained.add(token)
        try:
            claims = self._claims(token)
        except jwt.ExpiredSignatureError:
            raise BadToken("a token that has expired (services.token_seconds)") from None
        except jwt.PyJWTError:
            raise BadToken("a token that the suite did not issue with the keys in services.folder") from None
        if claims.get("use") != use or claims.get("mcptt_id") not in self._users:
            raise BadToken(f"a token that is no {use} token of a user in the profile")
        return self._users[claims["mcptt_id"]]

    def _claims(self, token: str) -> dict[str, Any]:
        return jwt.decode(token, self._key.public_key(), [_ALGORITHM], options={"verify_aud": False})

    def discovery(self, _: Request) -> Reply:
        url = self._settings.url
        endpoints = {
            "authorization_endpoint": url + AUTHORIZE,
            "token_endpoint": url + TOKEN,
            "jwks_uri": url + KEYS,
        }
        supported = {
            "response_types_supported": ["code"],
            "grant_types_supported": ["authorization_code", "refresh_token"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": [_ALGORITHM],
            "token_endpoint_auth_methods_supported": ["none"],
            "code_challenge_methods_supported": ["S256"],
        }
        return as_json(200, {"issuer": url, **endpoints, **supported})

    def keys(self, _: Request) -> Reply:
        key = jwt.algorithms.RSAAlgorithm.to_jwk(self._key.public_key(), as_dict=True)
        return as_json(200, {"keys": [{**key, "kid": _KEY_ID, "alg": _ALGORITHM}]})

    def authorize(self, request: Request) -> Reply:
        fields, settings = request.fields, self._settings
        asked = {name: fields[name] for name in _ASKED if name in fields}
        has_pkce = asked.get("code_challenge_method") == "S256" and "code_challenge" in asked
        if not (
            has_pkce
            and asked.get("response_type") == "code"
            and re.fullmatch(r"[!-~]+", asked.get("redirect_uri", ""))
        ):
            return self._refuse(
                "invalid_request",
                "a sign-in lacks response_type=code, a valid redirect_uri or an S256 code_challenge",
            )
        if request.method != "POST" or fields.keys() <= {*_ASKED, "acr_values"}:
            return self._form(asked)
        if (
            user := self._user_named(
                fields.get(settings.user_field, ""), fields.get(settings.password_field, "")
            )
        ) is None:
            has_fields = {settings.user_field, settings.password_field} <= fields.keys()
            keys = (
                "users.client1.mc_id and mc_password"
                if has_fields
                else "services.user_field and password_field"
            )
            self._progress.refusal = f"a sign-in did not match {keys}"
            return self._form(asked)
        self._progress.done.add(Step.SIGN_IN)
        code = secrets.token_urlsafe(24)
        self._codes = {
            **dict(list(self._codes.items())[-_MAX_CODES:]),
            code: _Code(user, asked, time.time() + _CODE_SECONDS),
        }
        query = urlencode({"code": code} | ({"state": asked["state"]} if "state" in asked else {}))
        target = asked["redirect_uri"]
        return Reply(302, headers=(("location", f"{target}{'&' if '?' in target else '?'}{query}"),))

    def _user_named(self, name: str, password: str) -> User | None:
        user = next((each for each in self._users.values() if (each.mc_id or each.mcptt_id) == name), None)
        return (
            user
            if user and hmac.compare_digest(self._known.value(user.mc_password).encode(), password.encode())
            else None
        )

    def _form(self, asked: Mapping[str, str]) -> Reply:
        """The request is in the action, for a client that posts only the two fields that it knows."""
        user_field, password_field = escape(self._settings.user_field), escape(self._settings.password_field)
        page = (
            '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Sign in</title>'
            f'<form method="post" action="{escape(f"{self._settings.url}{AUTHORIZE}?{urlencode(asked)}")}">'
            f'<p><label>MC ID <input type="text" name="{user_field}"></label>'
            f'<p><label>Password <input type="password" name="{password_field}"></label>'
            "<p><button>Sign in</button></form></html>"
        )
        return Reply(200, "text/html; charset=utf-8", page.encode())

    def token(self, request: Request) -> Reply:
        fields = request.fields if request.method == "POST" else {}
        if fields.get("grant_type") == "refresh_token":
            try:
                user = self.user_of(fields.get("refresh_token", ""), "refresh")
            except BadToken as problem:
                return self._refuse("invalid_grant", f"a refresh had {problem}")
            return self._issue(user, self._claims(fields["refresh_token"]))
        code = self._codes.pop(fields.get("code", ""), None)
        if code is None or code.until < time.time() or fields.get("grant_type") != "authorization_code":
            return self._refuse("invalid_grant", "a token request had no valid code")
        sent = (challenge_for(fields.get("code_verifier", "")), fields.get("redirect_uri"))
        if sent != (code.asked["code_challenge"].rstrip("="), code.asked["redirect_uri"]):
            return self._refuse(
                "invalid_grant", "a token request's code_verifier or redirect_uri did not match its sign-in"
            )
        return self._issue(code.user, code.asked)

    def _issue(self, user: User, asked: Mapping[str, Any]) -> Reply:
        now, seconds, client = int(time.time()), self._settings.token_seconds, asked.get("client_id", "")
        usual = {
            "iss": self._settings.url,
            "sub": user.mc_id or user.mcptt_id,
            "mcptt_id": user.mcptt_id,
            "iat": now,
        }
        granted = {"scope": asked.get("scope", ""), "client_id": client, "jti": secrets.token_hex(8)}
        claims = {
            "access_token": {**granted, "use": "access", "exp": now + seconds},
            "refresh_token": {**granted, "use": "refresh", "exp": now + _REFRESH_SECONDS},
            "id_token": {
                "aud": client,
                "exp": now + seconds,
                **({"nonce": asked["nonce"]} if "nonce" in asked else {}),
            },
        }
        tokens = {
            name: jwt.encode(usual | own, self._key, _ALGORITHM, {"kid": _KEY_ID})
            for name, own in claims.items()
        }
        self._progress.done.add(Step.TOKENS)
        return as_json(
            200, {**tokens, "token_type": "Bearer", "expires_in": seconds, "scope": granted["scope"]}
        )

    def _refuse(self, error: str, cause: str) -> Reply:
        self._progress.refusal = cause
        return as_json(400, {"error": error, "error_description": cause})
