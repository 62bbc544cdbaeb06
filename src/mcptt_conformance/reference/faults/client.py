"""Faults and legal variants of a client."""

import asyncio
import re
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.client.states import (
    CAPABLE,
    CONFIRM_PENDING,
    GRANTED,
    IDLE,
    IN_PROGRESS,
    REQUESTED,
    GroupStates,
)
from mcptt_conformance.reference.switches import fault, variant
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part

EMERGENCY_REQUEST, EMERGENCY_RESPONSE = "23.379/10.6.2.2.2", "23.379/10.6.2.2.2a"
PERIL_REQUEST, PERIL_RESPONSE = "23.379/10.6.2.2.6", "23.379/10.6.2.2.6a"
EMERGENCY, PERIL, INTERWORKING = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3", "23.283/10.6.3.4"
ORIGINATION = "24.379/6.2.8.1.9"


class OnEmergency(Client):
    """A fault that several procedures can have is written once, and limited to one by these three."""

    faulty_state = State.EMERGENCY

    def strikes(self, state: State | None, group: str = "") -> bool:
        return state is self.faulty_state


class OnPeril(OnEmergency):
    faulty_state = State.IMMINENT_PERIL


class OnInterworking(OnPeril):
    def strikes(self, state: State | None, group: str = "") -> bool:
        return super().strikes(state) and group == identity(self.profile.groups.interworking)


@fault(f"{EMERGENCY_REQUEST}/client-to-server")
class CancelsAtHighPriority(OnEmergency):
    """Sends its emergency cancel with emergency priority."""

    async def invite(self, group: str, info: Info, priority: State) -> Message:
        faulty = self.strikes(flows.cancelled_state(info))
        return await super().invite(group, info, self.faulty_state if faulty else priority)


@fault(f"{PERIL_REQUEST}/client-to-server")
class CancelsPerilAtHighPriority(OnPeril, CancelsAtHighPriority):
    """Sends its imminent peril cancel with imminent peril priority."""


@fault(f"{EMERGENCY_REQUEST}/server-to-client")
class StaysInEmergency(OnEmergency):
    """Answers 200 to another member's cancel, and stays in emergency."""

    def on_cancel_told(self, group: str, state: State) -> None:
        if not self.strikes(state):
            super().on_cancel_told(group, state)


@fault(f"{PERIL_REQUEST}/server-to-client")
class StaysInPeril(OnPeril, StaysInEmergency):
    """Answers 200 to another member's cancel, and stays in imminent peril."""


@fault(f"{EMERGENCY_REQUEST}/server-to-client")
class RejectsMultipartMessage(Client):
    """Answers 415 to a MESSAGE with a multipart body."""

    def on_request(self, incoming: Incoming) -> None:
        if incoming.request.method == "MESSAGE" and "multipart" in incoming.request.get("content-type"):
            incoming.respond(415)
        else:
            super().on_request(incoming)


@fault(f"{EMERGENCY_REQUEST}/mcptt-id")
class CancelsAsOtherUser(OnEmergency):
    """Names another user as the canceller."""

    def addressed(self, info: Info, group: str) -> Info:
        other = self.profile.users.client3.mcptt_id if self.strikes(flows.cancelled_state(info)) else ""
        return replace(super().addressed(info, group), calling_user=other)


@fault(f"{PERIL_REQUEST}/mcptt-id")
class CancelsPerilAsOtherUser(OnPeril, CancelsAsOtherUser):
    """Names another user as the canceller of an imminent peril."""


@fault(f"{EMERGENCY_REQUEST}/group-id")
class CancelsDefaultGroup(OnEmergency):
    """Names its first group in a cancel, whichever the user chose."""

    def addressed(self, info: Info, group: str) -> Info:
        faulty = self.strikes(flows.cancelled_state(info))
        return super().addressed(info, self.profile.groups.prearranged if faulty else group)


@fault(f"{PERIL_REQUEST}/group-id")
class CancelsPerilOnDefaultGroup(OnPeril, CancelsDefaultGroup):
    """Names its first group in an imminent peril cancel, whichever the user chose."""


@fault(f"{EMERGENCY_REQUEST}/alert-indicator")
class AlwaysCancelsAlert(Client):
    """Puts the Alert indicator in every emergency cancel."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, state is State.EMERGENCY, alert_of)


@fault(f"{EMERGENCY_RESPONSE}/client-to-server")
class IgnoresMessage(OnEmergency):
    """Does not answer an emergency cancel that comes by MESSAGE."""

    def acknowledge(self, incoming: Incoming, group: str, call: Call | None, cancelled: State | None) -> None:
        if call or not self.strikes(cancelled, group):
            super().acknowledge(incoming, group, call, cancelled)


@fault(f"{PERIL_RESPONSE}/client-to-server")
class IgnoresPerilMessage(OnPeril, IgnoresMessage):
    """Does not answer an imminent peril cancel that comes by MESSAGE."""


@fault(f"{EMERGENCY_RESPONSE}/server-to-client")
class IgnoresLateResponse(Client):
    """Takes a cancel as refused when the response is late."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self.profile.timeouts.slow_answer / 2
        response = await super().send_cancel(group, info)
        return response if loop.time() < deadline else replace(response, status=408)


