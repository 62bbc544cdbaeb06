"""Server faults towards a partner server, the policy function, silent members and an IWF."""

import asyncio
from dataclasses import replace

from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults import server_flows, server_steps
from mcptt_conformance.reference.faults.server_flows import OnEmergency, OnPeril
from mcptt_conformance.reference.faults.server_steps import A_MOMENT, EMERGENCY, PERIL
from mcptt_conformance.reference.server.cancelling import Cancel, Deliveries
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault
from mcptt_conformance.sip.message import Message

INTERWORKING = "23.283/10.6.3.4"


class OnInterworking(OnPeril):
    def strikes(self, cancel: Cancel) -> bool:
        return super().strikes(cancel) and cancel.has_iwf


@fault(
    "23.379/10.6.2.2.2/server-to-server",
    "element-passed-on",
    shows_in="server-home-forwards-in-call-alert-absent",
)
class ForwardsWithoutCanceller(Server):
    """As home server, passes a cancel on without the canceller's MCPTT ID."""

    def towards_host(self, info: Info, account: Account) -> Info:
        return info if info.emergency is False else super().towards_host(info, account)


@fault(
    "23.379/10.6.2.2.2/server-to-server",
    "element-passed-on",
    shows_in="server-home-delivers-in-call-with-alert",
)
class DeliversWithoutAlert(Server):
    """As home server, drops the Alert indicator from the host's request."""

    def towards_user(self, info: Info) -> Info:
        return replace(info, alert=None)


@fault("23.379/10.6.2.2.2/server-to-server", "member-notified")
class SkipsPartnerMembers(Server):
    """As the group's host, does not tell the partner's members."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        return [member for member in super().members_to_tell(cancel) if member.is_lmr or not member.gateway]


@fault(
    "23.379/10.6.2.2.2a/server-to-server",
    "result-passed-back",
    shows_in="server-home-returns-failure-in-call",
)
class TurnsRefusalIntoSuccess(Server):
    """As home server, answers 200 when the host refused."""

    def pass_back(self, incoming: Incoming, response: Message, leg: Call | None = None) -> None:
        super().pass_back(incoming, replace(response, status=200, body=b""), leg)


@fault(f"{EMERGENCY}/bearer", "bearers-lowered")
class KeepsBearers(OnEmergency):
    """Leaves the bearers at emergency priority."""

    async def lower_bearers(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            await super().lower_bearers(cancel)


@fault(f"{EMERGENCY}/bearer", "bearers-kept", shows_in="server-emergency-bearer-refusal")
class LowersOnRefusal(Server):
    """Lowers the bearers although it refuses the cancel."""

    def refuse(self, cancel: Cancel) -> None:
        self.spawn(self.lower_bearers(cancel))
        super().refuse(cancel)


@fault(f"{EMERGENCY}/bearer", "order")
class TellsBeforeBearer(OnEmergency):
    """Tells members, and lowers the bearers a moment later."""

    async def carry_out(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            await super().carry_out(cancel)
            return
        members = self.members_to_tell(cancel)
        early = self.told_early(members)
        self.reset_state(cancel)
        await self.tell_members(cancel, early)
        await asyncio.sleep(A_MOMENT)
        await self.lower_bearers(cancel)
        await self.tell_members(cancel, [member for member in members if member not in early])
        self.confirm(cancel)

    def told_early(self, members: list[Account]) -> list[Account]:
        return [member for member in members if not member.is_lmr]


@fault(f"{EMERGENCY}/bearer", "order")
class TellsAfterFirstBearer(Server):
    """Lowers one bearer, tells every member, and lowers the others a moment later."""

    async def lower_bearers(self, cancel: Cancel) -> None:
        for leg in list(cancel.group.legs.values())[:1]:
            self.set_bearer(leg, State.NORMAL)
        for leg in list(cancel.group.legs.values())[1:]:
            asyncio.get_running_loop().call_later(A_MOMENT, self.set_bearer, leg, State.NORMAL)


@fault(f"{PERIL}/bearer", "order")
class TellsBeforePerilBearer(OnPeril, TellsBeforeBearer):
    """Tells members of an imminent peril cancel, and lowers the bearers a moment later."""


@fault(f"{PERIL}/bearer", "order")
class ConfirmsBeforePerilBearer(OnPeril):
    """Confirms an imminent peril cancel before it lowers the bearers, which only emergency allows."""

    async def carry_out(self, cancel: Cancel) -> None:
        if not self.strikes(cancel):
            await super().carry_out(cancel)
            return
        self.reset_state(cancel)
        self.confirm(cancel)
        await asyncio.sleep(A_MOMENT)
        await self.lower_bearers(cancel)
        await self.tell_members(cancel, self.members_to_tell(cancel))


@fault(f"{EMERGENCY}/multicast", "completed-unacknowledged")
class AwaitsAcknowledgements(OnEmergency):
    """Claims multicast, and confirms only when every member has acknowledged."""

    async def tell_members(self, cancel: Cancel, members: list[Account]) -> Deliveries:
        deliveries = await super().tell_members(cancel, members)
        if self.strikes(cancel) and deliveries:
            _, unanswered = await asyncio.wait(deliveries, timeout=self.profile.timeouts.response / 2)
            if unanswered:
                cancel.incoming.respond(500)
        return deliveries


@fault(f"{PERIL}/multicast", "completed-unacknowledged")
class AwaitsPerilAcknowledgements(OnPeril, AwaitsAcknowledgements):
    """Claims multicast, and confirms an imminent peril cancel only when every member has acknowledged."""


@fault(f"{INTERWORKING}/multicast", "completed-unacknowledged")
class AwaitsAcknowledgementsWithIwf(OnInterworking, AwaitsAcknowledgements):
    """Claims multicast, and on an interworking group confirms only when every member has acknowledged."""


class TowardsIwf(Server):
    """Changes the request to the IWF, and leaves the members' as it is."""

    def changed(self, info: Info) -> Info:
        return info

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = super().notice(cancel, member)
        return self.changed(info) if member.is_lmr else info


