import pytest

from mcptt_conformance.sip.message import looks_like_sip
from tests.capture.traffic import Reading, tshark_fields

SIP_MESSAGES = {
    "open5gs-volte.pcapng": 41,
    "sngrep-ipv6frag.pcap": 32,
    "sngrep-ipip.pcap": 4,
    "pkts-fragmented_tcp_sip.pcap": 6,
    "pkts-fragmented_udp_sip.pcap": 5,
    "pkts-sipp_sll.pcap": 30,
    "pkts-cancel.pcap": 7,
    "pcpp-sip_non_default_port.pcap": 2,
}


@pytest.mark.parametrize("name", SIP_MESSAGES)
def test_counts(shared, program, name):
    if name == "open5gs-volte.pcapng":
        program("tshark")  # Four of its frames stay unread without it.
    reader = Reading(shared / "captures/public" / name).reader
    lacks_fragments = name == "pkts-fragmented_udp_sip.pcap"
    assert (reader.timeline.sip_messages, reader.timeline.undecoded) == (
        SIP_MESSAGES[name],
        int(lacks_fragments),
    )


@pytest.mark.parametrize("name", list(SIP_MESSAGES)[:4])
def test_frame_numbers_and_times_are_those_of_tshark(shared, program, name):
    path = shared / "captures/public" / name
    rows = tshark_fields(program("tshark"), path, ["frame.number", "frame.time_epoch"], "-Ysip")
    messages = [packet for packet in Reading(path).packets if looks_like_sip(packet.payload)]
    assert [packet.frame for packet in messages] == [int(number) for number, _ in rows]
    assert [packet.time for packet in messages] == pytest.approx(
        [float(time) for _, time in rows], abs=1e-6, rel=0
    )
