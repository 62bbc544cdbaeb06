"""Client faults that show only in one setting, or only in what comes after a cancel."""

from dataclasses import replace

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.client.states import CAPABLE, IDLE, IN_PROGRESS, GroupStates
from mcptt_conformance.reference.faults.client_flows import EMERGENCY_REQUEST
from mcptt_conformance.reference.faults.client_steps import EMERGENCY
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message


@fault(f"{EMERGENCY_REQUEST}/group-id", "indicator-withheld", shows_in="client-emergency-two-groups-a-member")
class ClearsEveryGroup(Client):
    """Ends the state of every group on a cancel for one."""

    def on_cancel_told(self, group: str, state: State) -> None:
        for each in list(self.groups):
            super().on_cancel_told(each, state)


@fault(f"{EMERGENCY}/note-3", "indicator-withheld", shows_in="client-emergency-session-disconnect")
class ForgetsEmergencyOnBye(Client):
    """Takes the server's BYE as the end of the emergency."""

    hangs_up = False

    async def hang_up(self, group: str) -> None:
        self.hangs_up = True
        await super().hang_up(group)
        self.hangs_up = False

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        if not self.hangs_up:
            self.groups[call.group].meg = IDLE


@fault("24.379/G.8/migc-1", "state-reported", shows_in="client-migc-1-reports-after-refusal")
class StaysInMig4(Client):
    """Is left in MIGC 1 with MIG 4 after a refusal."""

    def on_peril_refused(self, states: GroupStates) -> None:
        states.migc = CAPABLE


@fault("23.379/10.6.2.2.2a/result", "indicator-withheld", shows_in="client-emergency-setting-13")
class TakesBareFailureForSuccess(Client):
    """Leaves the state when its cancel fails with no mcptt-info body."""

    async def send_cancel(self, group: str, info: Info) -> Message:
        response = await super().send_cancel(group, info)
        return response if response.body else replace(response, status=200)


@fault("24.379/G.8/migc-1", "indicator-sent", shows_in="client-migc-1-from-mig-2-after-403")
class StaysRequestedAfterRefusalInPeril(Client):
    """Stays in MIGC 2 when a request that it made in MIG 2 is refused."""

    def on_peril_refused(self, states: GroupStates) -> None:
        if states.mig != IN_PROGRESS:
            super().on_peril_refused(states)


@fault(
    "23.379/10.6.2.2.2a/result", "no-emergency-priority", "client-emergency-own-status-reset", only_warns=True
)
class KeepsEmergencyPriority(Client):
    """Gives an ordinary call emergency priority after it has cancelled the emergency."""

    has_cancelled = False

    def on_cancel_accepted(self, group: str, state: State) -> None:
        super().on_cancel_accepted(group, state)
        self.has_cancelled = state is State.EMERGENCY

    def ordinary_priority(self, states: GroupStates) -> State:
        return State.EMERGENCY if self.has_cancelled else super().ordinary_priority(states)


@fault("23.379/10.6.2.2.2a/server-to-client", "response-acknowledged", "client-emergency-result-*")
class SendsNoAck(Client):
    """Does not acknowledge the response to its cancel."""

    is_cancelling = False
    unacknowledged: tuple[str, int] | None = None

    def encode(self, message: Message) -> bytes:
        request = (message.call_id, message.cseq[0])
        if message.method == "INVITE" and self.is_cancelling:
            self.unacknowledged, self.is_cancelling = request, False
        return (
            b"\r\n" if message.method == "ACK" and request == self.unacknowledged else super().encode(message)
        )

    async def send_cancel(self, group: str, info: Info) -> Message:
        self.is_cancelling = True
        return await super().send_cancel(group, info)