@fault("23.283/10.6.1.5/server-to-iwf", "member-notified")
class OmitsIndicatorToIwf(TowardsIwf):
    """Leaves imminentperil-ind out of the request to the IWF."""

    def changed(self, info: Info) -> Info:
        return replace(info, imminent_peril=None)


@fault("23.283/10.6.1.5/mcptt-id", "names-canceller")
class NamesNobodyToIwf(TowardsIwf):
    """Does not name the canceller to the IWF."""

    def changed(self, info: Info) -> Info:
        return replace(info, calling_user="")


@fault("23.283/10.6.1.5/group-id", "names-group")
class NamesOtherGroupToIwf(TowardsIwf):
    """Names another group to the IWF."""

    def changed(self, info: Info) -> Info:
        return replace(info, calling_group=self.profile.groups.timed)


@fault("23.283/10.6.1.6/iwf-to-server", "response-processed")
class SendsIwfNoAck(server_flows.SendsNoAck):
    """Does not acknowledge the IWF's 200."""

    def encode(self, message: Message) -> bytes:
        return super().encode(message) if self.profile.iwf.psi in message.get("to") else message.encode()


@fault(f"{INTERWORKING}/step-2", "cancel-accepted")
class RejectsCancelWithIwf(OnInterworking):
    """Answers 488 to a cancel in a call on an interworking group."""

    async def cancel(self, cancel: Cancel) -> None:
        if self.strikes(cancel) and cancel.leg:
            cancel.incoming.respond(488)
        else:
            await super().cancel(cancel)


@fault(f"{INTERWORKING}/step-3", "member-not-notified")
class TellsIwfOfRefusedCancel(Server):
    """Refuses an unauthorised cancel, and tells the IWF of it all the same."""

    def refuse(self, cancel: Cancel) -> None:
        self.spawn(self.tell_members(cancel, [member for member in cancel.group.affiliated if member.is_lmr]))
        super().refuse(cancel)


@fault(f"{INTERWORKING}/step-4", "state-reset")
class KeepsStateWithIwf(OnInterworking, server_steps.KeepsState):
    """Leaves an interworking group in imminent peril."""


@fault(f"{INTERWORKING}/step-5", "leg-priority")
class KeepsIwfPriority(Server):
    """Keeps imminent peril priority on the IWF's legs."""

    async def tell(self, member: Account, group: Group, info: Info, priority: State) -> Message:
        return await super().tell(member, group, info, State.IMMINENT_PERIL if member.is_lmr else priority)


