"""A client's side of a multicast bearer: takes the announcement, follows its calls there, and reports that."""

from collections.abc import Awaitable, Callable
from functools import partial

from mcptt_conformance.mcptt import control, floor, mbms
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.multicast import Subchannels
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part


class Listener:
    def __init__(
        self,
        subchannels: Subchannels,
        call_on: Callable[[str], Call | None],
        report: Callable[[str, Part], Awaitable[Message]],
    ) -> None:
        """`report` sends a MESSAGE with that part to that identity."""
        self.announcement: mbms.Announcement | None = None
        self.listens = False
        self.problem = ""
        """Why it could not follow a call."""
        self.on_packet: Callable[[Call, bytes], None] = lambda call, data: None
        self._subchannels, self._call_on, self._report = subchannels, call_on, report
        self._announcer = ""
        self._followed: set[Call] = set()

    def takes(self, message: Incoming) -> bool:
        """Whether it is an announcement."""
        usage, request = mbms.read(message.body.parts), message.request
        if not isinstance(usage, mbms.Announcement):
            return False
        message.respond(200)
        if not (usage.problem and self.announcement):
            self.announcement = usage
            self._announcer = fields.identity(
                (request.items("p-asserted-identity") or [request.get("from")])[0]
            )
        return True

    async def listen(self) -> Message:
        assert self.announcement and self.announcement.subchannel
        self._subchannels.listen(self.announcement.subchannel, self._on_general)
        self.listens = True
        return await self._report(self._announcer, mbms.listening(self.announcement.tmgi, ""))

    def _on_general(self, data: bytes) -> None:
        for mapped in (each for each in control.read(data) if isinstance(each, control.MapGroup)):
            call = self._call_on(mapped.group)
            if call and call not in self._followed:
                self._followed = {call, *(each for each in self._followed if each.is_up)}
                call.agent.endpoint.spawn(self._follow(call, mapped))

    async def _follow(self, call: Call, mapped: control.MapGroup) -> None:
        try:
            for address in {mapped.speech, mapped.floor}:
                self._subchannels.listen(address, partial(self._on_call_packet, call))
        except ListenError as error:
            self.problem = str(error)
        else:
            await self._report(self._announcer, mbms.listening(mapped.tmgi.hex(), call.identity))

    def _on_call_packet(self, call: Call, data: bytes) -> None:
        """Nothing is acknowledged, whatever it asks for."""
        if call.is_up:
            self.on_packet(call, data)
            for message in floor.read(data):
                call.media.on_floor(message)
