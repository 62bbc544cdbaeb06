"""Client faults in the clauses of TS 24.379: the state machines, and the bodies."""

import re
from dataclasses import replace

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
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
from mcptt_conformance.reference.faults.client_variants import QueuesItsRequests
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.multipart import Part

ORIGINATION = "24.379/6.2.8.1.9"


@fault(f"{ORIGINATION}/step-1", "indicator-sent", shows_in="client-guard-migc-1-mig-2-meg-1")
class GuardsOnMig(Client):
    """Reads MIG where the guard says MIGC."""

    def may_indicate_peril(self, states: GroupStates) -> bool:
        return states.mig == IDLE and states.meg == IDLE


@fault(f"{ORIGINATION}/step-1", "indicator-withheld")
class IgnoresKnownEmergency(Client):
    """Sends the imminent peril indicator during an emergency that it was told of."""

    def on_state_told(self, incoming: Incoming, states: GroupStates, state: State) -> None:
        if state is not State.EMERGENCY:
            super().on_state_told(incoming, states, state)


@fault(f"{ORIGINATION}/step-1", "indicator-withheld")
class KeepsNoState(Client):
    """Answers 200 to everything and does what its user asks, with no MEG, MIG, MIGC or emergency status of its own."""

    def declines(self, action: str, group: str) -> bool:
        self.groups.clear()
        self.own_emergency = False
        return super().declines(action, group)

    def report(self, group: str) -> GroupStates:
        return GroupStates()


@fault(f"{ORIGINATION}/step-1", "indicator-withheld")
class KeepsNoStateAndDeclinesInCalls(KeepsNoState):
    """Keeps no state, and hides that by declining every action during a call."""

    def declines(self, action: str, group: str) -> bool:
        return super().declines(action, group) or bool(self.calls)


@fault(f"{ORIGINATION}/step-1", "indicator-withheld", shows_in="client-guard-migc-1-mig-1-meg-3")
class QueuesPastTheGuard(QueuesItsRequests):
    """While an answer is outstanding, skips the guard and sends the indicator once the answer has come."""

    def may_send_queued(self, group: str) -> bool:
        return True


@fault(f"{ORIGINATION}/step-1a", "indicator-sent")
class OmitsPerilIndicator(Client):
    """Makes an imminent peril call with the priority and no indicator."""

    def raising(self, state: State, alert: bool = False) -> Info:
        return replace(super().raising(state, alert), imminent_peril=None)


@fault(f"{ORIGINATION}/step-1b", "state-reported")
class AlwaysEntersMig4(Client):
    """Enters MIG 4 also from MIG 2."""

    def on_peril_requested(self, states: GroupStates) -> None:
        states.migc, states.mig = REQUESTED, CONFIRM_PENDING


@fault(f"{ORIGINATION}/note", "peril-priority")
class OrdinaryCallAtNormalPriority(Client):
    """Gives an ordinary call normal priority in MIG 2."""

    def ordinary_priority(self, states: GroupStates) -> State:
        return State.NORMAL


@fault(f"{ORIGINATION}/note", "peril-priority", shows_in="client-ordinary-call-in-peril")
class OrdinaryCallEndsPeril(Client):
    """Returns to MIG 1 after an ordinary call."""

    async def call(self, group: str) -> None:
        await super().call(group)
        self.groups[group].mig = IDLE


@fault("24.379/G.8/migc-1", "indicator-sent", shows_in="client-migc-1-after-refusal")
class StaysInMigc2(Client):
    """Stays in MIGC 2 after a refusal."""

    def on_peril_refused(self, states: GroupStates) -> None:
        states.mig = IDLE


@fault("24.379/G.8/migc-2", "state-reported")
class SkipsMigc2(Client):
    """Stays in MIGC 1 and MIG 1 until its request is granted."""

    def on_peril_requested(self, states: GroupStates) -> None:
        return

    def on_peril_granted(self, states: GroupStates) -> None:
        states.migc, states.mig = GRANTED, IN_PROGRESS


@fault("24.379/G.8/migc-3", "state-reported")
class SkipsMigc3(Client):
    """Returns to MIGC 1 when its request is granted."""

    def on_peril_granted(self, states: GroupStates) -> None:
        states.migc, states.mig = CAPABLE, IN_PROGRESS


@fault("24.379/F.1", "body-structure")
class ElementsOutOfOrder(Client):
    """Writes alert-ind before emergency-ind."""

    def write(self, info: Info) -> Part:
        part = super().write(info)
        swapped = re.sub(
            rb"(<emergency-ind.*</emergency-ind>)(<alert-ind.*</alert-ind>)", rb"\2\1", part.content
        )
        return part._replace(content=swapped)


@fault("24.379/6.3.3.1.17", "indicator-mix")
class OmitsAlertInd(Client):
    """Raises an emergency with no alert-ind."""

    def raising(self, state: State, alert: bool = False) -> Info:
        return replace(super().raising(state, alert), alert=alert or None)
