"""One SIP port: matches messages to transactions, and hands new requests to a dialog or to the owner."""

import asyncio
import contextlib
import re
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from functools import cached_property
from typing import Any

from mcptt_conformance.mcptt.flows import Body, read_body, warning_header
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.net.transport import SipTransport
from mcptt_conformance.profile.values import Location
from mcptt_conformance.protection.errors import BAD_UPLOAD, Unopened
from mcptt_conformance.protection.keys import Key
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import Headers, Message, new_token, parse, response_to
from mcptt_conformance.sip.multipart import Part, write_parts
from mcptt_conformance.sip.transaction import (
    LIFETIME_OVER_T1,
    ClientTransaction,
    Retransmitter,
    ServerTransaction,
)
from mcptt_conformance.trace.packet import Address

MAX_TRANSACTIONS = 50_000
ALLOW = "INVITE, ACK, CANCEL, BYE, MESSAGE, INFO, NOTIFY, OPTIONS, PRACK, REFER, UPDATE"
MAX_UDP_BYTES = 1300
"""RFC 3261 18.1.1."""
_EXTENSIONS = {"100rel", "timer", "precondition", "resource-priority", "answermode", "path", "pref"}
_EXTENSIONS |= {"replaces", "norefersub", "multiple-refer", "tdialog"}


class NoAnswer(Exception):
    """A request got no final response. The message names the request, its size and the cause."""


class Incoming:
    """A request that awaits our response."""

    def __init__(self, endpoint: "Endpoint", request: Message, source: Location) -> None:
        self.request = request
        self.source = source
        self.tag = new_token()
        self.acknowledged = asyncio.Event()
        self.ack: Message | None = None
        self.key: Key | None = None
        """What protected the request, and so protects the response."""
        self._endpoint = endpoint
        self._via = fields.parse_via(request.items("via")[0]) if request.items("via") else None
        self.transaction = ServerTransaction(
            request, self._send, endpoint.timers(), source.transport != "udp"
        )

    @cached_property
    def body(self) -> Body:
        return read_body(self.request)

    @property
    def answered(self) -> bool:
        return self.transaction.answered

    @property
    def can_be_answered_directly(self) -> bool:
        return self.source.transport == "udp" or self.source in self._endpoint.transport.connections

    @property
    def reply_to(self) -> Location:
        """RFC 3261 18.2.2 and RFC 3581. The host is always the sender's, whatever the Via says."""
        open_stream = self.source in self._endpoint.transport.connections
        symmetric = self._via is None or (self.source.transport == "udp" and "rport" in self._via.parameters)
        if open_stream or symmetric or self._via is None:
            return self.source
        return self.source._replace(port=self._via.port or (5061 if self.source.transport == "tls" else 5060))

    def respond(self, status: int, headers: Headers | None = None, parts: Sequence[Part] = ()) -> None:
        response = response_to(self.request, status, self.tag)
        top, *others = response.items("via") or [""]
        top, asked = re.subn(r";rport(?=;|$)", f";rport={self.source.port}", top)
        if (asked or (self._via and self._via.host != self.source.host)) and "received=" not in top:
            response.headers["via"] = [f"{top};received={self.source.host}", *others]
        response.add([*(headers or []), *([("allow", ALLOW)] if status == 405 else [])])
        write_parts(response, parts)
        self.transaction.respond(self._endpoint.site.guard.protect(response, self.key))

    def _send(self, response: Message) -> None:
        self._endpoint.send(response, self.reply_to)


Handler = Callable[[Incoming], None]


