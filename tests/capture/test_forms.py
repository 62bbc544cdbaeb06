"""Whatever form a member's traffic takes, its fault is found, or the capture does not pass."""

import bz2
import contextlib
import gzip
import io
import itertools
import lzma
import random
import ssl
import struct
import tarfile
import zipfile
from collections import Counter

import pytest
from scapy.layers.dot11 import Dot11, RadioTap
from scapy.layers.inet import GRE, IP, UDP
from scapy.layers.l2 import LLC, SNAP, Dot1AH
from scapy.layers.l2tp import L2TP
from scapy.layers.sctp import SCTP, SCTPChunkData
from scapy.layers.vxlan import VXLAN

from mcptt_conformance.capture.tshark import Keys
from mcptt_conformance.errors import InputError
from mcptt_conformance.trace.packet import Address
from tests.capture.checking import (
    FAILS,
    LAST_MEMBER,
    as_ip,
    assert_left_open,
    assert_verdict,
    cancel_during_talk,
    capture_of,
    exchange,
    of_last_member,
)
from tests.capture.traffic import ethernet, pcap, tcp, udp
from tests.judge.traffic import SERVER
from tests.support import EMERGENCY

MIRROR = IP(src="198.51.100.1", dst="198.51.100.2")
NOISE = random.Random(1).randbytes(400)


def inner(packet):
    return bytes(ethernet() / as_ip(packet))


def on_port(port):
    return MIRROR / UDP(sport=50_000, dport=port)


def typed(ethertype, data):
    frame = ethernet()
    frame.type = ethertype
    return frame / data


def hep3(packet):
    hosts = [bytes(map(int, each.host.split("."))) for each in packet[2:4]]
    values = {2: b"\x11", 3: hosts[0], 4: hosts[1], 7: packet.source.port.to_bytes(2), 15: packet.payload}
    values[8] = packet.destination.port.to_bytes(2)
    chunks = b"".join(struct.pack("!HHH", 0, kind, len(value) + 6) + value for kind, value in values.items())
    return b"HEP3" + (len(chunks) + 6).to_bytes(2) + chunks


def hep2(packet):
    hosts = bytes(int(part) for each in packet[2:4] for part in each.host.split("."))
    ports = struct.pack("!HH", packet.source.port, packet.destination.port)
    return bytes([2, 16, 2, 17]) + ports + hosts + bytes(12) + packet.payload


TUNNELS = {
    "GRE with a key": lambda it: MIRROR / GRE(key_present=1, chksum_present=1) / as_ip(it),
    "Ethernet in GRE": lambda it: MIRROR / GRE(proto=0x6558) / inner(it),
    "ERSPAN III": lambda it: (
        MIRROR / GRE(proto=0x22EB, seqnum_present=1) / (b"\x20" + bytes(10) + b"\x01" + bytes(8) + inner(it))
    ),
    "VXLAN on another port": lambda it: on_port(9999) / VXLAN(flags=8, vni=7) / inner(it),
    "Geneve with an option": lambda it: on_port(6081) / (b"\x02\0\x65\x58" + bytes(12) + inner(it)),
    "TZSP with a tag": lambda it: on_port(37008) / (b"\x01\0\0\x01\x29\x02\0\0\0\x01" + inner(it)),
    "two MPLS labels": lambda it: typed(0x8847, b"\0\x01\0\x40\0\x02\x01\x40" + bytes(as_ip(it))),
    "an MPLS pseudowire": lambda it: typed(0x8847, b"\0\x02\x01\x40" + bytes(4) + inner(it)),
    "PPPoE": lambda it: typed(0x8864, b"\x11\0\0\x01\0\0\0\x21" + bytes(as_ip(it))),
    "VN-Tag": lambda it: typed(0x8926, bytes(4) + b"\x08\0" + bytes(as_ip(it))),
    "HEP 3": lambda it: on_port(9060) / hep3(it),
    "HEP 2": lambda it: on_port(9060) / hep2(it),
}
FOR_TSHARK = {
    "L2TP": lambda it: on_port(1701) / L2TP(b"\0\x02\0\x01\0\x01") / (b"\xff\x03\0\x21" + bytes(as_ip(it))),
    "MAC in MAC": lambda it: ethernet() / Dot1AH() / inner(it),
}
UNKNOWN = {
    "EtherType 0x88b5": lambda it: typed(0x88B5, b"\x07" * 9 + it.payload),
    "IP protocol 253": lambda it: IP(src=MIRROR.src, dst=MIRROR.dst, proto=253) / it.payload,
    "UDP on port 7777": lambda it: on_port(7777) / (b"\x80\x01" + bytes(20) + it.payload),
    "UDP on port 5060": lambda it: udp(b"\x17\xfe\xfd" + NOISE, it.source, it.destination),
    "SigComp": lambda it: udp(b"\xf8" + NOISE[:60], it.source, it.destination),
    "EtherType 0x88e5": lambda it: typed(0x88E5, NOISE),
    "TCP on port 5060": lambda it: tcp(NOISE, 0, source=it.source, destination=it.destination),
}


