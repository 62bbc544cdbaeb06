"""Keeps two runs on this machine from using the same users. Each run would get the other's messages."""

import contextlib
import errno
import hashlib
import socket
import sys
import time
from collections.abc import Callable, Iterator

from mcptt_conformance.errors import InputError
from mcptt_conformance.net.site import Site


def _locks(lock: socket.socket, name: str) -> bool:
    """An abstract socket is free again when its process ends, however it ends."""
    try:
        lock.bind(f"\0mcptt-conformance-{hashlib.sha256(name.encode()).hexdigest()}")
    except OSError as error:
        return error.errno != errno.EADDRINUSE
    return True


@contextlib.contextmanager
def users_locked(site: Site, announce: Callable[[str], None]) -> Iterator[None]:
    """Waits up to `timeouts.registration` for another run to end."""
    users, hop, seconds = site.profile.users, site.next_hop, site.profile.timeouts.registration
    clients = sorted({each.sip for each in (users.client1, users.client2, users.client3, users.client4)})
    deadline = time.monotonic() + seconds
    with contextlib.ExitStack() as locks:
        for user in clients if sys.platform == "linux" else ():
            lock, name = (
                locks.enter_context(socket.socket(socket.AF_UNIX)),
                f"{user} at {hop.host}:{hop.port}",
            )
            if not _locks(lock, name):
                announce(
                    f"Another run on this machine uses {name}. Waiting up to {seconds:g} s for it to end"
                )
                while not _locks(lock, name):
                    if time.monotonic() > deadline:
                        raise InputError(
                            f"another run on this machine uses {name}. Wait until it has ended, or give this "
                            "profile other users and groups. timeouts.registration sets how long a run waits"
                        )
                    time.sleep(0.1)
        yield
