from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.trace.packet import Address, Packet
from tests.capture.traffic import CLIENT, DIAMETER, SERVER, START, sip, tshark_fields

CLIENT_6, SERVER_6 = Address("2001:db8::1", 40003), Address("2001:db8::2", 40004)
PACKETS = [
    Packet(number, START + number / 8, *fields)
    for number, fields in enumerate(
        [
            (CLIENT, SERVER, "udp", sip(1)),
            (CLIENT, SERVER, "tcp", sip(2, b"odd")),
            (SERVER, CLIENT, "tcp", sip(3)),
            (CLIENT, SERVER, "tcp", sip(4)),
            (CLIENT_6, SERVER_6, "udp", sip(5, b"odd")),
            (CLIENT_6, SERVER_6, "tls", sip(6)),
            (CLIENT, Address(SERVER.host, 3868), "tcp", DIAMETER),
            (CLIENT, SERVER_6, "udp", sip(8)),
            (Address("unresolved.example", 40005), SERVER, "udp", sip(9)),
        ],
        start=1,
    )
]


def test_tshark_dissects_every_frame_with_good_checksums(program, tmp_path):
    path = tmp_path / "written.pcap"
    path.write_bytes(to_pcap(PACKETS))
    fields = ["sip.Call-ID", "diameter.Session-Id", "_ws.malformed", "tcp.analysis.flags", "tcp.ack_raw"]
    fields += [f"{layer}.checksum.status" for layer in ("ip", "udp", "tcp")]
    checks = [f"-o{layer}.check_checksum:TRUE" for layer in ("ip", "udp", "tcp")]
    rows = tshark_fields(program("tshark"), path, fields, *checks)
    names = [f"call{number}" if number != 7 else "session1" for number in range(1, 10)]
    assert [row[0] + row[1] for row in rows] == names
    assert {row[2] + row[3] for row in rows} == {""}
    assert int(rows[2][4]) == 1 + len(PACKETS[1].payload)
    assert ["".join(row[5:]) for row in rows] == ["11"] * 4 + ["1", "1", "11", "1", "11"]


def test_what_is_written_reads_back(read):
    expected = [packet._replace(transport=packet.transport.replace("tls", "tcp")) for packet in PACKETS[:7]]
    assert read(to_pcap(PACKETS[:7])).packets == expected


def test_a_payload_too_long_for_ip_is_cut_to_one_frame(read):
    message = sip(body=bytes(70_000))
    reading = read(to_pcap([Packet(1, START, CLIENT, SERVER, "udp", message)]))
    assert reading.payloads == [message[:65_507]]
