"""The other end of `forked`. For each connection it forks the command, and sends its ID and then its exit code."""

import contextlib
import gc
import importlib
import os
import pickle
import runpy
import select
import signal
import socket
import sys
import traceback


class _LoadedReference:
    """Stands where the launcher keeps its idle processes, so that the first reference need not load either."""

    def __init__(self):
        (orders, to_child), (from_child, answers) = os.pipe(), os.pipe()
        self.pid = os.fork()
        if not self.pid:
            os.setsid()
            os.dup2(orders, 0)
            os.dup2(answers, 1)
            os.closerange(3, 1024)
            runpy.run_module("mcptt_conformance.reference", run_name="__main__")
        os.close(orders)
        os.close(answers)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def communicate(self):
        os.waitpid(self.pid, 0)


def _run_command(connection):
    from mcptt_conformance.cli.main import main
    from mcptt_conformance.live import launcher

    for number, stream in enumerate(socket.recv_fds(connection, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout.reconfigure(line_buffering=True)
    with connection, connection.makefile("rb") as order:
        arguments, environment, folder, own_session, prepare = pickle.load(order)
        if own_session:
            os.setsid()
        connection.sendall(os.getpid().to_bytes(4))
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = ["mcptt-conformance", *arguments]
    if arguments[:1] in (["run"], ["explore"]) and not any(each.endswith(".toml") for each in arguments):
        launcher._idle.append(_LoadedReference())
    if prepare:
        prepare()
    try:
        main()
    finally:
        launcher.end_idle()


def _exit_code_of(connection):
    try:
        _run_command(connection)
    except SystemExit as ending:
        return int(ending.code or 0)
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
    return 0


def _serve(listener):
    """Until its input closes."""
    waiting = {}
    woken, wake = socket.socketpair()
    wake.setblocking(False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(wake.fileno())
    while sys.stdin not in (ready := select.select([sys.stdin, listener, woken], [], [])[0]):
        if woken in ready:
            woken.recv(4096)
        while waiting and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            with waiting.pop(ended[0]) as connection, contextlib.suppress(OSError):
                connection.sendall(os.waitstatus_to_exitcode(ended[1]).to_bytes(4, signed=True))
        if listener in ready:
            connection = listener.accept()[0]
            if not (child := os.fork()):
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for each in (listener, woken, wake, *waiting.values()):
                    each.close()
                os._exit(_exit_code_of(connection))
            waiting[child] = connection
    for child in waiting:
        os.kill(child, signal.SIGKILL)


if __name__ == "__main__":
    # Most forks end before they have made enough garbage to be worth a search.
    gc.set_threshold(200_000)
    importlib.import_module("tests.preloaded")
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
