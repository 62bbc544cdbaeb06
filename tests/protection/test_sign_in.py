"""Sign-in against an identity server that we did not write, and against ones that lead elsewhere."""

import contextlib
import http.server
import json
import threading
import time

import pytest

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.wallet import Wallet
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.load import validate, with_settings
from mcptt_conformance.profile.secrets import Secrets
from tests.protection.lab import PASSWORD
from tests.support import NO_HURRY, free_port


@pytest.fixture
def wallet_for(monkeypatch):
    monkeypatch.setenv("MC_PASSWORD", PASSWORD)

    def make(issuer, *settings):
        usual = [
            f"sign_in.issuer={issuer}",
            "users.client1.mc_password={env='MC_PASSWORD'}",
            NO_HURRY,
        ]
        profile = validate(with_settings({"format": 1}, [*usual, *settings]), "test")
        return Wallet(Site(profile), Secrets(profile)), profile.users.client1

    return make


@pytest.fixture
def provider(monkeypatch):
    import oidc_provider_mock  # Late, so that only one worker loads it.

    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    with oidc_provider_mock.run_server_in_thread(require_nonce=True) as server:
        yield f"http://localhost:{server.server_port}"


def test_a_token_is_got_kept_and_refreshed(provider, wallet_for, monkeypatch):
    wallet, user = wallet_for(provider, "sign_in.client_secret={env='MC_PASSWORD'}", "sign_in.scope=openid")

    def subject(token):
        return wallet.web.request(
            "GET", f"{provider}/userinfo", {"Authorization": f"Bearer {token}"}
        ).json.get("sub")

    first = wallet.token(user)
    assert subject(first) == user.mcptt_id and wallet.token(user) == first
    monkeypatch.setattr(wallet._sign_in, "_signed_in", None)
    later = time.time() + 2000
    monkeypatch.setattr(time, "time", lambda: later)
    second = wallet.token(user)
    assert second != first and subject(second) == user.mcptt_id


@contextlib.contextmanager
def scripted(host, answers):
    """Gives its URL and the requests that it got. `answers` has the status, headers and body for each path."""
    got = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            got.append((self.path, self.headers.get("cookie"), body.decode()))
            status, headers, text = answers.get(self.path.partition("?")[0], (404, {}, ""))
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(text.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer((host, free_port()), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://{host}:{server.server_port}", got
        finally:
            server.shutdown()


def discovery(authorize, token):
    document = json.dumps({"authorization_endpoint": authorize, "token_endpoint": token})
    return {"/.well-known/openid-configuration": (200, {}, document)}


def form(action):
    return (
        200,
        {"Set-Cookie": "visit=1; Path=/"},
        f'<form method=post action="{action}"><input name=u><input type=password name=p></form>',
    )


@pytest.mark.parametrize("way", ["discovery", "redirect", "form"])
def test_nothing_goes_to_a_host_that_the_profile_does_not_name(wallet_for, way):
    answers = {}
    with scripted("127.0.0.1", answers) as (url, _), scripted("127.0.0.2", {}) as (elsewhere, got):
        answers |= discovery(f"{elsewhere if way == 'discovery' else url}/a", f"{url}/t")
        answers["/a"] = (302, {"Location": elsewhere}, "") if way == "redirect" else form(elsewhere)
        wallet, user = wallet_for(url)
        with pytest.raises(
            AccessError, match=r"nothing was sent to 127\.0\.0\.2, which network\.allow_hosts"
        ):
            wallet.token(user)
        assert got == []


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        (form("/a"), "users.client1.mc_password is wrong"),
        ((302, {"Location": "/a"}, ""), "no form that leads to a code"),
        ((302, {"Location": "http://localhost/signed-in?code=c&state=other"}, ""), "another state"),
        ((302, {"Location": "http://localhost/signed-in?error=invalid_scope"}, ""), "invalid_scope"),
        ((302, {"Location": "http://[::"}, ""), "no URL"),
        ((200, {}, "x" * 2_000_000), "past the limit"),
    ],
    ids=range(6),
)
def test_a_sign_in_that_leads_nowhere_says_why_and_is_tried_once(wallet_for, page, cause):
    answers = {"/a": page}
    with scripted("127.0.0.1", answers) as (url, got):
        answers |= discovery(f"{url}/a", f"{url}/t")
        wallet, user = wallet_for(url)
        for _ in range(2):
            with pytest.raises(AccessError, match=cause):
                wallet.token(user)
        assert [cookie for _, cookie, body in got if PASSWORD in body] == ["visit=1"] * ("password" in cause)
