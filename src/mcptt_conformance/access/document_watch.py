"""A client's subscription to documents, for as long as it takes to be told of them once."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.mcptt import flows, referral, xcap
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers
from mcptt_conformance.sip.multipart import find_part


class DocumentWatch:
    def __init__(self, agent: Agent) -> None:
        # The CSK is shared with the MCPTT server, and not with this one.
        self._agent = replace(agent, party="")
        self._call_id, self._notice, self._notified = "", b"", asyncio.Event()

    def takes(self, notify: Incoming) -> bool:
        if notify.request.call_id != self._call_id:
            return False
        notify.respond(200)
        if notice := find_part(notify.body.parts, xcap.DIFF_TYPE):
            self._notice = notice
            self._notified.set()
        return True

    async def fetch(self, server: str, selectors: Sequence[str], token: str, headers: Headers) -> bytes:
        """Gives the xcap-diff document."""
        agent, usual = self._agent, [self._agent.contact, ("event", xcap.EVENT)]
        parts = [flows.info_part(Info(access_token=token)), referral.resource_list(selectors)]
        request = agent.new_request(
            "SUBSCRIBE", server, [*headers, *usual, ("expires", "60"), ("accept", xcap.DIFF_TYPE)], parts
        )
        self._call_id, self._notified = request.call_id, asyncio.Event()
        try:
            response = await agent.send(request)
        except NoAnswer as error:
            raise AccessError(str(error)) from None
        if not response.succeeded:
            raise AccessError(f"the SUBSCRIBE to {server} got {response.summary}")
        is_told, dialog = (
            await within(agent.endpoint.site.timeout, self._notified),
            Dialog.as_caller(request, response),
        )
        dialog.local_cseq = response.cseq[0]
        ending = dialog.request("SUBSCRIBE")
        ending.add([*usual, ("expires", "0")])
        await agent.endpoint.spawn(agent.send(ending, dialog))
        if not is_told:
            raise AccessError(f"no NOTIFY from {server} had a document")
        return self._notice
