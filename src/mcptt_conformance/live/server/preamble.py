"""What a server's Given steps do, and the check that the pre-conditions still hold when the test body begins."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import CallEnd, Cancel
from mcptt_conformance.live.server.observations import Observations
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.states import RaisedState
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import NotApplicable, TryAgain, Unreached
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace import events

AnswerMode = Literal["at once", "slowly", "never", "refusing"]
NO_RX = "The server leaves bearers to the SIP core, so they are judged on Resource-Priority alone."
_MEDIA_SETTINGS = "network.media_ports, allow_hosts, users.*.bind"
_SPEECH_SECONDS = 0.05
"""Long enough for several speech frames, so that the server has received at least one."""


class Preamble:
    role: Role = "server"

    def __init__(self, parts: Parts, observations: Observations) -> None:
        self._parts, self._observations = parts, observations
        self._recording, self._members, self._profile = parts.recording, parts.members, parts.campaign.profile
        self._assumed_authorised: dict[tuple[str, State], bool] = {}
        self._talker: Member | None = None
        self._in_partner_call = False
        self._is_variation = False

    # The members

    def affiliate(self, group_key: str, who: str) -> None:
        group = self._parts.group = getattr(self._profile.groups, group_key)
        self._members.affiliate(self._members.listed(who), group)
        if group_key.startswith("interworking"):
            seen = self._recording.group(group)
            for user in sorted(self._recording.trace.config.iwf_identities - seen.affiliated):
                self._recording.append(events.Affiliation(seen.id, user, False))

    def register_only(self, who: str, is_refused: bool = False) -> None:
        for member in self._members.listed(who):
            if is_refused:
                with contextlib.suppress(Unreached):
                    self._recording.run(member.presence.affiliate({self._parts.group}, confirm=False))
                member.presence.groups = set()
            self._recording.append(
                events.Affiliation(self._recording.group(self._parts.group).id, member.id, False)
            )

    def deaffiliate(self, who: str) -> None:
        if not self._profile.setup.affiliate:
            raise Unreached("affiliate", "nobody can de-affiliate while affiliation is done out of band")
        self._parts.calls.leave(self._members.listed(who), self._parts.group)
        self._members.deaffiliate(self._members.listed(who), self._parts.group)
        self._recording.pause()

    def require_authorisation(self, who: str, state: State, authorised: bool) -> None:
        member = self._members.named(who)
        if self._recording.trace.config.may_cancel(member.id, state, raised_it=authorised) != authorised:
            raise _unsuitable_profile(who, authorised, f"the right to cancel {state.value}")
        self._assumed_authorised[member.id, state] = authorised

    def require_alert_authorisation(self, who: str, authorised: bool) -> None:
        if self._recording.trace.config.may_cancel_alerts(self._members.named(who).id) != authorised:
            raise _unsuitable_profile(who, authorised, "the right cancel-alert")

    def keep_out_of_calls(self, who: str) -> None:
        for member in self._members.listed(who):
            member.declines_calls = True

    def leave_call(self, who: str) -> None:
        self._talker = None if self._talker in self._members.listed(who) else self._talker
        self.keep_out_of_calls(who)
        self._parts.calls.leave(self._members.listed(who), self._parts.group)
        self._recording.pause()
        self._parts.calls.rejoin_released(self._parts.group)

    def affiliate_elsewhere(self, who: str) -> None:
        self._members.affiliate(self._members.listed(who), self._profile.groups.second)
        self.register_only(who)

    def affiliate_too(self, who: str) -> None:
        self._members.affiliate(self._members.listed(who), self._parts.group)

    def affiliate_late(self, who: str, rings: bool = False) -> None:
        """A server may invite a member who affiliates during the call, but it need not."""
        if not self._profile.setup.affiliate:
            raise Unreached("affiliate", "nobody can affiliate late while affiliation is done out of band")
        group, calls, members = self._parts.group, self._parts.calls, self._members.listed(who)
        for member in members:
            member.declines_calls, member.lets_ring = False, rings
        self.affiliate_too(who)
        if calls.is_up(group):
            self._recording.quiet_window(unless=lambda: not calls.absent(group) or members[0].is_ringing)
            for member in (each for each in calls.absent(group) if each in members):
                member.declines_calls = True

    def set_answer_mode(self, who: str, mode: AnswerMode) -> None:
        if who == "the partner":
            assert self._parts.campaign.host
            self._parts.campaign.host.treatment = "refuse" if mode == "refusing" else "accept"
            return
        delays = {"slowly": self._recording.timeouts.slow_answer, "never": None}
        for member in self._members.listed(who):
            member.refuses_cancels, member.cancel_delay = mode == "refusing", delays.get(mode, 0.0)

    # Pre-established sessions and multicast bearers

    def set_up_sessions(self, who: str) -> None:
        self._parts.call_modes.set_up_sessions(self._members.listed(who))

    def require_in_session(self, who: str) -> None:
        members = self._members.listed(who)
        in_session = {leg.user for leg in self._recording.group(self._parts.group).legs if leg.session}
        for member in (each for each in members if each.id not in in_session):
            raise NotApplicable(f"the server calls {member.name} on demand, and not through the session")

    def have_call_on_second_group(self, who: str) -> None:
        group, members = self._profile.groups.second, self._members.affiliated(self._parts.group)
        caller = self._members.named(who)
        self._members.affiliate(members, group)
        self._parts.calls.start(caller, group)
        self._parts.calls.end(group)
        self._recording.pause()

    def move_to_bearer(self, who: str) -> None:
        if not self.has_call() or self._talker:
            raise BadStep("the bearer is taken up in a call in which nobody talks")
        self._parts.call_modes.move_to_bearer(self._parts.group, self._members.named(who))

    # The group's state and call

    def raise_state(
        self, who: str, state: State, by_reinvite: bool | None, alert: bool, second: bool
    ) -> None:
        group = self._profile.groups.second if second else self._parts.group
        if second:
            self._members.affiliate(self._members.affiliated(self._parts.group), group)
        raised = RaisedState(group, state, self._members.named(who), by_reinvite, alert)
        if raised.raiser.declines_calls or group not in raised.raiser.presence.groups:
            raise BadStep(f"{who} is not affiliated, or stays out of calls")
        if isinstance(self._recording.group(group).cause, CallEnd):
            self._require_state(group)
        if by_reinvite is False and self._parts.calls.is_up(group):
            self._parts.calls.end(group)
            self._recording.pause()
        if group == self._profile.groups.partner_hosted:
            info = flows.raising(Info(request_uri=group), state, alert)
            self._parts.calls.start(raised.raiser, group, info, state)
            self._in_partner_call = True
        elif group == self._profile.groups.timed and state is State.EMERGENCY:
            self._start_timer(raised)
        else:
            self._parts.states.establish(raised)

    def _cancel(self, member: Member) -> Cancel:
        group = self._parts.group
        seen = self._recording.group(group)
        if seen.state not in flows.RAISED:
            raise Unreached(
                "raise", f"{group} is in no state to cancel", defect=self._recording.defect_in(seen.cause)
            )
        info = flows.cancelling(Info(request_uri=group), seen.state)
        return self._parts.cancelling.send(member, group, info, by_message=not member.call_on(group))[-1]

    def cancel_state(self, who: str) -> None:
        cancel = self._cancel(self._members.named(who))
        if not cancel.request.succeeded:
            cause = f"{who}'s cancel got {cancel.request.final or 'no final response'}"
            raise Unreached("raise", cause, defect=self._recording.defect_in(cancel))
        self._parts.states.cancelled.add(self._parts.group)

    def _start_timer(self, raised: RaisedState) -> None:
        """Sends no probe, because a probe could take longer than a short TNG2."""
        self._parts.states.request(raised)
        seen = self._recording.group(self._parts.group)
        if not seen.confirmed and not (seen.expiry and seen.expiry.notifications):
            raise Unreached("raise", "the members' invitations do not show the emergency")

    def be_refused(self, who: str) -> None:
        """If the server accepts this cancel, `verify` reports the defect."""
        member, seen = self._members.named(who), self._recording.group(self._parts.group)
        self._check_policy(member, seen.state or State.EMERGENCY, authorised=False)
        self._cancel(member)

    def start_ordinary_call(self, who: str) -> None:
        parts = self._parts
        if parts.group not in parts.states.raised or self.has_call():
            raise BadStep("an ordinary call is started once the call of a raised state has ended")
        parts.calls.start(self._members.named(who), parts.group)
        parts.states.raised[parts.group] = replace(parts.states.raised[parts.group], in_call=True)

    def require_notified(self) -> None:
        seen = self._recording.group(self._parts.group)
        for member in self._members.affiliated(self._parts.group):
            if member.id not in seen.model.raisers and member.id not in seen.raise_notifications:
                raise Unreached("raise", f"{member.name} was not notified of the state")

    def rejoin(self, who: str) -> None:
        self._parts.calls.dial_in(self._members.named(who), self._parts.group)

    def end_call(self) -> None:
        if self._parts.group not in self._parts.states.raised.keys() - self._parts.states.cancelled:
            raise BadStep("the group is in no state whose call could have ended")
        self._parts.states.end_call_in_state(self._parts.group)

    def raise_alert(self, who: str) -> None:
        self._parts.alerts.raise_by_message(self._members.named(who), self._parts.group)

    def require_alert_shown(self, who: str) -> None:
        query = self._parts.alerts.query(self._members.named(who), self._parts.group)
        final = query.request.final
        if final is None or query.request.status != 403:
            cause = f"{who}'s cancel was not refused: {final or 'no final response'}"
            raise Unreached("probe", cause, defect=self._recording.defect_in(query))
        if not final.body.info.alert:
            raise NotApplicable(f"not observable: the {final} says nothing of an outstanding alert")

    def start_talking(self, who: str, in_emergency: bool) -> None:
        member, group, recording = self._members.named(who), self._parts.group, self._recording
        seen = recording.group(group)
        if in_emergency and member.id not in seen.model.raisers:
            mark = recording.latest
            self._parts.states.upgrade(RaisedState(group, State.EMERGENCY, member))
            self._parts.calls.await_reached(group, mark, self._members.others(group, member), "second raiser")
        with self._parts.campaign.breaker.guard("floor"):
            recording.run(member.start_talking(group, in_emergency))
        self._talker, mark = member, recording.latest
        recording.wait(
            lambda: any(leg.speech and leg.speech.time > mark.time + _SPEECH_SECONDS for leg in seen.legs)
        )
        if member.id in seen.model.raisers and seen.state is State.EMERGENCY:
            others = [leg for leg in seen.legs if leg.user != member.id]
            self._require_heard(member, lambda: any(leg.heard and leg.heard > mark for leg in others))

    def _require_heard(self, talker: Member, is_heard: Callable[[], bool]) -> None:
        """A server that drops the speech may correctly decide that nobody is transmitting."""
        cause = f"{talker.name}'s speech reached no other member ({_MEDIA_SETTINGS})"
        with self._parts.campaign.breaker.guard("speech"):
            if not self._recording.wait(is_heard):
                self._try_spare_addresses(cause)
                raise Unreached("floor", cause, waited=True)

    def _try_spare_addresses(self, cause: str) -> None:
        """A real server sends no speech to the talker's IP address, so try again with an address for each user."""
        site = self._parts.campaign.site
        if not site.spreads_users and site.has_spare_addresses:
            site.spreads_users = True
            raise TryAgain("floor", cause)

    def talk_and_be_heard(self, who: str) -> None:
        talker, group = self._members.named(who), self._parts.group
        with self._parts.campaign.breaker.guard("floor"):
            heard = self._parts.calls.talk(talker, group)
        if not heard:
            cause = f"no speech reaches the members ({_MEDIA_SETTINGS})"
            self._try_spare_addresses(cause)
            raise NotApplicable(f"not observable: {cause}")

    def be_denied_floor(self, who: str) -> None:
        """If the server grants the floor, the first talker has lost it, and `verify` reports that."""
        with contextlib.suppress(Unreached):
            self._recording.run(self._members.named(who).take_floor(self._parts.group))

    def stop_talking(self, who: str) -> None:
        self._talker = None
        self._recording.run(self._members.named(who).release_floor())

    def require_prioritised_bearers(self) -> None:
        recording, campaign = self._recording, self._parts.campaign
        policy_function, pcf, seen = (
            campaign.policy_function,
            campaign.pcf,
            recording.group(self._parts.group),
        )
        if not self._profile.controls_bearers:
            notifications = [each.message for each in seen.raise_notifications.values()]
            priorities = recording.trace.config.priorities
            if not any(seen.state in flows.states_with_priority(each, priorities) for each in notifications):
                cause = "no request to a member had the state's Resource-Priority ([priorities])"
                raise Unreached("raise", cause)
            self._recording.note(NO_RX)
            return
        if policy_function and not pcf and not policy_function.connected.is_set():
            raise Unreached("reach", f"the server has not connected to Rx at tcp://{policy_function.address}")
        with self._parts.campaign.breaker.guard("bearers"):
            if not recording.wait(lambda: recording.trace.bearers.raised):
                places = ["AA-Request on Rx"] if policy_function else []
                places += [f"request to {pcf.url}"] if pcf else []
                cause = f"no {' or '.join(places)} has raised a bearer's priority"
                cause += f"; {pcf.problem}" if pcf and pcf.problem else ""
                raise Unreached("raise", cause, waited=True)
        # The server may still be creating a member's policy session, or deleting the probe's.
        recording.pause()
        recording.wait(
            lambda: len(recording.trace.bearers.raised) <= len(seen.legs), recording.timeouts.quiet
        )

    # When the test body begins

    def has_call(self) -> bool:
        """Whether the scenario expects a call to be up. The server may have ended the call since."""
        raised = self._parts.states.raised.get(self._parts.group)
        return raised.in_call if raised else self._in_partner_call

    def verify(self, actor: Member | None = None, cancels: State | None = None) -> None:
        group, recording = self._parts.group, self._recording
        seen = recording.group(group)
        self._require_state(group)
        if self.has_call() and (absent := self._parts.calls.absent(group)):
            raise Unreached("call", f"the server has put {absent[0].name} out of the call on {group}")
        if not self.has_call() and self._parts.calls.is_up(group):
            raise Unreached("call", f"the server has set up a call on {group} unasked")
        talk = recording.trace.calls.talk_in(seen, recording.recorder.now())
        if self._talker and (talk is None or talk.user != self._talker.id):
            raise Unreached("floor", f"{self._talker.name} has lost the floor")
        if actor and cancels and (assumed := self._assumed_authorised.get((actor.id, cancels))) is not None:
            self._check_policy(actor, cancels, assumed)

    def _require_state(self, group: str) -> None:
        seen, raised = self._recording.group(group), self._parts.states.raised.get(group)
        is_raised = raised and group not in self._parts.states.cancelled
        if raised and is_raised and (seen.state is not raised.state or not seen.confirmed):
            event, cause = seen.cause, f"{group} is no longer found in the {raised.state.value} state"
            if isinstance(event, CallEnd):
                self._observations.make_control_runs()
            raise Unreached("raise", cause, defect=self._recording.defect_in(event))

    def _check_policy(self, member: Member, state: State, authorised: bool) -> None:
        raised_it = member.id in self._recording.group(self._parts.group).model.raisers
        if self._recording.trace.config.may_cancel(member.id, state, raised_it) != authorised:
            did = "did" if raised_it else "did not"
            reason = f"{member.name} may cancel only a state that it raised, and {did} raise this one"
            # A variation that the declared policy rules out cannot occur on this system.
            raise NotApplicable(reason) if self._is_variation else Unreached("profile", reason)


def _unsuitable_profile(who: str, authorised: bool, permission: str) -> Unreached:
    return Unreached(
        "profile", f"the scenario needs {who} {'to' if authorised else 'not to'} have {permission}"
    )
