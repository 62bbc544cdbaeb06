"""The servers for a client under test: with curl as the handset, and with the reference client."""

import contextlib
import html
import json
import re
import stat
import subprocess
from urllib.parse import parse_qsl, urlencode

import jwt
import pytest

from mcptt_conformance.mcptt import xcap, xml
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.load import validate, with_settings
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.protection import kms
from mcptt_conformance.protection.pkce import challenge_for
from mcptt_conformance.services.hub import Hub
from tests.protection.lab import ENVIRONMENT, PASSWORD, everything_written, suite, text_of
from tests.support import command, free_port, options, reference

USER, VERIFIER = "sip:user1@mcx.example", "v" * 43
ASKED = {
    "response_type": "code",
    "client_id": "handset",
    "redirect_uri": "app://back",
    "state": '"><script>',
    "nonce": "n",
}
ASKED |= {"code_challenge": challenge_for(VERIFIER), "code_challenge_method": "S256"}
OWN_PROFILE, GROUP = (
    f"{xcap.PROFILE}/users/{USER}/mcptt-user-profile-0.xml",
    f"{xcap.GROUPS}/global/byGroup/fire@mcx.example",
)
INITIAL, SERVICE = f"{xcap.INITIAL}/users/sip:1/1", f"{xcap.SERVICE}/global/service-config.xml"


class Handset:
    def __init__(self, curl, hub, url):
        self._curl, self.hub, self.url = curl, hub, url

    def ask(self, path, *more, token="", trusts=True):
        arguments = [self._curl, "-s", "--noproxy", "*", "-w", "\n%{http_code} %header{location}", *more]
        arguments += ["--cacert", self.hub.folder.path / "ca.pem"] * trusts + [
            "--oauth2-bearer",
            token,
        ] * bool(token)
        done = subprocess.run(
            [*arguments, path if "://" in path[:8] else self.url + path],
            capture_output=True,
            text=True,
            timeout=60,
        )
        body, _, last = done.stdout.rpartition("\n")
        return int(last[:3]), body, last[4:]

    def code(self, password=PASSWORD):
        page = self.ask(f"/idms/authorize?{urlencode(ASKED)}")[1]
        assert "<script>" not in page
        action = html.unescape(re.search(r'action="(.*?)"', page)[1])
        given = dict(
            parse_qsl(
                self.ask(action, "-d", urlencode({"username": USER, "password": password}))[2].partition("?")[
                    2
                ]
            )
        )
        assert not given or given["state"] == ASKED["state"]
        return given.get("code")

    def tokens(self, **fields):
        usual = {"grant_type": "authorization_code", "redirect_uri": "app://back", "code_verifier": VERIFIER}
        return json.loads(
            self.ask("/idms/token", "-d", urlencode(usual | (fields or {"code": self.code()})))[1]
        )


@pytest.fixture
def handset(program, tmp_path, monkeypatch):
    monkeypatch.setenv("MC_PASSWORD", PASSWORD)
    with contextlib.ExitStack() as hubs:

        def start(*settings):
            usual = [
                "sut.role=client",
                f"services.port={free_port()}",
                "users.client1.mc_password={env='MC_PASSWORD'}",
            ]
            profile = validate(
                with_settings({"format": 1, "folder": str(tmp_path)}, [*usual, *settings]), "test"
            )
            hub = hubs.enter_context(contextlib.closing(Hub(Site(profile), [profile], Secrets(profile))))
            return Handset(program("curl"), hub, profile.services.url)

        yield start


def test_sign_in_needs_the_password_the_verifier_and_a_fresh_code(handset):
    phone = handset()
    assert phone.ask("/", trusts=False)[0] == 0 and "may not trust the test CA" in phone.hub.progress.summary
    assert phone.code("wrong") is None and "mc_password" in phone.hub.progress.summary
    assert phone.tokens(code=phone.code(), code_verifier="w" * 43)["error"] == "invalid_grant"
    tokens = phone.tokens(code=(code := phone.code()))
    assert phone.tokens(code=code)["error"] == "invalid_grant"
    published = json.loads(
        phone.ask(json.loads(phone.ask("/.well-known/openid-configuration")[1])["jwks_uri"])[1]
    )
    claims = jwt.decode(
        tokens["id_token"], jwt.PyJWK(published["keys"][0]), ["RS256"], audience="handset", issuer=phone.url
    )
    assert (claims["mcptt_id"], claims["nonce"]) == (USER, "n")
    for name, works in (("refresh_token", True), ("access_token", False)):
        assert (
            "access_token" in phone.tokens(grant_type="refresh_token", refresh_token=tokens[name])
        ) == works
    assert phone.ask("/idms/token", "-d", "x" * 70_000)[0] == 413


