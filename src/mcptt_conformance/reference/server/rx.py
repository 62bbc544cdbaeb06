"""The reference server's end of Rx: one session for each call leg (TS 29.214)."""

import asyncio
import contextlib
import itertools

from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.diameter import Avp, DiameterError, DiameterFramer, DiameterMessage
from mcptt_conformance.net.call import Call
from mcptt_conformance.profile.model import Rx
from mcptt_conformance.reference.server.flow_rules import flows_of
from mcptt_conformance.sip.fields import number
from mcptt_conformance.sip.message import new_token
from mcptt_conformance.trace.packet import Address

RECONNECT_SECONDS = 0.1
WATCHDOG_SECONDS = 30
_HOST_ADDRESS, _AUTH_APPLICATION, _ORIGIN_HOST, _VENDOR, _RESULT, _PRODUCT = 257, 258, 264, 266, 268, 269
_FLOW_NUMBER, _COMPONENT_NUMBER = 509, 518
_DESTINATION_REALM, _TERMINATION_CAUSE, _ORIGIN_REALM = 283, 295, 296


class RxClient:
    def __init__(self, settings: Rx, policy_function: Address) -> None:
        self.sessions: dict[Call, str] = {}
        self._settings = settings
        self._address = policy_function
        self._writer: asyncio.StreamWriter | None = None
        self._ids = itertools.count(1)
        self._answers: dict[int, asyncio.Future[None]] = {}
        self._origin = [
            Avp(_ORIGIN_HOST, settings.peer_host.encode()),
            Avp(_ORIGIN_REALM, settings.realm.encode()),
        ]
        self._application = Avp(_AUTH_APPLICATION, diameter.RX_APPLICATION.to_bytes(4))

    async def stay_connected(self) -> None:
        while True:
            with contextlib.suppress(OSError, DiameterError):
                await self._serve(*await asyncio.open_connection(*self._address))
            self._writer = None
            await asyncio.sleep(RECONNECT_SECONDS)

    def set_priority(self, leg: Call, resource_priority: str) -> asyncio.Future[None]:
        """The namespace becomes the MCPTT-Identifier, and the level the Reservation-Priority."""
        namespace, _, level = resource_priority.partition(".")
        session = self.sessions.setdefault(leg, f"{self._settings.peer_host};{new_token()}")
        priority = Avp(
            diameter.RESERVATION_PRIORITY, (number(level) or 0).to_bytes(4), diameter.VENDOR_ETSI, False
        )
        identifier = Avp(diameter.MCPTT_IDENTIFIER, namespace.encode(), diameter.VENDOR_3GPP, False)
        flows = [
            Avp(diameter.FLOW_DESCRIPTION, each.encode(), diameter.VENDOR_3GPP) for each in flows_of(leg)
        ]
        for code, number_code in (
            (diameter.MEDIA_SUB_COMPONENT, _FLOW_NUMBER),
            (diameter.MEDIA_COMPONENT, _COMPONENT_NUMBER),
        ):
            first = Avp(number_code, (1).to_bytes(4), diameter.VENDOR_3GPP)
            flows = [Avp(code, diameter.encode_avps([first, *flows]), diameter.VENDOR_3GPP)]
        return self._in_session(diameter.AA, session, [identifier, priority, *flows])

    def end(self, leg: Call) -> None:
        if session := self.sessions.pop(leg, None):
            self._in_session(
                diameter.SESSION_TERMINATION, session, [Avp(_TERMINATION_CAUSE, (1).to_bytes(4))]
            )

    def _in_session(self, command: int, session: str, avps: list[Avp]) -> asyncio.Future[None]:
        head = [Avp(diameter.SESSION_ID, session.encode()), self._application, *self._origin]
        realm = Avp(_DESTINATION_REALM, self._settings.realm.encode())
        return self._request(self._writer, command, diameter.RX_APPLICATION, [*head, realm, *avps])

    def _request(
        self, writer: asyncio.StreamWriter | None, command: int, application: int, avps: list[Avp]
    ) -> asyncio.Future[None]:
        answered: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        if writer is None:
            answered.set_result(None)
        else:
            hop = next(self._ids)
            self._answers[hop] = answered
            writer.write(DiameterMessage(command, True, application, hop, hop, avps).encode())
        return answered

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        loopback = Avp(_HOST_ADDRESS, bytes([0, 1, 127, 0, 0, 1]))
        about = [loopback, Avp(_VENDOR, bytes(4)), Avp(_PRODUCT, b"mcptt-conformance", mandatory=False)]
        self._request(writer, diameter.CAPABILITIES_EXCHANGE, 0, [*self._origin, *about, self._application])
        framer = DiameterFramer()
        with contextlib.closing(writer):
            while True:
                try:
                    data = await asyncio.wait_for(reader.read(65536), WATCHDOG_SECONDS)
                except TimeoutError:
                    self._request(writer, diameter.WATCHDOG, 0, self._origin)
                    continue
                if not data:
                    return
                for message in map(diameter.parse, framer.feed(data)):
                    self._receive(message, writer)

    def _receive(self, message: DiameterMessage, writer: asyncio.StreamWriter) -> None:
        if message.is_request:
            success = Avp(_RESULT, (2001).to_bytes(4))
            writer.write(message._replace(is_request=False, avps=[success, *self._origin]).encode())
        elif answered := self._answers.pop(message.hop_id, None):
            answered.set_result(None)
            if message.command == diameter.CAPABILITIES_EXCHANGE:
                self._writer = writer
                self._request(writer, diameter.WATCHDOG, 0, self._origin)