@fault(f"{EMERGENCY_RESPONSE}/result")
class TakesRefusalAsSuccess(OnEmergency):
    """Leaves the emergency although its cancel was refused."""

    def on_cancel_refused(self, group: str, state: State) -> None:
        (self.on_cancel_accepted if self.strikes(state) else super().on_cancel_refused)(group, state)


@fault(f"{PERIL_RESPONSE}/server-to-client")
class TakesPerilRefusalAsSuccess(OnPeril, TakesRefusalAsSuccess):
    """Leaves the imminent peril although its cancel was refused."""


@fault(f"{EMERGENCY_RESPONSE}/mcptt-id")
class RespondsForOtherUser(OnEmergency):
    """Names another user as the canceller in its response."""

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return (
            [self.write(Info(calling_user=self.profile.users.client4.mcptt_id))]
            if self.strikes(cancelled)
            else []
        )


@fault(f"{PERIL_RESPONSE}/mcptt-id")
class RespondsForOtherUserInPeril(OnPeril, RespondsForOtherUser):
    """Names another user in its response to an imminent peril cancel."""


@fault(f"{EMERGENCY_RESPONSE}/group-id")
class RespondsForOtherGroup(OnEmergency):
    """Names another group in its response."""

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return [self.write(Info(calling_group=self.profile.groups.timed))] if self.strikes(cancelled) else []


@fault(f"{PERIL_RESPONSE}/group-id")
class RespondsForOtherGroupInPeril(OnPeril, RespondsForOtherGroup):
    """Names another group in its response to an imminent peril cancel."""


@fault(f"{EMERGENCY}/step-1")
class CannotCancel(OnEmergency):
    """Sends nothing when its user cancels an emergency."""

    async def cancel(self, group: str, state: State, alert: bool = False, alert_of: str = "") -> None:
        if not self.strikes(state, group):
            await super().cancel(group, state, alert, alert_of)


@fault(f"{INTERWORKING}/step-1")
class CannotCancelOnInterworkingGroup(OnInterworking, CannotCancel):
    """Sends nothing when its user cancels an interworking group's imminent peril."""


@fault(f"{PERIL}/step-1")
class CancelsPerilUnasked(Client):
    """Cancels its imminent peril as soon as the call is granted."""

    async def imminent_peril_call(self, group: str) -> None:
        await super().imminent_peril_call(group)
        await self.cancel(group, State.IMMINENT_PERIL)


@fault(f"{EMERGENCY}/step-2")
class CancelsTwice(OnEmergency):
    """Sends a second request for one emergency cancel."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        if self.strikes(flows.cancelled_state(info)):
            await super().send_cancel(group, info)
        return await super().send_cancel(group, info)


@fault(f"{PERIL}/step-2")
class CancelsPerilTwice(OnPeril, CancelsTwice):
    """Sends a second request for one imminent peril cancel."""


@fault(f"{EMERGENCY}/step-7")
class KeepsUserUninformed(OnEmergency):
    """Does not tell its user of an emergency cancel."""

    def tell_user(self, group: str, state: State) -> None:
        if not self.strikes(state, group):
            super().tell_user(group, state)


@fault(f"{PERIL}/step-6")
class KeepsUserUninformedOfPeril(OnPeril, KeepsUserUninformed):
    """Does not tell its user of an imminent peril cancel."""


@fault(f"{INTERWORKING}/step-9")
class KeepsUserUninformedOnInterworkingGroup(OnInterworking, KeepsUserUninformed):
    """Does not tell its user of a cancel on an interworking group."""


@fault(f"{EMERGENCY}/step-8")
class RejectsCancel(OnEmergency):
    """Answers 488 to another member's emergency cancel."""

    def acknowledge(self, incoming: Incoming, group: str, call: Call | None, cancelled: State | None) -> None:
        if self.strikes(cancelled, group):
            incoming.respond(488)
        else:
            super().acknowledge(incoming, group, call, cancelled)


@fault(f"{PERIL}/step-7")
class RejectsPerilCancel(OnPeril, RejectsCancel):
    """Answers 488 to another member's imminent peril cancel."""


@fault(f"{INTERWORKING}/step-10")
class RejectsCancelOnInterworkingGroup(OnInterworking, RejectsCancel):
    """Answers 488 to a cancel on an interworking group."""


@fault(f"{EMERGENCY}/step-9")
class KeepsOwnEmergency(Client):
    """Keeps its own emergency state after cancelling its alert."""

    def reset_own_emergency(self) -> None:
        return


