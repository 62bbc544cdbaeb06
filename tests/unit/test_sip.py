import contextlib
from unittest import mock

import pytest
import sipmessage
from hypothesis import given, settings
from hypothesis import strategies as st

from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip import message as message_module
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.layouts import Layouts
from mcptt_conformance.sip.message import MAX_HEADERS, MAX_MESSAGE_BYTES, Message, parse
from mcptt_conformance.sip.multipart import MAX_NESTING, MAX_PARTS, Part, read_parts, write_parts
from mcptt_conformance.sip.stream import SipFramer

HEAD = (
    b"MESSAGE sip:b@x.example SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bK1\r\n"
    b"From: <sip:a@x.example>;tag=1\r\nTo: <sip:b@x.example>\r\nCall-ID: c\r\nCSeq: 7 MESSAGE\r\n"
)
LEARNED = Layouts(message_module._NAMES.__getitem__)
values = st.text(st.characters(codec="utf-8", exclude_categories=("Cc", "Z")), min_size=1, max_size=20)
parts = st.lists(
    st.builds(
        Part,
        st.sampled_from(["application/sdp", "text/plain"]),
        st.binary(min_size=1, max_size=60),
        st.sampled_from(["", "one@x.example"]),
    ),
    max_size=4,
)


@st.composite
def messages(draw):
    message = parse(HEAD + b"\r\n")
    message.add(
        draw(st.lists(st.tuples(st.sampled_from(["subject", "x-one", "supported"]), values), max_size=5))
    )
    message.body = draw(st.binary(max_size=200))
    return message


@st.composite
def damaged(draw, original):
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 6))] = draw(st.binary(max_size=6))
    return bytes(data)


def with_body(content_type, body):
    return parse(HEAD + b"Content-Type:" + content_type + b"\r\n\r\n" + body)


@given(messages(), st.booleans())
def test_a_message_survives_a_round_trip(message, compact):
    assert parse(message.encode(compact)) == message


def outcome_of(data, layouts):
    with mock.patch.object(message_module, "_LAYOUTS", layouts):
        try:
            return parse(data)
        except SipError as error:
            return str(error)