@pytest.mark.parametrize("name", TUNNELS)
def test_a_fault_in_a_tunnel_is_found(checked, no_tshark, name):
    for kind in FAILS:
        assert_verdict(checked(capture_of(exchange(kind), TUNNELS[name])), kind)
    assert checked(capture_of(cancel_during_talk(), TUNNELS[name])).requirements("fail") >= {
        f"{EMERGENCY}/note-6"
    }


@pytest.mark.parametrize("name", FOR_TSHARK)
def test_floor_control_and_speech_come_through_tshark(checked, with_tshark, name):
    run = checked(capture_of(cancel_during_talk(), FOR_TSHARK[name]))
    assert f"{EMERGENCY}/note-6" in run.requirements("fail")


def test_and_from_a_foreign_link(checked, with_tshark):
    packets = cancel_during_talk()
    frames = [RadioTap() / Dot11(type=2) / LLC() / SNAP() / as_ip(each) for each in packets]
    run = checked(pcap(frames, link=127, times=[each.time for each in packets]))
    (finding,) = [each for each in run.findings("fail") if each["requirement"].endswith("note-6")][:1]
    assert any(packets[frame - 1].payload.startswith(b"\x80") for frame in finding["frames"])


@pytest.mark.parametrize("name", [*UNKNOWN, *FOR_TSHARK])
def test_a_layer_that_is_not_read_closes_the_gate(checked, no_tshark, name):
    for kind in FAILS:
        run = checked(capture_of(exchange(kind), (UNKNOWN | FOR_TSHARK)[name]))
        assert_left_open(run, name if name in UNKNOWN else "install tshark")


def with_other_traffic(*others):
    packets = exchange()
    frames = [ethernet() / each for each in (*map(as_ip, packets), *others)]
    return pcap(
        frames, times=[*(each.time for each in packets), *(0.5 + n * 0.4 for n in range(len(others)))]
    )


def tls_record(source, destination):
    return tcp(b"\x17\x03\x03\x01\x90" + NOISE, 0, source=source, destination=destination)


def test_traffic_that_is_not_the_parties_signalling_leaves_it_open(checked):
    stranger, web = Address("203.0.113.5", 5228), Address(SERVER.host, 443)
    browser = Address(LAST_MEMBER.host, 40_000)
    radio_network = IP(src=SERVER.host, dst=stranger.host) / SCTP() / SCTPChunkData(proto_id=60, data=NOISE)
    others = [
        tls_record(browser, web),
        tls_record(web, browser),
        tls_record(browser, stranger),
        radio_network,
    ]
    assert_verdict(
        checked(with_other_traffic(*others, udp(NOISE, stranger, Address("203.0.113.6", 4000)))), "good"
    )
    unasked = checked(with_other_traffic(tls_record(web, browser), tls_record(web, browser)))
    assert_left_open(unasked, "TLS")


def test_encrypted_floor_control_leaves_note_6_open_and_hides_no_sip(checked):
    srtcp = b"\x81\xcc\0\x04" + NOISE[:30]
    for kind, code in (("good", 3), ("skipped", 1)):
        packets = exchange(kind)
        packets.append(packets[20]._replace(source=Address(SERVER.host, 30_002), payload=srtcp))
        run = checked(capture_of(packets))
        assert run.code == code and any(
            "floor control" in each["seen"] for each in run.findings("inconclusive")
        )


def in_streams(packets, encode, only=of_last_member):
    """`encode` gives the pieces of a packet as (source, destination, bytes)."""
    sent, frames, times = Counter(), [], []
    for packet in packets:
        for source, destination, data in encode(packet) if only(packet) else [(None, None, None)]:
            segment = data and tcp(
                data, sent[source], ack=sent[destination], source=source, destination=destination
            )
            frames.append(ethernet() / (segment or as_ip(packet)))
            times.append(packet.time)
            sent[source] += len(data or b"")
    return frames, times


