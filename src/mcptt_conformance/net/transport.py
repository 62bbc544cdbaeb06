"""SIP over UDP, TCP and TLS on one local port (RFC 3261 18)."""

import asyncio
import os
import socket
import ssl
from collections.abc import Callable
from typing import cast

from mcptt_conformance.net.datagrams import Datagrams
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.stream import SipFramer
from mcptt_conformance.trace.packet import Address, Transport

MAX_CONNECTIONS = 256
_PING, _PONG = b"\r\n\r\n", b"\r\n"


class _Connection(asyncio.Protocol):
    def __init__(self, owner: "SipTransport", kind: Transport) -> None:
        self._owner = owner
        self._kind = kind
        self._framer = SipFramer()
        self._has_heard = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._stream = cast(asyncio.Transport, transport)
        # asyncio leaves this off for a socket that we opened. Without it, a 200 after a 100 waits 40 ms.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peer = Address(*(transport.get_extra_info("peername") or ("", 0))[:2])
        self._local = Address(self._owner.address.host, transport.get_extra_info("sockname")[1])
        self._location = Location(self._kind, *self._peer)
        if self._owner.closed or len(self._owner.connections) >= MAX_CONNECTIONS:
            self._stream.abort()
        else:
            self._owner.connections[self._location] = self

    def data_received(self, data: bytes) -> None:
        site, self._has_heard = self._owner.site, True
        site.label(self._local, self._owner.name)
        if data == _PING and not self._framer.pending:
            if site.allows(self._peer.host):
                self._stream.write(_PONG)
            return
        try:
            for message in self._framer.feed(data):
                site.record(self._peer, self._local, self._kind, message)
                self._owner.on_message(message, self._location)
        except SipError as error:
            site.record(self._peer, self._local, self._kind, self._framer.pending[:2000], gap=str(error))
            self._framer.pending = b""
            self._stream.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._owner.connections.get(self._location) is self:
            del self._owner.connections[self._location]
            is_refusal = self._kind == "tls" and not self._has_heard
            (self._owner.on_failure if is_refusal else self._owner.on_close)(
                self._location, self._why_closed(exc)
            )

    def _why_closed(self, error: Exception | None) -> str:
        cause = f"was closed ({getattr(error, 'reason', error) or 'by the peer'})"
        # TLS 1.3 refuses a client's certificate only after the client has finished its handshake.
        if self._kind == "tls" and not self._has_heard:
            return f"the TLS connection {cause} at once; the peer may want a certificate (tls.certificate)"
        return f"the connection {cause}"

    def send(self, data: bytes) -> None:
        if not self._stream.is_closing():
            # Each time, as a connection may outlast the scenario in whose trace it was opened.
            self._owner.site.label(self._local, self._owner.name)
            self._owner.site.record(self._local, self._peer, self._kind, data)
            self._stream.write(data)

    def ping(self) -> None:
        if not self._stream.is_closing():
            self._stream.write(_PING)

    def close(self) -> None:
        # A TLS close would wait for the peer's, and hold the socket meanwhile.
        self._stream.abort() if self._kind == "tls" else self._stream.close()


class SipTransport:
    def __init__(
        self,
        site: Site,
        port: int,
        name: str,
        on_message: Callable[[bytes, Location], None],
        on_failure: Callable[[Location, str], None],
        on_close: Callable[[Location, str], None],
    ) -> None:
        self.site = site
        self.name = name
        self.on_message = on_message
        self.on_failure, self.on_close = on_failure, on_close
        self.closed = False
        self.connections: dict[Location, _Connection] = {}
        self._waiting: dict[Location, list[bytes]] = {}
        self._tasks: dict[Location, asyncio.Task[None]] = {}
        self._server: asyncio.Server | None = None
        datagrams, self._listener = site.open_sip_sockets(port)
        self.udp = Datagrams(
            site, datagrams, name, lambda data, sender: on_message(data, Location("udp", *sender))
        )
        self.address = self.udp.address

    async def listen(self) -> None:
        context = self.site.tls_server
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self, "tls" if context else "tcp"), sock=self._listener, ssl=context
        )

    def send(self, data: bytes, to: Location) -> None:
        if self.closed:
            return
        if not self.site.may_send_to(to.host):
            self.on_failure(to, "the profile does not allow that host (network.allow_hosts)")
        elif to.transport == "udp":
            self.udp.send(data, Address(to.host, to.port))
        elif to in self._waiting:
            self._waiting[to].append(data)
        elif to in self.connections:
            self.connections[to].send(data)
        else:
            self._dial(to, [data], self.site.timeout)

    async def can_reach(self, to: Location, seconds: float) -> bool:
        """Connects, if there is no connection yet."""
        if to not in self.connections and to not in self._waiting:
            self._dial(to, [], seconds)
        if to in self._waiting:
            await asyncio.wait([self._tasks[to]])
        return to in self.connections

    def keep_alive(self, hop: Location) -> None:
        """RFC 5626 4.4.1. Over UDP it only holds a NAT's binding open, and gets no answer."""
        for connection in self.connections.values():
            connection.ping()
        if hop.transport == "udp":
            self.udp.send(_PING, Address(hop.host, hop.port))

    def _dial(self, to: Location, waiting: list[bytes], seconds: float) -> None:
        self._waiting[to] = waiting
        self._tasks[to] = asyncio.create_task(self._connect(to, seconds))

    def close(self) -> None:
        self.closed = True
        self.udp.close()
        (self._server or self._listener).close()
        for task in self._tasks.values():
            task.cancel()
        connections, self.connections = self.connections, {}
        for connection in connections.values():
            connection.close()

    async def _connect(self, to: Location, seconds: float) -> None:
        secure = to.transport == "tls"
        try:
            async with asyncio.timeout(seconds):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: _Connection(self, to.transport),
                    to.host,
                    to.port,
                    local_addr=(self.site.bind, 0),
                    ssl=self.site.tls_client if secure else None,
                    server_hostname=self.site.server_name(to.host) if secure else None,
                )
        except OSError as error:
            del self._waiting[to]
            self.on_failure(to, _explain(error))
        else:
            for data in self._waiting.pop(to):
                connection.send(data)
        finally:
            del self._tasks[to]


def _explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its TLS certificate was not accepted: {error.verify_message} (tls.ca_file, tls.server_name)"
    if isinstance(error, ssl.SSLError):
        return f"the TLS handshake failed: {error.reason} (sut.address, tls.certificate)"
    return f"cannot connect: {os.strerror(error.errno) if error.errno else str(error) or 'no answer'}"
