"""Workers, local and remote, give what a serial run gives."""

import os
import re
import signal
import subprocess
import sys

import pytest

from mcptt_conformance.home import FIXTURES
from tests import forked
from tests.support import (
    PATIENT,
    Outcome,
    command,
    free_port,
    options,
    processes_with,
    reference,
    write_profile,
)

SELECTION = options(
    "--select",
    ["server-emergency-talker", "*-talker-released", "server-peril-members", "server-peril-response"],
)


@pytest.fixture
def pooled(tmp_path):
    """A faulty server that is provisioned for two workers."""
    identities = re.sub(r"(sip:[\w-]+)@", r"\1-{worker}@", (FIXTURES / "profiles/defaults.toml").read_text())
    profile = write_profile(
        tmp_path, f"udp://127.0.0.1:{free_port()}", extra=f"[pool]\nsize = 2\n{identities}"
    )
    with reference("server", "--profile", profile, "--fault", "ignores-talker"):
        yield ["run", profile, *options("--set", PATIENT), *SELECTION]


def essence(run):
    return [
        (
            result["id"],
            result["verdict"],
            result["capture"],
            [(each["requirement"], each["outcome"], each["check"]) for each in result["findings"]],
        )
        for result in run.results.values()
    ]


def workers_used(run):
    captures = b"".join(path.read_bytes() for path in (run.folder / "captures").iterdir())
    return set(re.findall(rb"sip:client1-(\d)@", captures))


def test_local_and_remote_workers_agree_with_a_serial_run(pooled, tmp_path):
    serial = command(*pooled, out=tmp_path / "serial")
    port = free_port()
    listener = [sys.executable, "-u", "-m", "execnet.script.socketserver", f"127.0.0.1:{port}"]
    with subprocess.Popen(listener, stdout=subprocess.PIPE, cwd=tmp_path) as server:
        try:
            assert b"Entering Accept loop" in server.stdout.readline()
            workers = options("--worker", ["popen//id=lab2", f"socket=127.0.0.1:{port}"])
            shared = command(*pooled, *workers, out=tmp_path / "shared")
        finally:
            server.kill()
    assert serial.code == shared.code == 1
    assert essence(serial) == essence(shared)
    assert (workers_used(serial), workers_used(shared)) == ({b"1"}, {b"1", b"2"})
    too_many = command(*pooled, "--jobs", "3", out=tmp_path / "too-many")
    assert too_many.code == 2 and "pool.size is 2, too small for 3 jobs" in too_many.output


def test_ctrl_c_stops_the_workers_and_their_references_and_keeps_their_results(tmp_path):
    with forked.Popen(
        ["run", "--jobs", "2", *options("--set", PATIENT), "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "RUN_MARKER": str(tmp_path)},
        start_new_session=True,
    ) as process:
        try:
            assert all(process.stdout.readline().startswith("PASS") for _ in range(3))
        finally:
            os.killpg(process.pid, signal.SIGINT)
            output = process.stdout.read()
        run = Outcome(process.wait(120), output, tmp_path)
    assert run.code == 3 and run.document["interrupted"] and "Traceback" not in output
    assert set(run.verdicts.values()) == {"pass", "inconclusive"}
    assert processes_with(f"RUN_MARKER={tmp_path}") == []
