"""What a live run knows that its packets do not show. A record holds these events in order among the packets.

An `exchange` names something that the judge has seen, by its kind and its first frame, as in "cancel 57".
Records store the fields by name, so a new field needs a default, and no field may be renamed.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import Literal

WaitPurpose = Literal["message", "quiet window", "slow answer"]


def as_text(value: object) -> str:
    """How an event spells a state, a boolean, a number, or a tuple of those."""
    if isinstance(value, tuple):
        return " ".join(map(as_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value.value if isinstance(value, Enum) else value)


@dataclass(frozen=True, slots=True)
class Party:
    """An address is the suite's own; a group or a user exists; a user probes the state, or is behind the IWF."""

    kind: Literal["address", "group", "user", "prober", "behind the IWF"]
    id: str
    """The host, the group ID or the MCPTT ID."""
    name: str = ""
    sip: str = ""
    port: int = 0


@dataclass(frozen=True, slots=True)
class Affiliation:
    """The run knows this without a message."""

    group: str
    user: str
    is_affiliated: bool


@dataclass(frozen=True, slots=True)
class Step:
    """The next step begins, or the control runs and the clean-up begin, or the attempt ends."""

    kind: Literal["step", "clean-up", "end"]
    time: float


@dataclass(frozen=True, slots=True)
class Expectation:
    """The current step asks for the findings on a topic. With no topic: this exchange is the test purpose."""

    exchange: str
    topic: str = ""
    party: str = ""
    value: str | None = None
    """None if the step names no value."""
    optional: bool = False
    """The step is also satisfied if no check on the topic is due."""


@dataclass(frozen=True, slots=True)
class Wait:
    purpose: WaitPurpose
    began: float
    ended: float
    came: bool
    exchange: str = ""
    """The run waited for all messages that this exchange must bring, so a message that is absent is missing."""


@dataclass(frozen=True, slots=True)
class UserAction:
    """The client's user is asked to do something. The action lasts until the next one."""

    user: str
    name: str
    group: str
    alert_owner: str = ""
    is_busy: bool = False
    """The suite was holding back its answer to a request of the client."""


@dataclass(frozen=True, slots=True)
class UserReport:
    """The client declined the action or was reset; or it showed a notification, or the values of its states."""

    kind: Literal["declined", "reset", "notification", "states"]
    user: str
    source: Literal["command", "operator"] = "command"
    exchange: str = ""
    """The server's cancel request that the notification is for."""
    state: str = ""
    is_notified: bool | None = None
    """None if the client cannot report that."""
    group: str = ""
    asked: tuple[str, ...] = ()
    values: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Control:
    """An answer that the system gave in an earlier scenario or in a control run."""

    name: str
    answer: bool
    scenario: str = ""
    frame: int = 0
    """Where the system gave the answer."""
    probe: int = 0
    """The first frame of a probe. In its control run, that probe did not find the state either."""
    group: str = ""
    state: str = ""
    """The control run has shown that the same set-up brings this group into this state."""


@dataclass(frozen=True, slots=True)
class Trouble:
    """What stopped the attempt, or kept a control run from giving its answer."""

    kind: Literal["pre-condition", "not applicable", "interrupted", "withdrawn", "error", "no control"]
    """An attempt is withdrawn when the operator asks to repeat it."""
    cause: str = ""
    defect: str = ""
    spoils_from: int | None = None
    """From this frame on, a wrong key or token may explain what the system did."""
    spoiled_by: str = ""


Event = Party | Affiliation | Step | Expectation | Wait | UserAction | UserReport | Control | Trouble
