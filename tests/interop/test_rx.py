"""The suite's policy function, against freeDiameter and on raw sockets; and how the judge reads its requests."""

import contextlib
import socket

import pytest
import trustme

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.bearers import Bearers
from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.diameter import Avp, DiameterMessage, encode_avps
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.policy_function import PolicyFunction
from mcptt_conformance.profile.load import validate
from mcptt_conformance.trace.packet import UNKNOWN, Packet
from mcptt_conformance.trace.recorder import Recorder
from tests.interop.mock import SECONDS
from tests.interop.programs import has_started, running
from tests.support import command, free_port, options, write_profile

SESSION = Avp(diameter.SESSION_ID, b"mcptt.mcx.example;1")


@pytest.fixture
def policy(keep):
    loop, site = keep(contextlib.closing(BackgroundLoop())), Site(validate({"format": 1}, "test"))
    site.recorder = Recorder()
    function = loop.call(PolicyFunction, site, 0)
    loop.run(function.open())
    function.stop, function.packets = lambda: loop.run(function.close()), site.recorder.packets
    yield function
    function.stop()


def ask(stream, command_code, *avps):
    application = diameter.RX_APPLICATION * (command_code == diameter.AA)
    stream.sendall(DiameterMessage(command_code, True, application, 1, 1, list(avps)).encode())
    return diameter.parse(stream.recv(4000))


def test_each_answer_is_whole_and_leaves_on_its_request_s_connection(keep, policy):
    older, newer = (keep(socket.create_connection(policy.address, SECONDS)) for _ in range(2))
    for stream in (older, newer):
        capabilities = ask(stream, diameter.CAPABILITIES_EXCHANGE, Avp(264, b"MCPTT.mcx.example"))
    (specific,) = [each.data for each in capabilities.avps if each.code == 260]
    assert specific == encode_avps(
        [Avp(266, (10415).to_bytes(4)), Avp(258, diameter.RX_APPLICATION.to_bytes(4))]
    )
    features = Avp(628, encode_avps([Avp(629, (1).to_bytes(4), 10415, False)]), 10415, False)
    proxy = Avp(284, encode_avps([Avp(280, b"agent.example"), Avp(33, b"state")]))
    answer = ask(newer, diameter.AA, SESSION, Avp(283, b"MCX.Example"), features, proxy)
    assert answer.result == 2001 and answer.avps[0] == SESSION and {features, proxy} <= set(answer.avps)
    assert ask(older, diameter.AA, SESSION, Avp(283, b"other.example")).result == 3003


def test_a_stranger_is_refused_and_remembered(keep, policy):
    stream = keep(socket.create_connection(policy.address, SECONDS))
    assert ask(stream, diameter.CAPABILITIES_EXCHANGE, Avp(264, b"who.example")).result == 3010
    assert policy.refused_peer == "who.example" and not policy.connected.is_set()


def test_freediameter_connects_and_confirms_our_farewell(keep, program, policy, tmp_path):
    authority = trustme.CA(key_type=trustme.KeyType.RSA)
    own = authority.issue_cert(
        "mcptt.mcx.example", common_name="mcptt.mcx.example", key_type=trustme.KeyType.RSA
    )
    for name, content in {
        "ca": authority.cert_pem,
        "pem": own.cert_chain_pems[0],
        "key": own.private_key_pem,
    }.items():
        content.write_to_path(tmp_path / name)
    (tmp_path / "conf").write_text(
        f'Identity = "mcptt.mcx.example"; Realm = "mcx.example"; Port = {free_port()}; SecPort = 0; No_SCTP; No_IPv6;\n'
        'ListenOn = "127.0.0.1"; TLS_Cred = "pem", "key"; TLS_CA = "ca";\n'
        f'ConnectPeer = "pcrf.mcx.example" {{ ConnectTo = "127.0.0.1"; Port = {policy.address.port}; No_TLS; }};\n'
    )
    peer = keep(running([program("freeDiameterd"), "-c", "conf"], tmp_path / "log", cwd=tmp_path))
    assert has_started(peer, lambda: "-> 'STATE_OPEN'" in (tmp_path / "log").read_text()), (
        tmp_path / "log"
    ).read_text()
    policy.stop()
    messages = [diameter.parse(each.payload) for each in policy.packets]
    assert [each.summary for each in messages[-2:]] == ["DPR", "DPA"] and messages[-1].result == 2001


def test_a_run_says_so_when_nobody_comes(tmp_path):
    settings = [
        'sut.capabilities=["Rx"]',
        f"rx.port={free_port()}",
        "timeouts.registration=0.1",
        "timeouts.response=0.1",
    ]
    profile = write_profile(tmp_path, f"udp://127.0.0.1:{free_port()}")
    run = command(
        "run", profile, *options("--set", settings), "--select", "server-peril-members", out=tmp_path
    )
    assert "The server did not connect to Rx" in run.output


def level(value):
    return Avp(diameter.RESERVATION_PRIORITY, value.to_bytes(4), diameter.VENDOR_ETSI)


def component(value):
    return Avp(diameter.MEDIA_COMPONENT, encode_avps([level(value)]), diameter.VENDOR_3GPP)


@pytest.mark.parametrize(
    ("before", "after", "is_lowered"),
    [
        ([level(15)], [], True),
        ([level(0), component(15)], [level(0), component(0)], True),
        ([level(15), component(15)], [level(0), component(0), component(15)], False),
    ],
)
def test_a_bearer_s_priority_is_read_wherever_it_stands(before, after, is_lowered):
    bearers = Bearers(Config(priorities={State.NORMAL: "mcpttp.0"}))
    requests = (
        DiameterMessage(diameter.AA, True, diameter.RX_APPLICATION, 1, 1, [SESSION, *it])
        for it in (before, after)
    )
    changes = [bearers.add(Packet(1, 0.0, UNKNOWN, UNKNOWN, "tcp", each.encode())) for each in requests]
    assert list(map(bool, changes)) == [False, is_lowered]