@fault(f"{INTERWORKING}/step-6", "iwf-count", shows_in="server-interworking-count-3")
class OneRequestForAllLmrUsers(Server):
    """Sends the IWF one request although its users affiliated singly."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        members = super().members_to_tell(cancel)
        return [each for each in members if not each.is_lmr] + [each for each in members if each.is_lmr][:1]


@fault(f"{INTERWORKING}/step-6", "iwf-count")
class OneRequestForEachLmrUser(Server):
    """Sends a request for each LMR user although the IWF affiliated once for all."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        members = super().members_to_tell(cancel)
        iwf = next((member for member in members if member.is_lmr), None)
        radios = [each for each in cancel.group.members if iwf and each.is_lmr and each not in members]
        return members + [replace(radio, hop=iwf.hop, target=iwf.target) for radio in radios if iwf]


@fault(f"{INTERWORKING}/step-8", "member-notified")
class SkipsMemberWithIwf(OnInterworking, server_steps.SkipsMember):
    """Tells the IWF, and leaves an MCPTT member untold."""


@fault(f"{INTERWORKING}/step-11", "canceller-answered")
class NeverConfirmsWithIwf(OnInterworking, server_steps.NeverConfirms):
    """Gives the canceller on an interworking group no final response."""


@fault(f"{INTERWORKING}/note-1", "state-outlives-call")
class PerilEndsWithIwfCall(Server):
    """Ends an interworking group's imminent peril when the call ends."""

    def on_call_end(self, group: Group) -> None:
        if any(member.is_lmr for member in group.affiliated):
            self.leave_state(group)


@fault(f"{INTERWORKING}/note-6", "order")
class TellsIwfBeforeBearer(OnInterworking, TellsBeforeBearer):
    """Tells the IWF, and lowers the bearers a moment later."""

    def told_early(self, members: list[Account]) -> list[Account]:
        return [member for member in members if member.is_lmr]


@fault(f"{INTERWORKING}/note-6", "order")
class TellsBeforeBearerWithIwf(OnInterworking, TellsBeforeBearer):
    """Tells an interworking group's members, and lowers the bearers a moment later."""


@fault(f"{INTERWORKING}/note-6", "order")
class TellsBeforeResetWithIwf(OnInterworking, server_steps.TellsBeforeReset):
    """Tells the IWF and the members, and resets the state a moment later."""


@fault(f"{INTERWORKING}/note-7", "order")
class ConfirmsBeforeResetWithIwf(OnInterworking, server_steps.ConfirmsBeforeReset):
    """Confirms first, and resets an interworking group's state a moment later."""


@fault(f"{INTERWORKING}/note-7", "order")
class ConfirmsBeforeBearerWithIwf(OnInterworking, ConfirmsBeforePerilBearer):
    """Confirms on an interworking group before it lowers the bearers."""


@fault(f"{EMERGENCY}/bearer", "legs-kept", shows_in="server-emergency-bearer-refusal", without=("rx", "n5"))
class LowersLegsOnRefusal(Server):
    """Has no Rx or N5, and sends members a re-INVITE at normal priority although it refuses the cancel."""

    def refuse(self, cancel: Cancel) -> None:
        for member in self.members_to_tell(cancel):
            self.spawn(
                self.tell(
                    member,
                    cancel.group,
                    self.addressed(member, cancel.user, cancel.group, True),
                    State.NORMAL,
                )
            )
        super().refuse(cancel)


@fault("23.379/10.6.2.2.2/server-to-server", "passed-on", shows_in="server-home-delivers-no-call")
class DeliversWithoutIndicator(Server):
    """As home server, drops the emergency indicator from the host's cancel request."""

    def towards_user(self, info: Info) -> Info:
        return replace(info, emergency=None) if info.emergency is False else info


@fault(
    "23.379/10.6.2.2.2a/server-to-server",
    "refusal-passed-back",
    "server-home-returns-failure-*",
    only_warns=True,
)
class ChangesRefusal(Server):
    """As home server, passes the host's refusal back as a 486."""

    def pass_back(self, incoming: Incoming, response: Message, leg: Call | None = None) -> None:
        super().pass_back(incoming, response if response.succeeded else replace(response, status=486), leg)
