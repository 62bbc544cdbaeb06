"""What the suite sends to sign a user on, under each setting."""

import re

import pytest

from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.unreached import Unreached
from tests.interop.stage import GROUP, ONLY_REGISTER

TOKEN = "eyJ.test-token"
PASSWORD = 'users.client1.password={ env = "SECRET" }'


@pytest.fixture(autouse=True)
def secret(monkeypatch):
    monkeypatch.setenv("SECRET", TOKEN)


def sign_on_and_affiliate(stage, mock):
    """Answers 200 to everything, and gives the requests by method and event."""

    async def steps():
        await stage.member.presence.sign_on()
        await stage.member.presence.affiliate({GROUP}, confirm=False)
        await stage.member.invite(GROUP, Info(), None)

    stage.start(steps())
    heard = {}
    while not (request := mock.take("")).line.startswith("INVITE"):
        heard[f"{request.line.split()[0]} {request['Event']}".strip()] = request
        mock.answer(request, 200)
    return heard


EVERYTHING = ["REGISTER", "PUBLISH poc-settings", "SUBSCRIBE presence", "PUBLISH presence"]


@pytest.mark.parametrize(
    ("switch", "left_out"),
    [
        ("register", ["REGISTER"]),
        ("settings", ["PUBLISH poc-settings"]),
        ("subscribe", ["SUBSCRIBE presence"]),
        ("affiliate", ["SUBSCRIBE presence", "PUBLISH presence"]),
    ],
)
def test_each_part_of_the_set_up_can_be_switched_off(mock, facing, switch, left_out):
    heard = sign_on_and_affiliate(facing(f"setup.{switch}=false"), mock)
    assert list(heard) == [each for each in EVERYTHING if each not in left_out]


@pytest.mark.parametrize(
    ("place", "carrier"), [("register", "REGISTER"), ("publish", "PUBLISH poc-settings")]
)
def test_the_token_travels_in_one_request_only(mock, facing, place, carrier):
    stage = facing('users.client1.token={ env = "SECRET" }', f"setup.token_in={place}")
    heard = sign_on_and_affiliate(stage, mock)
    assert [name for name, request in heard.items() if TOKEN in request.text] == [carrier]
    assert re.search(rf"<mcptt-access-token[^>]*><mcpttString>{TOKEN}<", heard[carrier].body)


def test_as_the_core_the_suite_asserts_the_identity_and_registers_as_a_third_party(mock, facing):
    stage = facing("network.suite_is_core=true")
    register, *others = sign_on_and_affiliate(stage, mock).values()
    assert register.line == "REGISTER sip:mcptt@mcx.example SIP/2.0"
    assert register["To"] == "<sip:client1@ims.example>"
    assert register["Contact"] == f"<sip:127.0.0.1:{stage.port}>"
    assert register["Content-Type"] == "message/sip" and register.body.startswith("REGISTER sip:ims.example ")
    identities = [(each["P-Asserted-Identity"], each["P-Preferred-Identity"]) for each in others]
    assert identities == [("<sip:client1@ims.example>", "")] * 3


def test_a_registration_is_refreshed_in_the_time_granted_to_our_own_contact(mock, facing):
    facing(*ONLY_REGISTER).sign_on()
    first = mock.take("REGISTER")
    ours = first["Contact"].partition(">")[0]
    mock.answer(
        first, 200, f"Contact: <sip:client1@127.0.0.7>;expires=600, {ours}>;expires=1", "Expires: 600"
    )
    second = mock.take("REGISTER")
    assert second["Call-ID"] == first["Call-ID"] and second.number > first.number


def test_an_unanswered_refresh_is_not_the_last(mock, facing):
    stage = facing(*ONLY_REGISTER)
    stage.sign_on()
    first = mock.take("REGISTER")
    stage.site.timeout = 0.1
    mock.answer(first, 200, "Expires: 1")
    assert mock.take("REGISTER").number < mock.take("REGISTER").number


def test_a_registration_that_is_too_brief_is_lengthened(mock, facing):
    facing(*ONLY_REGISTER).sign_on()
    mock.answer(mock.take("REGISTER"), 423, "Min-Expires: 3600")
    assert mock.take("REGISTER")["Expires"] == "3600"


def test_a_proxy_s_nonce_is_counted_on_when_the_registrar_challenges_too(mock, facing):
    facing(*ONLY_REGISTER, PASSWORD).sign_on()
    mock.answer(mock.take("REGISTER"), 407, 'Proxy-Authenticate: Digest realm="p", nonce="1", qop="auth"')
    mock.answer(mock.take("REGISTER"), 401, 'WWW-Authenticate: Digest realm="r", nonce="2", qop="auth"')
    third = mock.take("REGISTER")
    assert "nc=00000002" in third["Proxy-Authorization"] and "nc=00000001" in third["Authorization"]


@pytest.mark.parametrize(
    ("settings", "algorithm", "then", "cause"),
    [
        ([], "MD5", None, "users.client1.password is not set"),
        ([PASSWORD], "AKAv1-MD5", None, "cannot answer a challenge with AKAv1-MD5"),
        ([PASSWORD], "MD5", 401, "users.client1.username or users.client1.password"),
        ([PASSWORD], "MD5", 403, "users.client1.username or users.client1.password"),
    ],
)
def test_a_challenge_that_cannot_be_met_is_explained(mock, facing, settings, algorithm, then, cause):
    challenge = f'WWW-Authenticate: Digest realm="r", nonce="1", algorithm={algorithm}'
    signing_on = facing(*ONLY_REGISTER, *settings).sign_on()
    for status in filter(None, (401, then)):
        mock.answer(mock.take("REGISTER"), status, challenge)
    with pytest.raises(Unreached, match=cause):
        signing_on.result()
    assert mock.drain() == []
