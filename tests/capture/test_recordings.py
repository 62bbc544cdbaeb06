"""`check` on recordings of third-party software, and on public captures that hold no MCPTT."""

import gzip

import pytest

from tests.support import EMERGENCY, PERIL, command, options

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


# That server's bodies are invalid throughout, and it tells the call's members by MESSAGE.
EVERYWHERE = {STRUCTURE, "24.379/6.3.3.1.6", "24.379/6.3.3.1.15"}
LIVE = ["--profile", "captures/live/vectorcore.toml"]


@pytest.mark.parametrize(
    ("name", "failing"),
    [
        ("server-emergency-by-reinvite", set()),
        # The state is there in frame 104, and gone in 119 with no cancel between.
        ("server-emergency-request-mcptt-id", {"23.379/10.6.2.2.2/client-to-server", f"{EMERGENCY}/note-3"}),
        ("server-emergency-outlives-call", {f"{EMERGENCY}/note-3"}),
        ("server-emergency-request-no-call-prearranged", {f"{EMERGENCY}/note-3"}),
        ("server-peril-unauthorised-the-first-invite", {f"{PERIL}/authorised-user"}),
        ("server-mix-true-absent-absent", {"24.379/6.3.3.1.17"}),
        ("server-emergency-affiliations", set()),
        ("server-emergency-order-in-call", set()),
    ],
)
def test_a_capture_of_a_real_server_fails_what_its_frames_show(shared, tmp_path, name, failing):
    checked = command("check", f"captures/live/{name}.pcap", *LIVE, out=tmp_path, cwd=shared)
    assert checked.requirements("fail", "server") - EVERYWHERE == failing
    if "mix" in name:
        assert "The imminent peril state stays" not in {each["check"] for each in checked.findings("pass")}


@pytest.mark.parametrize("name", ["outlives-call", "request-no-call-prearranged"])
def test_with_no_profile_nobody_need_be_told_of_a_normal_group_s_cancel(shared, tmp_path, name):
    checked = command("check", shared / f"captures/live/server-emergency-{name}.pcap", out=tmp_path)
    assert checked.requirements("fail", "server") - EVERYWHERE == {f"{EMERGENCY}/note-3"}


@pytest.mark.parametrize(
    ("name", "failing"),
    [
        ("takes-request", True),
        ("control-no-cancel", True),
        ("declines-in-any-call", False),
        ("forbidden-mix", True),
    ],
)
def test_a_real_client_that_keeps_no_state_passes_nothing_about_it(shared, tmp_path, name, failing):
    checked = command("check", shared / f"captures/live/client-{name}.pcap", out=tmp_path)
    on_state = {"24.379/6.2.8.1.9/step-1", "23.379/10.6.2.2.2/server-to-client", f"{EMERGENCY}/note-3"}
    assert not checked.requirements("pass", "client") & on_state
    assert ("24.379/6.3.3.1.17" in checked.requirements("fail", "client")) == failing
    # It was told of the emergency by an upgrade, which one source alone says that it must act on.
    assert ("24.379/6.2.8.1.9/step-1" in checked.requirements("warning")) == (name == "control-no-cancel")


def test_the_200_to_a_publish_makes_nobody_a_member(shared, tmp_path):
    checked = command("check", shared / "captures/live/server-emergency-affiliations.pcap", out=tmp_path)
    assert not [each for each in checked.findings("fail") if "outsider" in each["message"]]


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
    finding = next(each for each in checked.findings("fail") if each["requirement"] == f"{EMERGENCY}/note-6")
    assert finding["frames"][:3] == [77, 72, 49]
    assert (
        "  seen      200 OK (message 77), while sip:bob@mcx.test had held the floor since message 49"
        in checked.output
    )


@pytest.mark.parametrize(
    ("name", "messages"),
    [("open5gs-volte.pcapng", 41), ("pkts-cancel.pcap", 7), ("pkts-fragmented_udp_sip.pcap", 5)],
)
def test_ordinary_sip_is_nothing_to_judge(shared, program, tmp_path, name, messages):
    if name.startswith("open5gs"):
        program("tshark")
    checked = command("check", shared / "captures" / "public" / name, out=tmp_path)
    assert (checked.code, checked.document["capture"]["sip_messages"], checked.results) == (3, messages, {})
    assert "nothing to judge" in checked.output
    assert ("fragment" in checked.output) == ("fragmented" in name)


def test_a_file_that_is_no_capture_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("These are not the packets.")
    checked = command("check", tmp_path / "notes.txt", out=tmp_path / "out")
    assert checked.code == 2 and "notes.txt" in checked.output
    assert not list((tmp_path / "out").iterdir())
