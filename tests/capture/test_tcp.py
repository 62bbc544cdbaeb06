from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcptt_conformance.capture import tcp as tcp_module
from mcptt_conformance.trace.packet import Address
from tests.capture.traffic import CLIENT, DIAMETER, SERVER, START, on_ethernet, pcap, sip, tcp

ONE, TWO, THREE = sip(1), sip(2), sip(3)
SIZE = len(ONE)
SYN = tcp(b"", -1, "S")
TLS_RECORD = b"\x17\x03\x03\x00\x20" + bytes(32)


def answer(payload, sequence=0, ack=0, flags="A"):
    return tcp(payload, sequence, flags, ack, source=SERVER, destination=CLIENT)


def outline(reading):
    return [(packet.frame, packet.gap.partition(";")[0] or packet.payload) for packet in reading.packets]


@settings(max_examples=60)
@given(
    messages=st.sampled_from([[ONE, sip(2, b"SIP/2.0 200 OK\r\n\r\n"), THREE], [DIAMETER] * 3]),
    first=st.sampled_from([0, 2**31 - 50, 2**32 - 50]),
    has_syn=st.booleans(),
    data=st.data(),
)
def test_any_split_overlap_and_order_gives_the_same_messages(read, messages, first, has_syn, data):
    stream = b"".join(messages)
    offsets = st.integers(0, len(stream))
    cuts = sorted({0, len(stream), *data.draw(st.lists(offsets, max_size=6))})
    spans = [*pairwise(cuts), *map(sorted, data.draw(st.lists(st.tuples(offsets, offsets), max_size=2)))]
    segments = [tcp(stream[start:end], first + start) for start, end in spans]
    segments += [tcp(b"", first - 1, "S")] * has_syn
    reading = read(pcap(data.draw(st.permutations(segments)), 101))
    assert (reading.payloads, reading.gaps) == (messages, [])


def test_joined_split_and_repeated_segments_and_keep_alives(read):
    stream = ONE + b"\r\n\r\n" + TWO + THREE
    start, rest = tcp(stream[:-9], 0), tcp(stream[-9:], len(stream) - 9)
    probe = tcp(b"\0", len(stream) - 1)
    reading = read(on_ethernet([SYN, SYN, start, start, rest, rest, probe]))
    assert outline(reading) == [(3, ONE), (3, TWO), (5, THREE)]
    assert reading.reader.timeline.sip_messages == 3
    assert {packet.transport for packet in reading.packets} == {"tcp"}


def test_diameter_is_not_counted_as_sip(read):
    reading = read(on_ethernet([tcp(DIAMETER, 0)]))
    assert (reading.payloads, reading.reader.timeline.sip_messages) == ([DIAMETER], 0)


@pytest.mark.parametrize("message", [ONE, DIAMETER], ids=["sip", "diameter"])
class TestLosses:
    def test_a_start_in_mid_message(self, read, message):
        reading = read(on_ethernet([tcp(message[2:], 2), tcp(message, len(message))]))
        assert outline(reading) == [(1, "only part of a message on TCP was captured"), (2, message)]

    def test_an_end_in_mid_message(self, read, message):
        reading = read(on_ethernet([SYN, tcp(message + message[:-3], 0)]))
        assert outline(reading) == [(2, message), (2, "only part of a message on TCP was captured")]

    def test_a_hole_is_one_gap(self, read, message):
        size = len(message)
        segments = [SYN, tcp(message + message[:9], 0), tcp(message[20:] + message, size + 20)]
        assert outline(read(on_ethernet(segments))) == [
            (2, message),
            (3, "TCP segments are missing"),
            (3, message),
        ]

    def test_a_lost_last_segment_shows_in_the_acknowledgement(self, read, message):
        reading = read(on_ethernet([SYN, tcp(message, 0), answer(b"", ack=2 * len(message))]))
        assert outline(reading) == [(2, message), (3, "TCP segments are missing")]


def test_a_hole_keeps_the_order_and_times_of_what_follows(read):
    segments = [SYN, tcp(ONE, 0), tcp(TWO, 2 * SIZE), answer(ONE), tcp(THREE, 3 * SIZE)]
    reading = read(on_ethernet(segments, times=[0, 0, 1, 2, 60]))
    assert [(packet.time - START, bool(packet.gap)) for packet in reading.packets] == [
        (0, False), (1, True), (1, False), (2, False), (60, False),
    ]  # fmt: skip