def test_documents_and_keys_go_only_to_a_valid_token_of_that_user(handset):
    phone = handset()
    tokens = phone.tokens()
    token, claims = (
        tokens["access_token"],
        jwt.decode(tokens["access_token"], options={"verify_signature": False}),
    )
    expired = jwt.encode(claims | {"exp": 1}, phone.hub.folder.signing_key, "RS256")
    requests = [
        (f"/xcap-root/{each}",)
        for each in (INITIAL, OWN_PROFILE, SERVICE, GROUP, f"{xcap.UE}/users/{USER}/1")
    ]
    for request in (
        *requests,
        *((f"{kms.ROOT}/{each}", "-X", "POST") for each in ("init", "keyprov", "certcache")),
    ):
        assert phone.ask(*request, token=token)[0] == 200, request
        assert phone.ask(*request)[0] == 401
    for bad in (
        tokens["id_token"],
        tokens["refresh_token"],
        jwt.encode(claims, None, "none"),
        token[:-4],
        expired,
    ):
        assert phone.ask(f"/xcap-root/{SERVICE}", token=bad)[0] == 401
    assert "expired" in phone.hub.progress.summary
    for foreign in (
        OWN_PROFILE.replace("user1", "user2"),
        GROUP.replace("fire", "no-such-group"),
        "../mcptt-services/ca.key",
    ):
        assert phone.ask(f"/xcap-root/{foreign}", "--path-as-is", token=token)[0] == 404
    assert phone.ask(f"{kms.ROOT}/keyprov/sip%3Auser2%40mcx.example", "-X", "POST", token=token)[0] == 403
    assert phone.ask("/", "--request-target", f"{phone.url}/xcap-root/{SERVICE}", token=token)[0] == 200
    assert {stat.S_IMODE(each.stat().st_mode) for each in phone.hub.folder.path.glob("*.key")} == {0o600}


def test_the_documents_follow_the_profile_and_a_token_outlasts_the_run(handset):
    token = handset().tokens()["access_token"]
    phone = handset(
        "protection.integrity=false",
        "protection.floor=false",
        "services.open_initial_document=true",
        "priorities.emergency=mcptt.3",
    )

    def values(selector, *names, token=token):
        root = xml.parse(phone.ask(f"/xcap-root/{selector}", token=token)[1].encode())
        return [root.findtext(f".//{{*}}{name}") for name in names]

    assert values(
        INITIAL, "integrity-protection-enabled", "confidentiality-protection-enabled", token=""
    ) == ["false", "true"]
    assert values(
        SERVICE, "integrity-protection", "confidentiality-protection", "resource-priority-priority"
    ) == ["false", "true", "3"]
    assert values(GROUP, "protect-floor-control-signalling", "protect-media") == ["false", "true"]


@pytest.fixture
def served(profile):
    path, control_port = profile
    path.write_text(
        path.read_text().replace("client1 = { sip", 'client1 = { mc_password = { env = "MC_PASSWORD" }, sip')
        + f"\n[services]\nport = {free_port()}\n"
    )
    return path, lambda *settings: reference(
        "client",
        "--profile",
        path,
        "--control-port",
        control_port,
        *options("--set", settings),
        env=ENVIRONMENT,
    )


@pytest.mark.long
def test_a_client_signs_in_gets_its_keys_and_obeys_the_documents(served, tmp_path):
    path, client = served
    sheet = command("init", "--sheet", path, env=ENVIRONMENT).output
    assert all(
        (tmp_path / "mcptt-services" / name).exists() and name in sheet
        for name in ("ca.pem", "ue-init-config.xml")
    )
    off = [f"protection.{each}=false" for each in ("confidentiality", "integrity", "floor", "media")]
    with client():
        doctor = suite("doctor", path, "timeouts.quiet=0.5")
        protected, clear = (
            suite(
                "run", path, *each, select=["client-emergency-request-alert-*"], out=tmp_path / str(len(each))
            )
            for each in ([], off)
        )
    assert (
        doctor.code == 0 and "[x] It is sent a group key" in doctor.output and "[ ]" not in doctor.output
    ), doctor.output
    assert protected.code == 0 and "Protection: sign-in, XML encryption, XML signatures" in text_of(
        protected
    ), protected.output
    assert clear.code == 0 and "Protection: sign-in\n" in clear.output, clear.output
    written = everything_written(protected) + everything_written(clear) + sheet.encode()
    assert PASSWORD.encode() not in written and b"eyJhbGci" not in written


def test_doctor_shows_where_a_client_has_stopped(served):
    path, client = served
    with client("users.client1.mc_password={env='WRONG'}"):
        doctor = suite("doctor", path, "timeouts.registration=4")
    assert (
        doctor.code == 3
        and "[x] It sends a request over HTTPS" in doctor.output
        and "[ ] It signs in" in doctor.output
    )
    assert "did not match users.client1.mc_id and mc_password" in text_of(doctor)


def test_doctor_names_a_key_that_the_client_has_wrong(served):
    path, client = served
    with client("protection.keys=[{id='20000001', mcptt_id='sip:user1@mcx.example', key={env='KEY'}}]"):
        doctor = suite("doctor", path)
    assert doctor.code == 3 and "under the key 20000001, which is not in protection.keys" in text_of(
        doctor
    ), doctor.output
