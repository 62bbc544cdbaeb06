"""Returns a server to the idle state. The judge also checks this traffic."""

import asyncio
import contextlib

from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.message import Message


class Postamble:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._recording, self._members, self._profile = parts.recording, parts.members, parts.campaign.profile

    def release_answers_and_floor(self) -> None:
        """Members send the answers that they delayed, and a talker releases the floor."""
        self._members.release_answers()
        if host := self._parts.campaign.host:
            host.treatment = "accept"
        for member in self._members.all:
            if member.holds_floor:
                with contextlib.suppress(Unreached):
                    self._recording.run(member.release_floor())

    def run(self) -> None:
        try:
            # If the server has stopped answering, each further request would cost a timeout.
            if self._is_responsive():
                self._undo()
            else:
                self._parts.campaign.loop.run(self._hang_up_without_waiting())
        except (Unreached, NoAnswer) as error:
            self._recording.note(f"The clean-up was not finished: {error}")
        finally:
            self._members.close()

    def _undo(self) -> None:
        parts = self._parts
        try:
            self.release_answers_and_floor()
            for group in list(parts.states.raised):
                if self._profile.setup.reset_command:
                    parts.states.cancel_by_same_route(group)
                elif left := parts.states.restore(group):
                    self._recording.note(f"{group} could not be reset: {left[1]}")
            if parts.group != self._profile.groups.partner_hosted:
                parts.alerts.end_all(parts.group)
        finally:
            parts.calls.leave(self._members.all)
            self._members.sign_off()

    def _is_responsive(self) -> bool:
        recording = self._recording
        recording.catch_up()
        if not recording.history.from_system or recording.recorder.overflowed:
            return False
        ours = [each for each in recording.history.requests if each.packet.source in recording.recorder.names]
        if not ours or ours[-1].final is not None:
            return True
        is_overdue = recording.recorder.now() > ours[-1].packet.time + recording.timeouts.response
        return not is_overdue or self._answers_ping()

    def _answers_ping(self) -> bool:
        async def ping() -> Message:
            agent = self._members.all[0].presence.agent
            return await agent.send(agent.new_request("OPTIONS", self._profile.sut.psi, []))

        try:
            return bool(self._recording.run(ping()))
        except NoAnswer:
            return False

    async def _hang_up_without_waiting(self) -> None:
        for member in self._members.all:
            for call in list(member.calls):
                member.presence.agent.endpoint.spawn(call.hang_up())
        await asyncio.sleep(0)
