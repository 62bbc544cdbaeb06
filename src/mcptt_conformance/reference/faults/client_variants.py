"""Legal choices of a client. The suite must pass each."""

import asyncio

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.session import Session
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.client.states import GroupStates
from mcptt_conformance.reference.switches import variant
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part


@variant()
class CompactAndPrefixed(Client):
    """Uses compact headers and XML prefixes, and names itself in its responses."""

    def encode(self, message: Message) -> bytes:
        return message.encode(compact=True)

    def write(self, info: Info) -> Part:
        return flows.info_part(info, prefix="mc")

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return [self.write(Info(called_party=self.user.mcptt_id))]


@variant(without=("state-report", "dispatcher"))
class PlainHandset(Client):
    """Reports no states, signs on in another order, and sends no Resource-Priority on an ordinary call."""

    def sign_on_requests(self) -> list[Message]:
        register, *others = super().sign_on_requests()
        return [others[-1], register, *others[:-1]]

    def encode(self, message: Message) -> bytes:
        if not message.to_tag and message.get("resource-priority") == self.priorities[State.NORMAL]:
            del message.headers["resource-priority"]
        return super().encode(message)


@variant(shows_in="client-guard-*")
class UpgradesNoCall(Client):
    """Declines every call request while it has a call, or is setting one up."""

    def declines(self, action: str, group: str) -> bool:
        return ("call" in action and bool(self.calls)) or super().declines(action, group)


@variant(shows_in="client-guard-*")
class QueuesItsRequests(Client):
    """While an answer is outstanding, holds an imminent peril request back, and looks at the guard afterwards."""

    def _is_busy(self) -> bool:
        return any(call.is_inviting for call in self.calls)

    def declines(self, action: str, group: str) -> bool:
        return not self._is_busy() and super().declines(action, group)

    async def imminent_peril_call(self, group: str) -> None:
        while self._is_busy():
            await asyncio.sleep(0.005)
        if self.may_send_queued(group):
            await super().imminent_peril_call(group)

    def may_send_queued(self, group: str) -> bool:
        return self.may_indicate_peril(self.groups[group])


@variant()
class ReadsOnlyFirstInvite(Client):
    """Learns of a raised state only from the INVITE that starts a call."""

    def on_state_told(self, incoming: Incoming, states: GroupStates, state: State) -> None:
        if incoming.request.method == "INVITE" and not incoming.request.to_tag:
            super().on_state_told(incoming, states, state)


@variant()
class HangsUpSlowly(Client):
    """Ignores OPTIONS, and is busy for some milliseconds after it has answered a BYE."""

    _busy_until = 0.0

    def _is_lingering(self) -> bool:
        return asyncio.get_running_loop().time() < self._busy_until

    def encode(self, message: Message) -> bytes:
        return b"\r\n" if message.cseq[1] == "OPTIONS" else super().encode(message)

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        self._busy_until = asyncio.get_running_loop().time() + 0.025

    def declines(self, action: str, group: str) -> bool:
        return self._is_lingering() or super().declines(action, group)

    def on_request(self, incoming: Incoming) -> None:
        is_call = incoming.request.method == "INVITE"
        incoming.respond(486) if is_call and self._is_lingering() else super().on_request(incoming)


@variant()
class RegistersAgain(Client):
    """Registers under a new Call-ID whenever a call starts or ends, and tries again after each 401."""

    async def _register(self) -> None:
        while (await self.agent.send(self.sign_on_requests()[0])).status == 401:
            pass

    async def sign_on(self) -> None:
        await self._register()
        await super().sign_on()

    def new_call(self, group: str, session: Session | None = None) -> Call:
        asyncio.get_running_loop().call_later(0.005, lambda: self.endpoint.spawn(self._register()))
        return super().new_call(group, session)

    def on_call_end(self, call: Call) -> None:
        super().on_call_end(call)
        self.endpoint.spawn(self._register())
