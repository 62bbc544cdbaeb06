"""Server faults in the information flows and their elements (TS 23.379 10.6.2.2)."""

import asyncio
from dataclasses import replace

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part

EMERGENCY_REQUEST, EMERGENCY_RESPONSE = "23.379/10.6.2.2.2", "23.379/10.6.2.2.2a"
PERIL_REQUEST, PERIL_RESPONSE = "23.379/10.6.2.2.6", "23.379/10.6.2.2.6a"


class OnEmergency(Server):
    """A fault that both procedures can have is written once, and limited to one by these two."""

    faulty_state = State.EMERGENCY

    def strikes(self, cancel: Cancel) -> bool:
        return cancel.state is self.faulty_state


class OnPeril(OnEmergency):
    faulty_state = State.IMMINENT_PERIL


@fault(
    f"{EMERGENCY_REQUEST}/client-to-server",
    "cancel-accepted",
    shows_in="server-emergency-request-in-call-chat-the-first-invite",
)
class RejectsCancelInChat(OnEmergency):
    """Answers 488 to an emergency cancel on a chat group."""

    async def cancel(self, cancel: Cancel) -> None:
        if self.strikes(cancel) and cancel.group.is_chat and cancel.leg:
            cancel.incoming.respond(488)
        else:
            await super().cancel(cancel)


@fault(
    f"{PERIL_REQUEST}/client-to-server",
    "cancel-accepted",
    shows_in="server-peril-request-in-call-chat-the-first-invite",
)
class RejectsPerilCancelInChat(OnPeril, RejectsCancelInChat):
    """Answers 488 to an imminent peril cancel on a chat group."""


@fault(f"{EMERGENCY_REQUEST}/server-to-client", "member-notified")
class OmitsIndicator(OnEmergency):
    """Leaves emergency-ind out of the request to members."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        if not self.strikes(cancel):
            return info
        return replace(info, emergency=None) if cancel.is_emergency else replace(info, imminent_peril=None)


@fault(f"{PERIL_REQUEST}/server-to-client", "member-notified")
class OmitsPerilIndicator(OnPeril, OmitsIndicator):
    """Tells members of an imminent peril cancel with emergency-ind alone."""


@fault(f"{EMERGENCY_REQUEST}/mcptt-id", "names-canceller")
class NamesSipIdentity(OnEmergency):
    """Names the canceller by its SIP identity, not its MCPTT ID."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        return replace(info, calling_user=cancel.user.sip) if self.strikes(cancel) else info


@fault(f"{PERIL_REQUEST}/mcptt-id", "names-canceller")
class NamesSipIdentityInPeril(OnPeril, NamesSipIdentity):
    """Names the canceller of an imminent peril by its SIP identity."""


@fault(f"{EMERGENCY_REQUEST}/group-id", "names-group")
class NamesOtherGroup(OnEmergency):
    """Names another group in the request to members."""

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        return replace(info, calling_group=self.profile.groups.timed) if self.strikes(cancel) else info


@fault(f"{PERIL_REQUEST}/group-id", "names-group")
class NamesOtherGroupInPeril(OnPeril, NamesOtherGroup):
    """Names another group when it tells members of an imminent peril cancel."""


@fault(f"{EMERGENCY_REQUEST}/group-id", "other-group-stays")
class CancelsEveryGroup(Server):
    """Resets the state of every group, not only the named one."""

    def reset_state(self, cancel: Cancel) -> None:
        for group in self.directory.groups.values():
            super().reset_state(replace(cancel, group=group))


@fault(
    f"{EMERGENCY_REQUEST}/group-id",
    "other-group-stays",
    shows_in="server-emergency-request-two-groups-no-call",
)
class MessageCancelsEveryGroup(Server):
    """Goes by the dialog in a call, and resets every group for a MESSAGE."""

    def reset_state(self, cancel: Cancel) -> None:
        for group in [cancel.group] if cancel.leg else self.directory.groups.values():
            super().reset_state(replace(cancel, group=group))


@fault(
    f"{EMERGENCY_REQUEST}/group-id", "unknown-group-refused", shows_in="server-emergency-request-group-absent"
)
class GuessesGroup(Server):
    """Takes a request that names no known group as meant for the prearranged one."""

    def group(self, uri: str) -> Group | None:
        return super().group(uri) or super().group(self.profile.groups.prearranged)


@fault(f"{EMERGENCY_REQUEST}/alert-indicator", "no-alert-end-notified")
class EndsAlertUnasked(Server):
    """Ends the alert with every emergency cancel, and tells members so."""

    def ends_alert(self, cancel: Cancel) -> bool:
        return cancel.is_emergency


