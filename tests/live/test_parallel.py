"""Workers, local and remote, give what a serial run gives."""

import os
import re
import signal
import subprocess
import sys

import pytest

from mcptt_conformance.home import FIXTURES
from tests.support import (
    COMMAND,
    QUICK,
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
    ["server-emergency-talker", "*-talker-released", "server-*-members", "server-peril-request-in-call-*"],
)


@pytest.fixture
def pooled(tmp_path):
    """A faulty server that is provisioned for two workers."""
    identities = re.sub(r"(sip:[\w-]+)@", r"\1-{worker}@", (FIXTURES / "profiles/defaults.toml").read_text())
    profile = write_profile(
        tmp_path, f"udp://127.0.0.1:{free_port()}", extra=f"[pool]\nsize = 2\n{identities}"
    )
    with reference("server", "--profile", profile, "--fault", "ignores-talker"):
        yield ["run", profile, *options("--set", QUICK), *SELECTION]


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
    local = command(*pooled, "--jobs", "2", out=tmp_path / "local")
    ports = [free_port(), free_port()]
    servers = [
        subprocess.Popen(
            [sys.executable, "-u", "-m", "execnet.script.socketserver", f"127.0.0.1:{port}"],
            stdout=subprocess.PIPE,
            cwd=tmp_path,
        )
        for port in ports
    ]
    try:
        assert all(b"Entering Accept loop" in server.stdout.readline() for server in servers)
        remote = command(
            *pooled,
            *options("--worker", [f"socket=127.0.0.1:{port}" for port in ports]),
            out=tmp_path / "remote",
        )
    finally:
        for server in servers:
            server.kill()
            server.communicate()
    assert serial.code == local.code == remote.code == 1
    assert essence(serial) == essence(local) == essence(remote)
    assert (workers_used(serial), workers_used(local), workers_used(remote)) == (
        {b"1"},
        {b"1", b"2"},
        {b"1", b"2"},
    )
    too_many = command(*pooled, "--jobs", "3", out=tmp_path / "too-many")
    assert too_many.code == 2 and "pool.size is 2, too small for 3 jobs" in too_many.output


def test_with_no_profile_each_worker_has_its_own_references(tmp_path):
    run = command(
        "run",
        *options("--worker", ["popen//id=lab2", "popen"]),
        *options("--select", ["*-members", "iwf-response", "client-peril-cancel"]),
        out=tmp_path,
    )
    assert run.code == 0 and len(run.results) > 5, run.output


def test_ctrl_c_stops_the_workers_and_keeps_their_results(tmp_path):
    process = subprocess.Popen(
        [*COMMAND, "run", "--jobs", "2", "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env={**os.environ, "RUN_MARKER": str(tmp_path)},
        start_new_session=True,
    )
    try:
        assert all(process.stdout.readline().startswith("PASS") for _ in range(3))
    finally:
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    run = Outcome(process.returncode, output, tmp_path)
    assert run.code == 3 and run.document["interrupted"] and "Traceback" not in output
    assert set(run.verdicts.values()) == {"pass", "inconclusive"}
    assert processes_with(f"RUN_MARKER={tmp_path}") == []