@given(st.integers(0, 450), st.sampled_from([b"", b" ", b"\t", b"\r", b"\n", b"\r\n", b"\r\n ", b":", b"x"]))
@settings(max_examples=1500)
def test_a_layout_that_has_been_learned_changes_nothing(place, stray):
    usual = HEAD + b"v: SIP/2.0/UDP h\r\nSubject: s\r\nContent-Length: 2\r\n\r\nok"
    data = usual[: place // 2] + stray + usual[place // 2 + place % 2 :]
    while LEARNED.headers_in(usual.partition(b"\n\r\n")[0].decode()) is None:
        outcome_of(usual, LEARNED)
    assert outcome_of(data, LEARNED) == outcome_of(data, Layouts(str))


@given(messages())
def test_another_parser_reads_what_we_write(message):
    theirs = sipmessage.Message.parse(message.encode())
    assert (theirs.method, theirs.call_id, theirs.cseq.sequence, theirs.body) == (
        "MESSAGE",
        "c",
        7,
        message.body,
    )


@given(st.lists(messages(), min_size=1, max_size=3), st.data())
def test_any_split_of_a_stream_gives_the_same_messages(sent, data):
    stream = b"\r\n\r\n".join(message.encode() for message in sent)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    framer, pieces = SipFramer(), zip([0, *cuts], [*cuts, len(stream)], strict=True)
    assert [parse(each) for start, end in pieces for each in framer.feed(stream[start:end])] == sent


@given(parts, st.booleans())
def test_parts_survive_a_round_trip(sent, always_multipart):
    message = Message()
    write_parts(message, sent, always_multipart)
    assert read_parts(message) == sent


MULTIPART = (
    HEAD + b"Content-Type: multipart/mixed;boundary=a\r\n\r\n--a\r\nContent-Type: a/b\r\n\r\nx\r\n--a--\r\n"
)


@given(st.binary(max_size=300) | damaged(MULTIPART))
def test_any_bytes_give_a_usable_message_or_a_sip_error(data):
    with contextlib.suppress(SipError):
        assert all(len(each) <= len(data) for each in SipFramer().feed(data))
    with contextlib.suppress(SipError):
        message = parse(data)
        assert isinstance(message.cseq[0], int) and isinstance(message.branch + message.from_tag, str)
        assert parse(message.encode()).body == message.body
        assert len(read_parts(message)) <= MAX_PARTS


@given(st.text(max_size=60))
def test_any_text_can_be_read_as_a_header_value(text):
    assert fields.identity(text) == fields.identity(text) and isinstance(fields.tag(text), str)
    assert all(item for item in fields.split_list(text))
    via, uri = fields.parse_via(text), fields.parse_uri(f"sip:{text}")
    assert all(each is None or each.host for each in (via, uri))


@pytest.mark.parametrize(
    ("content_type", "body", "content"),
    [
        (b' multipart/mixed; boundary="a"', b"--a\r\nContent-Type: a/b\r\n\r\nx\r\n--a--", b"x"),
        (b"multipart/mixed;boundary=a.", b"--a.\r\nContent-Type:a/b\r\n\r\nx\r\n--a.--\r\n", b"x"),
        (
            b"multipart/mixed;boundary=a",
            b"--a\r\nContent-Type: a/b\r\n\r\nx\r\n\r\n\0y\r\n--a--",
            b"x\r\n\r\n\0y",
        ),
        (
            b"multipart/mixed;boundary=a",
            b"--a\r\nContent-Type: a/b\r\nContent-Length:    1\r\n\r\nx\r\n--a--",
            b"x",
        ),
        (
            b"multipart/mixed;boundary=a",
            b"preamble\r\n--a \r\nc: A/B\r\n\r\nx\r\n--ab\r\n--a--",
            b"x\r\n--ab",
        ),
    ],
)
def test_multipart_forms_seen_in_the_field(content_type, body, content):
    assert read_parts(with_body(content_type, body)) == [Part("a/b", content)]


def test_each_limit_is_named_when_it_is_passed():
    nested, content_type = b"x", b"text/plain"
    for depth in range(MAX_NESTING + 1):
        nested = b"--n%d.\r\nContent-Type: %s\r\n\r\n%s\r\n--n%d.--" % (depth, content_type, nested, depth)
        content_type = b"multipart/mixed;boundary=n%d." % depth
    many = b"--a\r\n\r\nx\r\n" * (MAX_PARTS + 1) + b"--a--"
    with pytest.raises(SipError, match=f"deeper than {MAX_NESTING}"):
        read_parts(with_body(content_type, nested))
    with pytest.raises(SipError, match=f"more than {MAX_PARTS} MIME parts"):
        read_parts(with_body(b"multipart/mixed;boundary=a", many))
    with pytest.raises(SipError, match=f"more than {MAX_HEADERS} headers"):
        parse(HEAD + b"X: y\r\n" * MAX_HEADERS + b"\r\n")
    with pytest.raises(SipError, match=f"limit of {MAX_MESSAGE_BYTES}"):
        list(SipFramer().feed(HEAD + b"Content-Length: 99999999999\r\n\r\n"))


def test_a_line_break_cannot_smuggle_in_a_header():
    message = parse(HEAD + b"\r\n")
    message.put("subject", "x\r\nRoute: <sip:elsewhere>")
    with pytest.raises(ValueError, match="line break"):
        message.encode()


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ('"A, <b>" <sip:al%69ce@X.Example;user=phone>;tag=1', "sip:alice@x.example", True),
        ("tel:+1-555-0100;ext=1", "<tel:+15550100>", True),
        ("sip:Alice@x.example", "sip:alice@x.example", False),
    ],
)
def test_identities_compare_as_rfc_3261_says(one, other, same):
    assert (fields.identity(one) == fields.identity(other)) is same


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_digest_agrees_with_the_example_of_rfc_7616(monkeypatch, algorithm, response):
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    value = (
        f'Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", algorithm={algorithm}, '
        f'nonce="{nonce}", nc=00000001, cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth, '
        f'response="{response}"'
    )
    request = Message("GET", headers={"authorization": [value]})
    monkeypatch.setattr(digest, "new_token", lambda: nonce)
    assert digest.Gate(digest.Credentials("Mufasa", "Circle of Life"), "MD5").admits(request)
    assert not digest.Gate(digest.Credentials("Mufasa", "circle of life"), "MD5").admits(request)
