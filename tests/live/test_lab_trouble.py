"""A right server behind a path that loses one protocol, puts requests off, or bans a flood."""

import itertools

from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.trace import record
from tests.support import PATIENT, WAITS_OUT, command, options, write_profile

MEMBERS, TALKER = "server-emergency-members", "server-emergency-talker"


class GetsNoFloorRelease(Server):
    """It grants the floor. Its answers and the talker's release are lost."""

    def on_floor(self, account, group, message):
        for leg in group.legs.values():
            leg.media.send_floor = lambda *arguments, **more: None
        if message.kind != Kind.RELEASE:
            super().on_floor(account, group, message)


def test_a_refusal_is_right_while_the_suite_may_hold_the_floor(run_against):
    run = run_against(GetsNoFloorRelease, [TALKER], WAITS_OUT)
    assert (
        run.code == 3 and "'floor' not reached" in run.results[TALKER]["reason"] and not run.findings("fail")
    )


def putting_off(seconds):
    class StartsUp(Server):
        is_up = False

        def register(self, incoming):
            if self.is_up:
                return super().register(incoming)
            self.is_up = True
            return incoming.respond(503, [("retry-after", str(seconds))])

    return StartsUp


def test_a_retry_after_longer_than_the_response_timeout_is_waited_for(run_against):
    assert run_against(putting_off(5), [MEMBERS], WAITS_OUT).code == 0


def test_a_retry_after_that_is_too_long_is_named(run_against):
    run = run_against(putting_off(3600), [MEMBERS])
    assert run.code == 3 and "Retry-After: 3600" in run.results[MEMBERS]["reason"]


def test_the_profile_limits_the_rate_of_new_requests(run_against):
    run = run_against(Server, [MEMBERS], "network.requests_per_second=8")
    packets = record.read((run.folder / f"captures/{MEMBERS}.record.gz").read_bytes()).packets
    ours = {}
    for packet in packets:
        if packet.payload.startswith((b"REGISTER", b"PUBLISH", b"SUBSCRIBE")):
            ours.setdefault(packet.payload, packet.time)
    times = list(ours.values())
    # A request may be sent a moment after its turn, so the test allows twice the limit.
    assert (
        run.code == 0 and len(times) > 17 and all(b - a > 1 for a, b in zip(times, times[17:], strict=False))
    )


def test_doctor_names_a_ban_when_the_system_stops_answering(serve, tmp_path):
    class Bans(Server):
        async def start(self):
            await super().start()
            send, count = self.endpoint.send, itertools.count()
            self.endpoint.send = lambda *message: send(*message) if next(count) < 5 else None

    profile = write_profile(tmp_path, serve(Bans))
    checked = command("doctor", profile, *options("--set", [*PATIENT, WAITS_OUT, "setup.subscribe=false"]))
    assert checked.code == 3 and "Likely setting: network.requests_per_second" in checked.output
