"""The upper tester for a handset: a person who is prompted at the terminal."""

import contextlib
import os
import select
import sys
import termios
import time
from collections.abc import Iterator, Mapping
from typing import Literal

from mcptt_conformance.errors import InputError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.peers.user import (
    ACTIONS,
    QUESTIONS,
    CommandUser,
    HasShown,
    Unsupported,
    UpperTester,
    read_states,
)
from mcptt_conformance.profile.model import Profile

_POLL_SECONDS = 0.02
_ALWAYS = {"r": "repeat the scenario", "s": "skip it"}
_CANNOT = {"c": "the handset cannot"}
_SHOWN = "\0"
"""In place of an answer: the action has shown on the wire."""


class Repeat(Exception):
    """The operator wants the scenario from its start."""


class OperatorUser:
    source: Literal["command", "operator"] = "operator"

    def __init__(self, profile: Profile) -> None:
        if not sys.stdin.isatty():
            raise InputError(
                'client.control is "operator", but there is no terminal to prompt at (under plain pytest, pass -s)'
            )
        self.heading = ""
        self._patience = profile.timeouts.quiet
        self._may_press_enter_until = 0.0
        self._cannot: set[str] = set()

    @contextlib.contextmanager
    def aside(self, purpose: str) -> Iterator[None]:
        heading, self.heading = self.heading, f"{self.heading}\n  A control. {purpose}"
        try:
            yield
        finally:
            self.heading = heading

    def act(self, action: str, group: str = "", user: str = "", has_shown: HasShown = bool) -> bool:
        task = ACTIONS[action].format(group=group, user=user or "your own user")
        choices = {"": "done"}
        if action not in ("register", "reset"):
            choices = {"": "done, and no new prompt came", "d": "the handset declines just now", **_CANNOT}
        key = f"{action} {user}"
        answer = "c" if key in self._cannot else self._choose(task, choices, has_shown)
        if answer == "c":
            # A call that it cannot make during another it may still make alone.
            self._cannot |= set() if action.endswith(("call", "call-with-alert")) else {key}
            raise Unsupported("control", f"the operator says that the handset cannot do '{action}'")
        return answer != "d"

    def ask(self, question: str, group: str) -> bool | None:
        choices = {"y": "yes", "n": "no", "u": "cannot tell", **_CANNOT}
        text = QUESTIONS[question].format(group=group)
        answer = "c" if question in self._cannot else self._choose(text, choices)
        self._cannot |= {question} if answer == "c" else set()
        return answer == "y" if answer in ("y", "n") else None

    def states(self, group: str) -> dict[str, int]:
        text, choices = (
            f"The client's states for {group}, as MEG=1 MIG=1 MIGC=1.",
            {"": "not shown", **_CANNOT},
        )
        answer = "c" if "states" in self._cannot else self._choose(text, choices, takes_states=True)
        self._cannot |= {"states"} if answer == "c" else set()
        return read_states(answer)

    def _choose(
        self, text: str, choices: Mapping[str, str], has_shown: HasShown = bool, takes_states: bool = False
    ) -> str:
        choices = {**choices, **_ALWAYS}
        keys = ", ".join(f"[{key or 'Enter'}] {meaning}" for key, meaning in choices.items())
        # An Enter from habit, after an action that had already shown, must not answer this prompt.
        time.sleep(max(self._may_press_enter_until - time.monotonic(), 0))
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
        self._show(f"\n{self.heading}" if self.heading else "")
        while True:
            self._show(f"\n> {text}\n  {keys}: ")
            line = self._read(has_shown)
            if line == _SHOWN or (takes_states and read_states(line)):
                return line
            if (answer := line.lower()[:1]) == "r":
                raise Repeat
            if answer == "s":
                raise Unreached("control", "the operator skipped the scenario")
            if answer in choices:
                return answer
            self._show("  That is none of the choices.")

    def _read(self, has_shown: HasShown) -> str:
        while not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            if has_shown():
                self._show("seen on the wire\n")
                self._may_press_enter_until = time.monotonic() + self._patience
                return _SHOWN
        line = b""
        with contextlib.suppress(OSError):
            line = os.read(sys.stdin.fileno(), 1000)
        if not line:
            raise KeyboardInterrupt  # The operator has gone, so no later prompt could be answered either.
        return line.decode(errors="replace").strip("\0 \t\r\n")

    @staticmethod
    def _show(text: str) -> None:
        print(text, end="", file=sys.__stdout__, flush=True)


def upper_tester(profile: Profile) -> UpperTester:
    return OperatorUser(profile) if profile.client.control == "operator" else CommandUser(profile)
