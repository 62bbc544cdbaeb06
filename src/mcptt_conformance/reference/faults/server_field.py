"""Habits of real servers: a variant where the habit is legal, and a fault where it is not."""

import asyncio
import re
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.net.session import Session
from mcptt_conformance.reference.faults.server_flows import EMERGENCY_REQUEST, OnEmergency, OnPeril
from mcptt_conformance.reference.faults.server_steps import EMERGENCY, PERIL
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault, variant
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part

_SESSION_TYPE_FIRST = re.compile(rb"(<session-type>.*?</session-type>)(.*</mcptt-calling-user-id>)")


@variant()
class JoinRestartsCall(Server):
    """Invites no latecomer, takes a join as a new call, and hangs up on the invited members when anyone who
    dialled in leaves. It invites members who have not affiliated too, and admits the lower priority in an emergency."""

    def invite_latecomer(self, account: Account, group: Group) -> None:
        return

    def invitees(self, group: Group) -> list[Account]:
        return [
            member
            for member in group.members
            if member.hop and (member in group.affiliated or not member.gateway)
        ]

    def admits_priority(self, asked: list[State], group: Group) -> bool:
        return group.state is State.EMERGENCY or super().admits_priority(asked, group)

    def invitation_priority(self, group: Group) -> Headers:
        return self.priority(group.state) if group.state is not State.NORMAL else []

    def starts_call(self, group: Group) -> bool:
        return not group.is_chat

    async def invite_members(self, caller: Account, group: Group) -> bool:
        joined = await super().invite_members(caller, group)
        return joined or len(group.legs) > 1

    def is_to_be_invited(self, member: Account, group: Group) -> bool:
        leg = group.legs.get(member)
        return bool(group.legs) and (leg is None or leg.is_caller)

    def on_leg_end(self, account: Account, group: Group, leg: Call) -> None:
        had_joined = group.legs.get(account) is leg and leg.dialog and not leg.is_caller
        super().on_leg_end(account, group, leg)
        if had_joined:
            self.spawn(self._dismiss([each for each in group.legs.values() if each.is_caller]))

    @staticmethod
    async def _dismiss(legs: list[Call]) -> None:
        await asyncio.sleep(
            0.008
        )  # It answers the BYE first, so a hasty tester's next request overtakes this.
        await asyncio.gather(*(leg.hang_up() for leg in legs))

    def ends_when_one_is_left(self, group: Group) -> bool:
        return False


@variant()
class OneMemberAtATime(Server):
    """Serves a small group's members one after the other, each later than a quiet window of the references."""

    gap = 0.06
    _MEMBERS_WITH_GAPS = 3

    async def _turn_of(self, member: Account, group: Group) -> None:
        members = list(group.affiliated)
        if member in members[: self._MEMBERS_WITH_GAPS]:
            await asyncio.sleep(self.gap * members.index(member))

    async def tell(self, member: Account, group: Group, info: Info, priority: State) -> Message:
        await self._turn_of(member, group)
        return await super().tell(member, group, info, priority)

    async def invite(
        self, member: Account, caller: Account, group: Group, answers: asyncio.Queue[bool] | None = None
    ) -> None:
        await self._turn_of(member, group)
        await super().invite(member, caller, group, answers)


@fault(
    f"{EMERGENCY_REQUEST}/client-to-server",
    "cancel-accepted",
    shows_in="server-emergency-request-invited-member",
)
class RefusesInvitedMembers(Server):
    """Answers 481 to a re-INVITE from a member whom it invited."""

    def on_dialog_request(self, account: Account, group: Group, leg: Call, incoming: Incoming) -> None:
        if leg.is_caller:
            incoming.respond(481)
        else:
            super().on_dialog_request(account, group, leg, incoming)


@fault(
    f"{EMERGENCY}/step-4", "unauthorised-refused", shows_in="server-emergency-unauthorised-the-first-invite"
)
class ChecksRightsOnlyAfterUpgrade(Server):
    """Lets anyone cancel a state that a call's first INVITE raised."""

    upgraded: frozenset[Group] = frozenset()

    def raise_state(self, incoming: Incoming, account: Account, group: Group, tell: bool = True) -> None:
        if flows.raised_state(self.read(incoming)):
            self.upgraded = self.upgraded | {group} if incoming.request.to_tag else self.upgraded - {group}
        super().raise_state(incoming, account, group, tell)

    def is_authorised(self, cancel: Cancel) -> bool:
        return cancel.group not in self.upgraded or super().is_authorised(cancel)


@fault(f"{PERIL}/authorised-user", "cancel-accepted", shows_in="server-peril-setting-*")
class OnlyUpgraderMayCancel(ChecksRightsOnlyAfterUpgrade):
    """Ignores the users' rights: a state that a re-INVITE raised can be cancelled only by whoever sent that."""

    def is_authorised(self, cancel: Cancel) -> bool:
        group = cancel.group
        return (
            group not in self.upgraded
            or cancel.state is not group.state
            or group.raisers[-1:] == [cancel.user]
        )


@fault(f"{EMERGENCY}/step-6", "member-notified")
class IgnoresCancelByMessage(OnEmergency):
    """Answers 200 to an emergency cancel by MESSAGE, and does nothing."""

    async def cancel(self, cancel: Cancel) -> None:
        if cancel.leg or not self.strikes(cancel):
            await super().cancel(cancel)
        else:
            cancel.incoming.respond(200)


