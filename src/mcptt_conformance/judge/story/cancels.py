"""Follows each group's state through raises and cancels, and gives each later message to its cancel."""

from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.procedures import Procedure, procedure_for
from mcptt_conformance.judge.story.bearers import Bearers
from mcptt_conformance.judge.story.calls import Calls
from mcptt_conformance.judge.story.groups import Cancel, Expiry, Group
from mcptt_conformance.judge.story.parties import Parties
from mcptt_conformance.judge.story.transactions import Seen, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Packet

OPEN_SECONDS = 32.0
"""How long after a cancel a message can still belong to it: the life of a SIP transaction."""
TALKER_RULE_FROM_RELEASE = 18
_BEARER_SECONDS = 2.0


class Cancels:
    def __init__(self, facts: Facts, parties: Parties, bearers: Bearers) -> None:
        self.latest: Cancel | None = None
        self.by_user: dict[str, Cancel] = {}
        self._facts = facts
        self._parties = parties
        self._bearers = bearers
        self._unanswered: dict[Transaction, Cancel] = {}

    def procedure(self, group: Group, state: State | None) -> Procedure:
        declared = group.id in self._facts.interworking_groups
        return procedure_for(state, declared or any(map(self._parties.is_iwf, group.affiliated)))

    def on_cancel(self, request: Transaction, group: Group) -> Cancel | None:
        """Gives the new cancel, or None when this request is an earlier one on its way to the group's host."""
        earlier = self.by_user.get(request.user)
        if request.relayed and not (
            earlier and not earlier.request.relayed and earlier.request.final is None
        ):
            # The home server may have dropped or changed the canceller's ID; that is for a rule to find.
            latest = group.latest_cancel
            is_local = (
                self._facts.live and latest and not latest.request.relayed and latest.request.final is None
            )
            earlier = latest if is_local else None
        if request.relayed and earlier:
            earlier.forwarded = request
            return None
        cancel = self._describe(request, group)
        if (
            self.latest
            and self.latest.group is not group
            and self._is_open(self.latest, request.packet, _BEARER_SECONDS)
        ):
            self.latest.bearers_ambiguous = cancel.bearers_ambiguous = True
        self.latest = group.latest_cancel = self.by_user[request.user] = self._unanswered[request] = cancel
        group.open_probe = None
        if cancel.was_raised is not False or cancel.state is None:
            group.cause = cancel
        return cancel

    def on_final(self, request: Transaction, final: Seen) -> None:
        if cancel := self._unanswered.pop(request, None):
            self._on_cancel_answered(cancel, final)

    def on_raise(self, request: Transaction, group: Group) -> None:
        group.raising, group.open_probe, group.expiry, group.latest_cancel = request, None, None, None
        if flows.raised_state(request.info) is not group.state:
            group.told_of_raise.clear()

    def on_raise_accepted(self, request: Transaction, group: Group, state: State) -> None:
        if state is State.EMERGENCY or group.state is not State.EMERGENCY:
            group.enter(state)
            group.raisers.add(request.user)

    def on_state_shown(self, request: Transaction, group: Group, states: tuple[State, ...]) -> None:
        """The server sent a member an INVITE or MESSAGE that shows one of `states`."""
        asked = flows.raised_state(group.raising.info) if group.raising else None
        if asked and group.raising and not states and not group.raising.in_dialog:
            # With no declared priorities, the raise's own priority on an invitation still confirms it.
            priorities = flows.priorities_of(request.message)
            states = (
                (asked,) if priorities and priorities == flows.priorities_of(group.raising.message) else ()
            )
        state = asked if asked in states else group.state if group.state in states else None
        if group.state is None and not state and states:
            state = states[0]
        if state in RAISED:
            group.enter(state, confirmed=True)
            group.told_of_raise[request.user] = request

    def on_member_request(self, request: Transaction, group: Group) -> None:
        """A re-INVITE, MESSAGE or INFO from the server."""
        if request.info.is_receipt or request.method == "INFO":
            own = self.by_user.get(request.user)
            if own and self._is_open(own, request.packet):
                (own.infos if request.method == "INFO" else own.receipts).append(request)
            return
        ended = flows.cancelled_state(request.info)
        cancel = self._owner(request, group, ended)
        if cancel:
            request.user = request.user or self._next_behind_gateway(request, cancel)
            cancel.requests.setdefault(request.user, []).append(request)
            if cancel.group is group and ended and cancel.state is ended and cancel.request.succeeded:
                self._accept(cancel)
        elif ended:
            group.expiry = group.expiry or Expiry(group.raising)
            group.expiry.notices[request.user] = request
            group.enter(State.NORMAL)

    def on_bearer_lowered(self, session: str, packet: Packet) -> None:
        cancel = self.latest
        if cancel is None or session not in cancel.raised_bearers or not self._is_open(cancel, packet):
            return
        # A SIP core lowers bearers on seeing the server's requests, so its order is not the server's.
        if self._facts.live or packet.source.host == cancel.request.hops[-1].packet.destination.host:
            cancel.lowered_bearers.setdefault(session, packet)

    def _is_open(self, cancel: Cancel, packet: Packet, seconds: float = OPEN_SECONDS) -> bool:
        return packet.time < cancel.request.packet.time + seconds or (
            self._facts.live and seconds == OPEN_SECONDS
        )

    def _owner(self, request: Transaction, group: Group, ended: State | None) -> Cancel | None:
        accepted, user = group.accepted_cancel, request.user
        still_owed = accepted and ended and user in accepted.members and not accepted.notices(user)
        candidates = [accepted if still_owed else None, group.latest_cancel]
        if ended and group.latest_cancel is None:
            # It names another group or none: it still belongs to the cancel of the user whom it names.
            named = self.by_user.get(self._parties.user(request.info.calling_user))
            stray = named or (self.latest if not group.id else None)
            if stray and (not group.raising or group.raising.packet.frame < stray.request.packet.frame):
                candidates.append(
                    stray if self._is_open(stray, request.packet, self._facts.patience) else None
                )
        return next((each for each in candidates if each and self._is_open(each, request.packet)), None)

    def _next_behind_gateway(self, request: Transaction, cancel: Cancel) -> str:
        """A request to an IWF that names no recipient counts for the first of its users who has had none."""
        gateway = identity(request.message.get("to"))
        users = sorted(user for user in cancel.members if self._parties.gateways.get(user) == gateway)
        return min(users, key=lambda user: len(cancel.notices(user)), default="")

    def _describe(self, request: Transaction, group: Group) -> Cancel:
        user, facts = request.user, self._facts
        state = flows.cancelled_state(request.info)
        if request.method == "INVITE" and flows.is_forbidden_mix(request.info):
            state = group.state if group.state in RAISED else State.EMERGENCY
        was_raised: bool | None = None
        if group.state and (group.confirmed or group.state is not state):
            was_raised = group.state is state
        talk = Calls.talk_in(group, request.packet.time)
        blocks = talk and state is State.EMERGENCY and talk.user != user and talk.user in group.raisers
        too_early = blocks and (facts.release or TALKER_RULE_FROM_RELEASE) < TALKER_RULE_FROM_RELEASE
        steps_unknown = state is State.IMMINENT_PERIL and request.method == "MESSAGE"
        in_call = {leg.user: leg for leg in group.legs}
        return Cancel(
            request=request,
            group=group,
            state=state,
            procedure=self.procedure(group, state),
            was_raised=was_raised,
            raisers=frozenset(group.raisers),
            members=frozenset((group.affiliated | in_call.keys()) - {user}),
            unaffiliated=frozenset(group.unaffiliated - in_call.keys() - {user}),
            in_call=in_call,
            alerts=frozenset(group.alerts),
            authorised=facts.may_cancel(user, state, user in group.raisers) if state else None,
            alert_authorised=facts.may_cancel_alerts(user),
            names_known_group=group.id not in ("", facts.unknown_group),
            blocking_talk=talk if blocks else None,
            other_talk=state is State.EMERGENCY and not blocks and bool(group.talkers - {user}),
            own_talk=talk is not None and talk.user == user,
            unseen_talk=state is State.EMERGENCY and Calls.may_hide_talk(group, user),
            breach="warning" if too_early or steps_unknown else "fail",
            raised_bearers=frozenset(self._bearers.raised if group.legs else ()),
        )

    def _on_cancel_answered(self, cancel: Cancel, final: Seen) -> None:
        group = cancel.group
        if not final.message.succeeded:
            if (
                cancel.state
                and flows.indicator(final.body.info, cancel.state)
                and group.state is cancel.state
            ):
                group.confirmed = True
            if cancel.blocking_talk and not Calls.talk_in(group, final.packet.time):
                cancel.own_talk = True  # The talk ended meanwhile, so neither outcome is wrong.
            return
        if cancel.blocking_talk and not Calls.talk_in(group, final.packet.time):
            cancel.blocking_talk = None
        if cancel.cancels_alert and not cancel.request.info_pending:
            group.alerts.discard(self._parties.user(cancel.request.info.originated_by) or cancel.user)
        if cancel.state is None or cancel.was_raised is False:
            return
        # Along with an alert cancel by MESSAGE, a 200 may mean that only the alert was cancelled.
        if cancel.by_message and cancel.cancels_alert and not cancel.authorised and not cancel.all_notices():
            group.enter(None)
            group.cause = cancel
        else:
            self._accept(cancel)

    @staticmethod
    def _accept(cancel: Cancel) -> None:
        group = cancel.group
        if group.latest_cancel is cancel and cancel.was_raised is not False:
            group.enter(State.NORMAL)
            group.cause = group.accepted_cancel = cancel
