"""A user has several URIs, a request several Call-IDs, and a body several encodings."""

import base64
import gzip
import quopri
import random
import re
import zlib

import pytest

from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Address
from tests.capture.checking import (
    FAILS,
    assert_left_open,
    assert_verdict,
    capture_of,
    exchange,
    of_last_member,
    rewritten,
)
from tests.judge.traffic import PROXY, SERVER, Traffic

USER = re.compile(r"<sip:([a-z])@x\.example>")


def number(match):
    return f"<tel:+1-555-0{ord(match[1])}>"


def as_sip(match):
    return f"<sip:+15550{ord(match[1])}@other.example;user=phone>"


def renamed(message, name):
    for header in ("from", "to"):
        message.put(header, USER.sub(name, message.get(header)))
    message.uri = USER.sub(name, f"<{message.uri}>")[1:-1]


def associated(message, packet):
    if message.cseq[1] != "REGISTER":
        renamed(message, as_sip)
    elif message.status:
        message.put("p-associated-uri", USER.sub(number, USER.search(message.get("to"))[0]))


def temporary(message, packet):
    if message.cseq[1] == "REGISTER":
        message.put("p-associated-uri", USER.search(message.get("to"))[0])
        renamed(message, lambda match: f"<sip:00101{ord(match[1])}@ims.mnc001.mcc001.3gppnetwork.org>")


def anonymous(header):
    def change(message, packet):
        sender = USER.search(message.get("from"))
        if sender and message.method == "REGISTER":
            message.put("contact", f"<sip:{packet.source}>")
        elif sender:
            message.add([(header, sender[0])] if header else [])
            message.put("from", USER.sub("<sip:anonymous@anonymous.invalid>", message.get("from")))

    return change


def called_by_number(message, packet):
    if message.cseq[1] not in ("REGISTER", "PUBLISH") and USER.search(message.get("to")):
        renamed(message, number)


NAMINGS = {
    "associated": associated,
    "temporary": temporary,
    "asserted": anonymous("p-asserted-identity"),
    "preferred": anonymous("p-preferred-identity"),
    "by the contact alone": anonymous(""),
    "called by an unlisted number": called_by_number,
}


@pytest.mark.parametrize("name", NAMINGS)
def test_one_user_under_several_uris(checked, name):
    for kind in FAILS:
        assert_verdict(checked(capture_of(rewritten(exchange(kind), NAMINGS[name]))), kind)
    refusing = Traffic().sign_on().emergency().cancel(told="b")
    refusing.to_member("c", status=415, emergency=False)
    run = checked(capture_of(rewritten(refusing.hang_up().packets, NAMINGS[name])))
    assert run.requirements("fail", "client") and not run.requirements("fail", "server")


def through_b2bua(packets, outer, seed):
    """On the users' side it has the address `outer`, and its own Call-IDs, tags, branches and CSeq numbers."""
    shift, hops = random.Random(seed).randrange(1, 1000), []
    for packet in packets:
        message = parse(packet.payload)
        message.put("call-id", f"{message.call_id[::-1]}@b2bua")
        message.put("cseq", f"{message.cseq[0] + shift} {message.cseq[1]}")
        message.put("via", f"{message.get('via')}x")
        for header in ("from", "to"):
            message.put(header, message.get(header).replace("tag=", f"tag={shift}"))
        if packet.source == SERVER:
            sides = (
                packet._replace(destination=PROXY),
                packet._replace(source=outer, payload=message.encode()),
            )
        else:
            sides = (
                packet._replace(destination=outer, payload=message.encode()),
                packet._replace(source=PROXY),
            )
        hops += [sides[0], sides[1]._replace(time=packet.time + 0.002)]
    return hops


@pytest.mark.parametrize("outer", [PROXY, Address(PROXY.host, 5080), Address("127.0.2.1", 5060)], ids=str)
def test_both_legs_of_a_b2bua_are_one_request(checked, outer):
    for seed, kind in enumerate(FAILS):
        run = checked(capture_of(through_b2bua(exchange(kind), outer, seed)))
        assert_verdict(run, kind)
        assert run.document["capture"]["cancels"] == 1
    twice = Traffic().sign_on().emergency().cancel(told="bcc").hang_up()
    assert checked(capture_of(through_b2bua(twice.packets, outer, 0))).code == 1


def encoded(header, coding, encode):
    def change(message, packet):
        if message.body and of_last_member(packet):
            message.put(header, coding)
            message.body = encode(message.body)

    return change


@pytest.mark.parametrize(
    ("header", "coding", "encode"),
    [
        ("e", "GZIP", gzip.compress),
        ("content-encoding", "deflate", zlib.compress),
        ("content-encoding", "deflate", lambda data: zlib.compress(data, wbits=-15)),
        ("content-encoding", "deflate, gzip", lambda data: gzip.compress(zlib.compress(data))),
        ("content-transfer-encoding", "base64", base64.encodebytes),
        ("content-transfer-encoding", "quoted-printable", quopri.encodestring),
    ],
)
def test_an_encoded_body_is_read(checked, header, coding, encode):
    for kind in FAILS:
        assert_verdict(checked(capture_of(rewritten(exchange(kind), encoded(header, coding, encode)))), kind)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (encoded("content-encoding", "br", bytes), "'br'"),
        (encoded("content-encoding", "gzip", lambda data: gzip.compress(data)[:-20]), "not the gzip"),
        (encoded("content-encoding", "gzip", lambda data: gzip.compress(data + bytes(10**7))), "the limit"),
        (encoded("content-type", "application/pkcs7-mime", lambda data: data[::-1]), "encrypted"),
        (encoded("subject", "x", lambda data: data.replace(b'"Normal"', b'"Encrypted"')), "encrypted XML"),
    ],
)
def test_a_body_that_cannot_be_opened_is_there_and_unread(checked, change, cause):
    traffic = Traffic().sign_on().emergency()
    traffic.exchange("c", True, "BYE")
    traffic.cancel(told="b")
    start = len(traffic.packets)
    traffic.to_member("c", "MESSAGE", emergency=False)
    packets = traffic.hang_up().packets
    assert_left_open(checked(capture_of(packets[:start] + rewritten(packets[start:], change))), cause)
