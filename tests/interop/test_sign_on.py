"""What the suite sends to sign a user on, under each setting."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.unreached import Unreached
from tests.interop.mock import SECONDS
from tests.interop.stage import GROUP, ONLY_REGISTER
from tests.support import NO_HURRY, command, write_profile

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
        ([PASSWORD], "AKAv1-MD5", None, "users.client1.aka is not set"),
        ([PASSWORD], "AKAv2-SHA-256", None, "cannot answer a challenge with AKAv2-SHA-256"),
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


def test_the_token_can_travel_in_both(mock, facing):
    heard = sign_on_and_affiliate(
        facing('users.client1.token={ env = "SECRET" }', "setup.token_in=Both"), mock
    )
    assert [name for name, request in heard.items() if TOKEN in request.text] == EVERYTHING[:2]


def test_the_first_register_names_the_private_identity(mock, facing):
    facing(*ONLY_REGISTER, PASSWORD, "users.client1.username=001010123@ims.example").sign_on()
    assert mock.take("REGISTER")["Authorization"] == (
        'Digest username="001010123@ims.example", realm="ims.example", uri="sip:ims.example", nonce="", response=""'
    )


def test_each_of_two_proxies_gets_its_own_answer(mock, facing):
    facing(*ONLY_REGISTER, PASSWORD).sign_on()
    for realm in "pq":
        mock.answer(mock.take("REGISTER"), 407, f'Proxy-Authenticate: Digest realm="{realm}", nonce="1"')
    assert re.findall(r'Proxy-Authorization: Digest realm="(\w)"', mock.take("REGISTER").text) == ["p", "q"]


@pytest.mark.parametrize(
    "refusal",
    [(404, 'Warning: 399 as "141 user unknown"'), (503, "Retry-After: 0 (starting)")],
    ids=["141", "503"],
)
def test_a_publish_that_comes_too_early_is_sent_again_for_a_while(mock, facing, refusal):
    signing_on = facing("setup.affiliate=false", "timeouts.retransmit=0.05", over="tcp").sign_on()
    mock.answer(mock.take("REGISTER"), 200)
    for answer in (refusal, refusal, (200,)):
        mock.answer(mock.take("PUBLISH"), *answer)
    signing_on.result()


def test_a_retry_after_beyond_our_patience_is_final(mock, facing):
    signing_on = facing(*ONLY_REGISTER).sign_on()
    mock.answer(mock.take("REGISTER"), 503, "Retry-After: 600")
    with pytest.raises(Unreached, match="503"):
        signing_on.result()


def test_a_notify_of_another_dialog_gets_481_and_hides_nothing(mock, facing):
    stage = facing()
    subscribe = sign_on_and_affiliate(stage, mock)["SUBSCRIBE presence"]
    mock.request("NOTIFY", stage.port, 900, "Event: presence", to="<sip:client1@ims.example>;tag=old")
    mock.take("SIP/2.0 481")
    mock.request("NOTIFY", stage.port, 1, "Event: presence", within=subscribe)
    mock.take("SIP/2.0 200")


def test_the_settings_are_withdrawn(mock, facing):
    stage = facing("setup.affiliate=false", "setup.register=false")
    signing_on = stage.sign_on()
    mock.answer(mock.take("PUBLISH"), 200, "SIP-ETag: kept")
    signing_on.result()
    stage.start(stage.member.presence.sign_off())
    removal = mock.take("PUBLISH")
    assert (removal["Event"], removal["Expires"], removal["SIP-If-Match"]) == ("poc-settings", "0", "kept")


@pytest.mark.parametrize("over", ["udp", "tcp"])
def test_a_registration_s_path_is_kept_open(mock, facing, over):
    facing(*ONLY_REGISTER, "network.keep_alive=0.05", over=over).sign_on()
    register = mock.take("REGISTER")
    mock.answer(register, 200)
    register.channel.settimeout(SECONDS)
    assert register.channel.recv(4) == b"\r\n\r\n"


@pytest.mark.parametrize("refusal", [(494,), (421, "Require: sec-agree")])
def test_a_core_that_requires_ipsec_is_named(mock, tmp_path, refusal):
    with ThreadPoolExecutor() as pool:
        profile = write_profile(tmp_path, f"udp://{mock.where}")
        doctor = pool.submit(command, "doctor", profile, "--set", NO_HURRY)
        while not doctor.done():
            for request in mock.drain(quiet=0.05):
                mock.answer(request, *refusal)
    assert doctor.result().code == 3 and "Switch IPsec off" in doctor.result().output
