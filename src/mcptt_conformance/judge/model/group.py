"""A group's in-progress state at the server, and what a cancel request must bring about."""

from collections.abc import Set
from enum import Enum, auto
from typing import NamedTuple

from mcptt_conformance.mcptt.flows import State

NORMAL, EMERGENCY, PERIL = State.NORMAL, State.EMERGENCY, State.IMMINENT_PERIL


class Change(Enum):
    RAISE = auto()
    END = auto()
    """By an accepted cancel or by TNG2. The end of a call changes no state (NOTE 3 and NOTE 1)."""


TRANSITIONS: dict[tuple[Change, State], dict[State | None, State]] = {
    # An emergency replaces an imminent peril. None stands for a state that is not known.
    (Change.RAISE, EMERGENCY): {None: EMERGENCY, NORMAL: EMERGENCY, PERIL: EMERGENCY, EMERGENCY: EMERGENCY},
    (Change.RAISE, PERIL): {None: PERIL, NORMAL: PERIL, PERIL: PERIL, EMERGENCY: EMERGENCY},
    # Each state ends only by its own procedure. An imminent peril that was replaced does not come back.
    (Change.END, EMERGENCY): {None: NORMAL, NORMAL: NORMAL, PERIL: PERIL, EMERGENCY: NORMAL},
    (Change.END, PERIL): {None: NORMAL, NORMAL: NORMAL, PERIL: NORMAL, EMERGENCY: EMERGENCY},
}


class GroupState(NamedTuple):
    state: State | None = None
    raisers: frozenset[str] = frozenset()
    """The users who asked for the present state."""
    replaced_peril: bool = False

    def after(self, change: Change, state: State, user: str = "") -> "GroupState":
        new = self.entering(TRANSITIONS[change, state][self.state])
        is_raiser = change is Change.RAISE and new.state is state
        return new._replace(raisers=new.raisers | {user}) if is_raiser else new

    def entering(self, state: State | None) -> "GroupState":
        if state is self.state:
            return self
        return GroupState(state, replaced_peril=self.state is PERIL and state is EMERGENCY)

    def is_blocked_by(self, talker: str, canceller: str, cancels: State | None) -> bool:
        """NOTE 6: another member who is in emergency is transmitting."""
        return cancels is EMERGENCY and talker != canceller and talker in self.raisers


class Refusal(Enum):
    """Why a server must refuse a cancel."""

    FORBIDDEN_MIX = auto()
    UNKNOWN_GROUP = auto()
    NOT_AUTHORISED = auto()
    TALKER = auto()


class Decision(NamedTuple):
    """What a cancel must bring about. If neither field is set, the request leaves the group's state as it is."""

    refusal: Refusal | None = None
    ends: State | None = None


def decide(
    cancels: State | None,
    is_forbidden_mix: bool,
    is_known_group: bool,
    authorised: bool | None,
    is_blocked: bool,
) -> Decision:
    """`cancels` is None for a request that cancels only an alert. `authorised` is None if the rights are not known."""
    if is_forbidden_mix:
        return Decision(Refusal.FORBIDDEN_MIX)
    if not is_known_group:
        return Decision(Refusal.UNKNOWN_GROUP)
    if cancels is None:
        return Decision()
    if authorised is False:
        return Decision(Refusal.NOT_AUTHORISED)
    return Decision(Refusal.TALKER) if is_blocked else Decision(ends=cancels)


def members_to_notify(affiliated: Set[str], in_call: Set[str], canceller: str) -> frozenset[str]:
    return frozenset((affiliated | in_call) - {canceller})


# The steps that the NOTEs put in order. Features name them by these texts, so the texts must stay as they are.
RESPONSE, TO_MEMBERS, TO_IWF = "the response", "the request to members", "the request to the IWF"
STATE_RESET, BEARER_CHANGE = "the state reset", "the bearer change"
STEPS = (RESPONSE, TO_MEMBERS, TO_IWF, STATE_RESET, BEARER_CHANGE)


def required_order(has_iwf: bool, response_awaits_bearer: bool) -> list[tuple[str, str]]:
    """Each pair is a step, and the step that it must come after."""
    requests = [TO_MEMBERS, *([TO_IWF] if has_iwf else [])]
    after_bearer = [*requests, *([RESPONSE] if response_awaits_bearer else [])]
    after_reset = [(step, STATE_RESET) for step in (RESPONSE, *requests)]
    return after_reset + [(step, BEARER_CHANGE) for step in after_bearer]
