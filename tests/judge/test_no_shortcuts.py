"""How a message is spelt, and how a capture is read, changes no finding."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.mcptt import floor, flows, sdp
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.mcptt.speech import Format, Speaker
from mcptt_conformance.sip.message import parse
from mcptt_conformance.sip.multipart import Part, write_parts
from mcptt_conformance.trace.packet import Address
from tests.capture.checking import capture_of, check_files, exchange
from tests.judge.traffic import SERVER, Traffic, judge, outcomes, uri

SPEECH, CONTROL = (Address(Traffic().address("c").host, port) for port in (20_000, 20_002))


def with_invalid_body(packet, **changes):
    message = parse(packet.payload)
    for name, value in changes.items():
        setattr(message, name, value)
    write_parts(message, [flows.info_part(Info(request_uri=uri("a")))])
    return packet._replace(payload=message.encode().replace(b"mcpttURI", b"mcpttXXX"))


@pytest.mark.parametrize(
    ("start", "method", "changes", "shift", "role"),
    [
        (b"SIP/2.0 200", b"PUBLISH", {"reason": "OK"}, 0, "server"),
        (b"SIP/2.0 200", b"PUBLISH", {"reason": "Ok"}, 0, "server"),
        (b"SIP/2.0 200", b"BYE", {"reason": "OK"}, 0, "server"),
        (b"SIP/2.0 200", b"INVITE", {"status": 183}, -0.001, "server"),
        (b"SIP/2.0 200", b"PUBLISH", {"status": 202}, 0.001, "server"),
        (b"ACK", b"ACK", {}, 0, "client"),
    ],
)
def test_an_invalid_body_fails_in_any_message(start, method, changes, shift, role):
    packets = exchange()
    old = next(each for each in packets if each.payload.startswith(start) and method + b"\r" in each.payload)
    new = with_invalid_body(old, **changes)._replace(time=old.time + shift)
    kept = [each for each in packets if shift or each is not old]
    assert outcomes(judge(packets), "F.1", role) == {"pass"}
    assert "fail" in outcomes(judge([*kept, new]), "F.1", role)


@pytest.mark.parametrize("name", ["bad-body-in-200-OK", "bad-body-in-200-other-phrase"])
def test_the_reason_phrase_changes_no_verdict(shared, tmp_path, name):
    run = check_files([shared / f"captures/verdicts/{name}.pcap"], tmp_path)
    assert run.code == 1 and run.requirements("fail") == {"24.379/F.1"}


def second_emergency(traffic):
    offer = sdp.offer(SPEECH, CONTROL, 7).encode(SPEECH.host, 1, 1)
    info = Info(request_uri=traffic.group, emergency=True, alert=False)
    traffic.exchange("c", True, "INVITE", info, parts=[Part(sdp.MEDIA_TYPE, offer)])


def grant(traffic):
    traffic.emit(Address(SERVER.host, 30_002), CONTROL, floor.FloorMessage(floor.Kind.GRANTED, 1).encode())


def talk(traffic, packets):
    for count in range(packets):
        traffic.emit(SPEECH, Address(SERVER.host, 30_000), Speaker(count).packet(Format(99), 7))


def starts_before_the_grant(traffic):
    talk(traffic, 1)
    grant(traffic)
    talk(traffic, 2)


def pauses_for_just_under_a_second(traffic):
    grant(traffic)
    talk(traffic, 9)
    traffic.time += 0.94


@pytest.mark.parametrize("talks", [starts_before_the_grant, pauses_for_just_under_a_second])
def test_the_speech_that_the_reader_leaves_out_decides_nothing(tmp_path, talks):
    traffic = Traffic().sign_on().emergency()
    second_emergency(traffic)
    talks(traffic)
    packets = traffic.cancel().hang_up().packets
    (tmp_path / "talk.pcap").write_bytes(capture_of(packets))
    read = packets_of(tmp_path / "talk.pcap")
    assert outcomes(judge(read), "note-6") == outcomes(judge(packets), "note-6") == {"fail"}


@settings(max_examples=60)
@given(st.lists(st.sampled_from([0.02, 0.1, 0.3, 0.39, 0.41, 0.6, 0.7, 0.9, 1.1]), min_size=1, max_size=8))
def test_no_rhythm_of_speech_changes_a_finding(tmp_path_factory, pauses):
    traffic, file = Traffic().sign_on().emergency(), tmp_path_factory.mktemp("talk") / "talk.pcap"
    second_emergency(traffic)
    grant(traffic)
    for pause in pauses:
        talk(traffic, 1)
        traffic.time += pause
    talk(traffic.cancel(), 1)
    packets = traffic.hang_up().packets
    file.write_bytes(capture_of(packets))
    assert outcomes(judge(packets_of(file)), "note-6") == outcomes(judge(packets), "note-6")


def test_a_floor_that_a_compressed_answer_grants_is_granted():
    traffic = Traffic().sign_on().emergency()
    second_emergency(traffic)
    answer = parse(traffic.packets[-2].payload)
    body = sdp.offer(Address(SERVER.host, 30_000), Address(SERVER.host, 30_002), 8).encode(SERVER.host, 1, 1)
    answer.body = gzip.compress(body.replace(b"a=fmtp:MCPTT ", b"a=fmtp:MCPTT mc_granted;"))
    answer.add([("content-type", sdp.MEDIA_TYPE), ("content-encoding", "gzip")])
    traffic.packets[-2] = traffic.packets[-2]._replace(payload=answer.encode())
    talk(traffic, 5)
    assert outcomes(judge(traffic.cancel().hang_up().packets), "note-6") == {"fail"}