def test_a_lost_first_answer_on_an_old_connection_is_a_gap(read):
    segments = [tcp(ONE, 0), answer(b"", 0, SIZE), answer(TWO, SIZE, SIZE)]
    assert outline(read(on_ethernet(segments))) == [(1, ONE), (3, "TCP segments are missing"), (3, TWO)]


def test_probes_early_acknowledgements_and_closing_are_no_gaps(read):
    segments = [tcp(b"", -1, "A"), answer(b"", ack=SIZE), tcp(ONE, 0), answer(b"", ack=SIZE + 1, flags="FA")]
    assert outline(read(on_ethernet(segments, times=[0, 10, 10.5, 20]))) == [(3, ONE)]


def test_a_start_that_proves_late_to_be_sip_keeps_the_time_order(read):
    other = tcp(ONE, 0, source=Address(CLIENT.host, 40009))
    reading = read(on_ethernet([tcp(b"</a>", 0), other, tcp(b"", 4), tcp(TWO, 4)], times=[0, 5, 10, 20]))
    assert [(packet.frame, packet.time - START) for packet in reading.packets] == [(2, 5), (1, 5), (4, 20)]


@pytest.mark.parametrize("opening", [[tcp(b"", 99, "S"), tcp(TWO, 100)], [tcp(TWO, 2**30)]])
def test_ports_are_reused(read, opening):
    reading = read(on_ethernet([SYN, tcp(ONE, 0), *opening]))
    assert (reading.payloads, reading.gaps) == ([ONE, TWO], [])


@pytest.mark.parametrize("length", [b"1", b"999999"])
def test_a_wrong_content_length_does_not_hide_later_messages(read, length):
    wrong = sip(1, b"<a>b</a>").replace(b"Length: 8", b"Length: " + length)
    reading = read(on_ethernet([SYN, tcp(wrong + TWO + THREE, 0)]))
    assert (reading.payloads[-2:], len(reading.gaps)) == ([TWO, THREE], 1)


def test_the_snap_length_costs_only_the_message_that_it_cuts(read):
    long = sip(body=bytes(900))
    reading = read(on_ethernet([tcp(long, 0), tcp(TWO, len(long))], snap=400))
    assert outline(reading) == [(1, "a frame is cut by the capture's snap length"), (2, TWO)]


def test_tls_gives_a_gap_each_second_for_both_directions(read):
    segments = [send(TLS_RECORD, 37 * index) for index in range(5) for send in (tcp, answer)]
    reading = read(on_ethernet(segments, times=[index / 4 for index in range(10)]))
    assert [packet.frame for packet in reading.packets if "TLS" in packet.gap] == [1, 5, 9]
    assert "TLS" in reading.notes


def test_sip_inside_another_protocol_is_a_gap(read):
    (gap,) = read(on_ethernet([tcp(b"CONNECT core:5060 HTTP/1.1\r\n\r\n" + ONE, 0)])).packets
    assert "TCP on port 40001" in gap.gap


def test_sip_over_websocket_is_a_gap(read, no_tshark):
    upgrade = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n"
    assert outline(read(on_ethernet([tcp(upgrade, 0)]))) == [(1, "SIP over WebSocket is not read")]


@pytest.mark.parametrize("start", [b"POST /log HTTP/1.1\r\n\r\ntext", b"\x01\0\0\x40" + bytes(60)])
def test_other_protocols_give_nothing_even_with_holes(read, start):
    reading = read(on_ethernet([SYN, tcp(start, 0), tcp(b"more", 5000)]))
    assert (reading.packets, reading.reader.frames) == ([], 3)


@pytest.mark.parametrize(("limit", "value"), [("_MAX_STREAMS", 1), ("_MAX_HELD_BYTES", 150)])
def test_a_stream_dropped_to_bound_memory_is_a_gap(read, monkeypatch, limit, value):
    monkeypatch.setattr(tcp_module, limit, value)
    other = tcp(TWO, 0, source=Address(CLIENT.host, 40009))
    reading = read(on_ethernet([SYN, tcp(ONE[:100], 0), other, tcp(ONE[100:], 100)]))
    assert (reading.payloads, reading.gaps[0].frame) == ([TWO], 2)
