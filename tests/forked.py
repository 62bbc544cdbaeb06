"""Runs the command in a fork of a process that has loaded it. That saves the tests a second at each of 300 starts."""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.preloaded"])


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
            sys.stdin = os.fdopen(0)
            runpy.run_module("mcptt_conformance.reference", run_name="__main__")
        os.close(orders)
        os.close(answers)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def communicate(self):
        os.waitpid(self.pid, 0)


def _main(arguments, environment, folder, log):
    from mcptt_conformance.cli.main import main
    from mcptt_conformance.live import launcher

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    sys.argv = ["mcptt-conformance", *arguments]
    if arguments[:1] == ["run"] and not any(each.endswith(".toml") for each in arguments):
        launcher._idle.append(_LoadedReference())
    try:
        main()
    finally:
        launcher.end_idle()


def run(arguments, environment, timeout):
    """Gives the exit code, and all that was printed."""
    with tempfile.NamedTemporaryFile() as log:
        process = _context.Process(target=_main, args=(arguments, environment, Path.cwd(), log.name))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise TimeoutError(arguments)
        return process.exitcode, log.read().decode(errors="replace")
