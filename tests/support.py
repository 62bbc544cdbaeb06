"""Runs the command and the references as a user would."""

import contextlib
import itertools
import json
import os
import re
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests import forked

COMMAND = [sys.executable, "-m", "mcptt_conformance"]
QUICK = ["timeouts.response=3", "timeouts.quiet=0.05", "timeouts.slow_answer=0.2", "timeouts.retransmit=0.25"]
FEW_SETTINGS = ["--exclude", "*-setting-*[1-9]"]
"""Every tenth row of the setting outlines."""
EMERGENCY, PERIL = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3"
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
# In tens, because Kamailio and SIPp also open ports next to the one that they are given.
_PORTS = itertools.cycle(range(10_000 + 3_500 * (_WORKER % 6), 13_500 + 3_500 * (_WORKER % 6), 10))


@dataclass
class Outcome:
    code: int
    output: str
    folder: Path

    @property
    def document(self):
        return json.loads((self.folder / "results.json").read_text())

    @property
    def results(self):
        return {result["id"]: result for result in self.document["results"]}

    @property
    def verdicts(self):
        return {key: result["verdict"] for key, result in self.results.items()}

    def findings(self, outcome, role=None):
        results = [result for result in self.document["results"] if role in (None, result["role"])]
        return [
            finding for result in results for finding in result["findings"] if finding["outcome"] == outcome
        ]

    def requirements(self, outcome, role=None):
        return {finding["requirement"] for finding in self.findings(outcome, role)}


def options(name, values):
    return [word for value in values for word in (name, value)]


def command(*arguments, out=None, timeout=240, **how):
    """With any of subprocess's options but `env`, as a new process; else forked from one that has loaded it."""
    arguments = [*map(str, arguments), *(["--out", str(out)] if out else [])]
    if how.keys() <= {"env"}:
        code, output = forked.run(arguments, how.get("env", dict(os.environ)), timeout)
    else:
        how = {"stdin": subprocess.DEVNULL, "errors": "replace", **how}
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=timeout, **how)
        code, output = done.returncode, done.stdout + done.stderr
    assert "Traceback" not in output, output
    return Outcome(code, output, out)


def free_port():
    """Free for both UDP and TCP. Neither the kernel nor another worker picks from this range."""
    for port in itertools.islice(_PORTS, 350):
        with (
            socket.socket(type=socket.SOCK_DGRAM) as udp,
            socket.socket() as tcp,
            contextlib.suppress(OSError),
        ):
            udp.bind(("127.0.0.1", port))
            tcp.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no free port")


def processes_with(marker):
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            found += [environment.parent.name] if marker.encode() in environment.read_bytes() else []
    return found


def write_profile(folder, address, role="server", extra=""):
    path = folder / "profile.toml"
    path.write_text(f'format = 1\n[sut]\nrole = "{role}"\naddress = "{address}"\n{extra}')
    return path


@contextlib.contextmanager
def reference(role, *arguments, **how):
    """Gives the process, with its `address`. Without --profile it listens on a free port."""
    where = [] if "--profile" in arguments else ["--set", f"sut.address=udp://127.0.0.1:{free_port()}"]
    process = subprocess.Popen(
        [*COMMAND, "reference", role, *where, *map(str, arguments)], stdout=subprocess.PIPE, text=True, **how
    )
    try:
        process.address = re.search(r"listens on (\S+)\. ", process.stdout.readline())[1]
        yield process
    finally:
        process.terminate()
        process.communicate(timeout=20)
