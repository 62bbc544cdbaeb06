"""The suite's SDP answers, floor control and RTP (RFC 3264, RFC 4867, TS 24.380)."""

import struct

import pytest

from mcptt_conformance.mcptt import floor
from mcptt_conformance.peers.unreached import Unreached
from tests.interop.mock import sdp
from tests.interop.stage import GROUP, HostStage

EVS_FIRST = "RTP/AVP 110 104\r\na=rtpmap:110 EVS/16000\r\na=rtpmap:104 AMR-WB/16000"


def floor_packet(subtype, fields=b""):
    return struct.pack("!BBHI4s", 0x80 | subtype, 204, 2 + len(fields) // 4, 9, b"MCPT") + fields


def invited(stage, mock, **description):
    mock.request("INVITE", stage.port, 1, body=sdp(mock.host, mock.port, **description))
    accepted = mock.take("SIP/2.0 200")
    mock.request("ACK", stage.port, 1)
    return accepted


@pytest.mark.parametrize(
    ("parameters", "payload"),
    [
        ("", b"\xf0\x40" + bytes(16)),
        ("octet-align=1", b"\xf0\x04" + bytes(17)),
        ("mode-set=2,8; octet-align=1", b"\xf0\x14" + bytes(32)),
        ("mode-set=8", b"\xf4\x40" + bytes(59)),
    ],
)
def test_a_talker_sends_what_was_agreed_and_granted(mock, facing, parameters, payload):
    stage = facing()
    answer = invited(
        stage, mock, audio=f"{EVS_FIRST}\r\na=fmtp:104 {parameters}", floor="mc_priority=0;mc_floor_ssrc=77"
    )
    assert "RTP/AVP 104\r\n" in answer.body and "mc_priority=0;" in answer.body
    stage.start(stage.member.start_talking(GROUP, in_emergency=False))
    request = mock.take("\x80\xcc")
    assert request.text[4:8] == "\0\0\0M" and request.text[12:15] == "\0\x02\0"
    mock.udp.sendto(floor_packet(1, b"\x0e\x06SSRC\0\0"), request.sender)
    first, second = (mock.take(start).text.encode("latin-1") for start in ("\x80\xe8", "\x80\x68"))
    assert first[8:] == second[8:] == b"SSRC" + payload and first[2:8] != bytes(6)


@pytest.mark.parametrize(
    ("audio", "answered"),
    [
        (f"{EVS_FIRST}\r\na=sendonly", "a=recvonly"),
        (f"{EVS_FIRST}\r\na=inactive", "a=inactive"),
        (EVS_FIRST.replace("AVP", "SAVP"), "m=audio 0 "),
        ("RTP/AVP 110\r\na=rtpmap:110 EVS/16000", "RTP/AVP 110"),
    ],
)
def test_no_speech_goes_where_the_offer_takes_none_of_ours(mock, facing, audio, answered):
    stage = facing()
    assert answered in invited(stage, mock, audio=audio).body
    talking = stage.start(stage.member.start_talking(GROUP, in_emergency=False))
    mock.udp.sendto(floor_packet(1), mock.take("\x80\xcc").sender)
    with pytest.raises(Unreached, match="no AMR-WB stream on which to talk"):
        talking.result()


def test_as_floor_server(keep, mock):
    assert ";mc_implicit_request" in invited(keep(HostStage()), mock, floor="mc_implicit_request").body
    granted = mock.take("\x81\xcc")
    mock.udp.sendto(floor_packet(0x14), granted.sender)
    assert mock.take("\x8a\xcc").text[12:16] == "\x0a\x02\0\x02"
    assert mock.take("\x85\xcc").text[12:16] == "\x08\x02\0\x01"


def test_a_field_from_192_on_has_a_longer_length():
    (message,) = floor.read(floor_packet(1, b"\xc0\0\x01x" + b"\x0d\x02\x10\0"))
    assert message.fields[0] == (192, b"x") and message.indicator == 0x1000
