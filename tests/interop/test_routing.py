"""Where the suite listens, what it advertises, and where it sends."""

import re
import socket

import pytest

from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.dialog import Dialog
from tests.interop.mock import Mock, connect
from tests.interop.stage import GROUP, ONLY_REGISTER, Stage
from tests.support import command, free_port, write_profile

ELSEWHERE = "127.0.0.9"
ALLOWED = f'network.allow_hosts=["{ELSEWHERE}"]'


def test_a_server_may_dial_a_new_connection_to_the_registered_port(mock, facing):
    signing_on = facing(*ONLY_REGISTER, over="tcp").sign_on()
    register = mock.take("REGISTER")
    mock.answer(register, 200)
    signing_on.result()
    port = int(re.search(r":(\d+);transport=tcp>", register["Contact"])[1])
    dialled = mock.dial(port)
    mock.request("INVITE", port, 1, over=dialled)
    assert mock.take("SIP/2.0 200").channel is dialled


def test_a_dialog_follows_the_server_from_udp_to_tcp(mock, facing):
    stage = facing()
    invite = connect(stage, mock)
    assert mock.take("ACK").transport == "udp"
    dialled = mock.dial(stage.port)
    mock.request("INVITE", stage.port, 1, within=invite, over=dialled)
    assert mock.take("SIP/2.0 200").channel is dialled
    mock.request("ACK", stage.port, 1, within=invite, over=dialled)
    stage.hang_up()
    bye = mock.take("BYE")
    assert bye.transport == "tcp" and bye["Via"].startswith("SIP/2.0/TCP ")


def test_a_recorded_route_chooses_port_and_transport(keep, mock, facing):
    proxy = keep(Mock())
    connect(facing(), mock, f"Record-Route: <sip:far.example;lr>, <sip:{proxy.where};transport=TCP;lr>")
    ack = proxy.take(f"ACK sip:session@{mock.where}")
    assert ack.transport == "tcp" and ack.all("Route")[1] == "<sip:far.example;lr>"


def test_a_route_that_spells_an_ipv6_address_in_full_is_the_same_connection(ipv6, keep):
    mock = keep(Mock("::1"))
    stage = keep(Stage(f"tcp://{mock.where}"))
    invite = connect(stage, mock, f"Record-Route: <sip:[0:0:0:0:0:0:0:1]:{mock.port};transport=tcp;lr>")
    assert mock.take("ACK").channel is invite.channel


@pytest.mark.parametrize("contact", ["sip:session@127.0.0.1", "sip:session@made-up.invalid"])
def test_a_contact_with_no_port_is_reached_at_the_configured_address(mock, facing, contact):
    connect(facing(), mock, contact=contact)
    assert mock.take("ACK").line == f"ACK {contact} SIP/2.0"


def test_an_outbound_proxy_is_not_passed_by_for_a_contact(keep, mock):
    server = keep(Mock(ELSEWHERE))
    stage = keep(Stage(f"udp://{server.where}", f"network.proxy=udp://{mock.where}"))
    invite = connect(stage, mock, contact=f"sip:session@{server.where}")
    assert invite["Route"] == f"<sip:{mock.where};lr>"
    assert mock.take("ACK") and server.drain() == []


@pytest.mark.parametrize("allowed", [False, True])
@pytest.mark.parametrize("header", ["Contact", "Record-Route"])
def test_another_host_in_a_header_gets_nothing_unless_allowed(keep, mock, facing, header, allowed):
    other = keep(Mock(ELSEWHERE))
    stage = facing(*[ALLOWED] * allowed)
    if header == "Contact":
        connect(stage, mock, contact=f"sip:session@{other.where}")
    else:
        connect(stage, mock, f"Record-Route: <sip:{other.where};lr>")
    stage.hang_up()
    reached, spared = (other, mock) if allowed else (mock, other)
    assert reached.take("ACK") and reached.take("BYE")
    assert spared.drain() == [] and not spared.streams


@pytest.mark.parametrize("allowed", [False, True])
def test_another_host_in_the_sdp_gets_nothing_unless_allowed(keep, mock, facing, allowed):
    other = keep(Mock(ELSEWHERE))
    stage = facing(*[ALLOWED] * allowed)
    connect(stage, mock, media=other)
    stage.site.timeout = stage.site.t1 = 0.05
    with pytest.raises(Unreached, match="Floor Request got no answer"):
        stage.run(stage.member.start_talking(GROUP, in_emergency=False))
    assert ["MCPT" in each.text for each in other.drain()] == [True] * allowed
    assert stage.site.refused == (set() if allowed else {ELSEWHERE})


def test_fixed_ports_are_named_and_used(mock, facing):
    port = free_port()
    # Below the ports that the kernel hands out, and wide enough to share with other programs.
    stage = facing(f"users.client1.port={port}", "network.media_ports=[21001, 21200]")
    invite = connect(stage, mock)
    assert invite.sender[1] == port and f"127.0.0.1:{port}>" in invite["Contact"]
    media = [int(each) for each in re.findall(r"^m=\w+ (\d+)", invite.body, re.MULTILINE)]
    assert len(set(media)) == 2 and all(21001 < each <= 21200 and each % 2 == 0 for each in media)
    stage.start(stage.member.start_talking(GROUP, in_emergency=False))
    assert mock.take("\x80\xcc", skipping=True).sender[1] == media[1]


