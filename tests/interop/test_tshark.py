"""Wireshark's dissectors read the captures of a run."""

import re
import subprocess
from collections import defaultdict

import pytest

from tests.support import PATIENT, command, options

SELECTION = ["server-emergency-talker-released", "server-emergency-bearer", "server-emergency-receipt"]
SELECTION += ["server-emergency-mbms", "server-emergency-session-groups-in-turn"]
FIELDS = [
    "frame.number", "frame.protocols", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message",
    "sip.Method", "sip.Status-Code", "sdp.media.media", "xml.tag", "rtp.p_type", "rtp.seq",
    "rtcp.app.name", "rtcp.app.subtype", "rtcp.app_data.mcptt.priority", "rtcp.app_data.mcptt.floor_ind",
    "rtcp.app_data.mcptt.duration", "rtcp.mcptt.granted_partys_id",
    "diameter.cmd.code", "diameter.flags.request", "diameter.Result-Code", "diameter.MCPTT-Identifier",
    "diameter.Reservation-Priority", "http2.headers.method", "http2.headers.status", "json.value.string",
]  # fmt: skip
ERROR_SEVERITY = str(0x800000)
# Any port may be one that Wireshark gives to another protocol, so content decides.
BY_CONTENT = ["udp.try_heuristic_first:TRUE", "tcp.try_heuristic_first:TRUE"]
CHECKSUMS = [f"{layer}.check_checksum:TRUE" for layer in ("ip", "udp", "tcp")]


def dissect(tshark, capture):
    # Rx has port 3868 only if that was free. Its first message is a capability exchange.
    found = re.search(rb"(..).{16}\x01...\x80\x00\x01\x01", capture.read_bytes(), re.DOTALL)
    arguments = [tshark, "-n", "-r", capture, "-d", f"tcp.port=={int.from_bytes(found[1])},diameter"]
    # tshark finds neither HTTP/2 in clear, nor RTP that no SDP names, by itself.
    opening = re.search(rb"(..).{16}PRI \* HTTP/2", capture.read_bytes(), re.DOTALL)
    arguments += ["-d", f"tcp.port=={int.from_bytes(opening[1])},http2", "--enable-heuristic", "rtp_udp"]
    arguments += [*options("-o", BY_CONTENT + CHECKSUMS), "-T", "fields", *options("-e", FIELDS)]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return [dict(zip(FIELDS, line.split("\t"), strict=True)) for line in done.stdout.splitlines()]


def problems(frames):
    return [
        (frame["frame.number"], frame["_ws.expert.message"])
        for frame in frames
        if frame["_ws.malformed"] or ERROR_SEVERITY in frame["_ws.expert.severity"].split(",")
    ]


def check_sip_and_xml(frames, transport):
    assert all(
        re.search(rf":(tcp|{transport}):sip|:rtp|:rtcp|:diameter|:http2", each["frame.protocols"])
        for each in frames
    )
    assert {each["sip.Method"] for each in frames} >= {
        "REGISTER",
        "PUBLISH",
        "NOTIFY",
        "INVITE",
        "MESSAGE",
        "BYE",
        "REFER",
    }
    assert any(
        each["sdp.media.media"] == "audio,application" and "<emergency-ind" in each["xml.tag"]
        for each in frames
    )


def check_speech_and_floor_control(frames):
    assert {each["rtp.p_type"].split(",")[0] for each in frames if each["rtp.seq"]} == {"99"}
    floor = [each for each in frames if each["rtcp.app.name"] == "MCPT"]

    def values(subtype, *names):
        return {tuple(each[name] for name in names) for each in floor if each["rtcp.app.subtype"] == subtype}

    assert {each["rtcp.app.subtype"] for each in floor} == {"0", "1", "2", "4", "5"}
    assert values("0", "rtcp.app_data.mcptt.priority", "rtcp.app_data.mcptt.floor_ind") == {
        ("5", "4096"),
        ("5", "32768"),
    }
    assert values("1", "rtcp.app_data.mcptt.duration") == {("30",)}
    assert ("sip:user2@mcx.example",) in values("2", "rtcp.mcptt.granted_partys_id")


def check_rx(frames):
    rx = defaultdict(list)
    for each in frames:
        if each["diameter.cmd.code"]:
            rx[int(each["diameter.cmd.code"]), each["diameter.flags.request"] in ("1", "True")].append(each)
    assert set(rx) == {(code, asks) for code in (257, 280, 265, 275) for asks in (True, False)}
    assert {each["diameter.Result-Code"] for code in (257, 280, 265, 275) for each in rx[code, False]} == {
        "2001"
    }
    assert all(each["diameter.MCPTT-Identifier"] for each in rx[265, True])
    assert {each["diameter.Reservation-Priority"] for each in rx[265, True]} == {"0", "15"}


def check_n5_sessions_and_multicast(frames):
    assert {each["http2.headers.method"] for each in frames} == {"", "POST", "PATCH"}
    assert {each["http2.headers.status"] for each in frames} == {"", "200", "201", "204"}
    assert any("PRIO_16" in each["json.value.string"] for each in frames)
    packets = {(each["rtcp.app.name"], each["rtcp.app.subtype"]) for each in frames}
    assert packets >= {("MCPC", "16"), ("MCPC", "17"), ("MCPC", "2"), ("MCMC", "0"), ("MCNC", "0")}


def check_frame_numbers(result, frames):
    text = "\n".join(f"{each['expected']}\n{each['seen']}" for each in result["findings"])
    cited = re.findall(r"(\d{3}|INVITE|MESSAGE)\b[^()\d\n]{0,90}\(message (\d+)\)", text)
    assert len(cited) > 1
    for name, number in cited:
        frame = frames[int(number) - 1]
        assert frame["frame.number"] == number and name in (frame["sip.Method"], frame["sip.Status-Code"])


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_tshark_reads_every_protocol_and_finds_nothing_malformed(program, tmp_path, transport):
    tshark = program("tshark")
    settings = [f"sut.address={transport}://127.0.0.1", *PATIENT]
    run = command("run", *options("--select", SELECTION), *options("--set", settings), out=tmp_path)
    assert run.code == 0, run.output
    frames = []
    for result in run.results.values():
        own = dissect(tshark, tmp_path / result["capture"])
        assert problems(own) == []
        check_frame_numbers(result, own)
        frames += own
    check_sip_and_xml(frames, transport)
    check_speech_and_floor_control(frames)
    check_rx(frames)
    check_n5_sessions_and_multicast(frames)