class Endpoint:
    def __init__(self, site: Site, port: int, name: str, on_request: Handler) -> None:
        self.site = site
        self.on_request = on_request
        self.encode: Callable[[Message], bytes] = Message.encode
        self.objection_to: Callable[[Message, Message | None], str] = lambda message, request: ""
        """For a pedantic reference: a request that it objects to gets 400, and such a response is dropped."""
        self.lacked_extensions: set[str] = set()
        """What a peer has required in vain."""
        self.has_refused_unopened = False
        self._being_opened, self._opening = 0, asyncio.Lock()
        self.dialogs: dict[tuple[str, str], Handler] = {}
        """By Call-ID and our tag."""
        self._loop = asyncio.get_running_loop()
        self._clients: dict[tuple[str, str], ClientTransaction] = {}
        self._servers: dict[tuple[str, ...], Incoming | None] = {}
        """None for a refused INVITE that has had its ACK, whose copies ask for nothing."""
        self._unanswered: dict[asyncio.Future[Message], Location] = {}
        self._cut_off: dict[asyncio.Future[Message], str] = {}
        """The requests whose connection has closed, and how."""
        self._expiry: deque[tuple[float, dict[Any, Any], tuple[str, ...]]] = deque()
        self._tasks: set[asyncio.Task[Any]] = set()
        self.transport = SipTransport(site, port, name, self._receive, self._fail_requests, self._note_close)
        self.address: Address = self.transport.address

    async def open(self) -> "Endpoint":
        await self.transport.listen()
        return self

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for client in self._clients.values():
            client.stop()
        for incoming in filter(None, self._servers.values()):
            incoming.transaction.stop()
        self.transport.close()

    def timers(self) -> Retransmitter:
        return Retransmitter(self._loop.call_later, self.site.t1)

    def spawn(self, coroutine: Coroutine[Any, Any, Any]) -> asyncio.Task[None]:
        """Runs in the background until the endpoint closes. A peer's silence is no error there."""

        async def quietly() -> None:
            with contextlib.suppress(NoAnswer):
                await coroutine

        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            coroutine.close()
            if not task.cancelled() and task.exception():
                self._loop.call_exception_handler({"message": "task failed", "exception": task.exception()})

        task = self._loop.create_task(quietly())
        self._tasks.add(task)
        task.add_done_callback(finished)
        return task

    def send(self, message: Message, to: Location) -> None:
        self.transport.send(self.encode(message), to)

    def add_via(self, request: Message, to: Location) -> None:
        # `alias` lets the peer send its own requests over our TLS connection (RFC 5923). With `rport`, a proxy
        # whose connection has closed would dial that connection's port.
        last = {"udp": ";rport", "tcp": "", "tls": ";alias"}[to.transport]
        request.put("via", f"SIP/2.0/{to.transport.upper()} {self.address};branch=z9hG4bK{new_token()}{last}")

    async def exchange(
        self,
        request: Message,
        to: Location,
        timeout: float,
        on_response: Callable[[ClientTransaction, Message], None] | None = None,
    ) -> Message:
        """Sends a request and gives its final response. `on_response` also sees one that comes too late."""
        final: asyncio.Future[Message] = self._loop.create_future()

        def receive(response: Message) -> None:
            if on_response:
                on_response(transaction, response)
            if response.status >= 200 and not final.done():
                final.set_result(response)

        if "via" not in request.headers:
            self.add_via(request, to)
            if to.transport == "udp" and await self._moves_to_tcp(request, to):
                self.add_via(request, to._replace(transport="tcp"))
        if request.get("via").startswith("SIP/2.0/TCP"):
            to = to._replace(transport="tcp")  # Also for a CANCEL, which goes the way of its INVITE.
        transaction = ClientTransaction(
            request, lambda message: self.send(message, to), self.timers(), receive
        )
        key = (request.branch, request.method)
        self._remember(self._clients, key, transaction)
        self._unanswered[final] = to
        try:
            transaction.start(reliable=to.transport != "udp")
            async with asyncio.timeout(timeout):
                return await final
        except (TimeoutError, ConnectionError) as error:
            cause = str(error) or f"no final response within {timeout:g} s"
            if closed := self._cut_off.get(final):
                cause = f"{closed}, and {cause} came on another"
                lost = f"{closed} before the response to a {request.summary}"
                self.site.record(Address(to.host, to.port), self.address, to.transport, b"", gap=lost)
            where = f"{to.transport}://{Address(to.host, to.port)}"
            raise NoAnswer(
                f"{request.summary} of {len(request.encode())} bytes to {where}: {cause}"
            ) from None
        finally:
            del self._unanswered[final]
            self._cut_off.pop(final, None)
            transaction.stop()
            if transaction.final and request.method != "INVITE":
                self._clients.pop(key, None)  # A copy of its response asks for nothing.

    async def _moves_to_tcp(self, request: Message, to: Location) -> bool:
        site = self.site
        if site.stays_on_udp or to in site.without_tcp or not site.allows(to.host):
            return False
        if len(self.encode(request)) <= MAX_UDP_BYTES:
            return False
        # A firewall may drop the attempt unanswered, so it gets only a part of the time.
        if not await self.transport.can_reach(
            to._replace(transport="tcp"), min(4 * site.t1, site.timeout / 2)
        ):
            site.without_tcp.add(to)
        return to not in site.without_tcp

    def _note_close(self, to: Location, cause: str) -> None:
        """The response may yet come on a new connection (RFC 3261 18.2.2)."""
        self._cut_off |= {
            final: cause for final, destination in self._unanswered.items() if destination == to
        }

    def _remember(self, table: dict[Any, Any], key: tuple[str, ...], transaction: object) -> None:
        now = self._loop.time()
        while self._expiry and (self._expiry[0][0] < now or len(self._expiry) > MAX_TRANSACTIONS):
            _, owner, old = self._expiry.popleft()
            owner.pop(old, None)
        table[key] = transaction
        lifetime = LIFETIME_OVER_T1 * self.site.t1 + self.site.timeout
        self._expiry.append((now + lifetime, table, key))

    def _fail_requests(self, to: Location, cause: str) -> None:
        for final, destination in self._unanswered.items():
            if destination == to and not final.done():
                final.set_exception(ConnectionError(cause))

    def _receive(self, data: bytes, source: Location) -> None:
        try:
            message = parse(data)
        except SipError:
            return  # It is in the trace, where the judge names it.
        if self.site.answers_strangers:
            self.site.allow(source.host)
        if message.method:
            self._receive_request(message, source)
        elif transaction := self._clients.get((message.branch, message.cseq[1])):
            is_dropped = self.objection_to(message, transaction.request)
            if not is_dropped:
                with contextlib.suppress(Unopened):  # The trace has the cause.
                    message = self.site.guard.open(message).message
                transaction.receive(message)

    def _receive_request(self, request: Message, source: Location) -> None:
        sequence = (request.call_id, request.from_tag, str(request.cseq[0]))
        invite = self._servers.get(sequence)
        if request.method == "ACK":
            if invite:
                invite.ack = request
                invite.transaction.acknowledge()
                invite.acknowledged.set()
                if (latest := invite.transaction.latest) and latest.status >= 300:
                    self._servers[sequence] = self._servers[*sequence, invite.request.branch, "INVITE"] = None
            return
        key = (*sequence, request.branch, request.method)
        if key in self._servers:
            if known := self._servers[key]:
                known.transaction.repeat()
            return
        incoming = Incoming(self, request, source)
        self._remember(self._servers, key, incoming)
        if request.method == "INVITE":
            self._remember(self._servers, sequence, incoming)
        if self._being_opened or self.site.guard.is_slow_to_open(request):
            self._being_opened += 1
            self.spawn(self._take_in_turn(incoming, invite))
        else:
            self._take(incoming, invite)
        if request.method == "INVITE" and incoming.transaction.latest is None:
            incoming.respond(100)

    async def _take_in_turn(self, incoming: Incoming, invite: Incoming | None) -> None:
        """A key is unwrapped in a thread. The requests behind it may need that key, and so wait."""
        try:
            async with self._opening:
                with contextlib.suppress(Unopened):
                    await asyncio.to_thread(self.site.guard.open, incoming.request)
                self._take(incoming, invite)
        finally:
            self._being_opened -= 1

    def _take(self, incoming: Incoming, invite: Incoming | None) -> None:
        try:
            opened = self.site.guard.open(incoming.request, is_receiver=True)
        except Unopened as refusal:
            self.has_refused_unopened = True
            status = 488 if refusal.warning == BAD_UPLOAD else 403
            incoming.respond(status, warning_header(refusal.warning, "its protection cannot be opened"))
        else:
            incoming.request, incoming.key = opened.message, opened.key
            self._dispatch(incoming, invite)

    def _dispatch(self, incoming: Incoming, invite: Incoming | None) -> None:
        request = incoming.request
        if request.method == "CANCEL":
            incoming.respond(200 if invite else 481)
            if invite:
                invite.respond(487)
        elif objection := self.objection_to(request, None):
            incoming.respond(400, [("warning", f'399 pedant "{objection}"')])
        elif lacked := sorted({each.lower()[:40] for each in request.items("require")[:16]} - _EXTENSIONS):
            self.lacked_extensions = set(lacked)
            incoming.respond(420, [("unsupported", ", ".join(lacked))])
        elif request.method == "OPTIONS":
            incoming.respond(200, [("allow", ALLOW)])
        elif request.to_tag and request.method not in ("NOTIFY", "SUBSCRIBE", "REGISTER", "PUBLISH"):
            in_dialog = self.dialogs.get((request.call_id, request.to_tag))
            in_dialog(incoming) if in_dialog else incoming.respond(481)
        else:
            try:
                self.on_request(incoming)
            except ListenError:
                incoming.respond(500)  # Out of media ports, as under a flood of calls.
