"""One call leg: its dialog, and INVITEs in both directions."""

import asyncio
import random
from collections.abc import Callable, Sequence
from functools import partial

from mcptt_conformance.mcptt.flows import INFO_PACKAGE
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.early import EarlyDialogs, Progress
from mcptt_conformance.net.endpoint import ALLOW, Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.media import Media
from mcptt_conformance.net.session_timer import SessionTimer
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part, read_parts, write_parts
from mcptt_conformance.sip.transaction import ClientTransaction, companion

_ABILITIES: Headers = [("allow", ALLOW), ("recv-info", INFO_PACKAGE)]
_SENT_AGAIN_AT_ONCE = (401, 407, 421, 422)
_GLARE_ATTEMPTS, _MAX_FORKS = 4, 8


class Call:
    def __init__(
        self,
        agent: Agent,
        group: str,
        on_request: Callable[["Call", Incoming], None],
        media: Media | None = None,
    ) -> None:
        """`on_request` gets each re-INVITE, INFO and MESSAGE of the dialog; the rest is answered here."""
        self.agent = agent
        self.group = group
        self.on_end: Callable[[], None] = lambda: None
        self.on_refer: Callable[[Incoming], None] = lambda incoming: incoming.respond(405)
        self.dialog: Dialog | None = None
        self.ended = False
        self.media = media or Media(agent, group)
        self.media.group = group
        self._on_request = on_request
        self._key = ("", "")
        self.is_caller = False
        self._inviting = asyncio.Lock()
        self._our_invite_pending = False
        self._first_invite: ClientTransaction | None = None
        self._their_invite: Incoming | None = None
        self._early = EarlyDialogs(agent, self.media)
        self._progress: Progress | None = None
        """Set while our answer waits for the caller's bearer."""
        self._must_use_preconditions = False
        self._unwanted_forks: dict[str, Callable[[], None]] = {}
        self._timer = SessionTimer(agent.endpoint, lambda headers: self.reinvite(headers, []))

    @property
    def is_up(self) -> bool:
        return self.dialog is not None and not self.ended and self._progress is None

    @property
    def is_inviting(self) -> bool:
        return self._inviting.locked()

    @property
    def identity(self) -> str:
        """The call's URI, as the server has given it to a client."""
        return self.dialog.target if self.dialog else ""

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
                site, asked = self.agent.endpoint.site, fields.retry_after(response.get("retry-after"))
                if response.status == 491:
                    # RFC 3261 14.1, scaled with T1: the owner of the Call-ID waits longer.
                    wait = site.t1 * (random.uniform(4.2, 8) if self.is_caller else random.uniform(0, 4))
                elif response.status == 500 and asked is not None and asked <= max(site.timeout, 10):
                    wait = max(asked, site.t1)
                else:
                    break
                await asyncio.sleep(wait)
        return response

    def answer(self, incoming: Incoming, headers: Headers | None = None, parts: Sequence[Part] = ()) -> None:
        """Accepts an INVITE or a re-INVITE."""
        if self.ended or incoming.answered:
            incoming.respond(487)
            if self.dialog is None:
                self.end()
            return
        request, offered, is_first = incoming.request, incoming.body.sdp, self.dialog is None
        if self.dialog is None:
            self.dialog = Dialog.as_callee(request, incoming.tag)
            self._register(self.dialog.key)
        self._their_invite = incoming
        self.dialog.refresh_target(request)
        self._timer.keep_from(request)
        description = self.media.answer(offered) if offered else self.media.offer()
        all_headers = _overridden(
            [self.agent.contact, *_ABILITIES, *self._timer.accept(request)], headers or []
        )
        takes_prack = "100rel" in request.items("supported") + request.items("require")
        if is_first and offered and offered.awaits_bearer and takes_prack:
            self._progress = Progress(self.agent, self.media)
            self.agent.endpoint.spawn(self._answer_when_ready(self._progress, incoming, all_headers, parts))
            return
        incoming.respond(200, all_headers, [description, *parts])
        if not offered:
            self.agent.endpoint.spawn(self._take_answer_from_ack(incoming))

    async def _answer_when_ready(
        self, progress: Progress, incoming: Incoming, headers: Headers, parts: Sequence[Part]
    ) -> None:
        if await progress.await_bearer(incoming) and not incoming.answered:
            self._progress = None
            incoming.respond(200, headers, parts)
        else:
            incoming.respond(580)
            self.end()

    async def request(self, method: str, headers: Headers, parts: Sequence[Part] = ()) -> Message:
        await self._their_invite_settled()
        if "info-package" in dict(headers):
            headers = [*headers, ("content-disposition", "Info-Package")]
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
            self._timer.stop()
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
        usual = [
            self.agent.contact,
            ("supported", "timer, 100rel"),
            *_ABILITIES,
            *self._timer.request_headers(),
        ]
        return _overridden(usual + [("require", "precondition")] * self._must_use_preconditions, headers)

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
            return await self.agent.send(
                request, self.dialog, self._on_invite_response, timeout, self._add_preconditions
            )
        finally:
            self._our_invite_pending = False

    def _add_preconditions(self, invite: Message, refusal: Message) -> bool:
        if (
            refusal.status != 421
            or "precondition" not in refusal.items("require")
            or self._must_use_preconditions
        ):
            return False
        self._must_use_preconditions = self.media.uses_preconditions = True
        invite.add([("require", "precondition")])
        write_parts(invite, [self.media.offer(), *read_parts(invite)[1:]])
        return True

    def _on_invite_response(self, transaction: ClientTransaction, response: Message) -> None:
        invite, first = transaction.request, self.dialog is None
        if transaction.final and transaction.final is not response:
            self._dismiss_fork(invite, response)
            return
        if first:
            self._first_invite = transaction
        self.media.take_answer(response)
        if response.status < 200:
            self._early.on_provisional(invite, response, self.dialog)
            return
        self._our_invite_pending &= response.status in _SENT_AGAIN_AT_ONCE
        if not response.succeeded:
            return
        dialog = self.dialog = self.dialog or self._early.confirmed(invite, response)
        dialog.refresh_target(response)
        self._timer.keep_from(invite)
        transaction.repeat_ack = self._acknowledge(invite, dialog)
        if not self.ended:
            self._timer.schedule(response.get("session-expires"), "uac")
        elif first:
            self.agent.endpoint.spawn(self._say_bye())  # Answered after we gave up.

    def _acknowledge(self, invite: Message, dialog: Dialog) -> Callable[[], None]:
        """Gives the means to do it again."""
        ack, hop = dialog.request("ACK", invite.cseq[0]), self.agent.hop_for(dialog)
        for name in ("authorization", "proxy-authorization"):
            ack.add((name, value) for value in invite.headers.get(name, ()))
        self.agent.endpoint.add_via(ack, hop)
        send = partial(self.agent.endpoint.send, ack, hop)
        send()
        return send

    def _dismiss_fork(self, invite: Message, response: Message) -> None:
        """RFC 3261 13.2.2.4: each 2xx gets its own ACK."""
        if repeat_ack := self._unwanted_forks.get(response.to_tag):
            repeat_ack()
        elif not invite.to_tag and len(self._unwanted_forks) < _MAX_FORKS:
            dialog = self._early.confirmed(invite, response)
            self._unwanted_forks[response.to_tag] = self._acknowledge(invite, dialog)
            self.agent.endpoint.spawn(self.agent.send(dialog.request("BYE"), dialog))

    async def _take_answer_from_ack(self, incoming: Incoming) -> None:
        await within(self.agent.endpoint.site.timeout, incoming.acknowledged)
        if incoming.ack:
            self.media.take_answer(incoming.ack)

    def _receive(self, incoming: Incoming) -> None:
        request, earlier = incoming.request, self._their_invite
        method = request.method
        dialog = self.dialog or (self._early.with_tag(request.from_tag) if method == "UPDATE" else None)
        if request.from_tag in self._unwanted_forks:
            incoming.respond(200 if method == "BYE" else 481)
        elif method == "INVITE" and self._our_invite_pending:
            incoming.respond(491)
        elif dialog is None or (method == "INVITE" and earlier and not earlier.answered):
            incoming.respond(500, [("retry-after", "1")])
        elif not dialog.in_order(request):
            incoming.respond(500, [("retry-after", "0")])
        elif method == "BYE":
            if earlier:
                earlier.respond(487)
            incoming.respond(200)
            self.end()
        elif method in ("UPDATE", "PRACK"):
            self._renegotiate(incoming, dialog)
        elif method in ("INVITE", "INFO", "MESSAGE"):
            if method == "INVITE":
                self._their_invite = incoming
            self._on_request(self, incoming)
        elif method == "REFER":
            self.on_refer(incoming)
        else:
            incoming.respond(405)

    def _renegotiate(self, incoming: Incoming, dialog: Dialog) -> None:
        request, offered, headers = incoming.request, incoming.body.sdp, Headers()
        if request.method == "UPDATE":
            dialog.refresh_target(request)
            self._timer.keep_from(request)
            headers = [self.agent.contact, *self._timer.accept(request)]
        incoming.respond(200, headers, [self.media.answer(offered)] if offered else [])
        if self._progress:
            self._progress.on_request(request)


def _overridden(usual: Headers, given: Headers) -> Headers:
    names = {name for name, _ in given}
    return [*(each for each in usual if each[0] not in names), *given]