def test_the_advertised_address_replaces_the_local_one(mock, facing):
    invite = connect(facing("network.advertise=127.0.0.7"), mock)
    assert invite.sender[0] == "127.0.0.1" and "127.0.0.1" not in invite.text
    assert all("127.0.0.7" in each for each in (invite["Via"], invite["Contact"]))
    assert "c=IN IP4 127.0.0.7" in invite.body


@pytest.mark.parametrize("port_forward", [False, True])
def test_a_contact_on_another_port_is_followed_unless_that_is_a_port_forward(
    keep, mock, facing, port_forward
):
    other = keep(Mock())
    connect(facing(f"network.port_forward={str(port_forward).lower()}"), mock, contact=f"sip:s@{other.where}")
    assert (mock if port_forward else other).take("ACK")


def test_a_route_with_no_port_leads_to_5060(facing):
    dialog = Dialog("id", "<sip:a@x>", "<sip:b@x>", "sip:b@x", ["<sip:127.0.0.1;lr>"])
    assert facing().member.presence.agent.hop_for(dialog) == ("udp", "127.0.0.1", 5060)


@pytest.mark.parametrize("allowed", [False, True])
def test_a_redirect_is_followed_to_an_allowed_host(keep, mock, facing, allowed):
    other = keep(Mock(ELSEWHERE))
    calling = facing(*[ALLOWED] * allowed).invite()
    mock.answer(mock.take("INVITE"), 302, f"Contact: <sip:moved@{other.where}>")
    if allowed:
        other.accept(other.take(f"INVITE sip:moved@{other.where}"))
    assert calling.result().status == (200 if allowed else 302) and (allowed or not other.drain())


@pytest.mark.parametrize("takes_tcp", [True, False])
def test_a_large_request_goes_over_tcp_if_that_is_taken(mock, facing, takes_tcp):
    stage = facing("network.large_over_tcp=true")
    if not takes_tcp:
        mock.refuse_tcp()
    invite = connect(stage, mock)
    assert (
        len(invite.text) > 1300
        and invite["Via"][8:11].lower() == invite.transport == ("udp", "tcp")[takes_tcp]
    )
    assert mock.take("ACK").transport == "udp"


def test_a_connection_that_closes_before_the_answer_is_a_gap_in_the_evidence(mock, facing):
    stage = facing(over="tcp")
    stage.site.timeout = 4  # It must expire, but only after the mock has hung up.
    calling = stage.invite()
    mock.take("INVITE").channel.shutdown(socket.SHUT_RDWR)
    with pytest.raises(NoAnswer, match=r"was closed.*came on another"):
        calling.result()
    assert any("closed" in each.gap for each in stage.site.recorder.packets)


def test_a_partner_has_its_own_address_hop_identity_and_password(keep, mock, monkeypatch):
    monkeypatch.setenv("SECRET", "secret")
    proxy, controlling = keep(Mock()), keep(Mock(ELSEWHERE))
    own = [f"server_address=udp://{controlling.where}", "server_psi=sip:cf@mcx.example", "bind=127.0.0.4"]
    own += ['password={ env = "SECRET" }', "username=partner-7"]
    stage = keep(
        Stage(f"udp://{mock.where}", f"network.proxy=udp://{proxy.where}", *(f"partner.{it}" for it in own))
    )
    affiliating = stage.start(stage.add_partner().presence.affiliate({GROUP}))
    challenge = 'WWW-Authenticate: Digest realm="r", nonce="1"'
    controlling.answer(first := controlling.take("PUBLISH sip:cf@mcx.example"), 401, challenge)
    controlling.answer(second := controlling.take("PUBLISH"), 401, challenge)
    assert first.sender[0] == "127.0.0.4" and 'username="partner-7"' in second["Authorization"]
    with pytest.raises(Unreached, match=r"partner\.username or partner\.password"):
        affiliating.result()


def test_a_partner_passes_the_users_proxy_by(keep, mock):
    stage = keep(Stage(f"udp://{mock.where}", f"network.proxy=udp://{keep(Mock()).where}"))
    stage.start(stage.add_partner().presence.affiliate({GROUP}))
    assert mock.take("PUBLISH")["Route"] == ""


@pytest.mark.parametrize("name", ["run", "doctor"])
def test_a_busy_port_is_exit_code_2(mock, tmp_path, name):
    profile = write_profile(tmp_path, f"udp://{mock.where}")
    run = command(
        name, profile, "--set", f"users.client3.port={mock.port}", out=tmp_path if name == "run" else None
    )
    assert run.code == 2 and f"cannot listen on 127.0.0.1:{mock.port}" in run.output and not mock.drain()
