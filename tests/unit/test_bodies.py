import dataclasses
import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcptt_conformance.judge.checks.bodies import body_checks
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.summaries import Bodies
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.mcptt import diameter, documents, floor, flows, info, sdp
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.mcptt.xml import MAX_DEPTH
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Address, Packet
from tests.unit.test_sip import damaged

HERE = Address("127.0.0.1", 5060)
uris = st.just("") | st.from_regex(r"sip:[a-z&<'\"]{1,8}@x\.example", fullmatch=True)
flags = st.none() | st.booleans()
infos = st.builds(
    Info,
    **dict.fromkeys(("request_uri", "calling_user", "calling_group", "originated_by", "client_id"), uris),
    **dict.fromkeys(("emergency", "alert", "imminent_peril", "alert_received", "emergency_received"), flags),
    **dict.fromkeys(("access_token", "session_type", "called_party"), st.just("")),
    **dict.fromkeys(("encrypted", "unreadable", "defects"), st.just(())),
)
addresses = st.builds(Address, st.sampled_from(["127.0.0.1", "::1"]), st.integers(1, 65535))
PLAIN = info.write(Info(request_uri="sip:g@x.example", emergency=False))


def findings_for(body, release):
    message = Message("MESSAGE", headers={"content-type": [info.MEDIA_TYPE]}, body=body)
    seen = Seen(Packet(1, 0, HERE, HERE, "udp", b""), message, flows.read_body(message))
    bodies = Bodies(seen.packet)
    bodies.add(seen, release)
    return body_checks.run(CaptureJudge(Config()).trace, bodies)


@pytest.fixture(scope="module")
def labelled(shared):
    bodies = [json.loads(line) for line in (shared / "bodies.jsonl").read_text().splitlines()]
    assert len(bodies) == 40
    return bodies


def test_every_labelled_body_is_read_as_labelled(labelled):
    def reading(body):
        read = info.read(body["xml"].encode())
        return "encrypted" if read.encrypted else "unreadable" if read.unreadable else read.emergency

    assert {body["name"]: reading(body) for body in labelled} == {
        body["name"]: body["emergency_ind"] for body in labelled
    }


@pytest.mark.parametrize(("release", "schema"), [(16, "17"), (17, "17"), (18, "18"), (19, "20")])
def test_a_body_fails_exactly_when_the_schema_rejects_it_or_it_is_unreadable(labelled, release, schema):
    for body in labelled:
        failures = [each for each in findings_for(body["xml"].encode(), release) if each.outcome == "fail"]
        assert bool(failures) == (
            not body["schema_valid"][schema] or body["emergency_ind"] == "unreadable"
        ), body["name"]
        for failure in failures:
            element = failure.seen[1 : failure.seen.index(">")]
            assert failure.requirement == "24.379/F.1" and f"<{element}" in body["xml"]


@given(infos, st.sampled_from([None, "m"]))
def test_mcptt_info_survives_a_round_trip_with_no_defect(sent, prefix):
    assert info.read(info.write(sent, prefix=prefix)) == sent


@given(st.binary(max_size=200) | damaged(PLAIN))
def test_any_bytes_can_be_read_as_xml(data):
    read = info.read(data)
    assert not read.unreadable or read.defects
    listed = documents.read_affiliations(data)
    assert listed is None or not listed.groups


def test_no_dtd_entity_or_network_is_used(tmp_path):
    (tmp_path / "secret").write_text("false")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        for target in ((tmp_path / "secret").as_uri(), f"http://127.0.0.1:{listener.getsockname()[1]}/"):
            doctype = f'<!DOCTYPE mcpttinfo SYSTEM "{target}" [<!ENTITY x SYSTEM "{target}">]>'.encode()
            read = info.read(doctype + PLAIN.partition(b"\n")[2].replace(b"false", b"&x;"))
            assert read.emergency is None and "a DTD" in str(read.defects[0])
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("depth", [MAX_DEPTH + 1, 5000])
def test_deep_xml_is_unread_and_names_the_limit(depth):
    read = info.read(b"<a>" * depth + b"</a>" * depth)
    assert f"deeper than {MAX_DEPTH}" in read.unread and not read.defects


@given(st.lists(st.from_regex(r"(sip|tel):[a-z%0-9@.&<-]{0,6}", fullmatch=True), min_size=3, max_size=3))
def test_a_body_reads_the_same_by_its_shape_as_by_itself(uris):
    body = info.write(
        info.Info(request_uri="sip:0", calling_user="sip:1", emergency=False, client_id="sip:2")
    )
    for place, uri in enumerate(uris):
        body = body.replace(b">sip:%d<" % place, f">{uri}<".encode())
    padded = body + b" " * 4000
    assert dataclasses.replace(info.read(body), defects=()) == dataclasses.replace(
        info.read(padded), defects=()
    )


@given(addresses, st.integers(1, 65535))
def test_sdp_survives_a_round_trip(audio, floor_port):
    offer = sdp.offer(audio, audio._replace(port=floor_port), 1)
    assert sdp.read(offer.encode(audio.host, 1, 1)) == offer


def test_the_answer_takes_the_first_codec_offered_and_declines_other_streams():
    offered = sdp.read(
        b"v=0\nc=IN IP4 127.0.0.1\nm=audio 4000 RTP/AVP 101 8 0\na=rtpmap:101 telephone-event/8000\n"
        b"a=rtpmap:8 PCMA/8000\nm=video 4002 RTP/AVP 96\nm=application 4004 UDP MCPTT\n"
    )
    answer = sdp.answer(offered, HERE, HERE._replace(port=5062), 1)
    assert (answer.audio.formats, answer.audio.attributes) == (("8",), ("rtpmap:8 PCMA/8000",))
    assert [stream.address.port for stream in answer.streams] == [5060, 0, 5062]


@given(st.binary(max_size=200) | damaged(sdp.offer(HERE, HERE, 1).encode(HERE.host, 1, 1)))
def test_any_bytes_can_be_read_as_sdp_and_answered(data):
    offered = sdp.read(data)
    assert len(sdp.read(sdp.answer(offered, HERE, HERE, 1).encode(HERE.host, 1, 1)).streams) == len(
        offered.streams
    )


floor_messages = st.builds(
    floor.FloorMessage,
    st.integers(0, 15),
    st.integers(0, 2**32 - 1),
    st.lists(st.tuples(st.integers(0, 191), st.binary(max_size=40)), max_size=4).map(tuple),
    st.booleans(),
)


@given(st.lists(floor_messages, max_size=3))
def test_floor_messages_survive_a_round_trip_in_one_datagram(sent):
    assert floor.read(b"".join(message.encode() for message in sent)) == sent


@given(st.binary(max_size=80) | damaged(floor.FloorMessage(1, 2, ((4, b"sip:a"),)).encode()))
def test_any_bytes_can_be_read_as_floor_control(data):
    assert all(0 <= message.kind < 16 for message in floor.read(data))


AAR = diameter.DiameterMessage(265, True, 16777236, 1, 2, [diameter.Avp(458, (7).to_bytes(4), 13019, False)])


@given(damaged(AAR.encode()))
def test_diameter_survives_a_round_trip_and_any_damage(data):
    assert diameter.parse(AAR.encode()) == AAR and AAR.priority == 7
    assert not diameter.looks_like_diameter(data) or diameter.parse(data).summary


def test_an_ipv6_address_in_sdp_is_read_as_its_packets_spell_it():
    offer = b"c=IN IP6 2001:DB8:0:0::0001\r\nm=audio 4000 RTP/AVP 99\r\n"
    assert sdp.read(offer).audio.address == ("2001:db8::1", 4000)
