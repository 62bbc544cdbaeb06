"""A UDP relay on loopback that can lose, repeat, reorder and delay datagrams, by a seed.

Each client gets its own socket towards the server, as behind a NAT, so the server's requests pass through too.
"""

import asyncio
import random
import socket
import threading
import time
from typing import NamedTuple, Self

from mcptt_conformance.net.loop import BackgroundLoop
from mcptt_conformance.profile.values import parse_location
from mcptt_conformance.trace.packet import Address, Packet

MAX_PACKETS = 200_000


class Path(NamedTuple):
    loss: float = 0.0
    duplicates: float = 0.0
    delay: float = 0.0
    jitter: float = 0.0
    """Added to the delay at random, which is what reorders."""


BAD_PATH = Path(loss=0.1, duplicates=0.1, delay=0.15, jitter=0.05)


class Relay:
    def __init__(self, server: str, path: Path = Path(), seed: int = 0) -> None:  # noqa: B008
        location = parse_location(server)
        self.packets: list[Packet] = []
        """Each datagram as it arrived, between its client and the server."""
        self.lost = 0
        self._server = Address(location.host, location.port)
        self._path = path
        self._random = random.Random(seed)
        self._arrived = threading.Event()
        self._towards_server: dict[Address, socket.socket] = {}
        self._loop = BackgroundLoop()
        self._front = self._loop.call(self._open, None)
        self.port: int = self._front.getsockname()[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.close()
        for opened in (self._front, *self._towards_server.values()):
            opened.close()

    def await_rest(self, seconds: float = 0.4) -> None:
        self._arrived.set()
        while self._arrived.wait(seconds):
            self._arrived.clear()

    def _open(self, client: Address | None) -> socket.socket:
        opened = socket.socket(type=socket.SOCK_DGRAM)
        opened.bind(("127.0.0.1", 0))
        asyncio.get_running_loop().add_reader(opened, self._receive, opened, client)
        return opened

    def _receive(self, opened: socket.socket, client: Address | None) -> None:
        data, sender = opened.recvfrom(65535)
        source = Address(*sender)
        if client is None and source not in self._towards_server:
            self._towards_server[source] = self._open(source)
        way_out, destination = (
            (self._front, client) if client else (self._towards_server[source], self._server)
        )
        if len(self.packets) >= MAX_PACKETS:
            return
        self.packets.append(Packet(len(self.packets) + 1, time.time(), source, destination, "udp", data))
        self._arrived.set()
        if self._random.random() < self._path.loss:
            self.lost += 1
            return
        for _ in range(1 + (self._random.random() < self._path.duplicates)):
            delay = self._path.delay + self._random.random() * self._path.jitter
            asyncio.get_running_loop().call_later(delay, way_out.sendto, data, destination)
