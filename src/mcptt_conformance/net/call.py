"""One call leg: its dialog, INVITEs in both directions, PRACK, session timer and media."""

import asyncio
import random
from collections.abc import Callable, Sequence

from mcptt_conformance.mcptt.flows import read_body
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import ALLOW, Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.media import Media
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part, write_parts
from mcptt_conformance.sip.transaction import ClientTransaction, companion

SESSION_SECONDS = 1800
_GLARE_ATTEMPTS = 4


class Call:
    def __init__(self, agent: Agent, group: str, on_request: Callable[["Call", Incoming], None]) -> None:
        """`on_request` gets each re-INVITE, INFO and MESSAGE of the dialog; the rest is answered here."""
        self.agent = agent
        self.group = group
        self.on_end: Callable[[], None] = lambda: None
        self.dialog: Dialog | None = None
        self.ended = False
        self.media = Media(agent.endpoint.site, agent.endpoint.transport.name)
        self._on_request = on_request
        self._key = ("", "")
        self.is_caller = False
        self._inviting = asyncio.Lock()
        self._our_invite_pending = False
        self._first_invite: ClientTransaction | None = None
        self._their_invite: Incoming | None = None
        self._acknowledged_provisionals: set[tuple[str, str]] = set()
        self._early_cseq = 0
        self._refresh: asyncio.Task[None] | None = None
        self._kept_on_refresh: dict[str, list[str]] = {}

    @property
    def is_up(self) -> bool:
        return self.dialog is not None and not self.ended

    @property
    def is_inviting(self) -> bool:
        return self._inviting.locked()

    async def dial(
        self, uri: str, headers: Headers, parts: Sequence[Part], to: str = "", timeout: float | None = None
    ) -> Message:
        self.is_caller = True
        request = self.agent.new_request(
            "INVITE", uri, self._invite_headers(headers), [self.media.offer(), *parts], to
        )
        self._register((request.call_id, request.from_tag))
        try:
            async with self._inviting:
                return await self._invite(request, timeout)
        finally:
            if self.dialog is None:
                self._abandon()

    async def reinvite(
        self, headers: Headers, parts: Sequence[Part], timeout: float | None = None
    ) -> Message:
        async with self._inviting:
            for _ in range(_GLARE_ATTEMPTS):
                await self._their_invite_settled()
                request = self._in_dialog(
                    "INVITE", self._invite_headers(headers), [self.media.offer(), *parts]
                )
                response = await self._invite(request, timeout)
                if response.status == 491:
                    # RFC 3261 14.1, scaled with T1: the owner of the Call-ID waits longer.
                    wait = random.uniform(4.2, 8) if self.is_caller else random.uniform(0, 4)
                elif response.status == 500 and "retry-after" in response.headers:
                    wait = 2
                else:
                    break
                await asyncio.sleep(wait * self.agent.endpoint.site.t1)
        return response

    def answer(self, incoming: Incoming, headers: Headers | None = None, parts: Sequence[Part] = ()) -> None:
        """Accepts an INVITE or a re-INVITE."""
        if self.ended or incoming.answered:
            incoming.respond(487)
            if self.dialog is None:
                self.end()
            return
        if self.dialog is None:
            self.dialog = Dialog.as_callee(incoming.request, incoming.tag)
            self._register(self.dialog.key)
        self._their_invite = incoming
        self.dialog.refresh_target(incoming.request)
        self._keep_for_refresh(incoming.request)
        offered = incoming.body.sdp
        description = self.media.answer(offered) if offered else self.media.offer()
        all_headers = [self.agent.contact, *self._accept_session_timer(incoming.request), *(headers or [])]
        incoming.respond(200, all_headers, [description, *parts])
        if not offered:
            self.agent.endpoint.spawn(self._take_answer_from_ack(incoming))

    async def request(self, method: str, headers: Headers, parts: Sequence[Part] = ()) -> Message:
        await self._their_invite_settled()
        return await self.agent.send(self._in_dialog(method, headers, parts), self.dialog)

    async def hang_up(self) -> None:
        if self.dialog is None:
            self._abandon()
        elif not self.ended:
            if self._their_invite:
                self._their_invite.respond(487)
            await self._their_invite_settled()
            if not self.ended:
                self.end()
                await self._say_bye()

    def end(self) -> None:
        if not self.ended:
            self.ended = True
            self.media.close()
            if self._refresh:
                self._refresh.cancel()
            self.agent.endpoint.dialogs.pop(self._key, None)
            self.on_end()

    async def _say_bye(self) -> None:
        if self.dialog:
            await self.agent.send(self.dialog.request("BYE"), self.dialog)

    def _register(self, key: tuple[str, str]) -> None:
        self._key = key
        self.agent.endpoint.dialogs[key] = self._receive

    def _abandon(self) -> None:
        pending, endpoint = self._first_invite, self.agent.endpoint
        if pending and pending.final is None and not self.ended:
            cancel = companion(pending.request, "CANCEL")
            endpoint.spawn(endpoint.exchange(cancel, self.agent.next_hop, endpoint.site.timeout))
        self.end()

    def _invite_headers(self, headers: Headers) -> Headers:
        return [self.agent.contact, ("supported", "timer, 100rel"), *headers]

    def _in_dialog(self, method: str, headers: Headers, parts: Sequence[Part]) -> Message:
        if self.dialog is None or self.ended:
            raise NoAnswer(f"{method} could not be sent: the call has ended")
        request = self.dialog.request(method)
        request.add(headers)
        write_parts(request, parts)
        return request

    async def _their_invite_settled(self) -> None:
        if self._their_invite and not await within(
            self.agent.endpoint.site.timeout, self._their_invite.acknowledged
        ):
            self._their_invite = None

    async def _invite(self, request: Message, timeout: float | None) -> Message:
        self._our_invite_pending = True
        try:
            return await self.agent.send(request, self.dialog, self._on_invite_response, timeout)
        finally:
            self._our_invite_pending = False

    def _on_invite_response(self, transaction: ClientTransaction, response: Message) -> None:
        first = self.dialog is None
        if first:
            self._first_invite = transaction
        if response.status < 300 and (answer := read_body(response).sdp):
            self.media.remote = answer
        if response.status < 200:
            self._acknowledge_provisional(transaction.request, response)
            return
        self._our_invite_pending = False
        if not response.succeeded:
            return
        dialog = self.dialog = self.dialog or Dialog.as_caller(transaction.request, response)
        dialog.local_cseq = max(dialog.local_cseq, self._early_cseq)
        dialog.refresh_target(response)
        self._keep_for_refresh(transaction.request)
        ack, hop = dialog.request("ACK", transaction.request.cseq[0]), self.agent.hop_for(dialog)
        for name in ("authorization", "proxy-authorization"):
            ack.add((name, value) for value in transaction.request.headers.get(name, ()))
        self.agent.endpoint.add_via(ack, hop)
        transaction.repeat_ack = lambda: self.agent.endpoint.send(ack, hop)
        transaction.repeat_ack()
        if not self.ended:
            self._schedule_refresh(response.get("session-expires"), "uac")
        elif first:
            self.agent.endpoint.spawn(self._say_bye())  # Answered after we gave up.

    def _acknowledge_provisional(self, invite: Message, response: Message) -> None:
        """RFC 3262."""
        key = (f"{response.to_tag} {invite.get('cseq')}", response.get("rseq"))
        if "100rel" not in response.items("require") or not key[1] or key in self._acknowledged_provisionals:
            return
        self._acknowledged_provisionals.add(key)
        dialog = self.dialog or Dialog.as_caller(invite, response)
        dialog.local_cseq = max(dialog.local_cseq, self._early_cseq)
        prack = dialog.request("PRACK")
        # One number is left free, for the PRACK's second attempt should it be challenged.
        self._early_cseq = dialog.local_cseq + 1
        prack.put("rack", f"{key[1]} {invite.get('cseq')}")
        self.agent.endpoint.spawn(self.agent.send(prack, dialog))

    async def _take_answer_from_ack(self, incoming: Incoming) -> None:
        await within(self.agent.endpoint.site.timeout, incoming.acknowledged)
        if incoming.ack and (answer := read_body(incoming.ack).sdp):
            self.media.remote = answer

    def _accept_session_timer(self, request: Message) -> Headers:
        """RFC 4028 9: the peer refreshes if it can and has not asked us to."""
        value = request.get("session-expires")
        seconds = fields.number(fields.main_value(value))
        if not seconds:
            return []
        supported = "timer" in request.items("supported") + request.items("require")
        refresher = fields.parameters(value).get("refresher", "uac") if supported else "uas"
        agreed = f"{seconds};refresher={'uas' if refresher == 'uas' else 'uac'}"
        self._schedule_refresh(agreed, "uas")
        return [("session-expires", agreed), *([("require", "timer")] if supported else [])]

    def _keep_for_refresh(self, invite: Message) -> None:
        """A refresh must not lower the call's priority, nor forget the agreed minimum (RFC 4028 7.4)."""
        names = ("resource-priority", "min-se")
        self._kept_on_refresh |= {name: invite.headers[name] for name in names if name in invite.headers}

    def _schedule_refresh(self, session_expires: str, our_role: str) -> None:
        async def refresh(seconds: int) -> None:
            await asyncio.sleep(seconds / 2)
            self._refresh = None
            kept = [(name, value) for name, values in self._kept_on_refresh.items() for value in values]
            await self.reinvite([("session-expires", f"{seconds};refresher=uac"), *kept], [])

        if self._refresh:
            self._refresh.cancel()
        seconds = fields.number(fields.main_value(session_expires))
        if seconds and fields.parameters(session_expires).get("refresher", "uac").lower() == our_role:
            self._refresh = self.agent.endpoint.spawn(refresh(min(seconds, SESSION_SECONDS)))

    def _receive(self, incoming: Incoming) -> None:
        method = incoming.request.method
        earlier = self._their_invite
        if method == "INVITE" and self._our_invite_pending:
            incoming.respond(491)
        elif self.dialog is None or (method == "INVITE" and earlier and not earlier.answered):
            incoming.respond(500, [("retry-after", "1")])
        elif not self.dialog.in_order(incoming.request):
            incoming.respond(500, [("retry-after", "0")])
        elif method == "BYE":
            if earlier:
                earlier.respond(487)
            incoming.respond(200)
            self.end()
        elif method == "UPDATE":
            offered = incoming.body.sdp
            headers = [self.agent.contact, *self._accept_session_timer(incoming.request)]
            incoming.respond(200, headers, [self.media.answer(offered)] if offered else [])
        elif method == "PRACK":
            incoming.respond(200)
        elif method in ("INVITE", "INFO", "MESSAGE"):
            if method == "INVITE":
                self._their_invite = incoming
            self._on_request(self, incoming)
        else:
            incoming.respond(405, [("allow", ALLOW)])
