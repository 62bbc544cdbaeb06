"""Sessions, a multicast bearer and N5: what goes wrong with them, and `check` on their captures."""

import errno
import socket

import pytest

from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.mcptt import control
from mcptt_conformance.net import multicast
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.profile.load import validate
from mcptt_conformance.reference.faults.server_field import PlainSessions
from mcptt_conformance.reference.server.n5 import N5Client
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.trace.packet import Address
from tests.support import (
    EMERGENCY,
    NO_HURRY,
    PATIENT,
    WAITS_OUT,
    command,
    free_port,
    options,
    reference,
    write_profile,
)

ON_BEARER = ['sut.capabilities=["mbms"]', 'network.allow_hosts=["239.255.42.0/24"]']
IN_SESSION = ['sut.capabilities=["pre-established"]']


class NeverMaps(Server):
    async def start(self):
        await super().start()
        self.bearer.map = lambda group: None


class NeverAnnounces(Server):
    async def announce(self, account, bearer):
        pass


class AnnouncesUnicast(Server):
    async def start(self):
        await super().start()
        usage, description = self.bearer.announcement()
        moved = description._replace(content=description.content.replace(b"239.255.42.1", b"127.0.0.1"))
        self.bearer.announcement = lambda: [usage, moved]


class AnnouncesAnotherGroup(Server):
    def __init__(self, profiles, listen):
        (profile,) = profiles
        elsewhere = profile.mbms.model_copy(update={"address": "239.255.43.1"})
        network = profile.network.model_copy(update={"allow_hosts": ["239.255.0.0/16"]})
        super().__init__([profile.model_copy(update={"mbms": elsewhere, "network": network})], listen)


class BreaksJson(Server):
    class Broken(N5Client):
        def encode(self, context):
            return super().encode(context)[: -3 if context == {"resPrio": "PRIO_1"} else None]

    n5_client = Broken


def reason(run):
    (result,) = [each for key, each in run.results.items() if "-defect-" not in key]
    assert result["verdict"] == "inconclusive" and run.code == 3, run.output
    return " ".join(run.output.split())


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        (NeverMaps, "announced, and never used: no Map Group To Bearer came"),
        (NeverAnnounces, "has announced no bearer"),
        (AnnouncesUnicast, "no m-line with a multicast address"),
        (AnnouncesAnotherGroup, "239.255.43.1, which network.allow_hosts does not name"),
    ],
)
def test_a_bearer_that_cannot_be_heard_leaves_the_result_open(run_against, behaviour, cause):
    assert cause in reason(run_against(behaviour, ["server-emergency-mbms"], *ON_BEARER, WAITS_OUT))


@pytest.mark.parametrize(
    ("kind", "scenario", "settings", "name"),
    [
        (control.MapGroup, "server-emergency-mbms", ON_BEARER, "MCMC"),
        (control.Connect, "server-emergency-session-member", IN_SESSION, "MCPC"),
    ],
)
def test_a_damaged_packet_is_named(run_against, monkeypatch, kind, scenario, settings, name):
    whole = kind.encode
    monkeypatch.setattr(kind, "encode", lambda self, ssrc: whole(self, ssrc)[:-4])
    assert f"cannot be read as {name}" in reason(run_against(Server, [scenario], *settings, WAITS_OUT))


def test_damaged_json_is_no_missing_bearer_change(run_against):
    settings = [
        'sut.capabilities=["n5"]',
        f"n5.port={free_port()}",
        "n5.normal=PRIO_1",
        WAITS_OUT,
    ]
    settings += ["n5.emergency=PRIO_16", "n5.imminent_peril=PRIO_9"]
    assert "not JSON" in reason(run_against(BreaksJson, ["server-emergency-bearer"], *settings))


def test_a_server_with_plain_sessions_needs_the_concession(run_against):
    scenario = ["server-emergency-session-re-invite"]
    assert "REFER got 481" in reason(run_against(PlainSessions, scenario, *IN_SESSION))
    conceded = run_against(PlainSessions, scenario, *IN_SESSION, "concessions.plain_refer=true")
    assert conceded.code == 0 and "Concession: a call's REFER" in conceded.output, conceded.output


