"""The suite as a client's registrar and server, against a mock and against baresip."""

import json
import re
import socket
import sys
from types import SimpleNamespace

import pytest

from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from tests.installed import lacks
from tests.interop.programs import PASSWORD, has_started, running
from tests.interop.stage import GROUP, HostStage
from tests.support import command, free_port, write_profile

USER = "<sip:client1@ims.example>"


@pytest.fixture
def stopped_clock(monkeypatch):
    """So that a binding has all of its time left."""
    monkeypatch.setattr("mcptt_conformance.peers.bindings.time", SimpleNamespace(monotonic=lambda: 0))


def send(mock, stage, method, number, *headers, over=None):
    lines = [
        f"{method} sip:ims.example SIP/2.0",
        f"Via: SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK{number};rport",
    ]
    lines += [f"From: {USER};tag=1", f"To: {USER}", f"Call-ID: {number}", f"CSeq: 1 {method}", *headers]
    (over or mock.udp).sendto(
        "\r\n".join([*lines, "Content-Length: 0", "", ""]).encode(), (mock.host, stage.port)
    )
    return mock.take("SIP/2.0 ", skipping=True)


def test_each_contact_has_its_binding(stopped_clock, keep, mock):
    stage = keep(HostStage())
    send(mock, stage, "REGISTER", 1, "Contact: <sip:old@127.0.0.1:9>;expires=90")
    both = send(mock, stage, "REGISTER", 2, "Contact: <sip:new@127.0.0.1:9>;+g.3gpp.mcptt", "Expires: 600")
    assert both.all("Contact") == [
        "<sip:old@127.0.0.1:9>;expires=90",
        "<sip:new@127.0.0.1:9>;+g.3gpp.mcptt;expires=600",
    ]
    send(mock, stage, "REGISTER", 3, "Contact: <sip:new@127.0.0.1:9>;expires=0")
    assert stage.way_to_client() == (("udp", mock.host, mock.port), "sip:old@127.0.0.1:9")
    send(mock, stage, "REGISTER", 4, "Contact: *", "Expires: 0")
    assert stage.way_to_client() is None


def test_a_client_whose_connection_has_closed_is_dialled_at_its_contact(keep, mock):
    stage = keep(HostStage())
    stream = mock.dial(stage.port)
    send(mock, stage, "REGISTER", 1, f"Contact: <sip:a@{mock.where};transport=tcp>", over=stream)
    assert stage.way_to_client()[0].port == stream.getsockname()[1]
    stream.shutdown(socket.SHUT_WR)
    assert stream.recv(1) == b"" and stage.way_to_client()[0] == ("tcp", mock.host, mock.port)


def test_the_reg_event_lists_the_contact_for_the_time_that_was_granted(keep, mock):
    stage = keep(HostStage())
    send(mock, stage, "REGISTER", 1, f"Contact: <sip:a@{mock.where}>")
    assert (
        send(mock, stage, "SUBSCRIBE", 2, "Event: reg", "Expires: 600", f"Contact: <sip:a@{mock.where}>")[
            "Expires"
        ]
        == "600"
    )
    notify = mock.take("NOTIFY")
    assert (
        notify["Subscription-State"] == "active;expires=600"
        and f"<uri>sip:a@{mock.where}</uri>" in notify.body
    )


def test_an_unknown_entity_tag_gets_412(keep, mock):
    stage = keep(HostStage())
    tag = send(mock, stage, "PUBLISH", 1, "Event: poc-settings")["SIP-ETag"]
    statuses = [
        send(mock, stage, "PUBLISH", n, "Event: poc-settings", f"SIP-If-Match: {tag}").line[8:11]
        for n in (2, 3)
    ]
    assert statuses == ["200", "412"]


def test_a_client_that_requires_ipsec_is_named(mock, tmp_path):
    port = free_port()
    register = (
        f"REGISTER sip:x SIP/2.0\\r\\nv: SIP/2.0/UDP {mock.where};branch=z9hG4bK1\\r\\nf: {USER};tag=1\\r\\n"
    )
    register += f"To: {USER}\\r\\nCall-ID: 1\\r\\nCSeq: 1 REGISTER\\r\\nRequire: sec-agree\\r\\n\\r\\n"
    script = f"import socket; socket.socket(type=2).sendto(b'{register}', ('127.0.0.1', {port}))"
    extra = f"[network]\nport = {port}\n[client]\ncommand = {json.dumps([sys.executable, '-c', script])}\n"
    doctor = command("doctor", write_profile(tmp_path, "udp://127.0.0.1", "Client", extra))
    assert doctor.code == 3 and "Switch IPsec off" in doctor.output
    assert mock.take("SIP/2.0 420")["Unsupported"] == "sec-agree"


def test_baresip_registers_and_takes_a_call(keep, program, tmp_path, monkeypatch):
    monkeypatch.setenv("SIP_PASSWORD", PASSWORD)
    stage = keep(HostStage('users.client1.password={ env = "SIP_PASSWORD" }'))
    modules = "".join(f"module {each}.so\n" for each in ("amr", "aubridge"))
    (tmp_path / "config").write_text(
        f"sip_listen 127.0.0.1:{free_port()}\nnet_interface 127.0.0.1\ndns_server 127.0.0.1:{free_port()}\n"
        f"module_path /usr/lib/baresip/modules\n{modules}module_app account.so\nmodule_app menu.so\n"
        "audio_source aubridge,loop\naudio_player aubridge,loop\naudio_alert aubridge,alert\n"
    )
    (tmp_path / "accounts").write_text(
        f'{USER};auth_pass={PASSWORD};outbound="sip:127.0.0.1:{stage.port}";answermode=auto;regint=600\n'
    )
    phone = keep(running([program("baresip"), "-4", "-f", tmp_path], tmp_path / "baresip.log"))

    def missing_module():
        return re.search(r"module (\w+)\.so: ", (tmp_path / "baresip.log").read_text())

    has_started(phone, lambda: missing_module() or stage.way_to_client())
    if missing := missing_module():
        lacks(f"baresip cannot load its module {missing[1]}", "baresip-core")
    assert stage.way_to_client(), (tmp_path / "baresip.log").read_text()
    hop, contact = stage.way_to_client()
    # With SDP alone, as this version reads no multipart offer.
    call = stage.loop.call(Call, Agent(stage.host.endpoint, stage.profile.sut.psi, hop), GROUP, print)
    for exchange in (lambda: call.dial(contact, [], []), lambda: call.reinvite([], [])):
        assert stage.loop.run(exchange()).status == 200, (tmp_path / "baresip.log").read_text()
        assert call.media.speech_format
    stage.loop.run(call.hang_up())
    assert re.search(rb"(?s)^SIP/2\.0 200 .* BYE\r", stage.site.recorder.packets[-1].payload)
