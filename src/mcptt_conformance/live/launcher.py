"""Starts and stops a built-in simulator in its own process. The suite reaches it only through sockets."""

import atexit
import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.load import Table, merged

_START_SECONDS, _STOP_SECONDS = 60, 5
_REMOTE = Path(__file__).resolve().parents[1] / "reference" / "client" / "remote.py"


_idle: list[subprocess.Popen[bytes]] = []
"""Processes whose simulator has stopped. They are used again, because they have already loaded the code."""


def _exchange(process: subprocess.Popen[bytes], line: bytes, seconds: float) -> bytes:
    """Sends one line and returns the reply. The reply is empty if the process has ended or hangs."""
    assert process.stdin and process.stdout
    with contextlib.suppress(BrokenPipeError):
        process.stdin.write(line + b"\n")
        process.stdin.flush()
    return process.stdout.readline() if select.select([process.stdout], [], [], seconds)[0] else b""


def _end(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


@atexit.register
def end_idle() -> None:
    while _idle:
        _end(_idle.pop())


def _launch() -> subprocess.Popen[bytes]:
    # In its own session the process gets no Ctrl-C, so the clean-up still works. It ends when its input closes.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "mcptt_conformance.reference"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


class SimulatorProcess:
    def __init__(self) -> None:
        """The process loads in the background. It listens only after `start`."""
        self._process = _idle.pop() if _idle else _launch()
        self._is_serving = False

    def start(self, table: Table, faults: Sequence[str] = (), variants: Sequence[str] = ()) -> Table:
        """Returns the profile with this simulator's address and control command."""
        order = {"profile": table, "faults": list(faults), "variants": list(variants)}
        line = _exchange(self._process, json.dumps(order).encode(), _START_SECONDS)
        if not line:
            raise InputError("the reference could not start with these settings")
        self._is_serving = True
        address, control_port = json.loads(line)
        # -I and -S make each user action start several times faster.
        command = [sys.executable, "-I", "-S", str(_REMOTE), str(control_port)]
        return merged(table, {"sut": {"address": address}, "client": {"command": command}})

    def stop(self) -> None:
        """Must not be called twice."""
        if self._is_serving and _exchange(self._process, b"", _STOP_SECONDS):
            _idle.append(self._process)
        else:
            _end(self._process)
