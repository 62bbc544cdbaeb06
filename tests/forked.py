"""Runs the command in a fork of a process that has loaded it. That saves the tests a second at each of 300 starts."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.preloaded"])


def _main(arguments, environment, folder, log):
    from mcptt_conformance.cli.main import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    sys.argv = ["mcptt-conformance", *arguments]
    main()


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