@fault(f"{PERIL}/step-5", "member-notified")
class IgnoresPerilCancelByMessage(OnPeril, IgnoresCancelByMessage):
    """Answers 200 to an imminent peril cancel by MESSAGE, and does nothing."""


@fault(f"{EMERGENCY_REQUEST}/alert-indicator", "alert-end-notified")
class IgnoresAlertIndicator(Server):
    """Reads alert-ind only in a MESSAGE."""

    def read(self, incoming: Incoming) -> Info:
        info = super().read(incoming)
        return (
            replace(info, alert=False if info.emergency else None)
            if incoming.request.method == "INVITE"
            else info
        )


@fault(f"{EMERGENCY}/note-4", "cancel-accepted")
class RefusesAnotherUsersAlertCancel(Server):
    """Looks for an alert only under the sender's name, and answers 404 if there is none."""

    async def cancel(self, cancel: Cancel) -> None:
        if cancel.leg is None and cancel.info.alert is False and cancel.user not in cancel.group.alerts:
            cancel.incoming.respond(404)
        else:
            await super().cancel(cancel)

    def ends_alert(self, cancel: Cancel) -> bool:
        return super().ends_alert(cancel) or (cancel.state is None and cancel.user in cancel.group.alerts)


@fault(f"{EMERGENCY}/note-3", "state-outlives-call")
class StateEndsWithLastJoiner(Server):
    """Ends the state with the call if the last to leave had dialled in, and had not started the call."""

    starter: Account | None = None

    async def join(self, incoming: Incoming, account: Account, group: Group) -> None:
        self.starter = self.starter if group.legs else account
        await super().join(incoming, account, group)

    def on_leg_end(self, account: Account, group: Group, leg: Call) -> None:
        is_last = list(group.legs.values()) == [leg]
        super().on_leg_end(account, group, leg)
        if is_last and not leg.is_caller and account is not self.starter:
            self.leave_state(group)


@fault(f"{EMERGENCY}/note-3", "state-outlives-call")
class ChatStateEndsWithCall(Server):
    """Ends a chat group's state when its call ends."""

    def on_call_end(self, group: Group) -> None:
        super().on_call_end(group)
        if group.is_chat:
            self.leave_state(group)


@fault(f"{EMERGENCY}/step-4", "state-reset")
class StateReturnsWithCallEnd(Server):
    """Cancels the state for the running call alone, so that it is back when that call has ended."""

    suspended: tuple[Group, State] | None = None

    def reset_state(self, cancel: Cancel) -> None:
        self.suspended = (cancel.group, cancel.state) if cancel.leg and cancel.state else None
        super().reset_state(cancel)

    def on_call_end(self, group: Group) -> None:
        super().on_call_end(group)
        if self.suspended and self.suspended[0] is group:
            state, self.suspended = self.suspended[1], None
            group.state = state if group.state is State.NORMAL else group.state


@fault("24.379/F.1", "body-structure")
class MisplacesSessionType(Server):
    """Writes session-type after the identities."""

    def write(self, info: Info) -> Part:
        part = super().write(info)
        return part._replace(content=_SESSION_TYPE_FIRST.sub(rb"\2\1", part.content))


class NeedsOneIdentity(Server):
    """Invites only a user whose SIP identity is the MCPTT ID. It is how a server is provisioned, so no switch."""

    registered_as: frozenset[str] = frozenset()

    def register(self, incoming: Incoming) -> None:
        self.registered_as |= {identity(incoming.request.get("to"))}
        super().register(incoming)

    def can_be_invited(self, account: Account) -> bool:
        return identity(account.mcptt_id) in self.registered_as and super().can_be_invited(account)


class SparesTalkersHost(Server):
    def on_speech(self, account: Account, group: Group, packet: bytes) -> None:
        speech = group.legs[account].media.remote.audio
        self.talkers_host = speech.address.host if speech else ""
        super().on_speech(account, group, packet)

    def pass_speech_on(self, leg: Call, packet: bytes) -> None:
        if leg.media.remote.audio and leg.media.remote.audio.address.host != self.talkers_host:
            super().pass_speech_on(leg, packet)


class NamesNoCodec(Server):
    def encode(self, message: Message) -> bytes:
        return super().encode(replace(message, body=re.sub(rb"a=rtpmap:.*\n", b"", message.body)))


class ContactHasNoPort(Server):
    def encode(self, message: Message) -> bytes:
        if "isfocus" in message.get("contact"):
            message = message.copy()
            message.put("contact", message.get("contact").replace(f":{self.endpoint.address.port}>", ">"))
        return super().encode(message)


class PlainSessions(Server):
    """Takes a REFER only in the pre-established session's dialog, and has no MCPC."""

    def on_refer(self, incoming: Incoming, account: Account) -> None:
        if account.session is None or not incoming.request.to_tag:
            incoming.respond(481)
        else:
            account.session.sends_control = False
            super().on_refer(incoming, account)

    def idle_session(self, member: Account) -> Session | None:
        return None


class NeverUsesItsKeys(Server):
    """Takes a CSK, has no XML protection, and so finds no token in an encrypted body."""

    async def start(self) -> None:
        guard, off = (
            self.endpoint.site.guard,
            dict.fromkeys(("confidentiality", "integrity", "floor", "media"), False),
        )
        guard.settings = guard.settings.model_copy(update=off)
        await super().start()

    def publish(self, incoming: Incoming, account: Account) -> None:
        if incoming.key:
            incoming.respond(403, flows.warning_header(101, "service authorisation failed"))
        else:
            super().publish(incoming, account)
