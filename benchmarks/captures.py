"""`check` against tshark, on captures made by repeating one real scenario over many groups."""

import heapq
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import COMMAND, REPEATS, Cost, measure, median, peer, run_suite, verdict
from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.mcptt.speech import Format, Speaker
from mcptt_conformance.report.files import read_results
from mcptt_conformance.trace.packet import Address, Packet

SCENARIO = "server-emergency-members"
GROUPS = 100
SECONDS_PER_MESSAGE = 0.5
"""For each group, so the capture has 200 SIP messages a second."""
_PCAP_HEADER_BYTES = 24
_ORIGIN = re.compile(rb"(?<=\no=- )[0-9]{5,}")
_TOKEN = re.compile(rb"(?:(?<=Call-ID: )|(?<=z9hG4bK)|(?<=tag=))[0-9a-f]{12}")


def _template(folder: Path) -> list[Packet]:
    run_suite(folder, "run", "--select", SCENARIO, "--set", "sut.capabilities=[]")
    return packets_of(folder / "captures" / f"{SCENARIO}.pcap")


def _group_traffic(template: list[Packet], group: int, rtp_per_message: int) -> Iterator[Packet]:
    """Each round has its own users, group, SDP sessions, Call-IDs, branches and tags, so no body comes again."""
    server, host, clock = (
        template[0].destination,
        f"127.1.{group}.1",
        1.8e9 + group * SECONDS_PER_MESSAGE / GROUPS,
    )
    talker, mixer, speaker = Address(host, 20_000), Address("127.0.0.1", 30_000 + 2 * group), Speaker(group)

    def moved(address: Address) -> Address:
        return address if address == server else Address(host, address.port)

    for round_number in itertools.count():
        mark, serial = b"%02x%04x" % (group, round_number), round_number * GROUPS + group
        for packet in template:
            payload = _TOKEN.sub(lambda token: mark + token[0][6:], packet.payload)  # noqa: B023
            payload = _ORIGIN.sub(lambda origin: b"%d" % (int(origin[0]) // 10**4 * 10**4 + serial), payload)  # noqa: B023
            # Of the same length, so that each Content-Length holds.
            payload = payload.replace(b"mcx.example", b"m%05x.test" % serial).replace(
                b"ims.example", b"i%05x.test" % serial
            )
            payload = payload.replace(b"mcptt@m%05x.test" % serial, b"mcptt@mcx.example")
            yield Packet(0, clock, moved(packet.source), moved(packet.destination), "udp", payload)
            for step in range(rtp_per_message):
                yield Packet(0, clock + step * 0.02, talker, mixer, "udp", speaker.packet(Format(99), group))
            clock += SECONDS_PER_MESSAGE


def _write(path: Path, template: list[Packet], count: int, rtp_per_message: int) -> None:
    groups = (_group_traffic(template, group, rtp_per_message) for group in range(GROUPS))
    packets = itertools.islice(heapq.merge(*groups, key=lambda packet: packet.time), count)
    with path.open("wb") as file:
        file.write(to_pcap([]))
        while batch := list(itertools.islice(packets, 10_000)):
            file.write(to_pcap(batch)[_PCAP_HEADER_BYTES:])


def _race(
    folder: Path, template: list[Packet], count: int, rtp_per_message: int, repeats: int = REPEATS
) -> tuple[Cost, str, float]:
    capture, ours, theirs = folder / "large.pcap", [], []
    _write(capture, template, count, rtp_per_message)
    for _ in range(repeats):
        ours.append(measure(*COMMAND, "check", capture, "--out", folder))
        theirs.append(
            measure(peer("tshark"), "-r", capture, "-n", "-Y", "sip", "-T", "fields", "-e", "sip.Call-ID")
        )
    results, check, tshark = read_results(folder), median(ours), median(theirs)
    assert results.capture and results.capture.frames == count and results.gate != "fail"
    judged = len(results.results) + results.capture.unlisted_passes
    report = (folder / "report.html").stat().st_size / 1e6
    text = (
        f"{count} packets, {results.capture.sip_messages} SIP, {judged} results: check {check.seconds:.2f} s, "
        f"{check.megabytes:.0f} MB, report {report:.1f} MB; tshark {tshark.seconds:.2f} s, {tshark.megabytes:.0f} MB"
    )
    return check, text, tshark.seconds / check.seconds


def signalling(folder: Path) -> Iterator[str]:
    _, text, ratio = _race(folder, _template(folder), 100_000, 0, repeats=9)
    yield text
    yield f"{ratio:.2f} times as fast as tshark; target 1.8: {verdict(ratio >= 1.8)}"


def media(folder: Path) -> Iterator[str]:
    template = _template(folder)
    small, _, _ = _race(folder, template, 100_000, 19)
    large, text, ratio = _race(folder, template, 1_000_000, 19)
    growth = large.seconds / small.seconds
    yield text
    yield f"{ratio:.2f} times as fast as tshark; target 10: {verdict(ratio >= 10)}"
    yield f"{large.megabytes:.0f} MB; target 300: {verdict(large.megabytes < 300)}"
    yield f"ten times the packets take {growth:.1f} times as long; target 11: {verdict(growth <= 11)}"
