"""The observed members, call and state of one group. Only this file changes that state."""

from dataclasses import dataclass, field

from mcptt_conformance.judge.evidence import Certainty
from mcptt_conformance.judge.model.group import Change, GroupState
from mcptt_conformance.judge.observed.exchanges import Cancel, Cause, Expiry, Probe, Raise
from mcptt_conformance.judge.observed.legs import Broadcast, Leg
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet


@dataclass(eq=False, slots=True)
class Group:
    id: str
    is_chat: bool = False
    affiliated: set[str] = field(default_factory=set)
    unconfirmed: set[str] = field(default_factory=set)
    """Users whose request to affiliate got a 200. That 200 confirms only that the request arrived."""
    unaffiliated: set[str] = field(default_factory=set)
    """Users who were seen to de-affiliate, or who are known in a live run not to be affiliated."""
    legs: list[Leg] = field(default_factory=list)
    ringing: set[str] = field(default_factory=set)
    """Users whose invitation has no final response yet."""
    talkers: set[str] = field(default_factory=set)
    model: GroupState = field(default_factory=GroupState)
    certainty: Certainty = field(default_factory=Certainty)
    raising: Transaction | None = None
    raised_priorities: set[str] = field(default_factory=set)
    """The Resource-Priority of the requests that raised the state."""
    raise_notifications: dict[str, Transaction] = field(default_factory=dict)
    alerts: set[str] = field(default_factory=set)
    shown_alerts: set[str] = field(default_factory=set)
    """Users whose alert the server has notified to a member, with no notification of its end."""
    ended_alerts: set[str] = field(default_factory=set)
    floor_has_shown: set[State] = field(default_factory=set)
    broadcast: Broadcast | None = None
    """None unless the trace shows that the call is mapped to a multicast bearer."""
    cause: Cause | None = None
    latest_cancel: Cancel | None = None
    recent_cancels: list[Cancel] = field(default_factory=list)
    """The cancels since the last raise."""
    accepted_cancel: Cancel | None = None
    invitation_probe: Probe | None = None
    expiry: Expiry | None = None

    @property
    def state(self) -> State | None:
        return self.model.state

    @property
    def confirmed(self) -> bool:
        return self.certainty.confirmed

    @property
    def cancelled_by(self) -> Cancel | None:
        """The accepted cancel that ended the state, until the next raise or cancel."""
        cancel = self.accepted_cancel
        return cancel if cancel and cancel is self.latest_cancel and self.state is State.NORMAL else None

    def may_hide_talk(self, canceller: str, live: bool) -> bool:
        """Whether another member in emergency may be talking, although the trace does not show it."""
        legs, raisers = self.legs, self.model.raisers
        if live or not legs:
            # The server's answer, or the member's release, may have been lost on the way.
            return any(
                leg.floor in (Kind.REQUEST, Kind.RELEASE) for leg in legs if leg.user in raisers - {canceller}
            )
        silent = {leg.user for leg in legs if leg.floor is not None and not leg.granted}
        talker_unseen = any(leg.floor == Kind.TAKEN for leg in legs) and not any(leg.granted for leg in legs)
        others_unseen = not raisers or all(leg.user == canceller for leg in legs)
        return talker_unseen or others_unseen or bool(raisers - silent - {canceller})

    def apply(self, change: Change, state: State, user: str = "") -> None:
        """The server has accepted a request, or TNG2 has expired. The model gives the next state."""
        self._become(self.model.after(change, state, user))

    def on_end_notified(self) -> None:
        self._become(self.model.entering(State.NORMAL))

    def lose_track(self) -> None:
        self._become(self.model.entering(None))

    def observe(self, state: State) -> None:
        """The server has shown this state, which may be a wrong state."""
        self.model = self.model._replace(state=state)
        self.certainty.confirm(state)

    def _become(self, model: GroupState) -> None:
        if model.state is not self.state:
            self.certainty.confirmed = self.certainty.call_has_ended = False
        self.model = model
        if model.state not in flows.RAISED:
            self.raising = None
            self.raise_notifications.clear()
            self.raised_priorities.clear()

    def confirm_raise(self, state: State, shown: Packet) -> None:
        self._become(self.model.entering(state))
        self.observe(state)
        if isinstance(self.cause, Raise) and self.cause.state is state:
            self.cause.shown = self.cause.shown or shown

    def affiliate(self, user: str) -> None:
        self.affiliated.add(user)
        self.unconfirmed.discard(user)
        self.unaffiliated.discard(user)

    def on_request_to_affiliate(self, user: str) -> None:
        self.unaffiliated.discard(user)
        if self.latest_cancel:
            self.latest_cancel.unaffiliated.discard(user)

    def deaffiliate(self, user: str, at: Packet) -> None:
        self.affiliated.discard(user)
        self.unconfirmed.discard(user)
        self.unaffiliated.add(user)
        if not self.affiliated and not self.unconfirmed and not self.legs and self.state in flows.RAISED:
            self.lose_track()  # No member in the trace would be notified of the state's end.
            self.cause = None
        if self.latest_cancel:
            self.latest_cancel.on_departure(user, at)


class Groups(dict[str, Group]):
    def __missing__(self, group_id: str) -> Group:
        group = self[group_id] = Group(group_id)
        return group
