import gzip
import io
import struct
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcptt_conformance.capture.errors import CaptureError
from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.reader import CaptureReader
from mcptt_conformance.trace.packet import ONE_FILE_ENDS
from tests.capture.traffic import START, Reading, ethernet, on_ethernet, pcap, run, sip, udp

MESSAGES = [sip(number) for number in range(3)]
FRAMES = [bytes(ethernet() / udp(message)) for message in MESSAGES]


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link, options=b"", order="<"):
    return block(1, struct.pack(order + "HHI", link, 0, 0) + options, order)


def enhanced(index, ticks, frame, order="<"):
    header = struct.pack(order + "5I", index, ticks >> 32, ticks % 2**32, len(frame), len(frame))
    return block(6, header + frame, order)


PCAP = pcap(FRAMES)
PCAPNG = section() + interface(1) + b"".join(enhanced(0, START * 10**6, frame) for frame in FRAMES)


class Pipe(io.BytesIO):
    def seek(self, *_):
        raise OSError("a pipe cannot seek")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("ticks", [10**6, 10**9])
def test_pcap_in_each_byte_order_and_resolution(read, order, ticks):
    reading = read(pcap(FRAMES, times=[0, 0.25, 1.5], order=order, ticks=ticks))
    assert reading.payloads == MESSAGES
    assert [packet.time - START for packet in reading.packets] == [0, 0.25, 1.5]
    assert (reading.reader.frames, reading.reader.last_time, reading.notes) == (3, START + 1.5, "")


def test_pcapng_as_editcap_writes_it(program, read, tmp_path):
    (tmp_path / "in").write_bytes(pcap(FRAMES, ticks=10**9))
    run(program("editcap"), "-F", "pcapng", tmp_path / "in", tmp_path / "out")
    assert Reading(tmp_path / "out").packets == read(PCAP).packets


def test_pcapng_sections_interfaces_clocks_and_blocks(read):
    binary_clock = struct.pack(">HHB3xHHq", 9, 1, 0x80 | 10, 14, 8, START)
    reading = read(
        section()
        + interface(1)
        + interface(101, struct.pack("<HHB3x", 9, 1, 9))
        + enhanced(1, START * 10**9 + 250_000_000, bytes(udp(sip(1))))
        + block(5, bytes(12))
        + block(0xBAD, bytes(8))
        + block(3, struct.pack("<I", len(FRAMES[2])) + FRAMES[2])
        + section(">")
        + interface(101, binary_clock, ">")
        + enhanced(0, 1536, bytes(udp(sip(3))), ">")
    )
    assert [(packet.frame, packet.time - START, packet.payload) for packet in reading.packets] == [
        (1, 0.25, sip(1)),
        (3, 0.25, sip(2)),
        (4, 1.5, sip(3)),
    ]


@pytest.mark.parametrize("content", [PCAP, PCAPNG], ids=["pcap", "pcapng"])
class TestBothFormats:
    @pytest.mark.parametrize("pack", [bytes, gzip.compress])
    def test_standard_input(self, monkeypatch, content, pack):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(pack(content))))
        assert Reading("-").payloads == MESSAGES

    def test_gzip_in_several_members(self, read, content):
        assert read(gzip.compress(content[:99]) + gzip.compress(content[99:])).payloads == MESSAGES

    def test_a_truncated_file_is_read_as_far_as_it_goes(self, read, content):
        for cut in (content[:-50], gzip.compress(content, compresslevel=0)[:-50]):
            reading = read(cut)
            assert reading.payloads == MESSAGES[:2]
            assert "truncated after frame 2" in reading.notes

    @pytest.mark.parametrize("tail", [b"\xff" * 64, bytes(64)])
    def test_a_damaged_end_is_named(self, read, content, tail):
        reading = read(content + tail)
        assert reading.payloads == MESSAGES
        assert "damaged after frame 3" in reading.notes

    @pytest.mark.usefixtures("no_tshark")
    @given(changes=st.lists(st.tuples(st.integers(0, 800), st.binary(max_size=4)), max_size=6))
    def test_damage_gives_packets_or_a_capture_error(self, read, content, changes):
        damaged = bytearray(content)
        for offset, data in changes:
            damaged[offset : offset + len(data)] = data
        try:
            reading = read(damaged)
        except CaptureError as error:
            assert "capture0" in str(error)
        else:
            assert len(reading.payloads) <= reading.reader.frames


def test_several_files_are_numbered_as_mergecap_numbers_them(program, tmp_path):
    paths = [tmp_path / "a", tmp_path / "b"]
    paths[0].write_bytes(on_ethernet([udp(sip(1)), udp(b"noise"), udp(sip(2))], times=[0, 2, 5]))
    paths[1].write_bytes(pcap([udp(sip(3)), udp(sip(4)), udp(sip(5))], link=101, times=[1, 5, 9]))
    run(program("mergecap"), "-w", tmp_path / "merged", *paths)
    reading = Reading(*paths)
    assert reading.frames == [1, 2, 4, 5, 6]
    assert [each for each in reading.packets if not each.gap] == Reading(tmp_path / "merged").packets
    assert "mergecap" in reading.notes


@pytest.mark.parametrize(
    ("times", "marked"), [([1, 9], [5, 9]), ([6, 9], [])], ids=["overlapping", "in a row"]
)
def test_the_end_of_a_file_is_marked_where_another_view_goes_on(tmp_path, times, marked):
    paths = [tmp_path / "a", tmp_path / "b"]
    paths[0].write_bytes(on_ethernet([udp(sip(1)), udp(sip(2))], times=[0, 5]))
    paths[1].write_bytes(on_ethernet([udp(sip(3)), udp(sip(4))], times=times))
    packets = Reading(*paths).packets
    assert [each.time - packets[0].time for each in packets if each.gap == ONE_FILE_ENDS] == marked


def test_one_truncated_file_among_several_leaves_a_gap(read):
    reading = read(PCAP[:-50], pcap(FRAMES, times=[5, 6, 7]))
    assert [gap.frame for gap in reading.gaps] == [2]
    assert "capture0 is truncated after its frame 2" in reading.notes


def test_frames_stored_out_of_order_come_in_time_order(read):
    assert read(pcap(FRAMES, times=[1, 0.25, 9])).frames == [2, 1, 3]


def test_a_long_file_streams_and_shows_progress(tmp_path):
    path, calls = tmp_path / "long", []
    size = path.write_bytes(pcap(FRAMES * 5000))
    inputs = Inputs()
    inputs.open([str(path)])
    packets = iter(CaptureReader(inputs, calls.append))
    next(packets)
    assert sum(calls) < size / 2
    assert sum(1 for _ in packets) == 14_999 and sum(calls) == size
    inputs.close()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"some text that is long enough for a header", "neither pcap nor pcapng"),
        (PCAP[:10], "file header"),
        (b"\x1f\x8b not gzip at all", "cannot be unpacked"),
        (pcap(FRAMES, link=105), r"link type 105 \(IEEE802_11\)"),
        (section() + interface(9999) + enhanced(0, 0, b"x"), "link type 9999"),
    ],
    ids=["empty", "text", "header", "gzip", "pcap link", "pcapng link"],
)
def test_an_unusable_file_is_named_with_the_cause(read, content, cause):
    with pytest.raises(CaptureError, match=f"capture0.*{cause}"):
        read(content)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "Is a directory")])
def test_an_unreadable_path_is_named_with_the_cause(tmp_path, name, cause):
    with pytest.raises(CaptureError, match=f"{tmp_path.name}.*{cause}"):
        Reading(tmp_path / name)
