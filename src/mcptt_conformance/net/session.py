"""A pre-established session, from either end: one dialog and its media, which carry call after call."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from mcptt_conformance.mcptt import control, flows, referral
from mcptt_conformance.mcptt import info as info_body
from mcptt_conformance.mcptt.control import Acknowledge, Connect, Disconnect
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, find_part, write_parts

_SUPPORTED = ("supported", "timer, 100rel, norefersub, replaces")
_NO_SUBSCRIPTION = ("refer-sub", "false")
_ONWARD = ("accept-contact",)
"""The headers that are for the server's INVITE, and not for the REFER."""


class Session:
    def __init__(self, agent: Agent) -> None:
        self.carrier = Call(agent, "", self._on_request)
        self.call: SessionCall | None = None
        self.on_called: Callable[[str], object] = lambda group: None
        """At a client, for an invitation to that group. It takes it by making a call in this session."""
        self.client_headers: Headers = []
        self.sends_control = True
        self.ended_calls: deque[str] = deque(maxlen=8)
        self._endpoint = agent.endpoint
        self._acknowledgements: asyncio.Queue[int] = asyncio.Queue()
        self._turn = asyncio.Lock()
        self.carrier.media.on_control = self._on_control
        self.carrier.on_end = lambda: self.call.end() if self.call else None
        self.carrier.on_refer = lambda incoming: self._endpoint.on_request(incoming)

    @classmethod
    def accept(cls, agent: Agent, invite: Incoming) -> "Session":
        """At a server. The Contact is the session's own URI."""
        session = cls(replace(agent, identity=f"sip:session-{new_token()}@{agent.endpoint.address}"))
        psi = agent.endpoint.site.profile.pre_established.psi
        session.carrier.answer(invite, [_SUPPORTED, ("p-asserted-identity", f"<{psi}>")])
        return session

    async def set_up(self, headers: Headers) -> Message:
        self.client_headers = headers
        return await self.carrier.dial(
            self._endpoint.site.profile.pre_established.psi, [*headers, _SUPPORTED], []
        )

    @property
    def is_idle(self) -> bool:
        return self.carrier.is_up and self.call is None

    def is_named_in(self, request: Message) -> bool:
        dialog = self.carrier.dialog
        return dialog is not None and self.carrier.is_up and referral.session_named(request) == dialog.call_id

    def naming(self, header: str) -> tuple[str, str]:
        """Target-Dialog or Replaces."""
        dialog = self.carrier.dialog
        assert dialog
        ours, theirs = ("from-tag", "to-tag") if header == "replaces" else ("local-tag", "remote-tag")
        return (
            header,
            f"{dialog.call_id};{ours}={fields.tag(dialog.local)};{theirs}={fields.tag(dialog.remote)}",
        )

    def give_way_to(self, invite: Message) -> None:
        if self.is_named_in(invite):
            self._endpoint.spawn(self.carrier.hang_up())

    def take_leave(self, refer: Incoming) -> None:
        refer.respond(200, [_NO_SUBSCRIPTION])
        if self.call:
            self.call.disconnect()

    async def send_until_acknowledged(self, message: Connect | Disconnect) -> int | None:
        """Gives the Reason Code. One at a time, as an Acknowledge does not say what it is for."""
        site = self._endpoint.site
        if not self.sends_control:
            return control.ACCEPTED
        async with self._turn:
            self._acknowledgements = asyncio.Queue()
            for _ in range(max(1, round(site.timeout / site.t1))):
                if self.carrier.is_up:
                    self.carrier.media.send_control(message)
                    try:
                        return await asyncio.wait_for(self._acknowledgements.get(), site.t1)
                    except TimeoutError:
                        continue
        return None

    def _on_control(self, message: control.Control) -> None:
        if isinstance(message, Acknowledge) and self._acknowledgements.empty():
            self._acknowledgements.put_nowait(message.reason)
        if not (isinstance(message, Connect | Disconnect) and self.carrier.is_caller):
            return
        call, reason = self.call, control.ACCEPTED
        if isinstance(message, Disconnect):
            if call and (
                message.call == call.identity or not (call.identity or message.call in self.ended_calls)
            ):
                call.end()
        elif (call := call or self._invited_to(message.group)) and call.identity in ("", message.call):
            call.on_connect(message.call)
        else:
            reason = control.BUSY
        if message.asks_for_ack:
            self.carrier.media.send_control(Acknowledge(reason))

    def _invited_to(self, group: str) -> "SessionCall | None":
        self.on_called(group)
        return self.call

    def _on_request(self, _: Call, incoming: Incoming) -> None:
        info, is_invite = incoming.body.info, incoming.request.method == "INVITE"
        if self.call:
            self.call.on_request(incoming)
        elif not is_invite:
            incoming.respond(200)
        elif (
            info.calling_group
            and not flows.cancelled_state(info)
            and not self._invited_to(info.calling_group)
        ):
            incoming.respond(486)  # With manual answer, a re-INVITE comes before the Connect.
        else:
            self.carrier.answer(incoming)


