"""Client faults in the information flows and their elements."""

import asyncio
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part

EMERGENCY_REQUEST, EMERGENCY_RESPONSE = "23.379/10.6.2.2.2", "23.379/10.6.2.2.2a"
PERIL_REQUEST, PERIL_RESPONSE = "23.379/10.6.2.2.6", "23.379/10.6.2.2.6a"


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


@fault(f"{EMERGENCY_REQUEST}/client-to-server", "cancel-priority")
class CancelsAtHighPriority(OnEmergency):
    """Sends its emergency cancel with emergency priority."""

    async def invite(self, group: str, info: Info, priority: State) -> Message:
        faulty = self.strikes(flows.cancelled_state(info))
        return await super().invite(group, info, self.faulty_state if faulty else priority)


@fault(f"{PERIL_REQUEST}/client-to-server", "cancel-priority")
class CancelsPerilAtHighPriority(OnPeril, CancelsAtHighPriority):
    """Sends its imminent peril cancel with imminent peril priority."""


@fault(f"{EMERGENCY_REQUEST}/server-to-client", "indicator-sent")
class StaysInEmergency(OnEmergency):
    """Answers 200 to another member's cancel, and stays in emergency."""

    def on_cancel_told(self, group: str, state: State) -> None:
        if not self.strikes(state):
            super().on_cancel_told(group, state)


@fault(f"{PERIL_REQUEST}/server-to-client", "peril-priority")
class StaysInPeril(OnPeril, StaysInEmergency):
    """Answers 200 to another member's cancel, and stays in imminent peril."""


@fault(
    f"{EMERGENCY_REQUEST}/server-to-client",
    "client-accepts",
    shows_in="client-emergency-takes-request-ended-multipart",
)
class RejectsMultipartMessage(Client):
    """Answers 415 to a MESSAGE with a multipart body."""

    def on_request(self, incoming: Incoming) -> None:
        if incoming.request.method == "MESSAGE" and "multipart" in incoming.request.get("content-type"):
            incoming.respond(415)
        else:
            super().on_request(incoming)


@fault(f"{EMERGENCY_REQUEST}/mcptt-id", "cancel-user")
class CancelsAsOtherUser(OnEmergency):
    """Names another user as the canceller."""

    def addressed(self, info: Info, group: str) -> Info:
        other = self.profile.users.client3.mcptt_id if self.strikes(flows.cancelled_state(info)) else ""
        return replace(super().addressed(info, group), calling_user=other)


@fault(f"{PERIL_REQUEST}/mcptt-id", "cancel-user")
class CancelsPerilAsOtherUser(OnPeril, CancelsAsOtherUser):
    """Names another user as the canceller of an imminent peril."""


@fault(f"{EMERGENCY_REQUEST}/group-id", "cancel-group")
class CancelsDefaultGroup(OnEmergency):
    """Names its first group in a cancel, whichever the user chose."""

    def addressed(self, info: Info, group: str) -> Info:
        faulty = self.strikes(flows.cancelled_state(info))
        return super().addressed(info, self.profile.groups.prearranged if faulty else group)


@fault(f"{PERIL_REQUEST}/group-id", "cancel-group")
class CancelsPerilOnDefaultGroup(OnPeril, CancelsDefaultGroup):
    """Names its first group in an imminent peril cancel, whichever the user chose."""


@fault(f"{EMERGENCY_REQUEST}/alert-indicator", "cancel-alert-indicator")
class AlwaysCancelsAlert(Client):
    """Puts the Alert indicator in every emergency cancel."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, state is State.EMERGENCY, alert_of)


@fault(f"{EMERGENCY_RESPONSE}/client-to-server", "client-answers")
class IgnoresMessage(OnEmergency):
    """Does not answer an emergency cancel that comes by MESSAGE."""

    def acknowledge(self, incoming: Incoming, group: str, call: Call | None, cancelled: State | None) -> None:
        if call or not self.strikes(cancelled, group):
            super().acknowledge(incoming, group, call, cancelled)


@fault(f"{PERIL_RESPONSE}/client-to-server", "client-answers")
class IgnoresPerilMessage(OnPeril, IgnoresMessage):
    """Does not answer an imminent peril cancel that comes by MESSAGE."""


@fault(f"{EMERGENCY_RESPONSE}/server-to-client", "indicator-sent")
class IgnoresLateResponse(Client):
    """Takes a cancel as refused when the response is late."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self.profile.timeouts.slow_answer / 2
        response = await super().send_cancel(group, info)
        return response if loop.time() < deadline else replace(response, status=408)


@fault(f"{EMERGENCY_RESPONSE}/result", "indicator-withheld", shows_in="client-emergency-result-refuse")
class TakesRefusalAsSuccess(OnEmergency):
    """Leaves the emergency although its cancel was refused."""

    def on_cancel_refused(self, group: str, state: State) -> None:
        (self.on_cancel_accepted if self.strikes(state) else super().on_cancel_refused)(group, state)


@fault(f"{PERIL_RESPONSE}/server-to-client", "peril-priority")
class TakesPerilRefusalAsSuccess(OnPeril, TakesRefusalAsSuccess):
    """Leaves the imminent peril although its cancel was refused."""


@fault(f"{EMERGENCY_RESPONSE}/mcptt-id", "response-user")
class RespondsForOtherUser(OnEmergency):
    """Names another user as the canceller in its response."""

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return (
            [self.write(Info(calling_user=self.profile.users.client4.mcptt_id))]
            if self.strikes(cancelled)
            else []
        )


@fault(f"{PERIL_RESPONSE}/mcptt-id", "response-user")
class RespondsForOtherUserInPeril(OnPeril, RespondsForOtherUser):
    """Names another user in its response to an imminent peril cancel."""


@fault(f"{EMERGENCY_RESPONSE}/group-id", "response-group")
class RespondsForOtherGroup(OnEmergency):
    """Names another group in its response."""

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return [self.write(Info(calling_group=self.profile.groups.timed))] if self.strikes(cancelled) else []


@fault(f"{PERIL_RESPONSE}/group-id", "response-group")
class RespondsForOtherGroupInPeril(OnPeril, RespondsForOtherGroup):
    """Names another group in its response to an imminent peril cancel."""
