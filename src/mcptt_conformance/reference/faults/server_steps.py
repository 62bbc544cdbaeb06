"""Server faults in the steps and NOTEs of the two procedures, and in the stage-3 clauses."""

import asyncio
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults.server_flows import OnEmergency, OnPeril
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Headers
from mcptt_conformance.sip.multipart import Part

EMERGENCY, PERIL = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3"
A_MOMENT = 0.4
"""How late a step comes in the faults of order: well beyond the tolerance."""


@fault(f"{EMERGENCY}/step-3", "member-not-notified")
class TellsUnaffiliated(OnEmergency):
    """Tells every member of the group, affiliated or not."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        if not self.strikes(cancel):
            return super().members_to_tell(cancel)
        return [member for member in cancel.group.members if member.hop and member is not cancel.user]


@fault(f"{PERIL}/step-4", "member-not-notified")
class TellsUnaffiliatedOfPeril(OnPeril, TellsUnaffiliated):
    """Tells every member of an imminent peril cancel, affiliated or not."""


@fault(f"{EMERGENCY}/step-4", "state-reset")
class KeepsState(OnEmergency):
    """Confirms the cancel and tells members, and leaves the group in emergency."""

    def reset_state(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            super().reset_state(cancel)


@fault(f"{PERIL}/step-3", "state-reset")
class KeepsPerilState(OnPeril, KeepsState):
    """Confirms the cancel and tells members, and leaves the group in imminent peril."""


@fault(
    f"{EMERGENCY}/step-4", "unauthorised-refused", shows_in="server-emergency-unauthorised-the-first-invite"
)
class AnyoneMayCancel(OnEmergency):
    """Lets an unauthorised user cancel an emergency."""

    def is_authorised(self, cancel: Cancel) -> bool:
        return self.strikes(cancel) or super().is_authorised(cancel)


@fault(f"{PERIL}/authorised-user", "unauthorised-refused")
class AnyoneMayCancelPeril(OnPeril, AnyoneMayCancel):
    """Lets an unauthorised user cancel an imminent peril."""


@fault(f"{EMERGENCY}/step-4", "cancel-accepted")
class OnlyInitiatorMayCancel(Server):
    """Refuses an authorised user who did not raise the emergency."""

    def is_authorised(self, cancel: Cancel) -> bool:
        return super().is_authorised(cancel) and (
            cancel.user in cancel.group.raisers or not cancel.is_emergency
        )


@fault(f"{EMERGENCY}/step-5", "leg-priority")
class KeepsPriority(OnEmergency):
    """Keeps emergency priority on the re-INVITEs that tell members."""

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        if self.strikes(cancel):
            await self.tell(member, cancel.group, self.notice(cancel, member), self.faulty_state)
        else:
            await super().tell_member(cancel, member)


@fault(f"{PERIL}/step-3", "leg-priority")
class KeepsPerilPriority(OnPeril, KeepsPriority):
    """Keeps imminent peril priority on the re-INVITEs that tell members."""


@fault(f"{EMERGENCY}/step-5", "call-stays-up")
class EndsCall(Server):
    """Hangs up the call after the cancel."""

    async def carry_out(self, cancel: Cancel) -> None:
        await super().carry_out(cancel)
        await asyncio.gather(*(leg.hang_up() for leg in list(cancel.group.legs.values())))


@fault(f"{EMERGENCY}/step-5", "no-call-set-up")
class CallsAfterCancel(Server):
    """Sets up a call in order to carry out a cancel that came with none."""

    async def carry_out(self, cancel: Cancel) -> None:
        await super().carry_out(cancel)
        for member in self.members_to_tell(cancel) if cancel.leg is None else ():
            parts = [self.write(self.invitation(member, cancel.user, cancel.group))]
            self.spawn(self.new_leg(member, cancel.group).dial(member.target, [], parts, to=member.sip))


@fault(f"{EMERGENCY}/step-6", "member-notified")
class SkipsMember(OnEmergency):
    """Leaves one affiliated member untold."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        members = sorted(super().members_to_tell(cancel), key=lambda member: not member.is_lmr)
        return members[:-1] if self.strikes(cancel) else members


