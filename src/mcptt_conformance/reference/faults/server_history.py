"""Server faults that depend on what members did before the cancel."""

import asyncio
import time

from mcptt_conformance.mcptt.floor import FloorMessage, Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults.server_steps import EMERGENCY, PERIL
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault, variant


@fault(f"{EMERGENCY}/note-6", "talker-blocks-cancel", shows_in="server-emergency-talker-and-client-1-denied")
class TakesLastAskerForTalker(Server):
    """Takes whoever last asked for the floor to be the talker, also if that was denied."""

    asker: Account | None = None

    def on_floor(self, account: Account, group: Group, message: FloorMessage) -> None:
        self.asker = account if message.kind == Kind.REQUEST else self.asker
        super().on_floor(account, group, message)

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        return self.asker is cancel.group.talker and super().is_blocked_by_talker(cancel)


@fault(f"{EMERGENCY}/note-6", "talker-blocks-cancel", shows_in="server-emergency-talker-at-length")
class GuardsOnlyStartOfTalk(Server):
    """Counts a member as transmitting only for 1.5 s after the Floor Request."""

    asked = 0.0

    def on_floor(self, account: Account, group: Group, message: FloorMessage) -> None:
        self.asked = time.monotonic()
        super().on_floor(account, group, message)

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        return time.monotonic() < self.asked + 1.5 and super().is_blocked_by_talker(cancel)


@fault(f"{EMERGENCY}/note-6", "cancel-accepted", shows_in="server-emergency-setting-5")
class CountsPerilRaiserAsInEmergency(Server):
    """Keeps the users who raised an imminent peril on its list when an emergency replaces it."""

    def raise_state(self, incoming: Incoming, account: Account, group: Group, tell: bool = True) -> None:
        earlier = list(group.raisers)
        super().raise_state(incoming, account, group, tell)
        group.raisers += earlier


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in="server-emergency-setting-4")
class SkipsRingingMember(Server):
    """Never tells a member whose invitation is still unanswered."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        legs = cancel.group.legs
        return [each for each in super().members_to_tell(cancel) if each not in legs or legs[each].is_up]


@fault(f"{PERIL}/step-5", "member-notified", shows_in="server-peril-from-outside-prearranged")
class SkipsCallForCancelFromOutside(Server):
    """For a cancel by MESSAGE from outside the call, tells only those who are outside too."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        legs = cancel.group.legs
        return [each for each in super().members_to_tell(cancel) if cancel.user in legs or each not in legs]


@fault("24.379/6.3.3.1.16", "expiry-notified")
class RefusalStopsTng2(Server):
    """Stops TNG2 at a cancel that it refuses."""

    def refuse(self, cancel: Cancel) -> None:
        if cancel.group.expiry:
            cancel.group.expiry.cancel()
        super().refuse(cancel)


@variant(shows_in="*-from-outside*")
class CautiousAboutTheCall(Server):
    """Refuses a cancel from outside a call that goes on. Tells a member who is ringing by MESSAGE, and again by
    re-INVITE once that member has answered."""

    async def cancel(self, cancel: Cancel) -> None:
        legs = cancel.group.legs
        if legs and cancel.user not in legs and cancel.info.alert is None:
            self.refuse(cancel)
        else:
            await super().cancel(cancel)

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        leg = cancel.group.legs.get(member)
        is_ringing = cancel.state and leg and not leg.is_up
        await super().tell_member(cancel, member)
        if leg and is_ringing:
            while not leg.is_up and not leg.ended:
                await asyncio.sleep(0.005)
            if cancel.group.state is State.NORMAL:
                await leg.reinvite(self.priority(State.NORMAL), [self.write(self.notice(cancel, member))])


@fault(
    "23.379/10.6.2.2.2a/server-to-server",
    "result-passed-back",
    shows_in="server-home-returns-failure-no-call",
)
class ConfirmsBeforeTheHost(Server):
    """As a user's home server, confirms a MESSAGE and only then passes it on."""

    async def forward_message(self, incoming: Incoming, account: Account, group: Group) -> None:
        incoming.respond(200)
        await super().forward_message(incoming, account, group)
