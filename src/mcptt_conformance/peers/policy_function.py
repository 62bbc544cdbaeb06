"""The policy function on Rx. python-diameter speaks the protocol, behind a tap that records every message."""

import asyncio
import contextlib
import copy
import logging
import socket
import threading
from typing import Any

from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.diameter import DiameterError, DiameterFramer
from mcptt_conformance.net.site import Site
from mcptt_conformance.trace.packet import Address

_SUCCESS = 2001


def _start_node(site: Site, listener: socket.socket) -> Any:
    # Imported here, because most runs have no Rx and need not wait for it to load.
    from diameter.message import Avp, Message, constants
    from diameter.node import Node
    from diameter.node.application import Application

    def grant(request: Any) -> None:
        # The stack's own AA-Answer walks through every AVP that one could have, which takes milliseconds.
        header = copy.copy(request.header)
        header.is_request = False
        values = {
            constants.AVP_SESSION_ID: request.session_id,
            constants.AVP_AUTH_APPLICATION_ID: diameter.RX_APPLICATION,
            constants.AVP_ORIGIN_HOST: settings.origin_host.encode(),
            constants.AVP_ORIGIN_REALM: settings.realm.encode(),
            constants.AVP_RESULT_CODE: _SUCCESS,
        }
        application.send_answer(
            Message(header, [Avp.new(code, value=value) for code, value in values.items()])
        )

    logging.getLogger("diameter").addHandler(logging.NullHandler())
    settings = site.profile.rx
    node = Node(settings.origin_host, settings.realm, ip_addresses=[site.advertised])
    node.validate_received_request_avps = False  # It demands AVPs of another application in an AA-Request.
    node.vendor_ids = {diameter.VENDOR_3GPP, diameter.VENDOR_ETSI}
    node.wakeup_interval = 1
    node.tcp_sockets.append(listener)
    application = Application(diameter.RX_APPLICATION, is_auth_application=True)
    application.handle_request = grant
    node.add_application(application, [node.add_peer(f"aaa://{settings.peer_host.lower()}", settings.realm)])
    node.start()
    return node


class PolicyFunction:
    def __init__(self, site: Site, port: int) -> None:
        """Call it on the loop's thread: the node's threads inherit from it that they do not delay the exit."""
        self.connected = asyncio.Event()
        """Set once a capability exchange has succeeded."""
        self._site = site
        self._listener = site.open_socket(socket.SOCK_STREAM, port)
        self.address = Address(site.advertised, self._listener.getsockname()[1])
        self._inner = socket.create_server(("127.0.0.1", 0))
        # The node's sockets inherit this. Without it, every second answer waits 40 ms.
        self._inner.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._node = _start_node(site, self._inner)
        self._server: asyncio.Server | None = None
        site.label(self.address, "policy function")

    async def open(self) -> None:
        self._server = await asyncio.start_server(self._tap, sock=self._listener)

    def close(self) -> None:
        (self._server or self._listener).close()
        # Stopping takes seconds, which nobody needs to wait for.
        threading.Thread(target=self._node.stop, kwargs={"force": True}, daemon=True).start()

    async def _tap(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer = Address(*writer.get_extra_info("peername")[:2])
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            if self._site.may_send_to(peer.host):
                node_reader, node_writer = await asyncio.open_connection(*self._inner.getsockname())
                await asyncio.gather(
                    self._pass(reader, node_writer, peer, self.address),
                    self._pass(node_reader, writer, self.address, peer),
                )

    async def _pass(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        source: Address,
        destination: Address,
    ) -> None:
        framer = DiameterFramer()
        with contextlib.closing(writer), contextlib.suppress(OSError, DiameterError):
            while data := await reader.read(65536):
                for message in framer.feed(data):
                    self._site.record(source, destination, "tcp", message)
                    writer.write(message)
                    parsed = diameter.parse(message)
                    if parsed.command == diameter.CAPABILITIES_EXCHANGE and parsed.result == _SUCCESS:
                        self.connected.set()
