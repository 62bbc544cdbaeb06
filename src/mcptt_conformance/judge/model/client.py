"""A client's state machines (TS 24.379 6.2.8.1 and annex G), with the requirement behind each transition."""

from collections.abc import Mapping
from typing import NamedTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.procedures import EMERGENCY, IMMINENT_PERIL
from mcptt_conformance.mcptt.flows import State

GUARD = "24.379/6.2.8.1.9/step-1"
INDICATOR_SENT = "24.379/6.2.8.1.9/step-1a"
CONFIRM_PENDING = "24.379/6.2.8.1.9/step-1b"
ORDINARY_CALL = "24.379/6.2.8.1.9/note"
MIGC = {value: f"24.379/G.8/migc-{value}" for value in (1, 2, 3)}
CANCEL_PENDING = 3


class MachineState(NamedTuple):
    value: int
    because: tuple[str, ...] = ()
    """The requirements that put the client there, and that it breaks by acting otherwise."""
    sure: bool = True
    """False when no source confirms the transition that led here."""


ClientState = Mapping[str, MachineState]
"""MEG, MIG and MIGC by their numbers in annex G, and MES as 0 (clear) or 1 (set)."""
INITIAL: ClientState = {
    "MEG": MachineState(1),
    "MIG": MachineState(1),
    "MIGC": MachineState(1),
    "MES": MachineState(0),
}


GROUP_MACHINE = {State.EMERGENCY: "MEG", State.IMMINENT_PERIL: "MIG"}
GUARDED = ("MIGC", "MEG")


def guard_holds(client_state: ClientState) -> bool:
    return all(client_state[machine].value == 1 for machine in GUARDED)


class Change(NamedTuple):
    machine: str
    to: int | None
    """None leaves the value, and only adds a reason for it."""
    because: tuple[str, ...] = ()
    only_from: tuple[int, ...] = (0, 1, 2, 3, 4)
    sure: bool = True


_EMERGENCY_RESPONSE = (procedures.RESULT, f"{EMERGENCY.response_flow}/server-to-client")
_PERIL_RESPONSE = (f"{IMMINENT_PERIL.response_flow}/server-to-client",)
_TOLD_OF_PERIL_CANCEL = (f"{IMMINENT_PERIL.request_flow}/server-to-client",)
_EMERGENCY_TAKES_OVER = [Change("MEG", 2), Change("MIG", 1), Change("MIGC", 1, (MIGC[1],), (2, 3))]

TRANSITIONS: dict[str, list[Change]] = {
    "emergency sent": [Change("MES", 1), Change("MEG", 4, only_from=(1, 3))],
    "emergency accepted": _EMERGENCY_TAKES_OVER,
    "emergency refused": [Change("MEG", 1, only_from=(4,))],
    "emergency told": _EMERGENCY_TAKES_OVER,
    # One source alone says what a client makes of a state that it learns of after the first INVITE.
    "emergency told late": [
        Change("MEG", 2, only_from=(1, 3, 4), sure=False),
        Change("MIG", 1, only_from=(2, 3, 4), sure=False),
        Change("MIGC", 1, only_from=(2, 3), sure=False),
    ],
    "imminent peril told late": [Change("MIG", 2, only_from=(1, 3, 4), sure=False)],
    "emergency told by INFO": [Change("MEG", 2, only_from=(1,), sure=False)],
    "emergency cancel sent": [Change("MEG", 3)],
    "emergency cancel accepted": [Change("MEG", 1, _EMERGENCY_RESPONSE)],
    "emergency cancel refused": [Change("MEG", 2, _EMERGENCY_RESPONSE)],
    "emergency cancel told": [
        Change("MEG", 1, (f"{EMERGENCY.request_flow}/server-to-client",)),
        Change("MES", None, (procedures.ANOTHER_USERS_ALERT,), only_from=(1,)),
    ],
    "own alert cancelled": [Change("MES", 0, (EMERGENCY.confirms, procedures.OWN_ALERT))],
    "imminent peril sent": [
        Change("MIGC", 2, (INDICATOR_SENT, MIGC[2])),
        Change("MIG", 2, (CONFIRM_PENDING, MIGC[2]), only_from=(2,)),
        Change("MIG", 4, (CONFIRM_PENDING, MIGC[2]), only_from=(1, 3)),
    ],
    "imminent peril accepted": [Change("MIGC", 3, (MIGC[3],), (2,)), Change("MIG", 2, (MIGC[3],), (2, 4))],
    "imminent peril refused": [Change("MIGC", 1, (MIGC[1],)), Change("MIG", 1, (MIGC[1],), only_from=(4,))],
    "imminent peril told": [Change("MIG", 2)],
    "imminent peril cancel sent": [Change("MIG", 3)],
    "imminent peril cancel accepted": [Change("MIG", 1, _PERIL_RESPONSE), Change("MIGC", 1, (MIGC[1],))],
    "imminent peril cancel refused": [Change("MIG", 2, _PERIL_RESPONSE)],
    "imminent peril cancel told": [Change("MIG", 1, _TOLD_OF_PERIL_CANCEL), Change("MIGC", 1, (MIGC[1],))],
    "ordinary call accepted in MIG 2": [
        Change("MIG", None, (ORDINARY_CALL,)),
        Change("MIGC", None, (ORDINARY_CALL,), only_from=(1,)),
    ],
    "alert sent": [Change("MES", 1)],
    "call ended": [
        Change("MEG", None, (EMERGENCY.outlives_call,), only_from=(2,)),
        Change("MIG", None, (IMMINENT_PERIL.outlives_call,), only_from=(2,)),
        Change("MIGC", 1, (MIGC[1],), only_from=(2, 3)),
    ],
}


def after(before: ClientState, event: str) -> ClientState:
    new = dict(before)
    for change in TRANSITIONS[event]:
        held = before[change.machine]
        if held.value not in change.only_from:
            continue
        if change.to is None:
            new[change.machine] = held._replace(because=tuple(dict.fromkeys(held.because + change.because)))
        else:
            new[change.machine] = MachineState(change.to, change.because, change.sure)
    return new
