"""The strict references must be able to object."""

import pytest

from mcptt_conformance.mcptt import sdp
from mcptt_conformance.mcptt.speech import Format, Speaker
from mcptt_conformance.reference.pedantry import is_right_speech, objection_to
from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Address

HERE = Address("127.0.0.1", 4000)
HEAD = (
    "Via: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@x>;tag=1\r\nTo: <sip:b@x>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n"
    "Max-Forwards: 70\r\nContact: <sip:a@x>\r\nAllow: BYE\r\nSupported: timer\r\nSession-Expires: 90\r\n"
    "Recv-Info: x\r\nContent-Type: application/sdp\r\n\r\n"
) + sdp.offer(HERE, HERE, 1).encode(HERE.host, 1, 1).decode()


def objection(in_request=("", ""), in_response=("", "")):
    request = parse(f"INVITE sip:b@x SIP/2.0\r\n{HEAD}".replace(*in_request).encode())
    response = parse(f"SIP/2.0 200 OK\r\n{HEAD}".replace(*in_response).encode())
    return objection_to(request, None) or objection_to(response, request)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, ""),
        ({"in_request": ("Max-Forwards", "X")}, "no Max-Forwards header"),
        ({"in_request": ("z9hG4bK", "")}, "no branch of RFC 3261, or no From tag"),
        ({"in_request": ("b=AS", "b=X")}, "no b=AS: for the audio stream"),
        ({"in_response": ("Contact", "X")}, "no Contact header"),
        ({"in_response": ("AVP 99", "AVP 98")}, "a format that was not offered"),
        ({"in_response": ("m=application", "a=application")}, "other streams than the offer"),
        ({"in_response": ("priority=5", "priority=6")}, "a higher mc_priority than was offered"),
        ({"in_request": ("i=speech", "a=sendonly")}, "a direction that does not answer the offer's"),
        ({"in_request": ("i=speech", "a=fmtp:99 octet-align=1")}, "another octet-align than was offered"),
        ({"in_request": ("i=speech", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5")}, "SRTP with no key"),
    ],
)
def test_objections(change, cause):
    found = objection(**change)
    assert found.endswith(cause) and bool(found) == bool(cause)


@pytest.mark.parametrize(
    ("sent", "ssrc", "is_right"),
    [
        (Format(104, True, 2), 7, True),
        (Format(104, True, 2), 8, False),
        (Format(110, True, 2), 7, False),
        (Format(104, False, 2), 7, False),
        (Format(104, True, 0), 7, False),
    ],
)
def test_speech(sent, ssrc, is_right):
    agreed = ("rtpmap:110 EVS/16000", "rtpmap:104 AMR-WB/16000", "fmtp:104 octet-align=1;mode-set=2")
    assert is_right_speech(Speaker(1).packet(sent, ssrc), agreed, 7) is is_right
