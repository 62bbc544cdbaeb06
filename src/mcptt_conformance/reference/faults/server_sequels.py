"""Server faults that show only in one setting, or only in what comes after a cancel."""

import asyncio
import re
from dataclasses import replace

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults.server_flows import EMERGENCY_REQUEST
from mcptt_conformance.reference.faults.server_steps import A_MOMENT, EMERGENCY, PERIL
from mcptt_conformance.reference.server.cancelling import Cancel, Deliveries
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message


@fault(f"{EMERGENCY}/step-5", "streams-stay")
class ZeroesAudioPort(Server):
    """Sets the audio port to 0 in the re-INVITE that tells a member of a cancel."""

    def encode(self, message: Message) -> bytes:
        if message.method == "INVITE" and message.to_tag and b">true<" not in message.body:
            zeroed = re.sub(rb"(?<=m=audio )\d+", lambda port: b"0" * len(port[0]), message.body)
            message = replace(message, body=zeroed)
        return super().encode(message)


class _RemembersCancels(Server):
    cancelled: frozenset[Group] = frozenset()
    """The groups whose present call has had a cancel."""

    def reset_state(self, cancel: Cancel) -> None:
        super().reset_state(cancel)
        self.cancelled |= {cancel.group} if cancel.state and cancel.group.legs else set()

    def on_call_end(self, group: Group) -> None:
        super().on_call_end(group)
        self.cancelled -= {group}


@fault(f"{EMERGENCY}/step-5", "floor-indicator", shows_in="server-emergency-call-goes-on")
class FloorIndicatorStays(_RemembersCancels):
    """Leaves the Floor Indicator at emergency for the rest of the call."""

    def floor_state(self, group: Group) -> State:
        return State.EMERGENCY if group in self.cancelled and group.state is State.NORMAL else group.state


@fault(f"{EMERGENCY}/step-5", "speech-heard", shows_in="server-emergency-call-goes-on")
class StopsRelayingSpeech(_RemembersCancels):
    """Passes no speech on once a call has had a cancel."""

    def on_speech(self, account: Account, group: Group, packet: bytes) -> None:
        if group not in self.cancelled:
            super().on_speech(account, group, packet)


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in="server-emergency-setting-4")
class TellsOnlyOfFirstCancel(_RemembersCancels):
    """Tells nobody of a second cancel in one call."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        return [] if cancel.group in self.cancelled else super().members_to_tell(cancel)


@fault(f"{EMERGENCY}/step-5", "call-stays-up", shows_in="server-emergency-call-goes-on")
class DropsCallLater(Server):
    """Hangs up the call 1.5 s after a cancel."""

    async def carry_out(self, cancel: Cancel) -> None:
        await super().carry_out(cancel)
        legs = list(cancel.group.legs.values())
        await asyncio.sleep(1.5)
        await asyncio.gather(*(leg.hang_up() for leg in legs))


@fault("24.379/6.3.3.1.16", "expiry-notified", shows_in="server-emergency-tng2-stops")
class LeavesTng2Running(Server):
    """Does not stop TNG2 at a cancel."""

    def reset_state(self, cancel: Cancel) -> None:
        cancel.group.expiry = None
        super().reset_state(cancel)


@fault(f"{EMERGENCY}/note-4", "alert-ended", shows_in="server-emergency-others-alert-ends")
class KeepsCancelledAlert(Server):
    """Tells members that another user's alert has ended, and keeps it."""

    def reset_state(self, cancel: Cancel) -> None:
        super().reset_state(replace(cancel, ends_alert=cancel.ends_alert and not cancel.info.originated_by))


@fault(f"{EMERGENCY}/step-4", "new-state-stays", shows_in="server-emergency-raised-again")
class ResetsAgainLater(Server):
    """Resets the state a second time in that call, a moment after a cancel, whatever has been raised since."""

    async def carry_out(self, cancel: Cancel) -> None:
        await super().carry_out(cancel)
        await asyncio.sleep(A_MOMENT)
        if cancel.leg and cancel.leg.is_up:
            self.leave_state(cancel.group)


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in="server-emergency-setting-3")
class ForgetsLatecomers(Server):
    """Tells only those who were affiliated when the state was raised."""

    told: frozenset[tuple[Group, Account]] = frozenset()

    def raise_state(self, incoming: Incoming, account: Account, group: Group, tell: bool = True) -> None:
        if group.state is State.NORMAL:
            others = {each for each in self.told if each[0] is not group}
            self.told = frozenset(others | {(group, member) for member in group.affiliated})
        super().raise_state(incoming, account, group, tell)

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        return [each for each in super().members_to_tell(cancel) if (cancel.group, each) in self.told]


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in="server-emergency-members-despite-client-3")
class StopsAtFirstRefusal(Server):
    """Tells the members one by one, the latest to affiliate first, and gives up when one refuses."""

    async def tell_members(self, cancel: Cancel, members: list[Account]) -> Deliveries:
        async def one_by_one() -> None:
            for member in reversed(members):
                response = await self.tell(member, cancel.group, self.notice(cancel, member), State.NORMAL)
                if not response.succeeded:
                    return

        return [self.spawn(one_by_one())]


@fault(f"{EMERGENCY}/step-4", "unauthorised-refused", shows_in="server-emergency-setting-20")
class AnyoneMayCancelInChat(Server):
    """Checks no right on a chat group."""

    def is_authorised(self, cancel: Cancel) -> bool:
        return cancel.group.is_chat or super().is_authorised(cancel)


@fault(f"{EMERGENCY_REQUEST}/mcptt-id", "names-canceller", shows_in="server-emergency-request-no-call-*")
class NamesEachMemberWithNoCall(Server):
    """With no call, names each member as the canceller."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        return info if cancel.group.legs else replace(info, calling_user=member.mcptt_id)


@fault(f"{EMERGENCY}/note-6", "talker-blocks-cancel")
class IgnoresInitiatorsTalk(Server):
    """Does not count the user who started the emergency call as being in emergency."""

    starter: Account | None = None

    async def join(self, incoming: Incoming, account: Account, group: Group) -> None:
        if not group.legs:
            self.starter = account if self.read(incoming).emergency else None
        await super().join(incoming, account, group)

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        return cancel.group.talker is not self.starter and super().is_blocked_by_talker(cancel)


@fault(f"{EMERGENCY}/note-3", "state-stays", shows_in="server-emergency-setting-69")
class EitherCancelEndsEmergency(Server):
    """Ends an emergency on an imminent peril cancel."""

    faulty = State.EMERGENCY

    async def cancel(self, cancel: Cancel) -> None:
        if (
            cancel.state
            and cancel.group.state is self.faulty is not cancel.state
            and self.is_authorised(cancel)
        ):
            self.leave_state(cancel.group)
        await super().cancel(cancel)


@fault(f"{PERIL}/note-1", "state-stays", shows_in="server-peril-setting-24")
class EitherCancelEndsPeril(EitherCancelEndsEmergency):
    """Ends an imminent peril on an emergency cancel."""

    faulty = State.IMMINENT_PERIL


@fault(f"{EMERGENCY}/step-4", "state-reset", shows_in="server-emergency-setting-2")
class TogglesOnRepeat(Server):
    """Raises the emergency again when the same user repeats a cancel in the call."""

    latest: Call | None = None

    async def cancel(self, cancel: Cancel) -> None:
        is_repeat = cancel.is_emergency and cancel.group.state is State.NORMAL and cancel.leg is self.latest
        self.latest = cancel.leg
        await super().cancel(cancel)
        if is_repeat and cancel.leg:
            cancel.group.state = State.EMERGENCY
