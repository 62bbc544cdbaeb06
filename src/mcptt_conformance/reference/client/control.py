"""The reference client's buttons and display: the user interface of docs/clients.md, on a loopback port."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.sip.fields import identity

DONE, FAILED, DECLINED, UNSUPPORTED = 0, 1, 3, 4
_TOLD = {"told-emergency-cancel": State.EMERGENCY, "told-imminent-peril-cancel": State.IMMINENT_PERIL}


class Control:
    def __init__(self, client: Client) -> None:
        self._client = client

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """One line of words in; the exit code and the output out."""
        with contextlib.closing(writer), contextlib.suppress(ConnectionError, ValueError):
            action, group, user = [*(await reader.readline()).decode(errors="replace").split(), "", "", ""][
                :3
            ]
            try:
                code, output = await self._perform(action, identity(group), user)
            except NoAnswer as error:
                code, output = FAILED, str(error)
            writer.write(f"{code} {output}".encode())

    async def _perform(self, action: str, group: str, user: str) -> tuple[int, str]:
        client = self._client
        states = client.report(group)
        if action in _TOLD:
            return DONE, "yes" if (_TOLD[action], group) in client.notices else "no"
        if action == "states":
            return DONE, f"MEG={states.meg} MIG={states.mig} MIGC={states.migc}"
        if action == "reset":
            await client.reset()
            return DONE, ""
        if client.declines(action, group):
            return DECLINED, ""
        starts: dict[str, Callable[[], Coroutine[None, None, None]]] = {
            "register": client.sign_on,
            "pre-establish": client.set_up_session,
            "call": lambda: client.call(group),
            "emergency-call": lambda: client.emergency_call(group, alert=False),
            "emergency-call-with-alert": lambda: client.emergency_call(group, alert=True),
            "imminent-peril-call": lambda: client.imminent_peril_call(group),
            "alert": lambda: client.alert(group),
            "cancel-emergency": lambda: client.cancel(group, State.EMERGENCY),
            "cancel-emergency-and-alert": lambda: client.cancel(group, State.EMERGENCY, True, user),
            "cancel-imminent-peril": lambda: client.cancel(group, State.IMMINENT_PERIL),
            "hang-up": lambda: client.hang_up(group),
        }
        if action not in starts:
            return UNSUPPORTED, ""
        client.endpoint.spawn(starts[action]())
        await asyncio.sleep(0)
        return DONE, ""
