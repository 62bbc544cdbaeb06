"""`check` on recordings of third-party software, and on public captures that hold no MCPTT."""

import gzip

import pytest

from tests.support import EMERGENCY, command, options

STRUCTURE = "24.379/F.1"
PRIORITIES = [
    "priorities.emergency=mcptt.0",
    "priorities.imminent_peril=mcptt.1",
    "priorities.normal=mcptt.5",
]


@pytest.mark.parametrize(
    ("name", "role", "settings", "failing", "passing"),
    [
        ("server-emergency-in-call", "server", [], [STRUCTURE, "24.379/6.3.3.1.6"], ["step-6", "step-9"]),
        ("server-emergency-no-call", "server", [], [f"{EMERGENCY}/step-6"], []),
        (
            "server-emergency-no-call",
            "server",
            PRIORITIES,
            [f"{EMERGENCY}/step-6", f"{EMERGENCY}/step-4"],
            ["note-3"],
        ),
        ("server-cancel-while-transmitting", "server", [], [f"{EMERGENCY}/note-6"], []),
        ("server-chat-refusals", "server", [], [], ["step-6"]),
        ("client-emergency", "client", [], [STRUCTURE], ["step-8"]),
    ],
)
def test_a_recording_gets_its_known_results(shared, tmp_path, name, role, settings, failing, passing):
    checked = command(
        "check", shared / "captures" / "recorded" / f"{name}.pcap", *options("--set", settings), out=tmp_path
    )
    passing = {f"{EMERGENCY}/{step}" for step in passing}
    assert set(failing) <= checked.requirements("fail", role)
    assert passing <= checked.requirements("pass", role) and not passing & checked.requirements("fail")
    assert checked.code == 1


def test_a_server_that_ignores_indicators_never_passes(shared, tmp_path):
    checked = command("check", shared / "captures/recorded/server-ignores-indicators.pcap", out=tmp_path)
    assert f"{EMERGENCY}/step-6" in checked.requirements("inconclusive") - checked.requirements("pass")
    assert checked.code != 0


def test_a_finding_gives_expected_seen_and_frames(shared, tmp_path):
    capture = tmp_path / "talk.pcap.gz"
    capture.write_bytes(
        gzip.compress((shared / "captures/recorded/server-cancel-while-transmitting.pcap").read_bytes())
    )
    with capture.open("rb") as stream:
        checked = command("check", "-", stdin=stream, out=tmp_path)
    (finding,) = [each for each in checked.findings("fail") if each["requirement"] == f"{EMERGENCY}/note-6"]
    assert finding["frames"][:3] == [77, 72, 49]
    assert (
        "  seen      200 OK (message 77), while sip:bob@mcx.test had held the floor since message 49"
        in checked.output
    )


@pytest.mark.parametrize(
    ("name", "messages"),
    [("open5gs-volte.pcapng", 41), ("pkts-cancel.pcap", 7), ("pkts-fragmented_udp_sip.pcap", 5)],
)
def test_ordinary_sip_is_nothing_to_judge(shared, tmp_path, name, messages):
    checked = command("check", shared / "captures" / "public" / name, out=tmp_path)
    assert (checked.code, checked.document["capture"]["sip_messages"], checked.results) == (3, messages, {})
    assert "nothing to judge" in checked.output
    assert ("fragment" in checked.output) == ("fragmented" in name)


def test_a_file_that_is_no_capture_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("These are not the packets.")
    checked = command("check", tmp_path / "notes.txt", out=tmp_path / "out")
    assert checked.code == 2 and "notes.txt" in checked.output
    assert not list((tmp_path / "out").iterdir())
