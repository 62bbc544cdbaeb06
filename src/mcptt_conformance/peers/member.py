"""A group member that the suite plays: calls, raises, cancels, talks, and answers in the background."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import replace

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.mcptt.speech import FRAME_SECONDS
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.listener import Listener
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.multicast import Subchannels
from mcptt_conformance.net.session import Session, new_call
from mcptt_conformance.peers.presence import Presence
from mcptt_conformance.peers.unreached import Unreached, expect_success
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part

MAX_SPEECH_SECONDS = 60


class Member:
    def __init__(self, presence: Presence, subchannels: Subchannels) -> None:
        self.presence = presence
        self.name = presence.name
        self.id = identity(presence.user.mcptt_id)
        self.calls: list[Call] = []
        self.session: Session | None = None
        self.keeps_session = False
        """It sets up a new one before a call, if an invitation has replaced the last."""
        self.listener = Listener(subchannels, self.call_on, self._report_listening)
        self.declines_calls = False
        self.lets_ring = False
        """The next invitation waits for `pick_up`."""
        self.refuses_cancels = False
        self.bare_booleans = presence.profile.concessions.bare_booleans
        self.respells = False
        self.cancel_delay: float | None = 0.0
        """How long a cancel request waits for its answer; None until `release_answers`."""
        self.on_cancel: Callable[[], None] = lambda: None
        self._agent = presence.agent
        self._profile = presence.profile
        self._withheld: list[Callable[[], None]] = []
        self._ringing: list[tuple[str, Incoming]] = []
        self._floor: Call | None = None
        self._speech: asyncio.Task[None] | None = None

    @property
    def holds_floor(self) -> bool:
        return self._floor is not None

    @property
    def is_ringing(self) -> bool:
        return bool(self._ringing)

    def pick_up(self) -> None:
        self.lets_ring = False
        while self._ringing:
            group, invitation = self._ringing.pop()
            self._take(group, invitation)

    def call_on(self, group: str) -> Call | None:
        return next((call for call in self.calls if call.is_up and call.group in (identity(group), "")), None)

    async def invite(
        self, group: str, info: Info, priority: State | None, timeout: float | None = None
    ) -> Message:
        """A re-INVITE in the group's call, else a new call."""
        is_chat = group == self._profile.groups.chat
        parts = self._parts(replace(info, session_type="chat" if is_chat else "prearranged"))
        headers: Headers = self.presence.headers()
        if priority:
            headers += flows.priority_header(self._profile.priorities.by_state(), priority)
        if call := self.call_on(group):
            return await call.reinvite(headers, parts, timeout)
        call = self._new_call(group, self.session if self.session and self.session.is_idle else None)
        return await call.dial(self.presence.server_psi, headers, parts, timeout=timeout)

    @property
    def has_session(self) -> bool:
        return self.session is not None and self.session.carrier.is_up

    async def set_up_session(self) -> None:
        session = self.session = Session(self._agent)
        session.on_called = self._on_called
        what = f"{self.name}'s INVITE for a pre-established session (pre_established.psi)"
        await expect_success("call", what, session.set_up(self.presence.headers()))

    async def sign_off(self) -> None:
        if self.session:
            with contextlib.suppress(NoAnswer):
                await self.session.carrier.hang_up()
        await self.presence.sign_off()

    async def _report_listening(self, announcer: str, usage: Part) -> Message:
        parts = [*self._parts(Info(request_uri=self.presence.user.mcptt_id)), usage]
        return await self._agent.send(
            self._agent.new_request("MESSAGE", announcer, self.presence.headers(), parts)
        )

    async def message(self, info: Info, timeout: float | None = None) -> Message:
        request = self._agent.new_request(
            "MESSAGE", self.presence.server_psi, self.presence.headers(), self._parts(info)
        )
        return await self._agent.send(request, timeout=timeout)

    async def start_talking(self, group: str, in_emergency: bool) -> None:
        call = await self.take_floor(group, in_emergency)
        if call.media.speech_format is None:
            raise Unreached(
                "floor",
                f"{self.name}'s call has no AMR-WB stream on which to talk; "
                "one with SRTP needs the group key (protection.keys, protection.gms)",
            )
        self._speech = self._agent.endpoint.spawn(self._speak(call))

    async def take_floor(self, group: str, in_emergency: bool = False) -> Call:
        call, answered, answers = self.call_on(group), asyncio.Event(), list[FloorMessage]()
        if call is None or call.media.remote.floor is None:
            raise Unreached("floor", f"{self.name} has no call with a floor control stream")

        def on_floor(message: FloorMessage) -> None:
            if message.kind in (Kind.GRANTED, Kind.DENY):
                answers.append(message)
                answered.set()

        call.media.on_floor = on_floor
        bit = flows.FLOOR_INDICATORS[State.EMERGENCY if in_emergency else State.NORMAL]
        priority, request = call.media.floor_priority, [(Field.FLOOR_INDICATOR, bit.to_bytes(2))]
        request[:0] = [] if priority is None else [(Field.PRIORITY, bytes([priority, 0]))]
        await self._repeat(lambda: call.media.send_floor(Kind.REQUEST, *request), answered)
        if not answers or answers[0].kind == Kind.GRANTED:
            self._floor = call  # With no answer we may hold the floor too, so the clean-up must release it.
        if not answers or answers[0].kind != Kind.GRANTED:
            got = answers[0].summary if answers else "no answer"
            guard = self._agent.endpoint.site.guard
            if not answers and guard.is_on:
                form = "SRTCP" if guard.floor_key(self._agent.party) else "in clear"
                got += f" (it was {form}: protection.floor, and the key's rand)"
            raise Unreached(
                "floor", f"{self.name}'s Floor Request got {got}, not Floor Granted", waited=not answers
            )
        return call

    async def release_floor(self) -> None:
        call, idle = self._floor, asyncio.Event()
        if self._speech:
            self._speech.cancel()
        self._speech = self._floor = None
        if call is None or not call.is_up:
            return
        call.media.on_floor = lambda message: idle.set() if message.kind == Kind.IDLE else None
        await self._repeat(lambda: call.media.send_floor(Kind.RELEASE), idle)
        if not idle.is_set():
            raise Unreached("floor", f"{self.name}'s Floor Release got no Floor Idle", waited=True)

    def release_answers(self) -> None:
        self.cancel_delay, self.refuses_cancels = 0.0, False
        self.pick_up()
        while self._withheld:
            self._withheld.pop()()

    def on_request(self, incoming: Incoming) -> None:
        method = incoming.request.method
        if method == "NOTIFY":
            self.presence.on_notify(incoming)
        elif method == "MESSAGE":
            if not self.listener.takes(incoming):
                self._answer(None, incoming)
        elif method == "INVITE":
            self._on_invitation(incoming)
        else:
            incoming.respond(405)

    def _on_invitation(self, incoming: Incoming) -> None:
        info = incoming.body.info
        named = (identity(each) for each in (info.calling_group, info.request_uri) if each)
        group = next((each for each in named if each != self.id), "")
        if not self._takes_call_on(group):
            incoming.respond(486)
        elif self.lets_ring:
            incoming.respond(180, [self._agent.contact])
            self._ringing.append((group, incoming))
        else:
            self._take(group, incoming)

    def _take(self, group: str, invitation: Incoming) -> None:
        self._new_call(group).answer(invitation)
        if self.session:
            self.session.give_way_to(invitation.request)

    def _takes_call_on(self, group: str) -> bool:
        """Some servers invite every registered member. A user in the call would count as one to be told."""
        groups = set(map(identity, self.presence.groups))
        return not self.declines_calls and (identity(group) in groups if group else bool(groups))

    def _on_called(self, group: str) -> None:
        if self._takes_call_on(group):
            self._new_call(group, self.session)

    def _answer(self, call: Call | None, incoming: Incoming) -> None:
        def answer() -> None:
            call.answer(incoming) if call and incoming.request.method == "INVITE" else incoming.respond(200)

        info = incoming.body.info
        if not flows.cancelled_state(info) or info.is_receipt:
            answer()
            return
        self.on_cancel()
        if self.refuses_cancels:
            incoming.respond(486)
        elif self.cancel_delay is None:
            self._withheld.append(answer)
        elif self.cancel_delay:
            self._withheld.append(answer)
            asyncio.get_running_loop().call_later(self.cancel_delay, answer)
        else:
            answer()

    def _parts(self, info: Info) -> list[Part]:
        location = [documents.emergency_location()] if info.alert and self._profile.setup.location else []
        info = self.presence.as_sender(info)
        return [
            flows.respelt_part(info) if self.respells else flows.info_part(info, self.bare_booleans),
            *location,
        ]

    def _new_call(self, group: str, session: Session | None = None) -> Call:
        call = new_call(self._agent, identity(group), self._answer, session)
        call.on_end = lambda: self.calls.remove(call)
        self.calls.append(call)
        return call

    async def _repeat(self, send: Callable[[], None], answered: asyncio.Event) -> None:
        """Floor control runs over UDP, and repeats a request until it is answered."""
        site = self._agent.endpoint.site
        for _ in range(max(1, round(site.timeout / site.t1))):
            send()
            if await within(site.t1, answered):
                return

    @staticmethod
    async def _speak(call: Call) -> None:
        for _ in range(int(MAX_SPEECH_SECONDS / FRAME_SECONDS)):
            if call.ended:
                return
            call.media.speak()
            await asyncio.sleep(FRAME_SECONDS)
