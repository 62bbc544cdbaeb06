"""The upper tester: whatever acts as the user of the client under test. Here, a command from the profile."""

import contextlib
import re
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Literal, Protocol

from mcptt_conformance.errors import InputError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.commands import CommandError, Outcome, run_command
from mcptt_conformance.profile.model import Profile

DECLINED, UNSUPPORTED = 3, 4

ACTIONS = {
    "register": "Make the client register, with no call, emergency or alert (switch it on, or restart it)",
    "reset": "Bring the client to rest: no call, no emergency, no alert, no notices",
    "pre-establish": "Make the client set up a pre-established session",
    "call": "Make an ordinary group call on {group}",
    "emergency-call": "Make an emergency call, with no alert, on {group}",
    "emergency-call-with-alert": "Make an emergency call, with an alert, on {group}",
    "imminent-peril-call": "Ask for an imminent peril call on {group}",
    "alert": "Raise an emergency alert on {group}",
    "cancel-emergency": "Cancel the emergency state of {group}, and no alert",
    "cancel-emergency-and-alert": "Cancel the emergency state of {group} together with the alert of {user}",
    "cancel-imminent-peril": "Cancel the imminent peril state of {group}",
    "hang-up": "Hang up the call on {group}",
}
QUESTIONS = {
    "told-emergency-cancel": "Has the client just told its user that the emergency on {group} was cancelled?",
    "told-imminent-peril-cancel": "Has the client just told its user that the imminent peril on {group} was cancelled?",
}
_STATE = re.compile(r"\b(MEG|MIGC|MIG)\s*[= ]\s*([1-4])\b", re.IGNORECASE)


HasShown = Callable[[], object]
"""Whether the action has shown on the wire."""


class Unsupported(Unreached):
    """The client has no such function."""


class UpperTester(Protocol):
    source: Literal["command", "operator"]
    heading: str
    """Where the run is."""

    def aside(self, purpose: str) -> AbstractContextManager[None]:
        """For actions that are no part of the scenario."""

    def act(self, action: str, group: str = "", user: str = "", has_shown: HasShown = bool) -> bool:
        """False when the client would not let its user do that."""

    def ask(self, question: str, group: str) -> bool | None:
        """None when it cannot be observed."""

    def states(self, group: str) -> dict[str, int]: ...


def read_states(text: str) -> dict[str, int]:
    return {name.upper(): int(value) for name, value in _STATE.findall(text)}


class CommandUser:
    source: Literal["command", "operator"] = "command"
    heading = ""

    def __init__(self, profile: Profile) -> None:
        command = profile.client.command
        if not command:
            raise InputError('client.command: is missing; set it, or set client.control = "operator"')
        if not shutil.which(profile.path(command[0]) if "/" in command[0] else command[0]):
            raise InputError(f"client.command: {command[0]} is not found, or is not executable")
        self._profile = profile

    def aside(self, purpose: str) -> AbstractContextManager[None]:
        return contextlib.nullcontext()

    def act(self, action: str, group: str = "", user: str = "", has_shown: HasShown = bool) -> bool:
        outcome = self._run(action, group, user)
        if outcome.code == UNSUPPORTED and action != "register":
            raise Unsupported("control", f"client.command does not support the action '{action}'")
        return outcome.code != DECLINED

    def ask(self, question: str, group: str) -> bool | None:
        outcome = self._run(question, group)
        answer = outcome.output.strip().lower()
        if outcome.code == 0 and answer not in ("yes", "no"):
            raise Unreached(
                "control", f"client.command printed {answer[:40]!r} for '{question}', not yes or no"
            )
        return answer == "yes" if outcome.code == 0 else None

    def states(self, group: str) -> dict[str, int]:
        outcome = self._run("states", group)
        states = read_states(outcome.output) if outcome.code == 0 else {}
        if outcome.code == 0 and outcome.output.strip() and not states:
            printed = outcome.output.strip()[:40]
            raise Unreached(
                "control", f"client.command printed {printed!r} for 'states', not MEG=1 MIG=1 MIGC=1"
            )
        return states

    def _run(self, *words: str) -> Outcome:
        try:
            outcome = run_command([*self._profile.client.command, *filter(None, words)], self._profile)
        except CommandError as error:
            raise Unreached("control", f"client.command, for '{words[0]}': {error}", waited=True) from None
        if outcome.code not in (0, DECLINED, UNSUPPORTED):
            raise Unreached("control", f"client.command, for '{words[0]}', {outcome.complaint}")
        return outcome
