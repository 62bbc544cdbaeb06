"""Client faults in the steps and NOTEs of the three procedures."""

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.client.states import (
    IDLE,
    IN_PROGRESS,
)
from mcptt_conformance.reference.faults.client_flows import OnEmergency, OnInterworking, OnPeril
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message

EMERGENCY, PERIL, INTERWORKING = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3", "23.283/10.6.3.4"


@fault(f"{EMERGENCY}/step-1", "cancel-sent")
class CannotCancel(OnEmergency):
    """Sends nothing when its user cancels an emergency."""

    async def cancel(self, group: str, state: State, alert: bool = False, alert_of: str = "") -> None:
        if not self.strikes(state, group):
            await super().cancel(group, state, alert, alert_of)


@fault(f"{INTERWORKING}/step-1", "cancel-sent")
class CannotCancelOnInterworkingGroup(OnInterworking, CannotCancel):
    """Sends nothing when its user cancels an interworking group's imminent peril."""


@fault(f"{PERIL}/step-1", "no-unasked-cancel")
class CancelsPerilUnasked(Client):
    """Cancels its imminent peril as soon as the call is granted."""

    async def imminent_peril_call(self, group: str) -> None:
        await super().imminent_peril_call(group)
        await self.cancel(group, State.IMMINENT_PERIL)


@fault(f"{EMERGENCY}/step-2", "cancel-sent-once")
class CancelsTwice(OnEmergency):
    """Sends a second request for one emergency cancel."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        if self.strikes(flows.cancelled_state(info)):
            await super().send_cancel(group, info)
        return await super().send_cancel(group, info)


@fault(f"{PERIL}/step-2", "cancel-sent-once")
class CancelsPerilTwice(OnPeril, CancelsTwice):
    """Sends a second request for one imminent peril cancel."""


@fault(f"{EMERGENCY}/step-7", "user-notified")
class KeepsUserUninformed(OnEmergency):
    """Does not tell its user of an emergency cancel."""

    def tell_user(self, group: str, state: State) -> None:
        if not self.strikes(state, group):
            super().tell_user(group, state)


@fault(f"{PERIL}/step-6", "user-notified")
class KeepsUserUninformedOfPeril(OnPeril, KeepsUserUninformed):
    """Does not tell its user of an imminent peril cancel."""


@fault(f"{INTERWORKING}/step-9", "user-notified")
class KeepsUserUninformedOnInterworkingGroup(OnInterworking, KeepsUserUninformed):
    """Does not tell its user of a cancel on an interworking group."""


@fault(f"{EMERGENCY}/step-8", "client-accepts")
class RejectsCancel(OnEmergency):
    """Answers 488 to another member's emergency cancel."""

    def acknowledge(self, incoming: Incoming, group: str, call: Call | None, cancelled: State | None) -> None:
        if self.strikes(cancelled, group):
            incoming.respond(488)
        else:
            super().acknowledge(incoming, group, call, cancelled)


@fault(f"{PERIL}/step-7", "client-accepts")
class RejectsPerilCancel(OnPeril, RejectsCancel):
    """Answers 488 to another member's imminent peril cancel."""


@fault(f"{INTERWORKING}/step-10", "client-accepts")
class RejectsCancelOnInterworkingGroup(OnInterworking, RejectsCancel):
    """Answers 488 to a cancel on an interworking group."""


@fault(f"{EMERGENCY}/step-9", "own-emergency")
class KeepsOwnEmergency(Client):
    """Keeps its own emergency state after cancelling its alert."""

    def reset_own_emergency(self) -> None:
        return


@fault(f"{EMERGENCY}/note-3", "no-unasked-cancel")
class CancelsOnHangUp(Client):
    """Cancels the emergency when its user hangs up."""

    async def hang_up(self, group: str) -> None:
        if group and self.groups[group].meg == IN_PROGRESS:
            await self.cancel(group, State.EMERGENCY)
        await super().hang_up(group)


@fault(f"{PERIL}/note-1", "peril-priority")
class ForgetsPerilOnHangUp(Client):
    """Takes the end of the call as the end of the imminent peril."""

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        self.groups[call.group].mig = IDLE


@fault(f"{EMERGENCY}/note-4", "own-emergency")
class LetsOthersEndOwnEmergency(Client):
    """Resets its own emergency state on another user's cancel."""

    def on_cancel_told(self, group: str, state: State) -> None:
        super().on_cancel_told(group, state)
        self.reset_own_emergency()


@fault(f"{EMERGENCY}/note-4", "cancel-alert-owner", shows_in="client-emergency-dispatcher")
class OmitsOriginatedBy(Client):
    """Cancels another user's alert without naming that user."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, alert, "")


@fault(f"{EMERGENCY}/note-5", "cancel-alert-indicator")
class OmitsOwnAlert(Client):
    """Leaves the Alert indicator out when its user cancels their alert too."""

    def cancel_request(self, state: State, alert: bool, alert_of: str) -> Info:
        return super().cancel_request(state, bool(alert_of), alert_of)
