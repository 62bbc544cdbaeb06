"""What the traffic has shown of one group: its members, call, state, cancels and probes."""

from dataclasses import dataclass, field
from typing import Literal

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Outcome
from mcptt_conformance.judge.story.evidence import OVERTAKEN_SECONDS
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Address, Packet

ProbeMethod = Literal["invitation", "priority-join", "unauthorised-cancel"]


@dataclass(eq=False, slots=True)
class Leg:
    """One user's dialog in a group call."""

    user: str
    group: str
    relayed: bool
    server_tag: str
    """Empty while the server, as the called side, has not answered."""
    media: list[Address] = field(default_factory=list)
    granted: Packet | None = None
    speech: Packet | None = None
    floor: int | None = None
    """The latest floor control message, either way."""
    bye: Transaction | None = None


@dataclass(frozen=True, slots=True)
class Talk:
    user: str
    granted: Packet
    speech: Packet


@dataclass(eq=False, slots=True)
class Cancel:
    """A request to end a group's state or an alert, the situation that it met, and all that followed."""

    request: Transaction
    group: "Group"
    state: State | None
    """None when only an alert is cancelled."""
    procedure: procedures.Procedure
    was_raised: bool | None
    """Whether the server had shown the group to be in that state; None when the traffic leaves it open."""
    raisers: frozenset[str]
    members: frozenset[str]
    """The other users who were affiliated or in the call."""
    unaffiliated: frozenset[str]
    in_call: dict[str, Leg]
    alerts: frozenset[str]
    authorised: bool | None
    alert_authorised: bool | None
    names_known_group: bool
    blocking_talk: Talk | None
    """Another member in emergency was transmitting (NOTE 6)."""
    other_talk: bool
    """Somebody else talks or has talked in this call, in a way that must not block the cancel."""
    own_talk: bool
    unseen_talk: bool
    """Another member in emergency may be transmitting, for all that the trace shows."""
    breach: Outcome
    """The most that a breach can give on this route and release."""
    raised_bearers: frozenset[str]
    forwarded: Transaction | None = None
    requests: dict[str, list[Transaction]] = field(default_factory=dict)
    """Every re-INVITE and MESSAGE to each user since, whatever it says."""
    receipts: list[Transaction] = field(default_factory=list)
    infos: list[Transaction] = field(default_factory=list)
    invitations: list[Transaction] = field(default_factory=list)
    """Calls that the server set up unasked."""
    departed: set[str] = field(default_factory=set)
    lowered_bearers: dict[str, Packet] = field(default_factory=dict)
    bearers_ambiguous: bool = False
    probes: list["Probe"] = field(default_factory=list)

    @property
    def user(self) -> str:
        return self.request.user

    @property
    def by_message(self) -> bool:
        return self.request.method == "MESSAGE"

    @property
    def cancels_alert(self) -> bool:
        return self.request.info.alert is False

    @property
    def is_forbidden_mix(self) -> bool:
        return not self.by_message and flows.is_forbidden_mix(self.request.info)

    @property
    def stage3_breach(self) -> Outcome:
        """No source gives the server's steps for a chat group, so there only stage 2 can fail."""
        return "warning" if self.group.is_chat else self.breach

    def notices(self, user: str, state: State | None = None) -> list[Transaction]:
        """The cancel requests that reached `user`. One that two servers relayed counts on its last hop."""
        state = state or self.state or State.EMERGENCY
        told = [
            each
            for each in self.requests.get(user, ())
            if flows.indicator(each.info, state) is False and not each.will_be_repeated
        ]
        return [each for each in told if not each.relayed] or told

    def on_departure(self, user: str, at: Packet) -> None:
        """A member who leaves right after the cancel may rightly never be told."""
        answered = self.request.final
        if not self.notices(user) and (not answered or at.time < answered.packet.time + OVERTAKEN_SECONDS):
            self.departed.add(user)

    def all_notices(self) -> list[Transaction]:
        told = [notice for user in self.requests for notice in self.notices(user)]
        return sorted(told, key=lambda notice: notice.packet.frame)


@dataclass(frozen=True, slots=True)
class CallEnd:
    bye: Packet
    procedure: procedures.Procedure


@dataclass(eq=False, slots=True)
class Probe:
    """A request whose outcome shows the group's state."""

    trigger: Transaction
    group: "Group"
    method: ProbeMethod
    asks: tuple[State, ...]
    """The states that it can tell from normal."""
    expected: State | None
    """The state that the traffic so far implies."""
    cause: Cancel | CallEnd | None
    """The last event that bears on the state."""
    answer: Packet | None = None
    shows: tuple[State, ...] = ()
    """More than one where two states share a priority; empty until there is an answer that says anything."""
    how: str = ""
    trusted: bool = False
    """The same method has also given the opposite answer, so it does tell the states apart."""


@dataclass(eq=False, slots=True)
class Expiry:
    """Members were told that the emergency ended, and nobody had asked."""

    raised: Transaction | None
    notices: dict[str, Transaction] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Group:
    id: str
    is_chat: bool = False
    affiliated: set[str] = field(default_factory=set)
    unaffiliated: set[str] = field(default_factory=set)
    """Users who were seen to de-affiliate."""
    legs: list[Leg] = field(default_factory=list)
    talkers: set[str] = field(default_factory=set)
    state: State | None = None
    confirmed: bool = False
    """The server itself has shown the raised state; a 200 to the raise is not enough."""
    raising: Transaction | None = None
    raisers: set[str] = field(default_factory=set)
    told_of_raise: dict[str, Transaction] = field(default_factory=dict)
    alerts: set[str] = field(default_factory=set)
    cause: Cancel | CallEnd | None = None
    latest_cancel: Cancel | None = None
    accepted_cancel: Cancel | None = None
    open_probe: Probe | None = None
    expiry: Expiry | None = None

    def enter(self, state: State | None, confirmed: bool = False) -> None:
        if state is not self.state:
            self.raisers.clear()
            self.state, self.confirmed, self.cause = state, False, None
        self.confirmed |= confirmed
        if state not in flows.RAISED:
            self.raising = None
            self.told_of_raise.clear()

    def affiliate(self, user: str) -> None:
        self.affiliated.add(user)
        self.unaffiliated.discard(user)

    def deaffiliate(self, user: str, at: Packet) -> None:
        self.affiliated.discard(user)
        self.unaffiliated.add(user)
        if not self.affiliated and not self.legs and self.state in flows.RAISED:
            self.enter(None)  # Nobody in sight would be told of its end.
        if self.latest_cancel:
            self.latest_cancel.on_departure(user, at)


class Groups(dict[str, Group]):
    def __missing__(self, group_id: str) -> Group:
        group = self[group_id] = Group(group_id)
        return group