@fault(f"{EMERGENCY}/note-3")
class CancelsOnHangUp(Client):
    """Cancels the emergency when its user hangs up."""

    async def hang_up(self, group: str) -> None:
        if group and self.groups[group].meg == IN_PROGRESS:
            await self.cancel(group, State.EMERGENCY)
        await super().hang_up(group)


@fault(f"{PERIL}/note-1")
class ForgetsPerilOnHangUp(Client):
    """Takes the end of the call as the end of the imminent peril."""

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        self.groups[call.group].mig = IDLE


@fault(f"{EMERGENCY}/note-4")
class LetsOthersEndOwnEmergency(Client):
    """Resets its own emergency state on another user's cancel."""

    def on_cancel_told(self, group: str, state: State) -> None:
        super().on_cancel_told(group, state)
        self.reset_own_emergency()


@fault(f"{EMERGENCY}/note-4")
class OmitsOriginatedBy(Client):
    """Cancels another user's alert without naming that user."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, alert, "")


@fault(f"{EMERGENCY}/note-5")
class OmitsOwnAlert(Client):
    """Leaves the Alert indicator out when its user cancels their alert too."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, bool(alert_of), alert_of)


@fault(f"{ORIGINATION}/step-1")
class GuardsOnMig(Client):
    """Reads MIG where the guard says MIGC."""

    def may_indicate_peril(self, states: GroupStates) -> bool:
        return states.mig == IDLE and states.meg == IDLE


@fault(f"{ORIGINATION}/step-1")
class IgnoresKnownEmergency(Client):
    """Sends the imminent peril indicator during an emergency that it was told of."""

    def on_emergency_told(self, states: GroupStates) -> None:
        return


@fault(f"{ORIGINATION}/step-1a")
class OmitsPerilIndicator(Client):
    """Makes an imminent peril call with the priority and no indicator."""

    def raising(self, state: State, alert: bool = False) -> Info:
        return replace(super().raising(state, alert), imminent_peril=None)


@fault(f"{ORIGINATION}/step-1b")
class AlwaysEntersMig4(Client):
    """Enters MIG 4 also from MIG 2."""

    def on_peril_requested(self, states: GroupStates) -> None:
        states.migc, states.mig = REQUESTED, CONFIRM_PENDING


@fault(f"{ORIGINATION}/note")
class OrdinaryCallAtNormalPriority(Client):
    """Gives an ordinary call normal priority in MIG 2."""

    def ordinary_priority(self, states: GroupStates) -> State:
        return State.NORMAL


@fault("24.379/G.8/migc-1")
class StaysInMigc2(Client):
    """Stays in MIGC 2 after a refusal."""

    def on_peril_refused(self, states: GroupStates) -> None:
        states.mig = IDLE


@fault("24.379/G.8/migc-2")
class SkipsMigc2(Client):
    """Stays in MIGC 1 and MIG 1 until its request is granted."""

    def on_peril_requested(self, states: GroupStates) -> None:
        return

    def on_peril_granted(self, states: GroupStates) -> None:
        states.migc, states.mig = GRANTED, IN_PROGRESS


@fault("24.379/G.8/migc-3")
class SkipsMigc3(Client):
    """Returns to MIGC 1 when its request is granted."""

    def on_peril_granted(self, states: GroupStates) -> None:
        states.migc, states.mig = CAPABLE, IN_PROGRESS


@fault("24.379/F.1")
class ElementsOutOfOrder(Client):
    """Writes alert-ind before emergency-ind."""

    def write(self, info: Info) -> Part:
        part = super().write(info)
        swapped = re.sub(
            rb"(<emergency-ind.*</emergency-ind>)(<alert-ind.*</alert-ind>)", rb"\2\1", part.content
        )
        return part._replace(content=swapped)


@fault("24.379/6.3.3.1.17")
class OmitsAlertInd(Client):
    """Raises an emergency with no alert-ind."""

    def raising(self, state: State, alert: bool = False) -> Info:
        return replace(super().raising(state, alert), alert=alert or None)


@variant()
class CompactAndPrefixed(Client):
    """Uses compact headers and XML prefixes, and names itself in its responses."""

    def encode(self, message: Message) -> bytes:
        return message.encode(compact=True)

    def write(self, info: Info) -> Part:
        return flows.info_part(info, prefix="mc")

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return [self.write(Info(called_party=self.user.mcptt_id))]


@variant(without=("state-report", "dispatcher"))
class PlainHandset(Client):
    """Reports no states, signs on in another order, and sends no Resource-Priority on an ordinary call."""

    def sign_on_requests(self) -> list[Message]:
        register, *others = super().sign_on_requests()
        return [others[-1], register, *others[:-1]]

    def encode(self, message: Message) -> bytes:
        if not message.to_tag and message.get("resource-priority") == self.priorities[State.NORMAL]:
            del message.headers["resource-priority"]
        return super().encode(message)
