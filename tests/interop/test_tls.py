"""TLS towards Kamailio, with certificates from a CA that the tests make."""

import pytest

from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.dialog import Dialog
from tests.interop.mock import Mock
from tests.interop.programs import PASSWORD, kamailio
from tests.interop.runs import IN_CALL, PAIR, WITH_PASSWORDS, assert_all_pass, run_against
from tests.interop.stage import ONLY_REGISTER, Stage
from tests.support import reference


@pytest.fixture
def core(keep, program, keys, tmp_path, monkeypatch):
    monkeypatch.setenv("SIP_PASSWORD", PASSWORD)
    own = {"CERTIFICATE": keys / "core.pem", "PRIVATE_KEY": keys / "core.key"}
    return lambda server="", **texts: (
        keep(kamailio(program("kamailio"), tmp_path, server, "WITH_TLS", **own, **texts)).tls
    )


@pytest.fixture
def register(keep, keys):
    def send(address, *settings):
        stage = keep(Stage(address, *ONLY_REGISTER, *WITH_PASSWORDS, f"folder={keys}", *settings))
        stage.sign_on().result()
        return stage.site.recorder.packets[-1].payload

    return send


@pytest.mark.parametrize("mutual", [False, True], ids=["own CA", "client certificate"])
def test_scenarios_pass_over_tls(keep, core, keys, tmp_path, mutual):
    address = core(keep(reference("server")).address, **({"CLIENT_CA": keys / "ca.pem"} if mutual else {}))
    own = ["tls.certificate=suite.pem", "tls.key=suite.key"] if mutual else []
    run = run_against(address, tmp_path, PAIR, *WITH_PASSWORDS, f"folder={keys}", "tls.ca_file=ca.pem", *own)
    assert_all_pass(run, len(PAIR))


def test_an_unknown_ca_is_refused_by_default(core, tmp_path):
    run = run_against(core(), tmp_path, [IN_CALL], *WITH_PASSWORDS)
    assert (run.code, run.verdicts) == (3, {IN_CALL: "inconclusive"})
    assert "its TLS certificate was not accepted" in run.results[IN_CALL]["reason"]


def test_the_name_is_verified_unless_verification_is_off(core, register):
    address = core()
    with pytest.raises(Unreached, match=r"certificate is not valid for 'other\.example'"):
        register(address, "tls.ca_file=ca.pem", "tls.server_name=other.example")
    assert register(address, "tls.ca_file=ca.pem", "tls.server_name=core.example").startswith(b"SIP/2.0 200")
    assert register(address, "tls.verify=false").startswith(b"SIP/2.0 200")


def test_a_missing_client_certificate_is_named(core, keys, register):
    with pytest.raises(Unreached, match=r"TLS.*tls\.certificate"):
        register(core(CLIENT_CA=keys / "ca.pem"), "tls.ca_file=ca.pem")


@pytest.mark.parametrize("parameter", ["", ";transport=tcp", ";transport=udp"])
def test_a_route_cannot_take_tls_away(keep, parameter):
    secure, plain = keep(Mock()), keep(Mock())
    stage = keep(Stage(f"tls://{secure.where}"))
    dialog = Dialog("call", "<sip:a@b>", "<sip:c@d>", "sip:c@d", [f"<sip:{plain.where}{parameter};lr>"])
    assert stage.member.presence.agent.hop_for(dialog) == ("tls", "127.0.0.1", secure.port)
