"""Gets and refreshes a user's tokens: OpenID Connect's code flow with PKCE (TS 24.482, TS 33.180 annex B)."""

import base64
import re
import secrets
import time
from functools import cached_property
from typing import NamedTuple
from urllib.parse import parse_qsl, quote_plus, urlencode

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.login_form import form_in
from mcptt_conformance.access.tokens import claims_of, expiry_of
from mcptt_conformance.access.web import Cookies, Response, Web, joined, shown
from mcptt_conformance.profile.model import Profile, User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.protection.pkce import challenge_for
from mcptt_conformance.sip.fields import identity, number

_MAX_STEPS, _USUAL_SECONDS = 12, 3600
_TOKEN = re.compile(r"[!-~]{1,16000}")


class Grant(NamedTuple):
    access_token: str
    refresh_token: str
    renew_at: float
    expires_at: float


class SignIn:
    def __init__(self, web: Web, profile: Profile, known: Secrets) -> None:
        self._web, self._profile, self._settings, self._known = web, profile, profile.sign_in, known
        self._grants: dict[str, Grant] = {}

    def grant_of(self, user: User) -> Grant:
        """Renewed at half its life, so that it outlasts a scenario."""
        grant = self._grants.get(user.mcptt_id)
        if grant is None or time.time() > grant.renew_at:
            grant = self._grants[user.mcptt_id] = (grant and self._refreshed(grant)) or self._signed_in(user)
        return grant

    @cached_property
    def _endpoints(self) -> tuple[str, str]:
        if self._settings.token_url:
            return self._settings.authorization_url, self._settings.token_url
        answer = self._web.request(
            "GET", f"{self._settings.issuer.rstrip('/')}/.well-known/openid-configuration"
        )
        first, second = (answer.json.get(name) for name in ("authorization_endpoint", "token_endpoint"))
        if not (isinstance(first, str) and isinstance(second, str)):
            keys = "sign_in.issuer; or set sign_in.authorization_url and sign_in.token_url"
            raise AccessError(f"{shown(answer.url)} gave {answer.status} and no endpoints ({keys})")
        return first, second

    def _refreshed(self, grant: Grant) -> Grant | None:
        if not grant.refresh_token:
            return None
        answer = self._ask_for_tokens({"grant_type": "refresh_token", "refresh_token": grant.refresh_token})
        return self._grant_in(answer, grant.refresh_token) if answer.status == 200 else None

    def _signed_in(self, user: User) -> Grant:
        settings, verifier, nonce = self._settings, secrets.token_urlsafe(48), secrets.token_urlsafe(12)
        asked = {
            "response_type": "code",
            "client_id": settings.client_id,
            "redirect_uri": settings.redirect_uri,
            "scope": settings.scope,
            "state": secrets.token_urlsafe(12),
            "nonce": nonce,
            "acr_values": "3gpp:acr:password",
            "code_challenge": challenge_for(verifier),
            "code_challenge_method": "S256",
        }
        endpoint = self._endpoints[0]
        given = self._authenticate(f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(asked)}", user)
        if given.get("state") != asked["state"] or "code" not in given:
            problem = (
                f"the error {given['error'][:60]!r}" if "error" in given else "no code, or another state"
            )
            raise AccessError(f"{shown(endpoint)} gave {problem} (sign_in.client_id, sign_in.scope)")
        exchange = {"code": given["code"], "redirect_uri": settings.redirect_uri, "code_verifier": verifier}
        answer = self._ask_for_tokens({"grant_type": "authorization_code", **exchange})
        grant, claims = self._grant_in(answer, ""), claims_of(str(answer.json.get("id_token")))
        if claims.get("nonce", nonce) != nonce:
            raise AccessError(
                f"the ID token from {shown(answer.url)} is for another request: its nonce differs"
            )
        if identity(named := str(claims.get("mcptt_id", user.mcptt_id))) != identity(user.mcptt_id):
            raise AccessError(
                f"the ID token is for {named[:100]}, and {self._profile.key_of(user)}.mcptt_id is {user.mcptt_id}"
            )
        return grant

    def _authenticate(self, url: str, user: User) -> dict[str, str]:
        """Goes from page to page as a browser would, and gives the query of the last redirect."""
        cookies, has_sent_password = Cookies(), False
        answer = self._web.request("GET", url, cookies=cookies)
        for _ in range(_MAX_STEPS):
            if answer.location.startswith(self._settings.redirect_uri):
                return dict(parse_qsl(answer.location.partition("?")[2].partition("#")[0]))
            if answer.location and 300 <= answer.status < 400:
                answer = self._web.request("GET", joined(answer.url, answer.location), cookies=cookies)
                continue
            form = form_in(answer.body) if answer.status == 200 else None
            if form is None or (form.password_field and has_sent_password):
                break
            has_sent_password |= bool(form.password_field)
            fields = form.filled(user.mc_id or user.mcptt_id, self._known.value(user.mc_password))
            answer = self._web.post_form(joined(answer.url, form.action), fields, cookies)
        key = self._profile.key_of(user)
        if has_sent_password:
            raise AccessError(
                f"{shown(answer.url)} gave {answer.status} and no code: {key}.mc_id or {key}.mc_password is wrong"
            )
        keys = "sign_in.client_id and sign_in.redirect_uri must be registered there"
        raise AccessError(
            f"{shown(answer.url)} gave {answer.status}, and no form that leads to a code: {keys}"
        )

    def _ask_for_tokens(self, fields: dict[str, str]) -> Response:
        client, secret = self._settings.client_id, self._known.value(self._settings.client_secret)
        basic = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        headers = {"Authorization": f"Basic {basic}"} if secret else {}
        return self._web.post_form(self._endpoints[1], {**fields, "client_id": client}, None, **headers)

    def _grant_in(self, answer: Response, earlier_refresh_token: str) -> Grant:
        document, now = answer.json, time.time()
        access, refresh = (
            document.get("access_token"),
            str(document.get("refresh_token") or earlier_refresh_token),
        )
        if answer.status != 200 or not (isinstance(access, str) and _TOKEN.fullmatch(access)):
            error = f" with {str(document['error'])[:60]!r}" if "error" in document else ""
            keys = "sign_in.client_id, sign_in.client_secret"
            raise AccessError(
                f"{shown(answer.url)} gave {answer.status}{error}, and no access token ({keys})"
            )
        self._known.obtained.update(filter(None, (access, refresh)))
        seconds = number(str(document.get("expires_in"))) or (expiry_of(access) or now + _USUAL_SECONDS) - now
        return Grant(access, refresh, now + seconds / 2, now + seconds)