@pytest.mark.parametrize(
    "header", [b"PROXY UNKNOWN\r\n", b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c" + NOISE[:12]], ids=["v1", "v2"]
)
def test_a_proxy_header_is_passed_over(checked, header):
    first = itertools.chain([header], itertools.repeat(b""))
    frames, times = in_streams(exchange(), lambda it: [(it.source, it.destination, next(first) + it.payload)])
    assert_verdict(checked(pcap(frames, times=times)), "good")


def test_hep_over_tcp_is_framed_at_any_split(checked):
    ends, split = (Address(MIRROR.src, 50_000), Address(MIRROR.dst, 9060)), random.Random(2)

    def pieces(packet):
        data, at = hep3(packet), split.randrange(1, 100)
        return [(*ends, data[:at]), (*ends, data[at:])]

    frames, times = in_streams(exchange("wrong"), pieces)
    assert_verdict(checked(pcap(frames, times=times)), "wrong")


def over_tls(kind, keys, folder, port):
    contexts = {False: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), True: ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)}
    contexts[False].check_hostname, contexts[False].verify_mode = False, ssl.CERT_NONE
    contexts[False].keylog_filename = folder / "keys.log"
    contexts[True].load_cert_chain(keys / "core.pem", keys / "core.key")
    pipes = {side: ssl.MemoryBIO() for side in contexts}
    taken = {side: ssl.MemoryBIO() for side in contexts}
    ends = {side: context.wrap_bio(taken[side], pipes[side], side) for side, context in contexts.items()}
    places = {True: Address(SERVER.host, port), False: Address(LAST_MEMBER.host, 40_000)}

    def flushed(side):
        taken[not side].write(data := pipes[side].read())
        return [(places[side], places[not side], data)] if data else []

    handshake = []
    for side in (False, True, False, True):
        with contextlib.suppress(ssl.SSLWantReadError):
            ends[side].do_handshake()
        handshake += flushed(side)

    def encode(packet):
        ends[packet.source == SERVER].write(packet.payload)
        pieces, handshake[:] = handshake + flushed(packet.source == SERVER), []
        return pieces

    return in_streams(exchange(kind), encode)


@pytest.mark.parametrize("port", [5061, 15_061])
def test_tls_opens_with_its_key_log(checked, with_tshark, keys, tmp_path, port):
    frames, times = over_tls("wrong", keys, tmp_path, port)
    keys = Keys(tls=tmp_path / "keys.log")
    assert_verdict(checked(pcap(frames, times=times), keys=keys), "wrong")
    lost = len(frames) - 9
    holed = pcap(frames[:lost] + frames[lost + 1 :], times=times[:lost] + times[lost + 1 :])
    assert_left_open(checked(holed, keys=keys), "segments are missing")
    keys.tls.write_text("")
    assert_left_open(checked(pcap(frames, times=times), keys=keys), "no key opens it")


def test_keys_that_cannot_be_used_are_an_error(checked, with_tshark, tmp_path, monkeypatch):
    (tmp_path / "esp").write_text("a-secret-key\n")
    with pytest.raises(InputError, match="line 1 is not as in") as error:
        checked(capture_of(exchange()), keys=Keys(esp=tmp_path / "esp"))
    assert "a-secret-key" not in str(error.value)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="need tshark"):
        checked(capture_of(exchange()), keys=Keys(tls=tmp_path / "esp"))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        zipped,
        tarred,
        lambda it: lzma.compress(tarred(it)),
        lambda it: zipped({"in.tbz": bz2.compress(tarred(it))}),
    ],
    ids=["zip", "tar", "tar.xz", "nested"],
)
def test_every_capture_of_an_archive_is_read(checked, tmp_path, pack):
    packets = exchange("wrong")
    halves = capture_of(packets[:20]), gzip.compress(capture_of(packets[20:]))
    members = {
        "../first": halves[0],
        "b/second.pcap.gz": halves[1],
        "README": b"notes",
        "._first.pcap": b"\0\5",
    }
    run = checked(pack(members))
    assert_verdict(run, "wrong")
    assert (
        "README in" in " ".join(run.document["capture"]["notes"]) and not (tmp_path.parent / "first").exists()
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"README": b"notes"}), "holds no capture"),
        (zipped({"a.pcap": b"damaged"}), "a.pcap in .* is no capture"),
        (zipped({"a.pcap": capture_of(exchange())})[:-40], "cannot be unpacked"),
        (gzip.compress(tarred({"a.pcap": capture_of(exchange())}))[:-200], "truncated"),
        (b'{"json": "which tshark opens too"}', "is no capture"),
    ],
    ids=["empty", "member", "cut zip", "cut tar", "json"],
)
def test_an_unusable_archive_is_an_error(checked, content, cause):
    with pytest.raises(InputError, match=cause):
        checked(content)


def test_a_file_that_is_damaged_after_a_right_cancel_does_not_pass(checked):
    content = capture_of(exchange())
    assert_left_open(checked(content + b"\xff" * 16 + content[24:]), "cannot be read past")


def test_damaged_tunnels_are_all_counted(read, no_tshark):
    generator, frames = random.Random(3), []
    for wrap in TUNNELS.values():
        whole = capture_of(exchange()[:1], wrap, lambda packet: True)[40:]
        for _ in range(300):
            frame = bytearray(whole[: generator.choice([len(whole), generator.randrange(14, 130)])])
            frame[generator.randrange(12, min(len(frame), 100))] = generator.randrange(256)
            frames.append(frame)
    assert read(pcap(frames)).reader.frames == len(frames)
