"""A call before its answer: reliable provisional responses (RFC 3262) and QoS preconditions (RFC 3312)."""

import asyncio

from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.media import Media
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import write_parts


class EarlyDialogs:
    """The caller's side."""

    def __init__(self, agent: Agent, media: Media) -> None:
        self._agent, self._media = agent, media
        self._dialogs: dict[str, Dialog] = {}
        """By the peer's tag."""
        self._acknowledged: set[tuple[str, ...]] = set()

    def with_tag(self, tag: str) -> Dialog | None:
        return self._dialogs.get(tag)

    def on_provisional(self, invite: Message, response: Message, established: Dialog | None) -> None:
        if not response.to_tag:
            return
        dialog = established or self._dialogs.setdefault(response.to_tag, Dialog.as_caller(invite, response))
        key = (response.to_tag, invite.get("cseq"), response.get("rseq"))
        if "100rel" in response.items("require") and key[2] and key not in self._acknowledged:
            self._acknowledged.add(key)
            prack = dialog.request("PRACK")
            prack.put("rack", f"{key[2]} {key[1]}")
            self._agent.endpoint.spawn(self._acknowledge(prack, dialog, bool(response.body)))

    def confirmed(self, invite: Message, response: Message) -> Dialog:
        """It takes over the numbers of its early dialog, which a challenged PRACK may still be using."""
        dialog = Dialog.as_caller(invite, response)
        if early := self._dialogs.get(response.to_tag):
            early.target, early.routes = dialog.target, dialog.routes
            early.local_cseq = max(early.local_cseq, dialog.local_cseq)
        return early or dialog

    async def _acknowledge(self, prack: Message, dialog: Dialog, had_answer: bool) -> None:
        response = await self._agent.send(prack, dialog)
        if response.succeeded and had_answer and self._media.remote.asks_for_confirmation:
            update = dialog.request("UPDATE")
            update.add([self._agent.contact, ("require", "precondition")])
            write_parts(update, [self._media.offer()])
            self._media.take_answer(await self._agent.send(update, dialog))


class Progress:
    """The called side, where the caller must first reserve its bearer."""

    def __init__(self, agent: Agent, media: Media) -> None:
        self._agent, self._media = agent, media
        self._acknowledged, self._ready = asyncio.Event(), asyncio.Event()

    def on_request(self, request: Message) -> None:
        if request.method == "PRACK":
            self._acknowledged.set()
        if not self._media.remote.awaits_bearer:
            self._ready.set()

    async def await_bearer(self, invite: Incoming) -> bool:
        site = self._agent.endpoint.site
        headers = [self._agent.contact, ("require", "100rel, precondition"), ("rseq", "1")]
        invite.respond(183, headers, [self._media.description()])
        timers = self._agent.endpoint.timers()
        timers.start(invite.transaction.repeat, capped=False)
        try:
            is_acknowledged = await within(site.timeout, self._acknowledged)
        finally:
            timers.stop()
        return is_acknowledged and await within(site.timeout, self._ready)