@fault(f"{EMERGENCY_REQUEST}/alert-indicator", "alert-stays", shows_in="server-emergency-request-alert-stays")
class ForgetsAlerts(Server):
    """Drops the group's alerts with every emergency cancel, and tells nobody."""

    def reset_state(self, cancel: Cancel) -> None:
        super().reset_state(cancel)
        cancel.group.alerts.clear()


@fault(f"{EMERGENCY_RESPONSE}/server-to-client", "canceller-answered")
class AnswersTwice(OnEmergency):
    """Follows its 200 to an emergency cancel with a 500."""

    def confirm(self, cancel: Cancel) -> None:
        super().confirm(cancel)
        if self.strikes(cancel) and (sent := cancel.incoming.transaction.latest):
            self.endpoint.send(
                replace(sent, status=500, reason="Server Internal Error"), cancel.incoming.reply_to
            )


@fault(f"{PERIL_RESPONSE}/server-to-client", "canceller-answered")
class AnswersPerilTwice(OnPeril, AnswersTwice):
    """Follows its 200 to an imminent peril cancel with a 500."""


@fault(f"{EMERGENCY_RESPONSE}/client-to-server", "response-processed")
class KeepsRetransmitting(OnEmergency):
    """Goes on sending the MESSAGE to a member who has answered it."""

    last_message: Message | None = None

    def encode(self, message: Message) -> bytes:
        if message.method == "MESSAGE" and b"calling-group-id" in message.body:
            self.last_message = message
        return super().encode(message)

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        await super().tell_member(cancel, member)
        message = self.last_message
        if self.strikes(cancel) and member not in cancel.group.legs and message and member.hop:
            for _ in range(5):
                await asyncio.sleep(self.endpoint.site.t1 * 0.75)
                self.endpoint.send(message, member.hop)


@fault(f"{PERIL_RESPONSE}/client-to-server", "response-processed")
class SendsNoAck(Server):
    """Does not acknowledge a member's 200 to the re-INVITE of an imminent peril cancel."""

    withheld: tuple[str, ...] = ()

    def encode(self, message: Message) -> bytes:
        name = f"{message.call_id} {message.cseq[0]}"
        if (
            message.method == "INVITE"
            and message.to_tag
            and b"imminentperil-ind" in message.body
            and b">true<" not in message.body
        ):
            self.withheld = (*self.withheld[-20:], name)
        return b"\r\n" if message.method == "ACK" and name in self.withheld else super().encode(message)


@fault(f"{EMERGENCY_RESPONSE}/mcptt-id", "response-user")
class RespondsForOtherUser(OnEmergency):
    """Names another user as the canceller in its response."""

    def response_parts(self, cancel: Cancel) -> list[Part]:
        return (
            [self.write(Info(calling_user=self.profile.users.client4.mcptt_id))]
            if self.strikes(cancel)
            else []
        )


@fault(f"{PERIL_RESPONSE}/mcptt-id", "response-user")
class RespondsForOtherUserInPeril(OnPeril, RespondsForOtherUser):
    """Names another user in its response to an imminent peril cancel."""


@fault(f"{EMERGENCY_RESPONSE}/group-id", "response-group")
class RespondsForOtherGroup(OnEmergency):
    """Names another group in its response."""

    def response_parts(self, cancel: Cancel) -> list[Part]:
        return [self.write(Info(calling_group=self.profile.groups.timed))] if self.strikes(cancel) else []


@fault(f"{PERIL_RESPONSE}/group-id", "response-group")
class RespondsForOtherGroupInPeril(OnPeril, RespondsForOtherGroup):
    """Names another group in its response to an imminent peril cancel."""


@fault(f"{EMERGENCY_RESPONSE}/result", "refusal-shows-state")
class BareRefusal(Server):
    """Refuses an emergency cancel without emergency-ind=true."""

    def refuse(self, cancel: Cancel) -> None:
        cancel.incoming.respond(403)


@fault(f"{EMERGENCY_RESPONSE}/result", "result-matches-state")
class RefusesAndResets(Server):
    """Refuses an unauthorised cancel, and resets the state all the same."""

    def refuse(self, cancel: Cancel) -> None:
        self.reset_state(cancel)
        super().refuse(cancel)


@fault("24.379/F.1", "schema-form-read")
class IgnoresSchemaForm(Server):
    """Acts only on indicators written as bare text, and answers 200 to the rest."""

    def read(self, incoming: Incoming) -> Info:
        info = super().read(incoming)
        wrapped = b"mcpttBoolean" in incoming.request.body
        return replace(info, emergency=None, alert=None, imminent_peril=None) if wrapped else info

    def admits(self, incoming: Incoming, account: Account, group: Group) -> bool:
        return bool(incoming.body.info.indicators) or super().admits(incoming, account, group)
