"""One cancel, right or wrong, as frames that a test can wrap; and `check` on them, in this process."""

import gc
from functools import cache
from unittest import mock

from scapy.layers.l2 import Ether

from mcptt_conformance.capture.tshark import Keys
from mcptt_conformance.cli.check import check
from mcptt_conformance.mcptt import floor, flows, sdp
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.mcptt.speech import Format, Speaker
from mcptt_conformance.sip.message import parse
from mcptt_conformance.sip.multipart import Part
from mcptt_conformance.trace.packet import Address
from tests.capture.traffic import ethernet, pcap, udp
from tests.judge.traffic import PSI, SERVER, Traffic, uri
from tests.support import EMERGENCY, Outcome

FAILS = {"good": set(), "wrong": {"23.379/10.6.2.2.2/mcptt-id"}, "skipped": {f"{EMERGENCY}/step-6"}}
LAST_MEMBER = Traffic().address("c")


def exchange(kind="good"):
    """Any fault is in what the last member is told."""
    return list(_exchange(kind))


@cache
def _exchange(kind):
    traffic = Traffic().sign_on().emergency()
    traffic.time += 0.3
    traffic.cancel(told="bc" if kind == "good" else "b")
    if kind == "wrong":
        named = Info(
            request_uri=uri("c"), calling_user=uri("b"), calling_group=traffic.group, emergency=False
        )
        traffic.exchange("c", False, "INVITE", named, headers=flows.asserted_by(PSI))
    return traffic.hang_up().packets


def cancel_during_talk():
    """The server accepts it, against NOTE 6."""
    traffic = Traffic().sign_on().emergency()
    speech, control = (Address(LAST_MEMBER.host, port) for port in (20_000, 20_002))
    offer = Part(sdp.MEDIA_TYPE, sdp.offer(speech, control, 7).encode(speech.host, 1, 1))
    traffic.exchange(
        "c", True, "INVITE", Info(request_uri=traffic.group, emergency=True, alert=False), parts=[offer]
    )
    traffic.emit(Address(SERVER.host, 30_002), control, floor.FloorMessage(floor.Kind.GRANTED, 1).encode())
    for count in range(30):
        traffic.emit(speech, Address(SERVER.host, 30_000), Speaker(count).packet(Format(99), 7))
    return traffic.cancel().hang_up().packets


def of_last_member(packet):
    return LAST_MEMBER.host in (packet.source.host, packet.destination.host)


def as_ip(packet):
    return udp(packet.payload, packet.source, packet.destination)


def _frame(wrapped):
    return bytes(wrapped if isinstance(wrapped, Ether) else ethernet() / wrapped)


@cache
def _plain_frame(payload, source, destination):
    """scapy takes longer to build a frame than `check` to judge it, and most tests have the same frames."""
    return _frame(udp(payload, source, destination))


def capture_of(packets, wrap=None, only=of_last_member):
    """`wrap` gives an IP packet or a whole frame."""
    packets = sorted(packets, key=lambda each: each.time)
    frames = [
        _frame(wrap(each))
        if wrap and only(each)
        else _plain_frame(each.payload, each.source, each.destination)
        for each in packets
    ]
    return pcap(frames, times=[each.time + 10_000 for each in packets])


def rewritten(packets, change):
    """`change` alters each parsed message, and may use its packet."""
    messages = [parse(each.payload) for each in packets]
    for message, packet in zip(messages, packets, strict=True):
        change(message, packet)
    return [
        packet._replace(payload=message.encode()) for message, packet in zip(messages, packets, strict=True)
    ]


def check_files(paths, out, keys=Keys(), limits=()):  # noqa: B008
    # `check` tunes the collector for a process that is about to end.
    with mock.patch.object(gc, "set_threshold"):
        return Outcome(check([str(each) for each in paths], None, [], out, False, keys, limits), "", out)


def assert_verdict(run, kind):
    troubles = [each["message"] for each in run.findings("inconclusive") + run.findings("fail")]
    assert run.code == (kind != "good") and FAILS[kind] <= run.requirements("fail"), (kind, troubles)
    assert all("sip:c@" in each["message"] for each in run.findings("fail")), (kind, troubles)


def assert_left_open(run, *words):
    assert run.code == 3, run.findings("fail")
    assert any(
        each["frames"] and all(word in each["seen"] for word in words)
        for each in run.findings("inconclusive")
    )
