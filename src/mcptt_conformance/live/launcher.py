"""Starts a reference as a process of its own, and stops it. It is reached only through its sockets."""

import json
import select
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.load import Table, merged

_START_SECONDS = 60
_REMOTE = Path(__file__).resolve().parents[1] / "reference" / "client" / "remote.py"


class ReferenceProcess:
    def __init__(self) -> None:
        """The process loads in the background, and listens once `start` has told it what to be."""
        # Its own session keeps Ctrl-C from it, so that we can still hang up. It ends when its input closes.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mcptt_conformance.reference"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def start(self, table: Table, faults: Sequence[str] = (), variants: Sequence[str] = ()) -> Table:
        """Gives the profile that leads to this reference."""
        assert self._process.stdin and self._process.stdout
        order = {"profile": table, "faults": list(faults), "variants": list(variants)}
        self._process.stdin.write(json.dumps(order).encode() + b"\n")
        self._process.stdin.flush()
        ready = select.select([self._process.stdout], [], [], _START_SECONDS)[0]
        line = self._process.stdout.readline() if ready else b""
        if not line:
            raise InputError("the reference could not start with these settings")
        address, control_port = json.loads(line)
        # -I and -S make each user action start several times faster.
        command = [sys.executable, "-I", "-S", str(_REMOTE), str(control_port)]
        return merged(table, {"sut": {"address": address}, "client": {"command": command}})

    def stop(self) -> None:
        if self._process.returncode is not None:
            return
        self._process.terminate()
        try:
            self._process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
