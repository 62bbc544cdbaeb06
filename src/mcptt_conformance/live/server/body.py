"""What a server's When steps do."""

from dataclasses import replace

from mcptt_conformance.judge.story.groups import CallEnd
from mcptt_conformance.judge.tallies import WHOLE_TRACE
from mcptt_conformance.live.names import user_named
from mcptt_conformance.live.server.observations import Observations
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.live.subject import Subject
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import Recipient
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached


class Body:
    def __init__(
        self, parts: Parts, subject: Subject, preamble: Preamble, observations: Observations
    ) -> None:
        self._parts, self._subject, self._preamble, self._observations = (
            parts,
            subject,
            preamble,
            observations,
        )
        self._watch, self._members, self._profile = parts.watch, parts.members, parts.campaign.profile

    def cancel(
        self,
        who: str,
        state: State | None,
        alert_of: str = "",
        group_named: str = "the group",
        by_message: bool = False,
        probe_at_once: bool = False,
    ) -> None:
        """`state` None cancels only the alert of `alert_of`."""
        group, member = self._parts.group, self._members.named(who)
        uri = {"the group": group, "absent": "", "unknown": self._profile.groups.unknown}[group_named]
        owner = self._members.named(alert_of) if alert_of else None
        if group != self._profile.groups.partner_hosted:
            self._parts.alerts.make_sure_of_all(group)
        other_owner = owner.presence.user.mcptt_id if owner and owner is not member else ""
        info = flows.cancelling(Info(request_uri=uri), state, bool(owner), other_owner)
        self._send(member, info, by_message, probe_at_once)

    def send_indicators(
        self, who: str, emergency: bool | None, alert: bool | None, peril: bool | None
    ) -> None:
        info = Info(request_uri=self._parts.group, emergency=emergency, alert=alert, imminent_peril=peril)
        self._send(self._members.named(who), info, False, False)

    def _send(self, member: Member, info: Info, by_message: bool, probe_at_once: bool) -> None:
        parts, state = self._parts, flows.cancelled_state(info)
        self._observations.make_pending()
        self._preamble.verify(member, state)
        by_message = by_message or not self._preamble.has_call() or member.declines_calls
        prober = self._observations.prepare_race(state or State.EMERGENCY) if probe_at_once else None
        procedure = self._watch.story.cancels.procedure(self._watch.group(parts.group), state)
        is_about_route = procedure.takes_request in self._subject.requirements
        attempts = parts.cancelling.send(
            member, parts.group, info, by_message, prober.fire if prober else None, not is_about_route
        )
        for attempt in attempts:
            self._subject.is_about(attempt)
        self._observations.follow(attempts[-1])

    def end_call(self) -> None:
        parts = self._parts
        self._observations.make_pending()
        self._preamble.verify()
        parts.calls.end(parts.group)
        parts.states.settings[parts.group] = replace(parts.states.settings[parts.group], in_call=False)
        end = self._watch.group(parts.group).cause
        if not isinstance(end, CallEnd):
            raise Unreached("call", f"the call on {parts.group} could not be ended")
        self._watch.quiet_window()
        self._about(end)

    def await_tng2(self) -> None:
        watch = self._watch
        expiry = watch.group(self._parts.group).expiry
        if expiry is None or not expiry.due:
            raise Unreached("raise", "no emergency has started the timer")
        watch.quiet_window(expiry.due - watch.recorder.now(), unless=lambda: expiry.notices)
        watch.await_owed(expiry)
        self._about(expiry)

    def ask_in_schema_form(self, who: str) -> None:
        self._parts.states.try_both_forms(self._members.named(who), self._parts.group)
        self._observations.follow(WHOLE_TRACE)

    def cancel_from_partner(self, recipient: str, canceller: str, alert: bool) -> None:
        campaign, watch, member = self._parts.campaign, self._watch, self._members.named(recipient)
        assert campaign.host
        self._preamble.verify()
        info = Info(calling_user=user_named(watch.story.facts, canceller), calling_group=self._parts.group)
        psi, mark = self._profile.sut.psi, watch.latest
        to = Recipient(member.presence.user.mcptt_id, campaign.site.next_hop, psi, psi)
        watch.run(campaign.host.send_cancel(to, flows.cancelling(info, State.EMERGENCY, alert)))
        ours = [
            each for each in watch.since(mark, "INVITE", "MESSAGE") if each.relayed and each.user == member.id
        ]
        if not ours:
            raise Unreached("reach", "the partner's request could not be sent")
        watch.await_owed(ours[-1], None if ours[-1].succeeded else 0)
        self._about(ours[-1])

    def _about(self, exchange: object) -> None:
        self._subject.is_about(exchange)
        self._observations.follow(exchange)
