"""The reference client's state machines for one group (TS 24.379 annex G), by their numbers there."""

from dataclasses import dataclass

from mcptt_conformance.mcptt.flows import State

IDLE, IN_PROGRESS, CANCEL_PENDING, CONFIRM_PENDING = 1, 2, 3, 4
CAPABLE, REQUESTED, GRANTED = 1, 2, 3


@dataclass
class GroupStates:
    meg: int = IDLE
    mig: int = IDLE
    migc: int = CAPABLE

    @property
    def priority(self) -> State:
        if self.meg == IN_PROGRESS:
            return State.EMERGENCY
        return State.IMMINENT_PERIL if self.mig == IN_PROGRESS else State.NORMAL

    def set(self, state: State, value: int) -> None:
        if state is State.EMERGENCY:
            self.meg = value
        else:
            self.mig = value

    def enter_emergency(self) -> None:
        self.meg, self.mig, self.migc = IN_PROGRESS, IDLE, CAPABLE

    def leave(self, state: State) -> None:
        self.set(state, IDLE)
        if state is State.IMMINENT_PERIL:
            self.migc = CAPABLE
