"""Reads from a scenario's steps what an operator must do, and orders the scenarios to need the fewest resets."""

import re
from collections.abc import Sequence

from mcptt_conformance.catalogue import Scenario

_USER_ACTS = re.compile(
    r"the user (?!is told|has chosen|does nothing)|the client has (been brought to|set up)"
)
_OWN_EMERGENCY = re.compile(r"an emergency call|an alert|MEG 4")
_PERIL_CALL = re.compile(r"the user .*an imminent peril call|brought to MIGC [23]")


def asks_for_peril(steps: Sequence[str]) -> bool:
    return any(map(_PERIL_CALL.search, steps))


def starts_own_emergency(steps: Sequence[str]) -> bool:
    """Whether the user's first action sets their own emergency status."""
    first = next(filter(_USER_ACTS.match, steps), "")
    return first.startswith("the user") and bool(_OWN_EMERGENCY.search(first))


def rank(scenario: Scenario) -> int:
    """First the scenarios that prove that a server's cancel resets the client. Last those that need a user's reset."""
    steps = [step.text for step in scenario.steps]
    if any(_USER_ACTS.match(step) and _OWN_EMERGENCY.search(step) for step in steps):
        return 2 + starts_own_emergency(steps)
    cancel = next(
        (place for place, step in enumerate(steps) if step.startswith("the server sends")), len(steps)
    )
    is_in_call = not any(re.search("ended|ends|hangs up|MESSAGE", step) for step in steps[:cancel])
    return 0 if is_in_call and any(map(_USER_ACTS.match, steps[cancel:])) else 1
