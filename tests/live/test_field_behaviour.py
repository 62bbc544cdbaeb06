"""Behaviour seen in real systems, each of which is a setting or a rule."""

import asyncio
import socket
from dataclasses import replace

import pytest

from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.mcptt import documents, floor, flows
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.host import Host
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.sip.message import parse
from tests.support import EMERGENCY, PERIL, WAITS_OUT, free_port


class ChecksRightsOnlyWhenRaised(Server):
    def is_authorised(self, cancel):
        return cancel.state is not cancel.group.state or super().is_authorised(cancel)


class AndKeepsState(ChecksRightsOnlyWhenRaised):
    def reset_state(self, cancel):
        pass


@pytest.mark.parametrize("probe", ["invitation", "priority-join", "unauthorised-cancel"])
@pytest.mark.parametrize(
    ("behaviour", "failing"), [(ChecksRightsOnlyWhenRaised, set()), (AndKeepsState, {f"{EMERGENCY}/step-4"})]
)
def test_each_probe_tells_a_reset_from_a_200(run_against, probe, behaviour, failing):
    run = run_against(behaviour, ["server-emergency-members"], f"setup.probe={probe}")
    assert run.code == bool(failing) and run.requirements("fail") - {"23.379/10.6.2.2.2a/result"} == failing


def test_a_probe_that_always_gives_one_answer_proves_nothing(run_against):
    run = run_against(Server, ["server-emergency-members"], "setup.probe=unauthorised-cancel")
    assert run.code == 3 and "'probe' not reached" in run.output


def test_a_policy_that_lets_only_the_initiator_cancel_is_declared(run_against):
    run = run_against(
        Server, ["server-emergency-authorised-*"], 'users.client1.rights=["cancel-own-emergency"]'
    )
    assert (
        list(run.verdicts.values()) == ["pass", "inconclusive"]
        and "only a state that it raised" in run.output
    )


def test_note_6_is_inconclusive_unless_the_floor_was_granted(run_against):
    class LosesFloorMessages(Server):
        def on_floor(self, account, group, message):
            pass

    run = run_against(LosesFloorMessages, ["server-emergency-talker"], WAITS_OUT)
    assert run.code == 3 and "Floor Request got no answer, not Floor Granted" in run.output


def test_a_server_that_never_learns_of_the_user_is_inconclusive(run_against):
    class Forgetful(Server):
        def sender(self, incoming):
            return None

    run = run_against(Forgetful, ["server-peril-members"], WAITS_OUT)
    assert run.code == 3 and "'authorise' not reached" in run.output and "141 user unknown" in run.output


def test_a_415_is_a_finding_of_its_own(run_against):
    class Picky(Server):
        def on_message(self, incoming, account, group):
            incoming.respond(415)

    run = run_against(Picky, ["server-emergency-request-no-call-prearranged"])
    (finding,) = run.findings("fail")
    assert finding["requirement"] == "23.379/10.6.2.2.2/client-to-server" and "media type" in finding["seen"]


def test_naming_the_initiator_in_place_of_the_canceller_only_warns(run_against):
    class NamesInitiator(Server):
        def notice(self, cancel, member):
            return replace(super().notice(cancel, member), calling_user=self.profile.users.client2.mcptt_id)

    run = run_against(NamesInitiator, ["server-emergency-request-mcptt-id"])
    assert run.code == 0 and run.requirements("warning") == {"23.379/10.6.2.2.2/mcptt-id"}


def test_a_missing_originated_by_fails_in_a_reinvite_and_only_warns_in_a_message(run_against):
    class NamesNoOwner(Server):
        def notice(self, cancel, member):
            return replace(super().notice(cancel, member), originated_by="")

    run = run_against(NamesNoOwner, ["server-emergency-others-both"])
    (failed,), (warned,) = run.findings("fail"), run.findings("warning")
    assert "re-INVITE" in failed["seen"] and "MESSAGE" in warned["seen"]


def test_a_home_server_that_rewrites_a_refusal_only_warns(run_against):
    class Rewrites(Server):
        def pass_back(self, incoming, response, leg=None):
            super().pass_back(
                incoming, response if response.succeeded else replace(response, status=500), leg
            )

    settings = ['sut.capabilities=["partner-host"]', f"partner.port={free_port()}"]
    run = run_against(Rewrites, ["server-home-returns-failure-*"], *settings)
    assert run.code == 0 and run.requirements("warning") == {"23.379/10.6.2.2.2a/server-to-server"}


