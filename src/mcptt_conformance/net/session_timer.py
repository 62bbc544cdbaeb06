"""Keeps a call alive where it is ours to refresh (RFC 4028)."""

import asyncio
from collections.abc import Awaitable, Callable

from mcptt_conformance.net.endpoint import Endpoint
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.message import Headers, Message

SESSION_SECONDS = 1800


class SessionTimer:
    def __init__(self, endpoint: Endpoint, refresh: Callable[[Headers], Awaitable[object]]) -> None:
        self._endpoint, self._refresh = endpoint, refresh
        self._task: asyncio.Task[None] | None = None
        self._kept: dict[str, list[str]] = {}
        self._agreed = str(SESSION_SECONDS)

    def request_headers(self) -> Headers:
        return [
            ("session-expires", self._agreed),
            *(("min-se", each) for each in self._kept.get("min-se", ())),
        ]

    def accept(self, request: Message) -> Headers:
        """Clause 9: the peer refreshes if it can and has not asked us to."""
        value = request.get("session-expires")
        seconds = fields.number(fields.main_value(value))
        if not seconds:
            return []
        supported = "timer" in request.items("supported") + request.items("require")
        refresher = fields.parameters(value).get("refresher", "uac") if supported else "uas"
        agreed = f"{seconds};refresher={'uas' if refresher == 'uas' else 'uac'}"
        self.schedule(agreed, "uas")
        return [("session-expires", agreed), *([("require", "timer")] if supported else [])]

    def keep_from(self, request: Message) -> None:
        """A refresh must not lower the call's priority, nor forget the agreed minimum (7.4)."""
        names = ("resource-priority", "min-se")
        self._kept |= {name: request.headers[name] for name in names if name in request.headers}

    def schedule(self, session_expires: str, our_role: str) -> None:
        async def refresh(seconds: int) -> None:
            await asyncio.sleep(seconds / 2)
            self._task = None
            await self._refresh(
                [("resource-priority", each) for each in self._kept.get("resource-priority", ())]
            )

        self.stop()
        if seconds := fields.number(fields.main_value(session_expires)):
            is_ours = fields.parameters(session_expires).get("refresher", "uac").lower() == our_role
            self._agreed = f"{seconds};refresher={'uac' if is_ours else 'uas'}"
            if is_ours:
                self._task = self._endpoint.spawn(refresh(min(seconds, SESSION_SECONDS)))

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
