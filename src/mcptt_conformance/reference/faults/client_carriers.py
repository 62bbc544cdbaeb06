"""Client faults that show only in a pre-established session, or on a multicast bearer."""

from mcptt_conformance.mcptt import control
from mcptt_conformance.mcptt.floor import Field, Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.session import SessionCall
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.values import Location
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.faults.client_flows import EMERGENCY_REQUEST
from mcptt_conformance.reference.faults.client_steps import EMERGENCY
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message

_IN_SESSION = "client-emergency-session"


@fault(f"{EMERGENCY_REQUEST}/client-to-server", "cancel-method", shows_in=f"{_IN_SESSION}-cancel")
class CancelsOutsideSession(Client):
    """Cancels by MESSAGE when its call is in a pre-established session."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        in_session = isinstance(self.call_on(group), SessionCall)
        return await (self.message(group, info) if in_session else super().send_cancel(group, info))


@fault(f"{EMERGENCY_REQUEST}/server-to-client", "indicator-sent", shows_in=f"{_IN_SESSION}-told")
class IgnoresCancelInSession(Client):
    """Takes a cancel in a pre-established session for a change of media."""

    def on_dialog_request(self, call: Call, incoming: Incoming) -> None:
        if isinstance(call, SessionCall) and incoming.body.info.emergency is False:
            call.answer(incoming)
        else:
            super().on_dialog_request(call, incoming)


@fault(f"{EMERGENCY}/note-3", "indicator-withheld", shows_in=f"{_IN_SESSION}-disconnect")
class ForgetsEmergencyOnDisconnect(Client):
    """Takes the end of a call in a pre-established session as the end of the emergency."""

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        if isinstance(call, SessionCall):
            self.groups[call.group].leave(State.EMERGENCY)
            self.reset_own_emergency()


@fault(f"{EMERGENCY}/step-8", "bearer-not-acknowledged", shows_in="client-emergency-mbms", only_warns=True)
class AcknowledgesMulticast(Client):
    """Sends a Floor Ack for each Notify on the multicast bearer."""

    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        super().__init__(profile, listen, server)
        self.listener.on_packet = self._acknowledge

    @staticmethod
    def _acknowledge(call: Call, data: bytes) -> None:
        if any(isinstance(each, control.GroupNotify) for each in control.read(data)):
            call.media.send_floor(Kind.ACK, (Field.SOURCE, bytes(2)))