def session_for(request: Message, sessions: Iterable[Session | None]) -> Session | None:
    return next((each for each in sessions if each and each.is_named_in(request)), None)


def asks_for_call(refer: Incoming, session: Session | None) -> bool:
    """At a server: whether this REFER starts a call in that session. Any other is answered here."""
    if session is None or not session.is_named_in(refer.request):
        refer.respond(481)
    elif referral.leaves(refer.request):
        session.take_leave(refer)
    elif session.call:
        refer.respond(486)
    else:
        return True
    return False


class SessionCall(Call):
    """It starts and ends by REFER and MCPC. In between it is the session's dialog."""

    def __init__(self, session: Session, group: str, on_request: Callable[[Call, Incoming], None]) -> None:
        super().__init__(session.carrier.agent, group, on_request, session.carrier.media)
        self.session, session.call = session, self
        self._carrier, self._site = session.carrier, self.agent.endpoint.site
        self._is_client, self._is_plain = self._carrier.is_caller, self._site.profile.concessions.plain_refer
        self._identity = "" if self._is_client else f"sip:call-{new_token()}@{self.agent.endpoint.address}"
        self._type = control.PREARRANGED
        self._decided, self._granted = asyncio.Event(), asyncio.Event()

    @property
    def identity(self) -> str:
        return self._identity

    @property
    def is_inviting(self) -> bool:
        return self._carrier.is_inviting

    async def dial(
        self, uri: str, headers: Headers, parts: Sequence[Part], to: str = "", timeout: float | None = None
    ) -> Message:
        self.is_caller, info = True, info_body.read(find_part(parts, info_body.MEDIA_TYPE) or b"")
        try:
            if self._is_client:
                return await self._ask_for_call(headers, parts, bool(flows.raised_state(info)), timeout)
            return await self._connect(Connect(self._identity, info.calling_group, info.calling_user))
        finally:
            if self.dialog is None:
                self.end()

    async def _ask_for_call(
        self, headers: Headers, parts: Sequence[Part], is_raise: bool, timeout: float | None
    ) -> Message:
        entry = referral.entry_for(self.group, [each for each in headers if each[0] in _ONWARD], parts[:1])
        listed = referral.resource_list([self.group if self._is_plain else entry])
        headers = [*(each for each in headers if each[0] not in _ONWARD), ("require", "multiple-refer")]
        body = [listed, *(parts if self._is_plain else parts[1:])]
        response = await self._refer(f"cid:{listed.content_id}", headers, body, timeout)
        if response.succeeded and self._is_plain:
            self.on_connect(self._identity)
        elif response.succeeded:
            if not await within(timeout or self._site.timeout, self._decided):
                raise NoAnswer(
                    f"the REFER got {response.summary}, and no MCPC Connect or Disconnect followed"
                )
            if self.dialog is None:
                return Message(status=480, reason="by MCPC Disconnect", headers=response.headers)
            # A cancel would cross the grant's re-INVITE.
            await within(self._site.timeout if is_raise else 0, self._granted)
        return response

    async def _refer(
        self, target: str, headers: Headers, parts: Sequence[Part], timeout: float | None = None
    ) -> Message:
        dialog = self._carrier.dialog
        assert dialog
        own = [self.agent.contact, ("refer-to", f"<{target}>"), _NO_SUBSCRIPTION, ("supported", "norefersub")]
        if self._is_plain:
            request = dialog.request("REFER")
            request.add([*own, *headers])
            write_parts(request, parts)
            return await self.agent.send(request, dialog, timeout=timeout)
        headers = [*own, self.session.naming("target-dialog"), *headers]
        request = self.agent.new_request(
            "REFER", dialog.target, headers, parts, fields.address_uri(dialog.remote)
        )
        return await self.agent.send(request, timeout=timeout)

    async def _connect(self, message: Connect) -> Message:
        reason = await self.session.send_until_acknowledged(message)
        if reason is None:
            raise NoAnswer("the MCPC Connect got no Acknowledge")
        if reason == control.ACCEPTED:
            self.dialog = self._carrier.dialog
        return Message(
            status=486 if reason else 200, reason=f"by MCPC Acknowledge with the Reason Code {reason}"
        )

    def on_connect(self, identity: str) -> None:
        self._identity, self.dialog = identity, self._carrier.dialog
        self._decided.set()

    def on_request(self, incoming: Incoming) -> None:
        self._on_request(self, incoming)
        if incoming.request.method == "INVITE":
            self._granted.set()

    def answer(self, incoming: Incoming, headers: Headers | None = None, parts: Sequence[Part] = ()) -> None:
        if incoming.request.method == "INVITE":
            self._carrier.answer(incoming, headers, parts)
        elif self.ended or incoming.answered:
            incoming.respond(480)
        else:
            incoming.respond(200, [_NO_SUBSCRIPTION, *(headers or [])])
            self.dialog = self._carrier.dialog
            self._type = control.CHAT if incoming.body.info.session_type == "chat" else control.PREARRANGED
            self.agent.endpoint.spawn(self._connect_caller(incoming, parts))

    async def _connect_caller(self, refer: Incoming, parts: Sequence[Part]) -> None:
        await self._connect(Connect(self._identity, session_type=self._type))
        if flows.raised_state(refer.body.info) and not self.ended:
            await self.reinvite(
                [("resource-priority", each) for each in flows.priorities_of(refer.request)], parts
            )

    async def reinvite(
        self, headers: Headers, parts: Sequence[Part], timeout: float | None = None
    ) -> Message:
        if self.ended:
            raise NoAnswer("INVITE could not be sent: the call has ended")
        return await self._carrier.reinvite(headers, parts, timeout)

    async def request(self, method: str, headers: Headers, parts: Sequence[Part] = ()) -> Message:
        return await self._carrier.request(method, headers, parts)

    async def hang_up(self) -> None:
        if self.ended or self.dialog is None:
            self.end()
        elif not self._is_client:
            await self.disconnect()
        elif self._is_plain:
            await self._carrier.hang_up()  # No Connect has given the call a name.
        else:
            self.end()
            headers = [each for each in self.session.client_headers if each[0] not in _ONWARD]
            await self._refer(f"{self._identity};method=BYE", headers, [])

    def disconnect(self) -> asyncio.Task[None]:
        self.end()
        return self.agent.endpoint.spawn(
            self.session.send_until_acknowledged(Disconnect(self._identity, self._type))
        )

    def end(self) -> None:
        if not self.ended:
            self.ended, self.session.call = True, None
            self.session.ended_calls.append(self._identity)
            self.media.on_floor, self.media.on_speech = lambda message: None, lambda packet: None
            self._decided.set()
            self._granted.set()
            self.on_end()


def new_call(
    agent: Agent, group: str, on_request: Callable[[Call, Incoming], None], session: Session | None
) -> Call:
    return SessionCall(session, group, on_request) if session else Call(agent, group, on_request)
