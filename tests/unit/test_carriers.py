"""The readers of MCPC, MCMC, MCNC, announcements, REFER lists, HTTP/2 and N5."""

import contextlib
import json

import pytest
from h2 import config, connection
from hypothesis import given
from hypothesis import strategies as st

from mcptt_conformance.mcptt import control, http2, mbms, n5, referral
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address
from tests.unit.test_sip import damaged

SUBCHANNEL = Address("239.10.0.2", 40002)
VECTORS = {
    "90cc000b 00000001 4d435043 01080373 69703a73 40780000 03077369 703a6740 78000000 05077369 703a6140 78000000": (
        control.Connect("sip:s@x", "sip:g@x", "sip:a@x")
    ),
    "91cc0005 00000001 4d435043 01080373 69703a73 40780000": control.Disconnect("sip:s@x"),
    "82cc0003 00000001 4d435043 06020000": control.Acknowledge(),
    "80cc000a 00000001 4d434d43 02077369 703a6740 78000000 01060000 0199f907 000a1000 00009c42 ef0a0002": (
        control.MapGroup("sip:g@x", bytes.fromhex("00000199f907"), SUBCHANNEL, SUBCHANNEL)
    ),
    "80cc000a 00000001 4d434e43 00020000 01077369 703a6140 78000000 05077369 703a6740 78000000 02010100": (
        control.GroupNotify("sip:g@x", State.EMERGENCY, "sip:a@x")
    ),
    "80cc0006 00000001 4d434e43 05077369 703a6740 78000000 02010100": control.GroupNotify("sip:g@x"),
}
uris = st.from_regex(r"sip:[a-z0-9]{1,12}@[a-z]{1,8}", fullmatch=True)
documents = st.recursive(
    st.none() | st.integers(0, 9) | st.sampled_from(["PRIO_1", "permit out 17 from 10.0.0.1 4 to ::1 6", ""]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["ascReqData", "resPrio", "medComponents", "medSubComps", "fDescs", "1"]), inner
        )
    ),
    max_leaves=8,
)


@pytest.mark.parametrize(("octets", "message"), VECTORS.items())
def test_known_octets_are_read_and_written(octets, message):
    (read,) = control.read(bytes.fromhex(octets))
    assert (type(read), read) == (type(message), message) and message.encode(1) == bytes.fromhex(octets)


@given(uris, st.ip_addresses(), st.integers(1, 65535), st.integers(1, 65535))
def test_a_subchannel_survives_a_round_trip(group, host, speech, floor):
    mapped = control.MapGroup(group, b"abc", Address(str(host), speech), Address(str(host), floor))
    assert control.read(mapped.encode(7)) == [mapped]


@given(st.sampled_from(list(VECTORS)).flatmap(lambda octets: damaged(bytes.fromhex(octets))))
def test_a_damaged_packet_always_has_a_summary(data):
    assert all(control.summary(each) for each in control.read(data))


@pytest.mark.parametrize("octets", VECTORS)
def test_a_cut_packet_is_damaged_and_not_another_message(octets):
    assert [type(each) for each in control.read(bytes.fromhex(octets)[:-4])] == [control.Damaged]


@pytest.mark.parametrize("subchannel", [SUBCHANNEL, Address("ff15::1", 5000)])
def test_an_announcement_names_its_subchannel(subchannel):
    assert mbms.read(mbms.announcement("000001", subchannel, "10.0.0.1", 3)) == ("000001", subchannel, "")


@given(st.data(), st.integers(0, 1))
def test_a_damaged_announcement_has_a_multicast_subchannel_or_a_problem(data, which):
    parts = mbms.announcement("000001", SUBCHANNEL, "10.0.0.1", 3)
    parts[which] = parts[which]._replace(content=data.draw(damaged(parts[which].content)))
    read = mbms.read(parts)
    assert read.problem or mbms.is_multicast(read.subchannel.host)


@given(uris, st.binary(min_size=1, max_size=80))
def test_a_refer_carries_any_body(group, content):
    entry = referral.entry_for(group, [("accept-contact", '*;a="b&c"')], [Part("a/b", content)])
    assert referral.call_in([referral.resource_list([entry])]) == (group, [Part("a/b", content)])


@given(damaged(referral.resource_list([referral.entry_for("sip:g@x", [], [Part("a/b", b"c")])]).content))
def test_a_damaged_list_is_read_or_refused(content):
    with contextlib.suppress(SipError):
        call = referral.call_in([Part(referral.LIST_TYPE, content)])
        assert call is None or "?" not in call[0]


@given(documents, documents)
def test_any_json_is_a_context_or_is_refused(first, second):
    with contextlib.suppress(ValueError):
        context, patch = (
            n5.read_context(json.dumps({"ascReqData": each}).encode()) for each in (first, second)
        )
        result = n5.patched(context, patch)
        assert n5.patched(result, patch) == result
        assert all(isinstance(each, str) for each in n5.priorities_of(result))
        assert n5.flows_of(result) <= {Address("10.0.0.1", 4), Address("::1", 6)}


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b'{"ascReqData": {"resPrio": 16}}',
        b"\xff",
        b"[" * 50_000,
        b'{"ascReqData":' + b'{"a":' * 40 + b"1" + b"}" * 41,
    ],
    ids=len,
)
def test_what_is_no_context_is_refused_with_the_reason(body):
    with pytest.raises(ValueError, match="its body"):
        n5.read_context(body)


def client_stream(bodies):
    link = connection.H2Connection(config.H2Configuration())
    link.initiate_connection()
    for body in bodies:
        stream = link.get_next_available_stream_id()
        link.send_headers(
            stream, [(":method", "POST"), (":scheme", "http"), (":authority", "x"), (":path", n5.SESSIONS)]
        )
        link.send_data(stream, body, end_stream=True, pad_length=len(body) % 3)
    return link.data_to_send()


def requests_in(pieces):
    framer, direction = http2.Http2Framer(), http2.Direction()
    frames = [frame for piece in pieces for frame in framer.feed(piece) if frame != http2.PREFACE]
    return [each for each in map(direction.add, frames) if each and each.is_complete]


@given(st.lists(st.binary(max_size=50), min_size=1, max_size=3), st.data())
def test_any_split_of_an_http2_stream_gives_its_requests(bodies, data):
    stream = client_stream(bodies)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=8)))
    read = requests_in(stream[start:end] for start, end in zip([0, *cuts], [*cuts, len(stream)], strict=True))
    assert [(each.headers[":path"], each.body) for each in read] == [(n5.SESSIONS, body) for body in bodies]


@given(damaged(client_stream([b"{}", b"[]"])))
def test_a_damaged_http2_stream_is_read_or_refused(stream):
    with contextlib.suppress(ValueError):
        assert len(requests_in([stream])) <= 3
