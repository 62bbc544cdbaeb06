"""Has a fork of this process do some work, and hands on the plain data that it sends."""

import contextlib
import fcntl
import marshal
import os
import pickle
import select
import signal
import traceback
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from mcptt_conformance.errors import InputError

Send = Callable[[Any], None]

_PIPE_BYTES, _AHEAD_BYTES = 1 << 20, 16 << 20
_HEAD_BYTES = 8
_ITEM, _ERROR, _END = b"i", b"e", b"."


class _Outbox:
    """Each side has stretches in which it is the slower one, so the work runs further ahead than a pipe holds."""

    def __init__(self, pipe: int) -> None:
        self._pipe, self._backlog = pipe, bytearray()
        os.set_blocking(pipe, False)

    def put(self, kind: bytes, data: bytes = b"") -> None:
        self._backlog += kind + len(data).to_bytes(_HEAD_BYTES - 1)
        self._backlog += data
        self._drain_to(_AHEAD_BYTES if kind == _ITEM else 0)

    def _drain_to(self, size: int) -> None:
        while True:
            with contextlib.suppress(BlockingIOError):
                del self._backlog[: os.write(self._pipe, self._backlog)]
            if len(self._backlog) <= size:
                return
            select.select([], [self._pipe], [])


def _do(work: Callable[[Send], None], outbox: _Outbox) -> None:
    try:
        work(lambda item: outbox.put(_ITEM, marshal.dumps(item)))
    except BaseException as error:
        error.add_note(traceback.format_exc())
        outbox.put(_ERROR, pickle.dumps(error))
    else:
        outbox.put(_END)


def _items(pipe: BinaryIO) -> Iterator[Any]:
    while (head := pipe.read(_HEAD_BYTES))[:1] != _END:
        size = int.from_bytes(head[1:])
        data = pipe.read(size)
        if len(head) + len(data) < _HEAD_BYTES + size:
            raise InputError("the process that reads the capture was killed, perhaps for lack of memory")
        if head[:1] == _ERROR:
            raise pickle.loads(data)
        yield marshal.loads(data)


def done_aside(work: Callable[[Send], None]) -> Iterator[Any]:
    """What the work raises is raised here."""
    out, into = os.pipe()
    with os.fdopen(out, "rb") as reading, os.fdopen(into, "wb") as writing:
        with contextlib.suppress(OSError, AttributeError):  # Only Linux has this.
            fcntl.fcntl(into, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        try:
            child = os.fork()
        except OSError as error:
            raise InputError(f"cannot start a process to read the capture: {error.strerror}") from None
        if not child:
            try:
                reading.close()
                _do(work, _Outbox(into))
            finally:
                os._exit(0)
        writing.close()
        try:
            yield from _items(reading)
        finally:
            reading.close()
            os.kill(child, signal.SIGINT)  # So that it still stops a tshark of its own.
            os.waitpid(child, 0)
