"""Runs the command and the references as a user would."""

import collections
import contextlib
import itertools
import json
import os
import re
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from tests import forked

COMMAND = [sys.executable, "-m", "mcptt_conformance"]
QUICK = ["timeouts.response=3", "timeouts.quiet=0.05", "timeouts.slow_answer=0.2", "timeouts.retransmit=0.25"]
NO_HURRY = "timeouts.response=60"
PATIENT = [*QUICK, NO_HURRY, "timeouts.registration=60"]
"""For a run in which everything is answered, so that the limits cost nothing."""
WAITS_OUT = "timeouts.response=4"
"""For a run in which something never comes. The same limit is on its healthy exchanges, which take milliseconds."""
EMERGENCY, PERIL = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3"
# In tens, because Kamailio and SIPp also open ports next to the one that they are given.
_RANGE = range(10_000, 32_000, 10)
_PORTS = itertools.islice(itertools.cycle(_RANGE), os.getpid() * 397 % len(_RANGE), None)
_claims = collections.deque()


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
    """Forked from a process that has loaded it; with any option but `env` and `prepare`, as a new process."""
    arguments = [*map(str, arguments), *(["--out", str(out)] if out else [])]
    if how.keys() <= {"env", "prepare"}:
        code, output = forked.run(arguments, how.get("env", dict(os.environ)), timeout, how.get("prepare"))
    else:
        how = {"stdin": subprocess.DEVNULL, "errors": "replace", **how}
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=timeout, **how)
        code, output = done.returncode, done.stdout + done.stderr
    assert "Traceback" not in output, output
    return Outcome(code, output, out)


def assert_replays(run):
    """`replay` gives the same results.json, junit.xml and exit code as the run. It gives the replay."""
    again = command("replay", run.folder)
    again.folder = run.folder / "replay"
    assert (again.code, again.document) == (
        run.code,
        run.document | {"replay_of": run.document["suite_version"]},
    )
    assert (again.folder / "junit.xml").read_bytes() == (run.folder / "junit.xml").read_bytes()
    return again


def free_port():
    """Free for both UDP and TCP. The kernel does not pick from this range, and other tests respect the claim."""
    for port in itertools.islice(_PORTS, len(_RANGE)):
        with (
            socket.socket(type=socket.SOCK_DGRAM) as udp,
            socket.socket() as tcp,
            socket.socket(socket.AF_UNIX) as claim,
            contextlib.suppress(OSError),
        ):
            claim.bind(f"\0mcptt-conformance-tests-{port}")
            udp.bind(("127.0.0.1", port))
            tcp.bind(("127.0.0.1", port))
            _claims.append(claim.detach())
            if len(_claims) > 50:
                os.close(_claims.popleft())
            return port
    raise AssertionError("no free port")


def wait_until(has_happened):
    deadline = time.monotonic() + 60
    while not has_happened():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)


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
    arguments = ["reference", role, "--set", NO_HURRY, *where, *arguments]
    with forked.Popen(arguments, stdout=subprocess.PIPE, **how) as process:
        process.address = re.search(r"listens on (\S+)\. ", process.stdout.readline())[1]
        yield process
        process.terminate()
        process.wait(60)
