"""What a server's When steps do."""

from dataclasses import replace
from typing import NamedTuple

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import WHOLE_TRACE, CallEnd, Exchange, Raise
from mcptt_conformance.live.names import user_named
from mcptt_conformance.live.server.observations import Observations
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import Recipient
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import NotApplicable, Unreached


class CancelRequest(NamedTuple):
    state: State | None
    """None cancels only the alert."""
    by_message: bool
    alert_of: str = ""
    group: str = "the group"
    twice: bool = False
    other_member: str = ""
    """A second member who cancels the state at the same moment."""
    probed_at_once: bool = False
    prefixed_xml: bool = False


class Body:
    def __init__(self, parts: Parts, preamble: Preamble, observations: Observations) -> None:
        self._parts, self._preamble, self._observations = parts, preamble, observations
        self._recording, self._members, self._profile = parts.recording, parts.members, parts.campaign.profile

    def cancel(self, who: str, request: CancelRequest) -> None:
        group, member = self._parts.group, self._members.named(who)
        uris = {"the group": group, "absent": "", "unknown": self._profile.groups.unknown}
        if request.group not in uris:
            raise BadStep(f"the MCPTT group ID is one of {', '.join(uris)}")
        owner = self._members.named(request.alert_of) if request.alert_of else None
        if group != self._profile.groups.partner_hosted:
            self._parts.alerts.confirm_all(group)
        other_owner = owner.presence.user.mcptt_id if owner and owner is not member else ""
        info = flows.cancelling(
            Info(request_uri=uris[request.group]), request.state, bool(owner), other_owner
        )
        if request.prefixed_xml and member.bare_booleans:
            raise NotApplicable("the profile concedes that the server reads only bare booleans")
        member.respells = request.prefixed_xml
        try:
            self._send(member, info, request)
        finally:
            member.respells = False

    def send_indicators(
        self, who: str, emergency: bool | None, alert: bool | None, peril: bool | None
    ) -> None:
        info = Info(request_uri=self._parts.group, emergency=emergency, alert=alert, imminent_peril=peril)
        self._send(
            self._members.named(who), info, CancelRequest(flows.cancelled_state(info), by_message=False)
        )

    def _send(self, member: Member, info: Info, request: CancelRequest) -> None:
        parts, state, by_message = self._parts, request.state, request.by_message
        self._check_route(member, request)
        self._preamble.verify(member, state)
        prober = self._observations.prepare_race(state or State.EMERGENCY) if request.probed_at_once else None
        seen = self._recording.group(parts.group)
        other_member = self._members.named(request.other_member) if request.other_member else None
        procedure = self._recording.trace.cancels.procedure(seen, state)
        # If the route is the test purpose, the member must not work around a 481 by joining again.
        may_dial_in = procedure.takes_request not in self._recording.scenario.requirements
        attempts = parts.cancelling.send(
            member, parts.group, info, by_message, prober.fire if prober else None, may_dial_in, other_member
        )
        judged = attempts[-1]
        if request.twice:
            attempts += parts.cancelling.send(member, parts.group, info, by_message)
            judged = attempts[-1] if attempts[-1].shown_state else judged
        if seen.state is State.NORMAL:
            parts.states.cancelled.add(parts.group)
        for attempt in attempts:
            self._recording.add_to_purpose(attempt)
        self._observations.follow(judged)
        if judged.comes_from_outside and judged.authorised and judged.request.status >= 300:
            raise NotApplicable("the server takes no cancel from outside a call that goes on, and need not")

    def _check_route(self, member: Member, request: CancelRequest) -> None:
        has_call = self._preamble.has_call()
        if not request.by_message and (not has_call or member.declines_calls):
            raise BadStep(f"{member.name} is in no call, and so can send no re-INVITE")
        if request.by_message and request.state and not request.alert_of:
            if has_call and not member.declines_calls:
                raise BadStep(
                    f"{member.name} is in the call, where a cancel of the state alone is a re-INVITE"
                )
            self._parts.campaign.require(f"{request.state.slug}-cancel-no-call")

    def end_call(self) -> None:
        parts = self._parts
        self._preamble.verify()
        if parts.group not in parts.states.raised or not self._preamble.has_call():
            raise BadStep("there is no call to end")
        parts.calls.end(parts.group)
        parts.states.raised[parts.group] = replace(parts.states.raised[parts.group], in_call=False)
        self._recording.quiet_window()
        if parts.group in parts.states.cancelled:
            return
        end = self._recording.group(parts.group).cause
        if not isinstance(end, CallEnd):
            raise Unreached("call", f"the call on {parts.group} could not be ended")
        self._follow(end)

    def let_time_pass(self) -> None:
        """Waits for `timeouts.response`, after which a message counts as not sent."""
        self._recording.quiet_window(self._recording.timeouts.response)
        if isinstance(raised := self._recording.group(self._parts.group).cause, Raise):
            self._follow(raised)

    def let_half_of_tng2_pass(self) -> None:
        self._recording.quiet_window(self._recording.timeouts.tng2 / 2)

    def await_tng2(self) -> None:
        recording = self._recording
        expiry = recording.group(self._parts.group).expiry
        if expiry is None or not expiry.due:
            raise Unreached("raise", "no emergency has started the timer")
        recording.quiet_window(expiry.due - recording.recorder.now(), unless=lambda: expiry.notifications)
        recording.await_required(expiry)
        self._follow(expiry)

    def ask_in_schema_form(self, who: str) -> None:
        self._parts.states.try_both_forms(self._members.named(who), self._parts.group)
        self._observations.follow(WHOLE_TRACE)

    def cancel_from_partner(self, recipient: str, canceller: str, alert: bool) -> None:
        campaign, recording, member = self._parts.campaign, self._recording, self._members.named(recipient)
        assert campaign.host
        self._preamble.verify()
        info = Info(
            calling_user=user_named(recording.trace.config, canceller), calling_group=self._parts.group
        )
        partner, mark = self._profile.partner, recording.latest
        psi = partner.server_psi or self._profile.sut.psi
        to = Recipient(member.presence.user.mcptt_id, campaign.site.hop_of(partner), psi, psi)
        recording.run(campaign.host.send_cancel(to, flows.cancelling(info, State.EMERGENCY, alert)))
        sent = recording.since(mark, "INVITE", "MESSAGE")
        ours = [each for each in sent if each.relayed and each.user == member.id]
        if not ours:
            raise Unreached("reach", "the partner's request could not be sent")
        recording.await_required(ours[-1], None if ours[-1].succeeded else 0)
        self._follow(ours[-1])

    def _follow(self, exchange: Exchange) -> None:
        self._recording.add_to_purpose(exchange)
        self._observations.follow(exchange)
