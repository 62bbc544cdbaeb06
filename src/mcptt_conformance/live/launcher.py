"""Starts a reference as a process of its own, and stops it. It is reached only through its sockets."""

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
"""Processes whose reference has stopped. They start the next with nothing left to load."""


def _exchange(process: subprocess.Popen[bytes], line: bytes, seconds: float) -> bytes:
    """Gives nothing if the process has ended or hangs."""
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
    # Its own session keeps Ctrl-C from it, so that we can still hang up. It ends when its input closes.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "mcptt_conformance.reference"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


class ReferenceProcess:
    def __init__(self) -> None:
        """The process loads in the background, and listens once `start` has told it what to be."""
        self._process = _idle.pop() if _idle else _launch()
        self._is_serving = False

    def start(self, table: Table, faults: Sequence[str] = (), variants: Sequence[str] = ()) -> Table:
        """Gives the profile that leads to this reference."""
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
        """Only once."""
        if self._is_serving and _exchange(self._process, b"", _STOP_SECONDS):
            _idle.append(self._process)
        else:
            _end(self._process)
