"""A UDP socket that records what it sends and receives, and sends only where the profile allows."""

import asyncio
import contextlib
import socket
from collections.abc import Callable

from mcptt_conformance.net.site import Site
from mcptt_conformance.trace.packet import Address


class Datagrams:
    def __init__(
        self,
        site: Site,
        opened: socket.socket,
        name: str,
        on_data: Callable[[bytes, Address], None],
        group: str = "",
    ) -> None:
        self.address = Address(group or site.advertised, opened.getsockname()[1])
        self.reads_per_turn = 64
        self.echo_of: Address | None = None
        """For a multicast group: our own sender, whose packets are in the trace already."""
        self._site = site
        self._socket = opened
        self._on_data = on_data
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(opened.fileno(), self._read)
        site.label(self.address, name)

    def send(self, data: bytes, destination: Address) -> None:
        if self._socket.fileno() >= 0 and self._site.may_send_to(destination.host):
            self._site.record(self.address, destination, "udp", data)
            # A datagram that the kernel will not take is a lost datagram, which the layers above expect.
            with contextlib.suppress(OSError):
                self._socket.sendto(data, destination)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()

    def _read(self) -> None:
        for _ in range(self.reads_per_turn):
            try:
                data, sender = self._socket.recvfrom(65_535)
            except OSError:
                return
            source = Address(*sender[:2])
            if source != self.echo_of:
                self._site.record(source, self.address, "udp", data)
                self._on_data(data, source)
