"""Makes a member send a cancel request, and waits for all the messages that must follow."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Any, NamedTuple

from mcptt_conformance.judge.judge import Cancel
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import NO_SUCH_CALL, Calls
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace import events

AtFirstSign = Callable[[], Coroutine[Any, Any, None]]


class _Request(NamedTuple):
    senders: list[Member]
    """The canceller, and any other member who cancels at the same moment."""
    group: str
    info: Info
    by_message: bool


class Cancelling:
    def __init__(self, recording: Recording, members: Members, calls: Calls) -> None:
        self.quiet_since = 0.0
        """The time of the last message that belongs to the latest cancel."""
        self._recording, self._members, self._calls = recording, members, calls

    def send(
        self,
        member: Member,
        group: str,
        info: Info,
        by_message: bool,
        at_first_sign: AtFirstSign | None = None,
        may_dial_in: bool = True,
        other_member: Member | None = None,
    ) -> list[Cancel]:
        """Returns each attempt. If an invited member's re-INVITE gets 481, the member dials in and tries again."""
        was_invited = may_dial_in and not by_message and Calls.was_invited(member, group)
        request = _Request([member, other_member] if other_member else [member], group, info, by_message)
        first = self._attempt(request, at_first_sign)
        if not was_invited or first.request.status != NO_SUCH_CALL or at_first_sign or first.is_superseded:
            return [first]
        self._calls.dial_in(member, group)
        return [first, self._attempt(request, None)]

    def _attempt(self, request: _Request, at_first_sign: AtFirstSign | None) -> Cancel:
        (member, *other_senders), group = request.senders, request.group
        recording, known = self._recording, len(self._recording.history.cancels)
        ringing = [each for each in self._members.all if each.is_ringing]
        slowest = max(each.cancel_delay or 0 for each in self._members.all)
        slowest = max(slowest, recording.timeouts.slow_answer if ringing else 0)
        timeout = recording.timeouts.response + slowest
        recording.run(self._exchange(request, timeout, at_first_sign))
        if ringing:
            recording.wait(lambda: not recording.group(group).ringing)
        own = [cancel for cancel in recording.history.cancels[known:] if cancel.user == member.id]
        if not own:
            raise Unreached("call", f"{member.name} could not send the request: its call had ended")
        cancel = own[-1]
        if slowest:
            now = recording.catch_up()
            began = max(cancel.request.packet.time, now - slowest)
            recording.append(events.Wait("slow answer", began, now, True))
        other_ids = {each.id for each in other_senders}
        for crossing in (each for each in recording.history.cancels[known:] if each.user in other_ids):
            recording.await_required(crossing, 0)
            if crossing.request.succeeded and not cancel.request.succeeded:
                recording.quiet_window(unless=lambda: cancel.is_superseded)
        recording.await_required(cancel, timeout if cancel.request.final else 0)
        self.quiet_since = max(packet.time for packet in cancel.packets())
        is_recent = recording.recorder.now() < self.quiet_since + recording.timeouts.quiet
        if cancel.request.succeeded and is_recent:
            # A server may also pass on an alert cancel, or a cancel that it should have refused. No check awaits these.
            others = self._members.others(group, member) & cancel.members
            self._calls.await_reached(group, cancel.request.packet, others - cancel.requests.keys())
        return cancel

    async def _exchange(self, request: _Request, timeout: float, at_first_sign: AtFirstSign | None) -> None:
        senders, group, info, by_message = request
        fired: list[asyncio.Task[None]] = []

        def on_first_sign() -> None:
            if at_first_sign and not fired:
                fired.append(asyncio.create_task(at_first_sign()))

        for each in self._members.all:
            each.on_cancel = on_first_sign
            # Do not wait for the response: a server may delay it until this member has joined and been notified.
            if each.is_ringing:
                asyncio.get_running_loop().call_later(self._recording.timeouts.slow_answer, each.pick_up)

        async def send(member: Member, info: Info) -> None:
            with contextlib.suppress(NoAnswer):
                if by_message:
                    await member.message(info, timeout)
                elif member.call_on(group):
                    await member.invite(group, info, State.NORMAL, timeout)

        other_info = replace(info, alert=None, originated_by="")
        # The rate limit must not delay a simultaneous cancel, or the probe that follows the response.
        await senders[0].presence.agent.endpoint.site.pace.await_room(len(senders) + 2)
        await asyncio.gather(send(senders[0], info), *(send(each, other_info) for each in senders[1:]))
        on_first_sign()
        await asyncio.gather(*fired)