def test_a_host_that_cannot_join_says_why(monkeypatch):
    class Refusing(socket.socket):
        def setsockopt(self, level, option, value):
            if option == socket.IP_ADD_MEMBERSHIP:
                raise OSError(errno.ENODEV, "No such device")

    site = Site(validate({"format": 1, "network": {"allow_hosts": ["239.255.42.1"]}}, "test"))
    monkeypatch.setattr(socket, "socket", Refusing)
    with pytest.raises(ListenError, match=r"cannot join the multicast group .*: No such device"):
        multicast.join(site, Address("239.255.42.1", free_port()), print)


@pytest.mark.parametrize(
    ("fault", "scenario", "broken"),
    [
        (None, "server-emergency-session-groups-in-turn", None),
        (None, "server-emergency-mbms", None),
        (None, "server-emergency-bearer", None),
        ("skips-session-members", "server-emergency-session-member", f"{EMERGENCY}/step-6"),
        (
            "session-keeps-first-group",
            "server-emergency-session-groups-in-turn",
            "23.379/10.6.2.2.2/group-id",
        ),
        ("keeps-bearers", "server-emergency-bearer", f"{EMERGENCY}/bearer"),
        ("keeps-n5-component", "server-emergency-bearer", f"{EMERGENCY}/bearer"),
    ],
)
def test_check_follows_them_in_a_capture(tmp_path, fault, scenario, broken):
    chosen = [
        *options("--set", [*PATIENT, *[WAITS_OUT] * bool(fault)]),
        *options("--fault", [fault] if fault else []),
    ]
    run = command("run", "--select", scenario, *chosen, out=tmp_path / "run")
    values = 'capabilities = ["n5"]\n[n5]\nnormal = "PRIO_1"\n'
    values += '[priorities]\nnormal = "mcpttp.0"\nemergency = "mcpttp.15"\n'
    values += "[timeouts]\nresponse = 0.5"
    profile = write_profile(tmp_path, "udp://127.0.0.1", extra=values)
    checked = command(
        "check", run.folder / run.results[scenario]["capture"], "--profile", profile, out=tmp_path / "check"
    )
    assert checked.code == bool(broken) and (not broken or broken in checked.requirements("fail")), (
        checked.output
    )


@pytest.mark.long
def test_doctor_and_the_sheet_cover_them(tmp_path):
    extra = (
        f'capabilities = ["mbms", "pre-established", "n5"]\n[n5]\nport = {free_port()}\nnormal = "PRIO_1"\n'
    )
    extra += (
        'emergency = "PRIO_16"\nimminent_peril = "PRIO_9"\n[network]\nallow_hosts = ["239.255.42.0/24"]\n'
    )
    profile = write_profile(tmp_path, f"udp://127.0.0.1:{free_port()}", extra=extra)
    sheet = command("init", "--sheet", profile).output
    assert all(each in sheet for each in ("sip:pre-established@mcx.example", "PRIO_16", "multicast"))
    with reference("server", "--profile", profile):
        healthy, closed, other = (
            command("doctor", profile, *options("--set", [*PATIENT, *more]))
            for more in ([], ["network.allow_hosts=[]", WAITS_OUT], ["n5.normal=PRIO_2", WAITS_OUT])
        )
    assert healthy.code == 0 and "PASS carry" in healthy.output, healthy.output
    assert closed.code == 3 and "network.allow_hosts" in closed.output.partition("FAIL carry")[2]
    assert other.code == 3 and "n5.normal is PRIO_2" in other.output.partition("FAIL carry")[2]


def test_no_lost_frame_and_no_early_end_fails_a_cancel_on_a_bearer(tmp_path):
    run = command("run", "--set", NO_HURRY, "--select", "server-emergency-mbms", out=tmp_path)
    packets, profile = (
        packets_of(run.folder / "captures/server-emergency-mbms.pcap"),
        plan_for(None).profile("server"),
    )
    # What a capture can tell depends on how long it goes on, so the pace of the run is taken out of it.
    packets = [each._replace(time=packets[0].time + place / 1000) for place, each in enumerate(packets)]
    start = next(
        place
        for place, each in enumerate(packets)
        if b"<emergency-ind" in each.payload and b">false</mcpttBoolean></em" in each.payload
    )
    for place in range(start + 1, min(start + 50, len(packets))):
        for trace in (packets[:place], packets[:place] + packets[place + 1 :]):
            found = (
                each
                for it in CaptureJudge(Config.declared_in(profile, live=False)).judge(trace)
                for each in it.findings
            )
            assert [each for each in found if each.outcome == "fail"] == [], place