def test_a_server_may_lower_bearers_and_tell_members_leg_by_leg(run_against):
    class LegByLeg(Server):
        async def carry_out(self, cancel):
            members = self.members_to_tell(cancel)
            self.reset_state(cancel)
            for member in [*members, cancel.user]:
                await asyncio.sleep(0.1)
                await asyncio.gather(*self.set_bearer(cancel.group.legs[member], flows.State.NORMAL))
                await self.tell_members(cancel, [member] if member in members else [])
            self.confirm(cancel)

    run = run_against(LegByLeg, ["server-peril-order"], 'sut.capabilities=["rx"]', f"rx.port={free_port()}")
    assert run.code == 0 and not run.findings("warning") and f"{PERIL}/bearer" in run.requirements("pass")


def test_a_priority_that_was_never_raised_is_not_passed_as_lowered(run_against):
    class AlwaysNormal(Server):
        def priority(self, state):
            return super().priority(flows.State.NORMAL)

    run = run_against(AlwaysNormal, ["server-emergency-bearer"])
    assert run.code == 3 and "no request to a member had the state's" in " ".join(run.output.split())


def test_an_alert_that_no_refusal_shows_is_not_observable(run_against):
    class Terse(Server):
        def refusal(self, cancel):
            return replace(super().refusal(cancel), alert=None)

    (result,) = run_against(Terse, ["server-emergency-request-alert-stays"]).results.values()
    assert result["verdict"] == "not-applicable" and result["reason"].startswith("not observable")


def test_a_user_with_one_uri_for_both_identities_gets_no_pass_for_the_mcptt_id(run_against):
    same = "users.client1.mcptt_id=sip:client1@ims.example"
    (result,) = run_against(Server, ["server-emergency-request-mcptt-id"], same).results.values()
    assert result["verdict"] == "inconclusive" and "users.*.sip and users.*.mcptt_id" in result["reason"]


def test_a_second_request_after_the_quiet_window_is_still_caught(run_against):
    class RepeatsAtTheNextAffiliation(Server):
        repeat = None

        async def tell_member(self, cancel, member):
            self.repeat = member, self.notice(cancel, member)
            await super().tell_member(cancel, member)

        def affiliate(self, account, group):
            if self.repeat:
                self.spawn(self.send_message(*self.repeat))
                self.repeat = None
            super().affiliate(account, group)

    run = run_against(RepeatsAtTheNextAffiliation, ["server-emergency-members"])
    assert [finding["check"][-9:] for finding in run.findings("fail")] == ["only once"]


@pytest.mark.parametrize("location", [True, False])
def test_what_we_send_is_the_plainest_form(run_against, tmp_path, location):
    run = run_against(Server, ["server-emergency-own-alert"], f"setup.location={str(location).lower()}")
    sent = (tmp_path / run.results["server-emergency-own-alert"]["capture"]).read_bytes()
    assert run.code == 0 and (documents.LOCATION_TYPE.encode() in sent) == location
    assert (
        b"P-Preferred-Identity: <sip:client1@ims.example>\r\n" in sent and b"Expires: 4294967295\r\n" in sent
    )
    assert b'<affiliation xmlns="' in sent and b"--part\r\nContent-Type: application/sdp\r\n" in sent


def test_our_server_takes_a_real_client_s_requests_and_grants_the_floor(loop, shared):
    recorded = [each.payload for each in packets_of(shared / "captures/recorded/client-emergency.pcap")]
    register, invite = (
        next(each for each in recorded if each.startswith(method)) for method in (b"REGISTER", b"INVITE")
    )
    host = loop.call(Host, Site(plan_for(None).profile("client")), 0, "server", "sip:mcptt-as@mcx.test")
    with socket.socket(type=socket.SOCK_DGRAM) as client, socket.socket(type=socket.SOCK_DGRAM) as media:
        for each in (client, media):
            each.bind(("127.0.0.1", 0))
            each.settimeout(20)
        client.sendto(register, host.endpoint.address)
        assert parse(client.recv(65535)).status == 200 and host.registrar.bindings.users == [
            "sip:alice@mcx.test"
        ]
        request = parse(invite)
        request.body = request.body.replace(b"48874", b"%d" % media.getsockname()[1])
        client.sendto(request.encode(), host.endpoint.address)
        answer = flows.read_body(parse(client.recv(65535))).sdp
        assert answer.audio.attributes == ("rtpmap:8 PCMA/8000/1",)
        for asked, expected in (
            (floor.Kind.REQUEST, floor.Kind.GRANTED),
            (floor.Kind.RELEASE, floor.Kind.IDLE),
        ):
            media.sendto(floor.FloorMessage(asked, 1).encode(), answer.floor.address)
            assert floor.read(media.recv(2000))[0].kind == expected
    for call in list(host.calls):
        loop.call(call.end)
    loop.call(host.endpoint.close)
