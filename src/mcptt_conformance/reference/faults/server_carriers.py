"""Server faults and variants that show only in a pre-established session, on a multicast bearer, or on N5."""

import asyncio
from dataclasses import replace

from mcptt_conformance.mcptt import flows, n5
from mcptt_conformance.mcptt.floor import Field, Kind
from mcptt_conformance.mcptt.flows import FLOOR_INDICATORS, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.session import Session, SessionCall
from mcptt_conformance.reference.faults.server_steps import A_MOMENT, EMERGENCY, PERIL
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.n5 import N5Client
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import fault, variant

_IN_SESSION, _ON_BEARER = "server-emergency-session", "server-emergency-mbms"


@fault(f"{EMERGENCY}/step-4", "state-reset", shows_in=f"{_IN_SESSION}-re-invite")
class IgnoresCancelInSession(Server):
    """Takes a cancel in a pre-established session for a change of media."""

    async def cancel(self, cancel: Cancel) -> None:
        if isinstance(cancel.leg, SessionCall):
            cancel.leg.answer(cancel.incoming)
        else:
            await super().cancel(cancel)


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in=f"{_IN_SESSION}-member")
class SkipsSessionMembers(Server):
    """Tells no member who is in the call through a pre-established session."""

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        legs = cancel.group.legs
        return [
            each for each in super().members_to_tell(cancel) if not isinstance(legs.get(each), SessionCall)
        ]


@fault("23.379/10.6.2.2.2/group-id", "names-group", shows_in=f"{_IN_SESSION}-groups-in-turn")
class SessionKeepsFirstGroup(Server):
    """Tells a member of a cancel under the group of the first call in that member's session."""

    first_groups: dict[Session, str] = {}  # noqa: RUF012 - a process has one server

    def new_leg(self, account: Account, group: Group, session: Session | None = None) -> Call:
        if session:
            self.first_groups.setdefault(session, group.id)
        return super().new_leg(account, group, session)

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info, leg = super().notice(cancel, member), cancel.group.legs.get(member)
        return (
            replace(info, calling_group=self.first_groups[leg.session])
            if isinstance(leg, SessionCall)
            else info
        )


@fault(f"{EMERGENCY}/note-3", "state-outlives-call", shows_in=f"{_IN_SESSION}-outlives-call")
class StateEndsWithLeavingRefer(Server):
    """Resets the state when its raiser leaves the call by REFER."""

    def on_leg_end(self, account: Account, group: Group, leg: Call) -> None:
        super().on_leg_end(account, group, leg)
        if isinstance(leg, SessionCall) and account in group.raisers:
            self.leave_state(group)


@fault(f"{EMERGENCY}/step-5", "call-stays-up", shows_in=f"{_IN_SESSION}-member")
class DisconnectsAfterCancel(Server):
    """Ends the calls in pre-established sessions, by MCPC Disconnect, once it has told their members."""

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        await super().tell_member(cancel, member)
        if isinstance(leg := cancel.group.legs.get(member), SessionCall):
            leg.disconnect()


@fault("24.379/6.3.3.1.6", "route", shows_in=f"{_IN_SESSION}-member", only_warns=True)
class TellsSessionByMessage(Server):
    """Tells a member in a pre-established session of a cancel by MESSAGE."""

    def leg_to_tell_on(self, member: Account, group: Group, info: Info) -> Call | None:
        leg = super().leg_to_tell_on(member, group, info)
        return None if isinstance(leg, SessionCall) and flows.cancelled_state(info) else leg


@variant(shows_in=f"{_IN_SESSION}-*")
class CallsSessionsOnDemand(Server):
    """Invites members on demand although they have a pre-established session, and on N5 lowers a bearer by
    taking its priority away."""

    class Removing(N5Client):
        def lowering(self, value: str) -> n5.Json:
            return {"resPrio": None if value == "PRIO_1" else value}

    n5_client = Removing

    def idle_session(self, member: Account) -> Session | None:
        return None


@fault(f"{EMERGENCY}/multicast", "completed-unacknowledged", shows_in=_ON_BEARER)
class AwaitsListeners(Server):
    """Waits for the bearer's listeners to acknowledge a cancel there, and then gives up on it."""

    def confirm(self, cancel: Cancel) -> None:
        if cancel.group.listeners:
            asyncio.get_running_loop().call_later(A_MOMENT, cancel.incoming.respond, 500)
        else:
            super().confirm(cancel)


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in=_ON_BEARER)
class TellsNoListener(Server):
    """Tells the bearer's listeners of a cancel neither there nor by unicast."""

    def show_state(self, group: Group) -> None:
        if group.state is not State.NORMAL:
            super().show_state(group)

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        group = cancel.group
        return [
            each for each in super().members_to_tell(cancel) if group.legs.get(each) not in group.listeners
        ]


@fault(f"{EMERGENCY}/step-6", "member-notified", shows_in=_ON_BEARER, only_warns=True)
class TellsListenersByNotifyAlone(TellsNoListener):
    """Tells the bearer's listeners of a cancel there, and sends them no request."""

    def show_state(self, group: Group) -> None:
        Server.show_state(self, group)


@fault(f"{EMERGENCY}/multicast", "bearer-shows-end", shows_in=_ON_BEARER, only_warns=True)
class NotifiesNoEnd(Server):
    """Shows a state on the multicast bearer, and never its end."""

    def show_state(self, group: Group) -> None:
        if group.state is not State.NORMAL:
            super().show_state(group)


@fault(f"{PERIL}/multicast", "bearer-shows-end", shows_in="server-peril-mbms", only_warns=True)
class MulticastFloorKeepsState(Server):
    """Leaves the imminent peril bit in the floor messages on the multicast bearer."""

    def tell_floor(self, group: Group, kind: Kind, *fields: tuple[int, bytes]) -> None:
        super().tell_floor(group, kind, *fields)
        if subchannel := self.subchannel(group):
            subchannel.send_floor(
                kind,
                *fields[:-1],
                (Field.FLOOR_INDICATOR, FLOOR_INDICATORS[State.IMMINENT_PERIL].to_bytes(2)),
            )


@fault(f"{EMERGENCY}/bearer", "bearers-lowered", shows_in="server-emergency-bearer")
class KeepsN5Component(Server):
    """On N5, gives the media component a priority of its own, and then lowers only the context's."""

    class OwnPriority(N5Client):
        def context(self, leg: Call, value: str) -> n5.Json:
            return n5.patched(super().context(leg, value), {"medComponents": {"1": {"resPrio": value}}})

    n5_client = OwnPriority


@fault(f"{EMERGENCY}/bearer", "order", shows_in="server-emergency-order-in-call")
class TellsAfterAnotherLegsBearer(Server):
    """Tells each member once it has lowered a bearer, but somebody else's."""

    async def carry_out(self, cancel: Cancel) -> None:
        members, legs = self.members_to_tell(cancel), dict(cancel.group.legs)
        self.reset_state(cancel)
        for lowered, told in zip([cancel.user, *members], [*members, None], strict=True):
            await asyncio.gather(*(self.set_bearer(legs[lowered], State.NORMAL) if lowered in legs else ()))
            await self.tell_members(cancel, [told] if told else [])
            await asyncio.sleep(A_MOMENT / 2)
        self.confirm(cancel)
