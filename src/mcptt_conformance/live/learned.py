"""What a run has learned about the system under test, so that later scenarios need not find it out again."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.judge.judge import ClientControl, ProbeMethod
from mcptt_conformance.trace.events import Control


class ProbeTrial(NamedTuple):
    """The result of trying a probe on an ordinary call that was set up for this trial."""

    answers: bool
    breaks: str
    """How the probe disturbed the call. Empty if it did not."""


@dataclass
class Learned:
    controls: list[Control] = field(default_factory=list)
    trials: dict[tuple[bool, ProbeMethod], ProbeTrial] = field(default_factory=dict)
    """The first part of the key is True for a chat group."""
    control_runs: dict[Hashable, bool] = field(default_factory=dict)
    """For each way of raising a state, and each probe: whether the probe found the state when no cancel was sent."""
    survives_probe: dict[Hashable, bool] = field(default_factory=dict)
    """For each way of raising a state with no call: whether the state survives the end of the probe's own call."""
    never_sends: set[Hashable] = field(default_factory=set)
    """Kinds of optional request that the run has waited for, and that did not come."""
    sends_late_bye: set[Hashable] = field(default_factory=set)
    ignores_schema_form: bool | None = None

    # Only for a client under test
    client_control_runs: dict[ClientControl, str] = field(default_factory=dict)
    """The control runs made so far, each with the defect that it showed, if any."""
    client_is_idle: bool = True
    own_emergency_is_set: bool = False
    call_ended: float = 0.0
    """When the client's last call ended. 0 once the client has had time to release that call."""
