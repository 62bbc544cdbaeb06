"""Keeps a run going when its output fails, and lets it end in order when it gets a signal."""

import contextlib
import io
import os
import select
import signal
import sys
from typing import Any, NoReturn

from mcptt_conformance.errors import InputError

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP)


class _Output(io.FileIO):
    """Drops what cannot be written, because the results go into files."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            while (written := super().write(data)) is None:
                select.select([], [self], [])
        except OSError as error:
            self.error = error
            return len(data)
        return written


def tolerate_output_errors() -> None:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            stream = open(os.devnull, "w")  # noqa: PTH123, SIM115 - it stays open, in place of the closed one
        output = io.BufferedWriter(_Output(os.dup(stream.fileno()), "w"))
        setattr(sys, name, io.TextIOWrapper(output, stream.encoding, "backslashreplace", line_buffering=True))


def print_document(text: str) -> None:
    """For a command whose output is its result. A reader may stop early, as `head` does."""
    print(text, flush=True)
    output = getattr(sys.stdout.buffer, "raw", None)
    if isinstance(output, _Output) and output.error and not isinstance(output.error, BrokenPipeError):
        raise InputError(f"cannot write the output: {output.error.strerror}")


def exit_at_once(code: int) -> NoReturn:
    """Python's own exit frees each object, which takes long after a large capture."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def _stop(*_: object) -> None:
    # When a terminal goes away, both the kernel and the shell send SIGHUP. The second must not stop the clean-up.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def stop_on_signals() -> None:
    """SIGTERM and SIGHUP act as Ctrl-C does: the calls are hung up, and the reports are written."""
    with contextlib.suppress(ValueError):  # Only the main thread can handle signals.
        # A shell starts a background job with SIGINT ignored, and such a run must also be able to stop.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, _stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks for the run to go on.
            signal.signal(signal.SIGHUP, _stop)
