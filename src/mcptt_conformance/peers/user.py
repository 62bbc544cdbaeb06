"""The person at the client under test: a command from the profile, or an operator at the terminal."""

import re
import shutil
import sys
from typing import Literal, Protocol

from mcptt_conformance.errors import InputError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.commands import CommandError, Outcome, run_command
from mcptt_conformance.profile.model import Profile

DECLINED, UNSUPPORTED = 3, 4

ACTIONS = {
    "register": "Make the client register (switch it on, or restart it)",
    "reset": "Bring the client to rest: no call, no emergency, no alert, no notices",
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
    "told-emergency-cancel": "Did the client tell its user that the emergency on {group} was cancelled?",
    "told-imminent-peril-cancel": "Did the client tell its user that the imminent peril on {group} was cancelled?",
}
_STATE = re.compile(r"\b(MEG|MIGC|MIG)\s*[= ]\s*([1-4])\b", re.IGNORECASE)


class UserInterface(Protocol):
    source: Literal["command", "operator"]

    def act(self, action: str, group: str = "", user: str = "") -> bool:
        """False when the client would not let its user do that."""

    def ask(self, question: str, group: str) -> bool | None:
        """None when it cannot be observed."""

    def states(self, group: str) -> dict[str, int] | None: ...


def _read_states(text: str) -> dict[str, int] | None:
    return {name.upper(): int(value) for name, value in _STATE.findall(text)} or None


class CommandUser:
    source: Literal["command", "operator"] = "command"

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def act(self, action: str, group: str = "", user: str = "") -> bool:
        outcome = self._run(action, group, user)
        if outcome.code == UNSUPPORTED and action != "register":
            raise Unreached("control", f"client.command does not support the action '{action}'")
        return outcome.code != DECLINED

    def ask(self, question: str, group: str) -> bool | None:
        outcome = self._run(question, group)
        answer = outcome.output.strip().lower()
        if outcome.code == 0 and answer not in ("yes", "no"):
            raise Unreached(
                "control", f"client.command printed {answer[:40]!r} for '{question}', not yes or no"
            )
        return answer == "yes" if outcome.code == 0 else None

    def states(self, group: str) -> dict[str, int] | None:
        outcome = self._run("states", group)
        states = _read_states(outcome.output) if outcome.code == 0 else None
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


class OperatorUser:
    source: Literal["command", "operator"] = "operator"

    def act(self, action: str, group: str = "", user: str = "") -> bool:
        task = ACTIONS[action].format(group=group, user=user or "your own user")
        answer = self._choose(
            f"{task}. [Enter] done, [d] the client declined, [s] skip scenario", ("", "d", "s")
        )
        if answer == "s":
            raise Unreached("control", f"the operator skipped the action '{action}'")
        return answer != "d"

    def ask(self, question: str, group: str) -> bool | None:
        answer = self._choose(
            f"{QUESTIONS[question].format(group=group)} [y] yes, [n] no, [u] cannot tell", ("y", "n", "u")
        )
        return None if answer == "u" else answer == "y"

    def states(self, group: str) -> dict[str, int] | None:
        return _read_states(
            self._prompt(f"The client's states for {group}, as MEG=1 MIG=1 MIGC=1. [Enter] not shown")
        )

    def _choose(self, text: str, choices: tuple[str, ...]) -> str:
        while (answer := self._prompt(text).lower()[:1]) not in choices:
            print("  That is none of the choices.", flush=True)
        return answer

    @staticmethod
    def _prompt(text: str) -> str:
        print(f"\n> {text}: ", end="", file=sys.__stdout__, flush=True)
        line = sys.stdin.readline()
        if not line:
            raise KeyboardInterrupt  # The operator has gone, so no later prompt could be answered either.
        return line.strip()


def user_interface(profile: Profile) -> UserInterface:
    if profile.client.control == "operator":
        if not sys.stdin.isatty():
            raise InputError(
                'client.control is "operator", but there is no terminal to prompt at (under plain pytest, pass -s)'
            )
        return OperatorUser()
    command = profile.client.command
    if not command:
        raise InputError('client.command: is missing; set it, or set client.control = "operator"')
    if not shutil.which(profile.path(command[0]) if "/" in command[0] else command[0]):
        raise InputError(f"client.command: {command[0]} is not found, or is not executable")
    return CommandUser(profile)