@fault(f"{PERIL}/step-5", "member-notified")
class SkipsMemberInPeril(OnPeril, SkipsMember):
    """Leaves one affiliated member untold of an imminent peril cancel."""


@fault(f"{EMERGENCY}/step-6", "notified-once")
class TellsTwice(Server):
    """Sends each member a second request."""

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        await super().tell_member(cancel, member)
        await self.send_message(member, self.notice(cancel, member))


@fault(f"{EMERGENCY}/step-9", "canceller-answered")
class NeverConfirms(OnEmergency):
    """Carries out an emergency cancel and gives the canceller no final response."""

    def confirm(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            super().confirm(cancel)


@fault(f"{PERIL}/step-8", "canceller-answered")
class NeverConfirmsPeril(OnPeril, NeverConfirms):
    """Carries out an imminent peril cancel and gives the canceller no final response."""


@fault(f"{EMERGENCY}/note-3", "state-outlives-call")
class StateEndsWithCall(OnEmergency):
    """Ends the emergency when the call ends."""

    def on_call_end(self, group: Group) -> None:
        if group.state is self.faulty_state:
            self.leave_state(group)


@fault(f"{PERIL}/note-1", "state-outlives-call")
class PerilEndsWithCall(OnPeril, StateEndsWithCall):
    """Ends the imminent peril when the call ends."""


@fault(f"{EMERGENCY}/note-3", "state-stays", shows_in="server-emergency-alert-cancel-alone")
class AlertCancelEndsState(Server):
    """Ends the emergency on an alert cancel that does not ask for it."""

    def reset_state(self, cancel: Cancel) -> None:
        super().reset_state(replace(cancel, state=cancel.state or State.EMERGENCY))


@fault(f"{EMERGENCY}/note-4", "names-alert-owner", shows_in="server-emergency-others-both")
class DropsOriginatedBy(Server):
    """Does not tell members whose alert was cancelled."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        return replace(super().notice(cancel, member), originated_by="")


@fault(f"{EMERGENCY}/note-5", "alert-end-notified")
class KeepsOwnAlert(Server):
    """Cancels the state and ignores the sender's own alert in the same request."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        return info if info.originated_by else replace(info, alert=None)


@fault(f"{EMERGENCY}/note-6", "talker-blocks-cancel")
class IgnoresTalker(Server):
    """Accepts a cancel while another member in emergency transmits."""

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        return False


@fault(f"{EMERGENCY}/note-6", "cancel-accepted", shows_in="server-emergency-ordinary-talker")
class AnyTalkerBlocks(Server):
    """Lets anybody's talk block a cancel, in emergency or not."""

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        return self.is_transmitting(cancel.group)


@fault(f"{EMERGENCY}/note-7", "order")
class ConfirmsBeforeReset(OnEmergency):
    """Confirms first, and resets the emergency a moment later."""

    async def carry_out(self, cancel: Cancel) -> None:
        if self.strikes(cancel):
            self.confirm(cancel)
            await asyncio.sleep(A_MOMENT)
        await super().carry_out(cancel)

    def confirm(self, cancel: Cancel) -> None:
        if not cancel.incoming.answered:
            super().confirm(cancel)


@fault(f"{PERIL}/note-2", "order")
class ConfirmsBeforePerilReset(OnPeril, ConfirmsBeforeReset):
    """Confirms first, and resets the imminent peril a moment later."""


@fault(f"{EMERGENCY}/step-6", "order", shows_in="server-emergency-order-in-call")
class TellsBeforeReset(OnEmergency):
    """Tells members first, and resets the emergency a moment later."""

    async def carry_out(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            await super().carry_out(cancel)
            return
        await self.lower_bearers(cancel)
        await self.tell_members(cancel, self.members_to_tell(cancel))
        await asyncio.sleep(A_MOMENT)
        self.reset_state(cancel)
        self.confirm(cancel)


@fault(f"{PERIL}/step-5", "order", shows_in="server-peril-order")
class TellsBeforePerilReset(OnPeril, TellsBeforeReset):
    """Tells members first, and resets the imminent peril a moment later."""


@fault("24.379/F.1", "body-structure")
class BareBooleans(Server):
    """Writes indicators as bare text."""

    def write(self, info: Info) -> Part:
        return flows.info_part(info, bare_booleans=True)


@fault("24.379/6.3.3.1.6", "route")
class MessageInCall(OnEmergency):
    """Tells members in the call of an emergency cancel by MESSAGE."""

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        if self.strikes(cancel):
            await self.send_message(member, self.notice(cancel, member))
        else:
            await super().tell_member(cancel, member)


@fault("24.379/6.3.3.1.15", "route")
class MessageInPerilCall(OnPeril, MessageInCall):
    """Tells members in the call of an imminent peril cancel by MESSAGE."""


@fault("24.379/6.3.3.1.11", "message-headers")
class MessageLacksHeaders(Server):
    """Sends its MESSAGE with no Accept-Contact."""

    def message_headers(self) -> Headers:
        return [header for header in super().message_headers() if header[0] != "accept-contact"]


@fault("24.379/6.3.3.1.16", "expiry-notified")
class ExpiresSilently(Server):
    """Ends the emergency at TNG2 and tells nobody."""

    def on_tng2(self, group: Group) -> None:
        self.leave_state(group)


@fault("24.379/6.3.3.1.17", "forbidden-mix-refused warning-code")
class TakesAnyMix(Server):
    """Accepts any mix of indicators."""

    def is_forbidden(self, info: Info) -> bool:
        return False


@fault("24.379/6.3.3.1.18", "info-follows")
class SendsNoInfo(Server):
    """Announces an INFO by warning 149 and never sends it."""

    async def send_info(self, leg: Call) -> None:
        return


@fault("24.379/6.3.3.1.20", "receipt")
class SendsNoReceipt(Server):
    """Sends no receipt for a cancel by MESSAGE."""

    def send_receipt(self, cancel: Cancel) -> None:
        return


@fault("24.379/6.3.3.1.16", "state-ends-with-tng2", shows_in="server-emergency-tng2")
class OutlastsTng2(Server):
    """Notifies members when TNG2 runs out, and leaves the group in emergency."""

    def on_tng2(self, group: Group) -> None:
        raisers = group.raisers
        super().on_tng2(group)
        group.state, group.raisers = State.EMERGENCY, raisers


@fault("24.379/6.3.3.1.20", "receipt-client-id", only_warns=True)
class ReceiptLacksClientId(Server):
    """Leaves the request's client ID out of the receipt."""

    def send_receipt(self, cancel: Cancel) -> None:
        super().send_receipt(replace(cancel, info=replace(cancel.info, client_id="")))


@fault(
    "23.379/10.6.2.2.2/client-to-server",
    "cancel-processed",
    shows_in="server-emergency-unauthorised-re-invite",
)
class RefusesAsNotImplemented(Server):
    """Answers 501 to a cancel that it must refuse."""

    def refuse(self, cancel: Cancel) -> None:
        cancel.incoming.respond(501)


@fault(f"{EMERGENCY}/step-4", "replaced-peril-stays-ended", shows_in="server-emergency-replaces-peril")
class ReturnsToPeril(Server):
    """Goes back to the imminent peril that an emergency replaced, when that emergency is cancelled."""

    replaced: frozenset[Group] = frozenset()

    def raise_state(self, incoming: Incoming, account: Account, group: Group, tell: bool = True) -> None:
        if group.state is State.IMMINENT_PERIL and self.read(incoming).emergency:
            self.replaced |= {group}
        super().raise_state(incoming, account, group, tell)

    def reset_state(self, cancel: Cancel) -> None:
        super().reset_state(cancel)
        if cancel.is_emergency and cancel.group in self.replaced:
            self.replaced -= {cancel.group}
            cancel.group.state = State.IMMINENT_PERIL


@fault(
    f"{EMERGENCY}/step-6",
    "last-member-in-time",
    shows_in="server-emergency-large-group",
    settings=("large_group.limit=0.2",),
)
class NotifiesLargeGroupLate(Server):
    """Notifies the members of a large group later than large_group.limit allows."""

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        await asyncio.sleep(A_MOMENT if len(cancel.group.affiliated) > 10 else 0)
        await super().tell_member(cancel, member)
