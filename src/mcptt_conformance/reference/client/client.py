"""The reference client's emergency and imminent peril behaviour (TS 24.379 6.2.8.1, 10.1.1.2, 12.1.1)."""

from collections import defaultdict

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.values import Location
from mcptt_conformance.reference.client.signalling import Signalling
from mcptt_conformance.reference.client.states import (
    CANCEL_PENDING,
    CAPABLE,
    CONFIRM_PENDING,
    GRANTED,
    IDLE,
    IN_PROGRESS,
    REQUESTED,
    GroupStates,
)
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part


class Client(Signalling):
    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        super().__init__(profile, listen, server)
        self.groups: dict[str, GroupStates] = defaultdict(GroupStates)
        self.own_emergency = False
        self.own_alert = False
        self.notices: set[tuple[State, str]] = set()

    async def reset(self) -> None:
        await self.hang_up("")
        self.groups.clear()
        self.notices.clear()
        self.own_emergency = self.own_alert = False

    def report(self, group: str) -> GroupStates:
        return self.groups[group]

    # What the user does

    def declines(self, action: str, group: str) -> bool:
        return action == "imminent-peril-call" and not self.may_indicate_peril(self.groups[group])

    async def call(self, group: str) -> None:
        if self.own_emergency:
            await self.emergency_call(group, alert=False)
        else:
            await self.invite(group, Info(), self.ordinary_priority(self.groups[group]))

    def ordinary_priority(self, states: GroupStates) -> State:
        return states.priority

    async def emergency_call(self, group: str, alert: bool) -> None:
        states = self.groups[group]
        self.own_emergency, self.own_alert = True, self.own_alert or alert
        if states.meg != IN_PROGRESS:
            states.meg = CONFIRM_PENDING
        response = await self.invite(group, self.raising(State.EMERGENCY, alert), State.EMERGENCY)
        if response.succeeded:
            states.enter_emergency()
        elif states.meg == CONFIRM_PENDING:
            states.meg = IDLE

    def raising(self, state: State, alert: bool = False) -> Info:
        return flows.raising(Info(), state, alert)

    def may_indicate_peril(self, states: GroupStates) -> bool:
        """6.2.8.1.9 step 1."""
        return states.migc == CAPABLE and states.meg == IDLE

    async def imminent_peril_call(self, group: str) -> None:
        states = self.groups[group]
        self.on_peril_requested(states)
        response = await self.invite(group, self.raising(State.IMMINENT_PERIL), State.IMMINENT_PERIL)
        if response.succeeded and flows.INFO_PENDING not in flows.warning_codes(response):
            self.on_peril_granted(states)
        else:
            self.on_peril_refused(states)

    def on_peril_requested(self, states: GroupStates) -> None:
        states.migc = REQUESTED
        if states.mig != IN_PROGRESS:
            states.mig = CONFIRM_PENDING

    def on_peril_granted(self, states: GroupStates) -> None:
        if states.migc == REQUESTED:
            states.migc, states.mig = GRANTED, IN_PROGRESS

    def on_peril_refused(self, states: GroupStates) -> None:
        states.migc = CAPABLE
        if states.mig == CONFIRM_PENDING:
            states.mig = IDLE

    async def alert(self, group: str) -> None:
        self.own_emergency = self.own_alert = True
        await self.message(group, Info(alert=True))

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return flows.cancelling(Info(), state, alert, alert_of)

    async def send_cancel(self, group: str, info: Info) -> Message:
        return await (
            self.invite(group, info, State.NORMAL) if self.call_on(group) else self.message(group, info)
        )

    async def cancel(self, group: str, state: State, alert: bool = False, alert_of: str = "") -> None:
        self.groups[group].set(state, CANCEL_PENDING)
        response = await self.send_cancel(group, self.cancel_request(state, alert, alert_of))
        if not response.succeeded:
            self.on_cancel_refused(group, state)
            return
        self.on_cancel_accepted(group, state)
        own_alert_ended = alert and not alert_of and flows.INFO_PENDING not in flows.warning_codes(response)
        if state is State.EMERGENCY and (own_alert_ended or not self.own_alert):
            self.reset_own_emergency()

    def on_cancel_accepted(self, group: str, state: State) -> None:
        self.groups[group].leave(state)

    def on_cancel_refused(self, group: str, state: State) -> None:
        self.groups[group].set(state, IN_PROGRESS)

    def reset_own_emergency(self) -> None:
        self.own_emergency = self.own_alert = False

    def on_call_end(self, call: Call) -> None:
        """The group's state outlives the call; only the state of our own imminent peril call ends."""
        super().on_call_end(call)
        if call.dialog:
            self.groups[call.group].migc = CAPABLE

    # What the server tells

    def on_request(self, incoming: Incoming) -> None:
        group = identity(incoming.body.info.calling_group)
        if incoming.request.method == "INVITE":
            self.on_server_request(incoming, group, self.new_call(group))
            if self.session:
                self.session.give_way_to(incoming.request)
        elif self.listener.takes(incoming):
            self.endpoint.spawn(self.listen())
        elif incoming.request.method == "MESSAGE":
            self.on_server_request(incoming, group, None)
        else:
            super().on_request(incoming)

    def on_dialog_request(self, call: Call, incoming: Incoming) -> None:
        self.on_server_request(incoming, call.group, call if incoming.request.method == "INVITE" else None)

    def on_server_request(self, incoming: Incoming, group: str, call: Call | None) -> None:
        info, states = incoming.body.info, self.groups[group]
        cancelled = None if info.is_receipt else flows.cancelled_state(info)
        if raised := flows.raised_state(info):
            self.on_state_told(incoming, states, raised)
        elif cancelled:
            self.on_cancel_told(group, cancelled)
            self.tell_user(group, cancelled)
        self.acknowledge(incoming, group, call, cancelled)

    def on_state_told(self, incoming: Incoming, states: GroupStates, state: State) -> None:
        states.enter_emergency() if state is State.EMERGENCY else states.set(state, IN_PROGRESS)

    def on_cancel_told(self, group: str, state: State) -> None:
        """Only the user can end their own emergency state (NOTE 4)."""
        self.groups[group].leave(state)

    def tell_user(self, group: str, state: State) -> None:
        self.notices.add((state, group))

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return []

    def acknowledge(self, incoming: Incoming, group: str, call: Call | None, cancelled: State | None) -> None:
        parts = self.response_parts(cancelled)
        call.answer(incoming, parts=parts) if call else incoming.respond(200, parts=parts)
