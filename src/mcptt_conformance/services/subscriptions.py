"""Subscriptions to documents and group keys (RFC 5875). Nothing changes in a run, so each gets one NOTIFY."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from mcptt_conformance.mcptt import xcap
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.fields import number
from mcptt_conformance.sip.multipart import Part, write_parts

_MAX_DIALOGS, _LONGEST_SECONDS = 256, 86_400
Notice = Callable[[], Part]
"""Makes the NOTIFY's body, which may be slow."""


class Subscriptions:
    def __init__(self) -> None:
        self._dialogs: dict[tuple[str, str], tuple[Dialog, Notice]] = {}

    def renew(self, incoming: Incoming, agent: Agent, notice: Notice | None) -> None:
        if known := self._dialogs.pop((incoming.request.call_id, incoming.request.to_tag), None):
            self._grant(incoming, agent, known[0], notice or known[1])
        else:
            incoming.respond(481)

    def begin(self, incoming: Incoming, agent: Agent, notice: Notice) -> None:
        self._grant(incoming, agent, Dialog.as_callee(incoming.request, incoming.tag), notice)

    def _grant(self, incoming: Incoming, agent: Agent, dialog: Dialog, notice: Notice) -> None:
        asked = number(incoming.request.get("expires"))
        seconds = min(_LONGEST_SECONDS if asked is None else asked, _LONGEST_SECONDS)
        incoming.respond(200, [agent.contact, ("expires", str(seconds))])
        if seconds:
            self._dialogs = {
                **dict(list(self._dialogs.items())[-_MAX_DIALOGS:]),
                dialog.key: (dialog, notice),
            }
        agent.endpoint.spawn(self._notify(incoming, replace(agent, party=""), dialog, notice, seconds))

    @staticmethod
    async def _notify(incoming: Incoming, agent: Agent, dialog: Dialog, notice: Notice, seconds: int) -> None:
        parts = [await asyncio.to_thread(notice)] if seconds or not incoming.request.to_tag else []
        request, state = dialog.request("NOTIFY"), f"active;expires={seconds}" if seconds else "terminated"
        request.add([agent.contact, ("event", xcap.EVENT), ("subscription-state", state)])
        write_parts(request, parts)
        await agent.send(agent.endpoint.site.guard.protect(request, incoming.key), dialog)
