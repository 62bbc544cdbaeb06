"""The policy function on Rx (TS 29.214, RFC 6733). It grants every request, on the connection that brought it."""

import asyncio
import contextlib
import copy
import secrets
import socket
from typing import Any

from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.diameter import DiameterError, DiameterFramer
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.site import Site
from mcptt_conformance.trace.packet import Address

_SUCCESS, _COMMAND_UNSUPPORTED, _REALM_NOT_SERVED, _UNKNOWN_PEER = 2001, 3001, 3003, 3010
_REBOOTING = 0
"""The one Disconnect-Cause after which a peer connects again."""
_FAREWELL_SECONDS = 1.0
_ORIGIN_HOST, _DESTINATION_REALM, _PROXY_INFO, _SUPPORTED_FEATURES = 264, 283, 284, 628


class PolicyFunction:
    def __init__(self, site: Site, port: int) -> None:
        # Imported here, because most runs have no Rx. Its messages are used and not its node, which cannot
        # answer on the request's own connection, nor take a realm in any case.
        from diameter import message

        self.connected = asyncio.Event()
        """Set once a capability exchange has succeeded."""
        self.refused_peer = ""
        self._library: Any = message
        self._site, self._settings = site, site.profile.rx
        self._listener = site.open_socket(socket.SOCK_STREAM, port)
        self.address = Address(site.advertised, self._listener.getsockname()[1])
        self._server: asyncio.Server | None = None
        self._open: dict[asyncio.StreamWriter, asyncio.Event] = {}
        """Each with an event for its end."""
        site.label(self.address, "policy function")

    async def open(self) -> None:
        self._server = await asyncio.start_server(self._serve, sock=self._listener)

    async def close(self) -> None:
        (self._server or self._listener).close()
        for writer, has_ended in list(self._open.items()):
            header = self._library.MessageHeader(
                command_flags=0x80,
                command_code=diameter.DISCONNECT,
                hop_by_hop_identifier=secrets.randbits(32),
                end_to_end_identifier=secrets.randbits(32),
            )
            self._send(writer, header, [*self._origin(), self._avp("DISCONNECT_CAUSE", _REBOOTING)])
            await within(_FAREWELL_SECONDS, has_ended)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer, framer = Address(*writer.get_extra_info("peername")[:2]), DiameterFramer()
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.closing(writer), contextlib.suppress(OSError, DiameterError, asyncio.CancelledError):
            goes_on = self._site.may_send_to(peer.host)
            while goes_on and (data := await reader.read(65536)):
                for message in framer.feed(data):
                    self._site.record(peer, self.address, "tcp", message)
                    goes_on = goes_on and self._receive(message, writer)
        self._open.pop(writer, asyncio.Event()).set()

    def _receive(self, data: bytes, writer: asyncio.StreamWriter) -> bool:
        """Whether the connection stays."""
        try:
            request = self._library.Message.from_bytes(data, plain_msg=True)
            header, command = copy.copy(request.header), request.header.command_code
            if not header.is_request:
                return bool(command != diameter.DISCONNECT)
            result, avps = self._answer(request, diameter.parse(data), writer)
        except Exception:  # The library raises whatever it runs into. The judge has the message.
            return False
        header.is_request, header.is_retransmit, header.is_error = False, False, result != _SUCCESS
        copied = [each for each in request.avps if each.code in (diameter.SESSION_ID, _PROXY_INFO)]
        first, last = (
            [it for it in copied if it.code == code] for code in (diameter.SESSION_ID, _PROXY_INFO)
        )
        self._send(writer, header, [*first, self._avp("RESULT_CODE", result), *self._origin(), *avps, *last])
        return writer in self._open

    def _answer(
        self, request: Any, read: diameter.DiameterMessage, writer: asyncio.StreamWriter
    ) -> tuple[int, list[Any]]:
        if read.command == diameter.CAPABILITIES_EXCHANGE:
            if read.text(_ORIGIN_HOST).lower() != self._settings.peer_host.lower():
                self.refused_peer = read.text(_ORIGIN_HOST)[:100]
                return _UNKNOWN_PEER, []
            self._open.setdefault(writer, asyncio.Event())
            self.connected.set()
            return _SUCCESS, self._capabilities()
        if writer not in self._open:
            return _UNKNOWN_PEER, []
        if read.command in (diameter.WATCHDOG, diameter.DISCONNECT):
            return _SUCCESS, []
        if read.command not in (diameter.AA, diameter.SESSION_TERMINATION):
            return _COMMAND_UNSUPPORTED, []
        if read.text(_DESTINATION_REALM).lower() != self._settings.realm.lower():
            return _REALM_NOT_SERVED, []
        # 5.4.1: the features that both have. Every request is granted, whichever it uses.
        features = [copy.copy(each) for each in request.avps if each.code == _SUPPORTED_FEATURES]
        for each in features:
            each.is_mandatory = False
        application = [self._avp("AUTH_APPLICATION_ID", diameter.RX_APPLICATION)]
        return _SUCCESS, [*application, *features] if read.command == diameter.AA else []

    def _capabilities(self) -> list[Any]:
        rx = [
            self._avp("VENDOR_ID", diameter.VENDOR_3GPP),
            self._avp("AUTH_APPLICATION_ID", diameter.RX_APPLICATION),
        ]
        return [
            self._avp("HOST_IP_ADDRESS", self.address.host),
            self._avp("VENDOR_ID", 0),
            self._avp("PRODUCT_NAME", "mcptt-conformance"),
            *(
                self._avp("SUPPORTED_VENDOR_ID", each)
                for each in (diameter.VENDOR_3GPP, diameter.VENDOR_ETSI)
            ),
            rx[1],
            self._avp("VENDOR_SPECIFIC_APPLICATION_ID", rx),
        ]

    def _origin(self) -> list[Any]:
        settings = self._settings
        return [
            self._avp("ORIGIN_HOST", settings.origin_host.encode()),
            self._avp("ORIGIN_REALM", settings.realm.encode()),
        ]

    def _avp(self, name: str, value: object) -> Any:
        return self._library.Avp.new(getattr(self._library.constants, f"AVP_{name}"), value=value)

    def _send(self, writer: asyncio.StreamWriter, header: Any, avps: list[Any]) -> None:
        data = self._library.Message(header, avps).as_bytes()
        self._site.record(self.address, Address(*writer.get_extra_info("peername")[:2]), "tcp", data)
        writer.write(data)
