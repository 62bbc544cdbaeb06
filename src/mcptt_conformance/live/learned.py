"""What a run has learned of the system's ways, so that no later scenario pays to learn it again."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.judge.judge import ClientControl, ProbeMethod
from mcptt_conformance.trace.events import Control


class ProbeTrial(NamedTuple):
    """What a probe did on a call that was kept for trying it."""

    answers: bool
    breaks: str
    """Empty for a probe that leaves the call as it was."""


@dataclass
class Learned:
    controls: list[Control] = field(default_factory=list)
    trials: dict[tuple[bool, ProbeMethod], ProbeTrial] = field(default_factory=dict)
    """By whether the group is a chat group."""
    control_runs: dict[Hashable, bool] = field(default_factory=dict)
    """For a setting and a probe: whether, with no cancel, the probe found the state."""
    survives_probe: dict[Hashable, bool] = field(default_factory=dict)
    """For a setting with no call: whether the state outlives the probe's own call too."""
    never_sends: set[Hashable] = field(default_factory=set)
    """Requests that no rule asks for, and that were once waited for in vain."""
    sends_late_bye: set[Hashable] = field(default_factory=set)
    ignores_schema_form: bool | None = None

    # Of a client
    client_control_runs: dict[ClientControl, str] = field(default_factory=dict)
    """Those that have been made, each with the defect that it showed, if any."""
    is_at_rest: bool = True
    own_emergency_is_set: bool = False
    call_ended: float = 0.0
    """When its latest call did, until it has been given the time to finish with that."""
