"""Runs the command in a fork of a process that has loaded it. That saves the tests a second at each start."""

import atexit
import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

_ADDRESS = "MCPTT_TESTS_FORK_SERVER"


def server_address():
    """Starts the server at the first call. Workers that start later inherit it."""
    if _ADDRESS not in os.environ:
        folder = tempfile.TemporaryDirectory()
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{folder.name}/forks")
            listener.listen(100)
            server = subprocess.Popen(
                [sys.executable, "-m", "tests.fork_server", str(listener.fileno())],
                cwd=Path(__file__).parents[1],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
            )
            os.environ[_ADDRESS] = listener.getsockname()
        atexit.register(folder.cleanup)
        atexit.register(server.communicate)
    return os.environ[_ADDRESS]


class Popen:
    """What the tests need of subprocess's, for the command's arguments. The fork calls `prepare` first."""

    def __init__(
        self, arguments, stdin=None, stdout=1, stderr=2, env=None, start_new_session=False, prepare=None
    ):
        self.args, self.stdout, self.returncode = list(map(str, arguments)), None, None
        self._server = socket.socket(socket.AF_UNIX)
        self._server.connect(server_address())
        if stdout == subprocess.PIPE:
            ours, stdout = os.pipe()
            self.stdout = os.fdopen(ours, errors="replace")
        with Path(os.devnull).open() as nothing:
            streams = [stdin or nothing.fileno(), stdout, stdout if stderr == subprocess.STDOUT else stderr]
            socket.send_fds(self._server, [b"."], streams)
        if self.stdout:
            os.close(stdout)
        order = self.args, dict(os.environ if env is None else env), Path.cwd(), start_new_session, prepare
        self._server.sendall(pickle.dumps(order))
        self.pid = self._number(None)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()
        self._server.close()
        if self.stdout:
            self.stdout.close()

    def _number(self, timeout):
        self._server.settimeout(timeout)
        data = self._server.recv(4)
        assert data, "the fork server has ended"
        return int.from_bytes(data, signed=True)

    def wait(self, timeout=None):
        if self.returncode is None:
            self.returncode = self._number(timeout)
        return self.returncode

    def poll(self):
        try:
            return self.wait(0)
        except BlockingIOError:
            return None

    def send_signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            if self.poll() is None:
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run(arguments, environment, timeout, prepare=None):
    """Gives the exit code, and all that was printed."""
    with (
        tempfile.TemporaryFile("a+", errors="replace", newline="") as log,
        Popen(arguments, None, log.fileno(), subprocess.STDOUT, environment, prepare=prepare) as process,
    ):
        code = process.wait(timeout)
        log.seek(0)
        return code, log.read()
