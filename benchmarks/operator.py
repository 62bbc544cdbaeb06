"""Plays a handset's operator at a real terminal, and counts the prompts."""

import contextlib
import os
import pty
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import COMMAND, verdict
from mcptt_conformance.peers.user import ACTIONS, QUESTIONS
from mcptt_conformance.reference.client import remote
from mcptt_conformance.report.files import read_results

_PROMPT = re.compile(r"> ([^\r\n]*)\r\n  \[[^\r\n]*: \Z")
_WORDINGS = {
    name: re.compile(
        re.escape(words).replace(r"\{group\}", r"(\S+)").replace(r"\{user\}", "(?:your own user|(\\S+))")
    )
    for name, words in {**ACTIONS, **QUESTIONS}.items()
} | {"states": re.compile(r"The client's states for (\S+), as .*")}


class Prompt(NamedTuple):
    action: str
    screen: str
    """All that was printed since the prompt before."""


def _keys(control: str, action: str, *words: str) -> str:
    """Presses the reference client's buttons. Gives what a person would then type, if anything."""
    done = subprocess.run(
        [sys.executable, remote.__file__, control, action, *words], capture_output=True, text=True
    )
    if action in QUESTIONS or action == "states":
        return done.stdout
    return "d\n" if done.returncode else "\n" if action == "reset" else ""


def operate(
    arguments: Sequence[str | Path],
    control: str,
    instead: Callable[[list[Prompt]], str | None] = lambda prompts: None,
) -> tuple[int, list[Prompt], str]:
    """Gives the exit code, the prompts and the last screen. `instead` may answer the latest prompt in another way."""
    terminal, device = pty.openpty()
    screen, prompts = "", list[Prompt]()
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdin=device, stdout=device, stderr=device
    ) as process:
        os.close(device)
        with contextlib.suppress(OSError), os.fdopen(terminal, "r+b", buffering=0) as keyboard:
            while data := keyboard.read(4096):
                screen += data.decode(errors="replace")
                if prompt := _PROMPT.search(screen):
                    matches = ((name, wording.fullmatch(prompt[1])) for name, wording in _WORDINGS.items())
                    action, words = next((name, match.groups()) for name, match in matches if match)
                    prompts.append(Prompt(action, screen))
                    typed, screen = instead(prompts), ""
                    keyboard.write(
                        (_keys(control, action, *filter(None, words)) if typed is None else typed).encode()
                    )
        return process.wait(60), prompts, screen


def prompts(folder: Path) -> Iterator[str]:
    profile, control = folder / "client.toml", "5072"
    profile.write_bytes(
        subprocess.run([*COMMAND, "init", "--role", "client"], capture_output=True, check=True).stdout
    )
    settings = ["client.control=operator", "timeouts.quiet=0.1"]
    run = [
        "run",
        str(profile),
        "--out",
        str(folder),
        *(word for each in settings for word in ("--set", each)),
    ]
    for name, selection in (("the tour", ["--select", "client-tour-*"]), ("the full run", [])):
        with subprocess.Popen([*COMMAND, "reference", "client"], stdout=subprocess.PIPE) as client:
            assert client.stdout and client.stdout.readline()
            try:
                code, asked, screen = operate([*run, *selection], control)
            finally:
                client.terminate()
        assert code == 0, screen
        judged = sum(result.verdict == "pass" for result in read_results(folder).results)
        typed = sum(each.action in (*QUESTIONS, "reset") for each in asked)
        target = f"; target 45: {verdict(len(asked) <= 45)}" if selection else ""
        yield f"{name}: {len(asked)} prompts for {judged} scenarios, {typed} of them questions and resets{target}"
