"""Follows each group's state through raises and cancels, and attributes later messages to their cancel."""

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.controls import Controls
from mcptt_conformance.judge.evidence import OVERTAKEN_SECONDS
from mcptt_conformance.judge.model.group import Change
from mcptt_conformance.judge.observed.bearers import Bearers, Lowering
from mcptt_conformance.judge.observed.calls import Calls
from mcptt_conformance.judge.observed.exchanges import EXCHANGE_SECONDS, CallEnd, Cancel, Expiry, Raise
from mcptt_conformance.judge.observed.groups import Group, Groups
from mcptt_conformance.judge.observed.legs import Leg
from mcptt_conformance.judge.observed.parties import Parties
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.procedures import Procedure, procedure_for
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Packet

_BEARER_SECONDS = 2.0
_MAX_CALL_CHANGES = 8
_TIMER_ACCURACY = 0.9


class Cancels:
    def __init__(
        self,
        config: Config,
        parties: Parties,
        groups: Groups,
        calls: Calls,
        bearers: Bearers,
        controls: Controls,
    ) -> None:
        self.latest: Cancel | None = None
        self.by_user: dict[str, Cancel] = {}
        self._config = config
        self._parties = parties
        self._groups = groups
        self._calls = calls
        self._bearers = bearers
        self._controls = controls
        self._unanswered: dict[Transaction, Cancel] = {}

    def procedure(self, group: Group, state: State | None) -> Procedure:
        declared = group.id in self._config.interworking_groups
        return procedure_for(state, declared or any(map(self._parties.is_iwf, group.affiliated)))

    def on_cancel(self, request: Transaction, group: Group) -> Cancel | None:
        """Returns the new cancel, or None if a home server only forwards an earlier cancel to the group's host."""
        earlier = self.by_user.get(request.user)

        def awaits_host(own: Cancel | None) -> bool:
            """If the suite is the host, this includes a cancel that the home server has already confirmed."""
            if own is None or own.request.relayed:
                return False
            return own.request.final is None or (
                group.id == self._config.partner_hosted_group and not own.forwarded
            )

        if request.relayed and not awaits_host(earlier):
            # The home server may have removed or changed the canceller's ID. A check reports that.
            earlier = group.latest_cancel if self._config.live and awaits_host(group.latest_cancel) else None
        if request.relayed and earlier:
            earlier.forwarded = request
            return None
        cancel = self._new_cancel(request, group)
        if (first := group.latest_cancel) and self._is_concurrent(cancel, first):
            # The members are notified only once, so all later messages are attributed to the first cancel.
            first.concurrent.append(cancel)
            cancel.was_raised, cancel.shown_state = False, None
            self.by_user[request.user] = self._unanswered[request] = cancel
            return cancel
        last = self.latest
        if last and last.group is not group and self._can_belong(last, request.packet, _BEARER_SECONDS):
            last.bearers_ambiguous = cancel.bearers_ambiguous = True
        self.latest = group.latest_cancel = self.by_user[request.user] = self._unanswered[request] = cancel
        group.invitation_probe = None
        group.recent_cancels = [*group.recent_cancels[-_MAX_CALL_CHANGES:], cancel]
        if cancel.decision.ends:
            self._stop_timer(cancel)
        if cancel.shown_state or (cancel.state and cancel.was_raised is None):
            group.cause = cancel
        if self._config.live:
            self._note_other_groups(cancel)
        return cancel

    @staticmethod
    def _stop_timer(cancel: Cancel) -> None:
        expiry = cancel.group.expiry
        if expiry and cancel.request.packet.time < expiry.due and cancel.state is State.EMERGENCY:
            expiry.overtaken, cancel.group.expiry = True, None

    def _is_concurrent(self, cancel: Cancel, first: Cancel) -> bool:
        is_pending = first.request.final is None and not first.request.given_up
        is_same = first.state is cancel.state and first.user != cancel.user and first.authorised is not False
        # A capture may have lost the response to the first cancel.
        window = EXCHANGE_SECONDS if self._config.live else OVERTAKEN_SECONDS
        return is_pending and is_same and self._can_belong(first, cancel.request.packet, window)

    def _note_other_groups(self, cancel: Cancel) -> None:
        """Only for a live run. In a capture, an unseen message could end another group's state."""
        for other in self._groups.values():
            if other is not cancel.group and other.state in RAISED:
                cancel.bearers_ambiguous = True
                if other.confirmed and not other.certainty.may_have_lost(other.state):
                    other.cause, cancel.other_groups[other] = cancel, other.state
                    cancel.other_group_members |= other.affiliated

    def on_final(self, request: Transaction, final: Seen) -> None:
        if cancel := self._unanswered.pop(request, None):
            self._on_cancel_answered(cancel, final)
            self._follow_concurrent(cancel.group)

    @staticmethod
    def _follow_concurrent(group: Group) -> None:
        if (first := group.latest_cancel) and first.concurrent and first.is_superseded:
            group.apply(Change.END, first.state or State.EMERGENCY)

    def on_raise(self, request: Transaction, group: Group, state: State) -> Raise:
        self.on_call_change(request, group)
        group.recent_cancels.clear()
        group.raising, group.invitation_probe, group.latest_cancel = request, None, None
        if state is not group.state:
            group.raise_notifications.clear()
            group.expiry = None
        group.certainty.may_be.add(state)
        group.cause = Raise(request, state, group.accepted_cancel)
        return group.cause

    def on_raise_accepted(self, request: Transaction, group: Group, state: State) -> Expiry | None:
        """Returns the expected expiry of TNG2, if this raise starts the timer and its value is known."""
        group.apply(Change.RAISE, state, request.user)
        if group.state is not state:
            return None
        group.raised_priorities.update(flows.priorities_of(request.message))
        seconds = self._config.tng2.get(group.id)
        if state is not State.EMERGENCY or not seconds or group.expiry:
            return None
        start = request.packet.time
        earliest = start + seconds * _TIMER_ACCURACY - self._config.tolerance
        group.expiry = Expiry(request, group, start + seconds, earliest)
        return group.expiry

    def follow_timers(self, time: float) -> None:
        for group in (self._groups[each] for each in self._config.tng2 if each in self._groups):
            if (expiry := group.expiry) and time < expiry.due and not expiry.notifications:
                in_call = {leg.user for leg in group.legs}
                expiry.in_call = {user: user in in_call for user in group.affiliated | in_call}

    def on_call_change(self, request: Transaction, group: Group) -> None:
        """A user joins or leaves the group's call, or raises a state in it."""
        for cancel in group.recent_cancels:
            if len(cancel.call_changes) < _MAX_CALL_CHANGES or flows.raised_state(request.info):
                cancel.call_changes.append(request)

    def on_call_end(self, bye: Packet, group: Group) -> None:
        cause = group.cause
        # If members were notified that the state has ended, the state need not outlive the call.
        announced = isinstance(cause, Cancel) and cause is group.accepted_cancel and cause.has_notified
        if isinstance(cause, CallEnd) and any(probe.confirms for probe in cause.probes):
            group.certainty.outlives_call.add(cause.state)
        elif isinstance(cause, CallEnd) and cause.probes and group.certainty.call_has_ended:
            return  # This was the call of an inconclusive probe. A later probe may still show the state.
        if group.state in RAISED and group.confirmed and not announced:
            group.certainty.call_has_ended = True
            group.cause = CallEnd(bye, group, group.state, self.procedure(group, group.state))

    def on_state_shown(self, request: Transaction, group: Group, states: tuple[State, ...]) -> None:
        """The server sent a member an INVITE or MESSAGE that shows one of `states`."""
        asked = flows.raised_state(group.raising.info) if group.raising else None
        if asked and group.raising and not states and not group.raising.in_dialog:
            # If the profile has no priorities, an invitation with the priority of the raise confirms it.
            priorities = flows.priorities_of(request.message)
            if priorities and priorities == flows.priorities_of(group.raising.message):
                states = (asked,)
        state = asked if asked in states else group.state if group.state in states else None
        if group.state is None and not state and states:
            state = states[0]
        if state in RAISED:
            group.confirm_raise(state, request.packet)
            group.raise_notifications[request.user] = request

    def on_alert_shown(self, request: Transaction, group: Group) -> None:
        info = request.info
        owner = self._parties.user(info.originated_by or info.calling_user)
        if info.alert and not info.is_receipt:
            group.shown_alerts.add(owner)
        elif info.alert is False and not flows.raised_state(info):
            group.shown_alerts.discard(owner)
            self._controls.note("tells of an alert's end", not info.is_receipt)

    def on_member_request(self, request: Transaction, group: Group) -> None:
        """The server sent a member a re-INVITE, a MESSAGE or an INFO."""
        if request.info.is_receipt or request.method == "INFO":
            own = self.by_user.get(request.user)
            if own and self._can_belong(own, request.packet):
                (own.infos if request.method == "INFO" else own.receipts).append(request)
            return
        ended = flows.cancelled_state(request.info)
        cancel = self._cancel_that_caused(request, group, ended)
        if cancel:
            request.user = request.user or self._next_behind_gateway(request, cancel)
            cancel.requests.setdefault(request.user, []).append(request)
            if ended:
                self._controls.note(("told", ended))
                self._controls.note("lowers by re-INVITE", request.method == "INVITE")
            if cancel.group is group and ended and cancel.state is ended and cancel.request.succeeded:
                self._accept(cancel)
            self._follow_concurrent(group)
        elif ended:
            group.cause = group.expiry = group.expiry or Expiry(group.raising, group)
            group.expiry.notifications.setdefault(request.user, request)
            group.on_end_notified()

    def on_bearer_lowered(self, lowering: Lowering, packet: Packet) -> None:
        session, leg = lowering.session, self._leg_of_bearer(lowering.session)
        cancel = self._groups[leg.group].latest_cancel if leg and leg.group else self.latest
        if cancel is None or session not in cancel.raised_bearers or not self._can_belong(cancel, packet):
            return
        if lowering.ends_session and cancel.call_changed_before(packet):
            return
        self._controls.note("lowers a bearer")
        # A SIP core lowers bearers after the server's requests, so it does not show the server's order.
        if self._config.live or packet.source.host == cancel.request.hops[-1].packet.destination.host:
            cancel.lowered_bearers.setdefault(session, packet)

    def _can_belong(self, cancel: Cancel, packet: Packet, seconds: float = EXCHANGE_SECONDS) -> bool:
        expiry = cancel.group.expiry
        if expiry and expiry.due and cancel.request.packet.time < expiry.earliest < packet.time:
            return False  # TNG2 has expired since the cancel, and explains the later messages.
        return packet.time < cancel.request.packet.time + seconds or (
            self._config.live and seconds == EXCHANGE_SECONDS
        )

    def _cancel_that_caused(self, request: Transaction, group: Group, ended: State | None) -> Cancel | None:
        accepted, user = group.accepted_cancel, request.user
        still_owed = accepted and ended and user in accepted.members and not accepted.notifications(user)
        still_owed = still_owed and not self._is_ended_by_later_cancel(group, request)
        candidates = [accepted if still_owed else None, group.latest_cancel]
        if ended and group.latest_cancel is None:
            # The request names another group or no group. It belongs to the cancel of the user that it names.
            named = self.by_user.get(self._parties.user(request.info.calling_user))
            stray = named or (self.latest if not group.id else None)
            is_after_raise = stray and (not group.raising or group.raising.packet < stray.request.packet)
            if stray and is_after_raise and self._can_belong(stray, request.packet, self._config.patience):
                candidates.append(stray)
        return next((each for each in candidates if each and self._can_belong(each, request.packet)), None)

    def _is_ended_by_later_cancel(self, group: Group, notification: Transaction) -> bool:
        """Whether the state was really ended by a later cancel, and not by the accepted cancel."""
        accepted, latest = group.accepted_cancel, group.latest_cancel
        if accepted is None or latest is None or latest is accepted:
            return False
        names_latest = self._parties.user(notification.info.calling_user) == latest.user != accepted.user
        overdue = latest.request.packet.time > accepted.request.packet.time + OVERTAKEN_SECONDS
        return bool(latest.was_raised) or names_latest or (overdue and not accepted.requests)

    def _next_behind_gateway(self, request: Transaction, cancel: Cancel) -> str:
        """A request to an IWF that names no recipient counts for the IWF's user with the fewest notifications."""
        gateway = identity(request.message.get("to"))
        users = sorted(user for user in cancel.members if self._parties.gateways.get(user) == gateway)
        return min(users, key=lambda user: len(cancel.notifications(user)), default="")

    def _new_cancel(self, request: Transaction, group: Group) -> Cancel:
        state = flows.cancelled_state(request.info)
        if request.method == "INVITE" and flows.is_forbidden_mix(request.info):
            state = group.state if group.state in RAISED else State.EMERGENCY
        if request.method == "INVITE" and (raised := flows.raised_state(request.info)):
            group.certainty.may_be.add(raised)
        has_expired = state is State.EMERGENCY and group.expiry and 0 < group.expiry.due < request.packet.time
        if has_expired:
            # TNG2 should have ended the state. If no member was notified, the check of TNG2 reports that.
            group.apply(Change.END, State.EMERGENCY)
        talk = Calls.talk_in(group, request.packet.time)
        cancel = Cancel(request, group, state, self.procedure(group, state), self._config, talk)
        if has_expired:
            cancel.was_raised = False
        cancel.alert_was_shown = self._controls.has_given(("alert in a refusal", True))
        for session in self._bearers.raised if group.legs else ():
            leg = self._leg_of_bearer(session)
            if leg is None or leg in group.legs:
                cancel.raised_bearers[session] = leg.user if leg else ""
        return cancel

    def _leg_of_bearer(self, session: str) -> Leg | None:
        """The only leg whose media addresses are in the bearer's flow descriptions."""
        legs = set(filter(None, map(self._calls.leg_at, self._bearers.flows.get(session, ()))))
        return legs.pop() if len(legs) == 1 else None

    def _on_cancel_answered(self, cancel: Cancel, final: Seen) -> None:
        group = cancel.group
        if not final.message.succeeded:
            if (
                cancel.state
                and group.state is cancel.state
                and flows.indicator(final.body.info, cancel.state)
            ):
                group.observe(cancel.state)
            if cancel.cancels_alert and final.message.status == 403 and cancel.authorised is False:
                outstanding, shown = cancel.user in cancel.alerts, final.body.info.alert is True
                self._controls.note(("alert in a refusal", outstanding), shown)
            if cancel.blocking_talk and not Calls.talk_in(group, final.packet.time):
                cancel.talk_allows_both = True  # The talk ended before the response.
            return
        if cancel.blocking_talk and not Calls.talk_in(group, final.packet.time):
            cancel.blocking_talk = None
        if cancel.cancels_alert and not cancel.request.info_pending:
            owner = self._parties.user(cancel.request.info.originated_by) or cancel.user
            group.ended_alerts |= {owner} & group.alerts
            group.alerts.discard(owner)
        if cancel.state is None or cancel.was_raised is False:
            return
        if not cancel.names_known_group and not self._config.live:
            # The server may have ended the state of any group of that user.
            for other in (each for each in self._groups.values() if cancel.user in each.affiliated):
                other.cause = None
                other.lose_track()
        if cancel.authorised is not False and cancel.names_known_group:
            for user in ("", cancel.user):
                self._controls.note(("accepted", cancel.state, cancel.request.method, user))
        if (cancel.has_ambiguous_answer or cancel.is_forbidden_mix) and not cancel.has_notified:
            group.lose_track()
        else:
            self._accept(cancel)

    @staticmethod
    def _accept(cancel: Cancel) -> None:
        group = cancel.group
        if group.latest_cancel is cancel and cancel.was_raised is not False:
            Cancels._stop_timer(cancel)
            group.apply(Change.END, cancel.state or State.EMERGENCY)
            group.cause = group.accepted_cancel = cancel
