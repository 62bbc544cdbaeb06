"""Runs the commands that a profile names: an argument list, no shell, a time limit."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from typing import NamedTuple

from mcptt_conformance.profile.model import Profile

MAX_OUTPUT_BYTES = 100_000


class CommandError(Exception):
    """The command could not be started, or did not end in time."""


class Outcome(NamedTuple):
    code: int
    output: str
    errors: str

    @property
    def complaint(self) -> str:
        last_line = self.errors.strip().rpartition("\n")[2][:200]
        return f"ended with exit code {self.code}" + (f": {last_line}" if last_line else "")


def run_command(arguments: Sequence[str], profile: Profile) -> Outcome:
    limit = profile.timeouts.command
    # Files, not pipes: a command may leave a background process that keeps its output open.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=profile.folder or None,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            raise CommandError(f"cannot start {arguments[0]}: {error.strerror}") from None
        killed = threading.Event()

        def kill() -> None:
            killed.set()
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        # Popen.wait with a timeout polls, which would add milliseconds to every user action.
        watchdog = threading.Timer(limit, kill)
        watchdog.start()
        try:
            process.wait()
        finally:
            watchdog.cancel()
            if process.returncode is None:
                kill()
                process.wait()
        if killed.is_set():
            raise CommandError(f"{arguments[0]} did not end within {limit:g} s (timeouts.command)")
        texts = []
        for file in (output, errors):
            file.seek(0)
            texts.append(file.read(MAX_OUTPUT_BYTES).decode(errors="replace"))
        return Outcome(process.returncode, *texts)
