"""Puts a client's preamble, test body and postamble together."""

from mcptt_conformance.judge.judge import ClientControl
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client import order
from mcptt_conformance.live.client.body import Body
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.control_runs import ControlRuns
from mcptt_conformance.live.client.expectations import Expectations
from mcptt_conformance.live.client.postamble import Postamble
from mcptt_conformance.live.client.preamble import Preamble
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.peers.operator import Repeat
from mcptt_conformance.peers.unreached import NEEDS_IPSEC, Unreached
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.record import RecordedScenario


class ClientTester(Tester):
    def __init__(self, campaign: Campaign, scenario: RecordedScenario) -> None:
        super().__init__(campaign, scenario)
        recording = self.recording
        calls = self.calls = Calls(campaign, recording)
        user = self.user = User(campaign, recording, calls)
        self.preamble: Preamble = Preamble(campaign, recording, calls, user)
        self.body: Body = Body(campaign, recording, calls, user, self.preamble)
        self.expect: Expectations = Expectations(recording, calls, user, self.body)
        self.postamble = Postamble(campaign, recording, calls, user)
        self.control_runs = ControlRuns(campaign, recording, calls, user, self.preamble, self.postamble)

    @staticmethod
    def await_system(campaign: Campaign) -> str:
        assert campaign.host
        sip = identity(campaign.profile.users.client1.sip)
        registrar, limit = campaign.host.registrar, campaign.profile.timeouts.registration
        endpoint = campaign.host.endpoint
        where = f"{campaign.site.next_hop.transport}://{endpoint.address}"
        campaign.announce(
            f"Waiting up to {limit:g} s for {sip} to register. Give the client this SIP proxy: {where}"
        )

        progress = campaign.client_progress
        if progress:
            campaign.announce(
                f"It signs in at {campaign.profile.services.url}; `init --sheet` says what to enter"
            )

        def has_signed_on() -> bool:
            return bool(registrar.bindings.of(sip)) and (progress is None or progress.has_authorised)

        def needs_ipsec() -> bool:
            return "sec-agree" in endpoint.lacked_extensions

        def is_decided() -> bool:
            is_refused = endpoint.has_refused_unopened or bool(progress and progress.token_refusal)
            return has_signed_on() or registrar.has_given_up or needs_ipsec() or is_refused

        try:
            campaign.user.act("register", has_shown=is_decided)
        except Unreached as error:
            return error.cause
        except Repeat:
            return ClientTester.await_system(campaign)
        if campaign.await_sign_on(is_decided) and has_signed_on():
            return ""
        if progress and registrar.bindings.of(sip):
            return f"{sip} registered, and sent no valid token: {progress.summary}"
        others = ", ".join(registrar.bindings.users)
        causes = [
            f"{sip} did not register at {where}{'' if is_decided() else f' within {limit:g} s'}",
            f"{others} did (users.client1.sip)" if others else "",
            f"it {NEEDS_IPSEC}" if needs_ipsec() else "",
            registrar.rejected,
            progress.summary if progress else "",
        ]
        if unknown_hosts := ", ".join(campaign.site.refused):
            causes.append(f"requests came from {unknown_hosts}, which the profile does not name")
        return "; ".join(filter(None, causes))

    def begin(self) -> None:
        super().begin()
        steps, upgrade = [step.text for step in self.recording.scenario.steps], ClientControl.ASKS_IN_CALL
        if self.campaign.user.source == "operator":
            self.recording.note("An operator performed the user's actions.")
        # If the client cannot upgrade a call, the call must end before the user asks for imminent peril.
        if order.asks_for_peril(steps) and upgrade not in self.campaign.learned.client_control_runs:
            self.control_runs.make(upgrade)
            self.postamble.run()
        self.postamble.ensure_idle(order.starts_own_emergency(steps))

    def finish(self) -> None:
        self.body.flush_queue()
        super().finish()
        self.postamble.run()
        self.control_runs.make_control_runs()

    def clean_up(self) -> None:
        if self.campaign.sign_on_problem:
            return
        try:
            self.postamble.run()
        except Unreached as error:
            self.recording.note(f"The clean-up was not finished: {error}")
