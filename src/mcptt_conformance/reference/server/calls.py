"""Group calls, raising a state, floor control and bearers (TS 24.379 10.1.1.4, TS 24.380 6.3)."""

import asyncio
import time
from dataclasses import replace
from functools import partial

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.mcptt.flows import FLOOR_INDICATORS, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.session import Session, new_call, session_for
from mcptt_conformance.reference.server.n5 import N5Client
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.registrar import Registrar
from mcptt_conformance.reference.server.rx import RxClient
from mcptt_conformance.sip.fields import identity, number
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Address

END_OF_SPEECH_SECONDS = 4


class CallControl(Registrar):
    rx: RxClient | None = None
    n5: N5Client | None = None
    n5_client = N5Client
    window = asyncio.Semaphore(64)
    """Paces a large group, so that the answers fit in our receive buffer."""

    async def start(self) -> None:
        await super().start()
        host = self.profile.network.advertise or self.endpoint.address.host
        if self.profile.claims("n5"):
            self.n5 = self.n5_client(self.endpoint, Address(host, self.profile.n5.port))
        if self.profile.claims("rx"):
            self.rx = RxClient(self.profile.rx, Address(host, self.profile.rx.port))
            self.spawn(self.rx.stay_connected())

    def on_dialog_request(self, account: Account, group: Group, leg: Call, incoming: Incoming) -> None:
        if incoming.request.method != "INVITE":
            incoming.respond(200)
        elif self.admits(incoming, account, group):
            self.raise_state(incoming, account, group)
            leg.answer(incoming)

    def admits(self, incoming: Incoming, account: Account, group: Group) -> bool:
        """Refuses what 6.3.3.1.17 forbids, and a raised priority that the group's state does not justify."""
        info = self.read(incoming)
        asked = flows.states_with_priority(incoming.request, self.priorities)
        if self.is_forbidden(info):
            incoming.respond(403, flows.warning_header(flows.INVALID_COMBINATION, "invalid indicators"))
        elif asked and not flows.raised_state(info) and not self.admits_priority(asked, group):
            incoming.respond(403)
        return not incoming.answered

    def admits_priority(self, asked: list[State], group: Group) -> bool:
        return State.NORMAL in asked or group.state in asked

    def is_forbidden(self, info: Info) -> bool:
        return flows.is_forbidden_mix(info)

    async def join(self, incoming: Incoming, account: Account, group: Group) -> None:
        if not self.admits(incoming, account, group):
            return
        raises = flows.raised_state(self.read(incoming))
        if account not in group.affiliated and not (group.is_chat or raises):
            incoming.respond(403, flows.warning_header(120, "user is not affiliated to this group"))
            return
        group.affiliated[account] = None
        invites = self.starts_call(group)
        self.raise_state(incoming, account, group, tell=not invites)
        is_referred = incoming.request.method == "REFER"
        leg = self.new_leg(
            account, group, session_for(incoming.request, [account.session]) if is_referred else None
        )
        if invites and not await self.invite_members(account, group):
            incoming.respond(480)
            leg.end()
        else:
            await self.accept(leg, incoming)
            self.set_bearer(leg, group.state)

    def starts_call(self, group: Group) -> bool:
        return not group.legs and not group.is_chat

    async def accept(self, leg: Call, incoming: Incoming) -> None:
        leg.answer(incoming)

    async def invite_members(self, caller: Account, group: Group) -> bool:
        """Returns once one member has joined, or all have declined."""
        members = [
            member for member in self.invitees(group) if member is not caller and self.can_be_invited(member)
        ]
        answers: asyncio.Queue[bool] = asyncio.Queue()
        for member in members:
            self.spawn(self.invite(member, caller, group, answers))
        for _ in members:
            if await answers.get():
                return True
        return False

    def invitees(self, group: Group) -> list[Account]:
        return list(group.affiliated)

    def is_to_be_invited(self, member: Account, group: Group) -> bool:
        """When its turn has come."""
        return bool(group.legs) and member in group.affiliated

    def can_be_invited(self, account: Account) -> bool:
        return account.has_settings or bool(account.gateway) or not self.profile.setup.settings

    def invitation(self, member: Account, caller: Account, group: Group) -> Info:
        info = self.addressed(member, caller, group, in_call=True)
        return flows.raising(info, group.state, alert=caller in group.alerts)

    def addressed(self, member: Account, caller: Account, group: Group, in_call: bool) -> Info:
        session_type = group.session_type if in_call else ""
        return Info(
            session_type=session_type,
            request_uri=member.mcptt_id,
            calling_user=caller.mcptt_id,
            calling_group=group.id,
        )

    async def invite(
        self, member: Account, caller: Account, group: Group, answers: asyncio.Queue[bool] | None = None
    ) -> None:
        async with self.window:
            idle = self.idle_session(member)
            session = idle if group.state is State.NORMAL else None
            leg = self.new_leg(member, group, session) if self.is_to_be_invited(member, group) else None
            if leg:
                headers = [
                    *flows.asserted_by(self.psi),
                    *self.invitation_priority(group),
                    ("answer-mode", "Auto"),
                    *([idle.naming("replaces")] if idle and not session else []),
                ]
                parts = [self.write(self.invitation(member, caller, group))]
                try:
                    await leg.dial(member.target, headers, parts, to=member.gateway or member.sip)
                except NoAnswer:
                    leg.end()
                self.set_bearer(leg, group.state)
        if answers:
            answers.put_nowait(bool(leg and leg.dialog))

    def idle_session(self, member: Account) -> Session | None:
        return member.session if member.session and member.session.is_idle else None

    def invitation_priority(self, group: Group) -> list[tuple[str, str]]:
        return self.priority(group.state)

    def affiliate(self, account: Account, group: Group) -> None:
        is_new = account not in group.affiliated
        super().affiliate(account, group)
        if is_new and group.legs and not group.is_chat and account not in group.legs:
            self.invite_latecomer(account, group)

    def invite_latecomer(self, account: Account, group: Group) -> None:
        """10.1.1.4.6."""
        if self.can_be_invited(account):
            self.spawn(self.invite(account, next(iter(group.legs)), group))

    def deaffiliate(self, account: Account, group: Group) -> None:
        super().deaffiliate(account, group)
        group.alerts.discard(account)
        if leg := group.legs.get(account):
            self.spawn(leg.hang_up())

    def new_leg(self, account: Account, group: Group, session: Session | None = None) -> Call:
        leg = new_call(
            self.agent_for(account), group.id, partial(self.on_dialog_request, account, group), session
        )
        leg.on_end = partial(self.on_leg_end, account, group, leg)
        leg.media.on_floor = partial(self.on_floor, account, group)
        leg.media.on_speech = partial(self.on_speech, account, group)
        replaced, group.legs[account] = group.legs.get(account), leg
        if replaced:
            self.spawn(replaced.hang_up())
        return leg

    def on_leg_end(self, account: Account, group: Group, leg: Call) -> None:
        if interface := self.n5 if account.uses_n5 else self.rx:
            interface.end(leg)
        if group.legs.get(account) is not leg:
            return
        del group.legs[account]
        if group.talker is account:
            self.free_floor(group)
        if not group.legs:
            self.on_call_end(group)
        elif len(group.legs) == 1 and leg.dialog and self.ends_when_one_is_left(group):
            self.spawn(next(iter(group.legs.values())).hang_up())

    def ends_when_one_is_left(self, group: Group) -> bool:
        return not group.is_chat

    def on_call_end(self, group: Group) -> None:
        """The group's state outlives its call, so nothing else changes."""
        group.talker = None

    def set_bearer(self, leg: Call, state: State) -> list[asyncio.Future[None]]:
        """A leg gets a session when it first needs more than the default bearer."""
        account = next(
            (user for user, each in self.directory.groups[identity(leg.group)].legs.items() if each is leg),
            None,
        )
        interface = self.n5 if account and account.uses_n5 else self.rx
        if interface is None or not leg.is_up or (state is State.NORMAL and leg not in interface.sessions):
            return []
        value = self.priorities[state]
        if interface is self.n5:
            value = (
                self.profile.n5.by_state().get(state) or f"PRIO_{(number(value.partition('.')[2]) or 0) + 1}"
            )
        return [interface.set_priority(leg, value)]

    def raise_state(self, incoming: Incoming, account: Account, group: Group, tell: bool = True) -> None:
        info = self.read(incoming)
        state = flows.raised_state(info)
        if state is None or (state is State.IMMINENT_PERIL and group.state is State.EMERGENCY):
            return
        if group.state is not state:
            group.state, group.raisers = state, []
            self.on_state_raised(group)
        group.raisers.append(account)
        if info.alert:
            group.alerts.add(account)
        for leg in group.legs.values():
            self.set_bearer(leg, state)
        for member in group.affiliated if tell else ():
            if member is not account:
                notice = self.addressed(member, account, group, in_call=False)
                self.spawn(self.tell(member, group, flows.raising(notice, state, bool(info.alert)), state))

    def on_state_raised(self, group: Group) -> None:
        """Overridden where the timer's expiry is handled."""

    def leg_to_tell_on(self, member: Account, group: Group, info: Info) -> Call | None:
        leg = group.legs.get(member)
        return leg if leg and leg.is_up else None

    async def tell(self, member: Account, group: Group, info: Info, priority: State) -> Message:
        """By re-INVITE in the call, else by MESSAGE."""
        if leg := self.leg_to_tell_on(member, group, info):
            return await leg.reinvite(
                self.priority(priority), [self.write(replace(info, session_type=group.session_type))]
            )
        async with self.window:
            return await self.send_message(member, info)

    def is_transmitting(self, group: Group) -> bool:
        return group.talker is not None and time.monotonic() - group.last_speech < END_OF_SPEECH_SECONDS

    def floor_state(self, group: Group) -> State:
        return group.state

    def on_floor(self, account: Account, group: Group, message: FloorMessage) -> None:
        indicator = (Field.FLOOR_INDICATOR, FLOOR_INDICATORS[self.floor_state(group)].to_bytes(2))
        if message.kind == Kind.RELEASE and group.talker in (account, None):
            self.free_floor(group)
        elif message.kind == Kind.REQUEST and self.is_transmitting(group) and group.talker is not account:
            group.legs[account].media.send_floor(Kind.DENY, (Field.REJECT_CAUSE, (1).to_bytes(2)), indicator)
        elif message.kind == Kind.REQUEST:
            group.talker, group.last_speech = account, time.monotonic()
            group.legs[account].media.send_floor(Kind.GRANTED, *self.grant_fields(), indicator)
            self.tell_floor(group, Kind.TAKEN, (Field.GRANTED_PARTY, account.mcptt_id.encode()), indicator)

    def tell_floor(self, group: Group, kind: Kind, *fields: tuple[int, bytes]) -> None:
        for member, leg in group.legs.items():
            if member is not group.talker and leg not in group.listeners:
                leg.media.send_floor(kind, *fields)

    def grant_fields(self) -> list[tuple[int, bytes]]:
        return [(Field.DURATION, (30).to_bytes(2))]

    def free_floor(self, group: Group) -> None:
        group.talker = None
        self.tell_floor(
            group, Kind.IDLE, (Field.FLOOR_INDICATOR, FLOOR_INDICATORS[self.floor_state(group)].to_bytes(2))
        )

    def on_speech(self, account: Account, group: Group, packet: bytes) -> None:
        if group.talker is account:
            group.last_speech = time.monotonic()
            for member, leg in group.legs.items():
                if member is not account and leg not in group.listeners:
                    self.pass_speech_on(leg, packet)

    def pass_speech_on(self, leg: Call, packet: bytes) -> None:
        leg.media.send_speech(packet)
