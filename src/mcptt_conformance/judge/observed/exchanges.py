"""What can bear on a group's state: a cancel, a raise, the end of a call and TNG2; and the probes of that state."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.evidence import OVERTAKEN_SECONDS
from mcptt_conformance.judge.findings import Outcome
from mcptt_conformance.judge.model.group import Decision, decide
from mcptt_conformance.judge.observed.legs import Broadcast, Burst, Leg, Talk
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.control import GroupNotify
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

if TYPE_CHECKING:
    from mcptt_conformance.judge.observed.groups import Group

ProbeMethod = Literal["invitation", "priority-join", "unauthorised-cancel"]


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
    shown_state: State | None
    """The raised state that the server had shown, whichever the request is about."""
    may_have_lost_state: bool
    """As `follows_call`, and the state has not been seen to outlive one."""
    follows_expiry: bool
    """Members had just been told of the state's end, with no request and no known timer to explain it."""
    follows_call: bool
    """A call had ended since it last showed that."""
    replaced_peril: bool
    raisers: frozenset[str]
    raised_priorities: frozenset[str]
    raise_notifications: dict[str, Transaction]
    members: frozenset[str]
    """The other users who were affiliated or in the call."""
    unconfirmed: frozenset[str]
    unaffiliated: set[str]
    in_call: dict[str, Leg]
    ringing: frozenset[str]
    alerts: frozenset[str]
    shown_alerts: frozenset[str]
    alert_was_shown: bool
    """An earlier refusal has told a user that their alert is outstanding."""
    authorised: bool | None
    alert_authorised: bool | None
    names_known_group: bool
    blocking_talk: Talk | None
    """Another member in emergency was transmitting (NOTE 6)."""
    other_talk: bool
    """Somebody else talks or has talked in this call, in a way that must not block the cancel."""
    talk_leaves_choice: bool
    """Somebody's talk leaves it open whether the cancel must be refused: the canceller's own, for one."""
    unseen_talk: bool
    """Another member in emergency may be transmitting, for all that the trace shows."""
    breach: Outcome
    """The most that a breach can give in this release."""
    raised_bearers: dict[str, str]
    """Each with the user to whose leg its flows tie it, if they do."""
    listeners: frozenset[str]
    broadcast: Broadcast | None
    ended_alerts: frozenset[str]
    speech_receivers: frozenset[str]
    """Those whom speech had reached in this call."""
    concurrent: list["Cancel"] = field(default_factory=list)
    """Other users' cancels of the same state that came before this one was answered."""
    burst: Burst | None = None
    broadcasts: list[tuple[Packet, GroupNotify | FloorMessage]] = field(default_factory=list)
    """The first of what the bearer has carried since."""
    other_groups: dict["Group", State] = field(default_factory=dict)
    """In a live run, the other groups that were in a raised state."""
    other_group_members: dict["Group", set[str]] = field(default_factory=dict)
    call_changes: list[Transaction] = field(default_factory=list)
    """The first of the users' later requests that join or leave the call."""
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
    def key(self) -> str:
        return f"cancel {self.request.packet.frame}"

    @property
    def decision(self) -> Decision:
        is_blocked = self.blocking_talk is not None
        return decide(self.state, self.is_forbidden_mix, self.names_known_group, self.authorised, is_blocked)

    @property
    def must_be_refused(self) -> bool:
        return self.decision.refusal is not None and not self.talk_leaves_choice

    @property
    def by_message(self) -> bool:
        return self.request.method == "MESSAGE"

    @property
    def cancels_alert(self) -> bool:
        return self.request.info.alert is False

    @property
    def has_ambiguous_answer(self) -> bool:
        """A MESSAGE cancels an alert too, and its sender is not known to be authorised to cancel the state."""
        return self.by_message and self.cancels_alert and not self.authorised

    @property
    def may_be_for_alert_alone(self) -> bool:
        """A 200 can mean that only the alert has ended. That excuses a server only if the user may end the alert."""
        return self.has_ambiguous_answer and self.alert_authorised is not False

    @property
    def comes_from_outside(self) -> bool:
        """No source says whether a server takes this while the call goes on. If it does, stage 2 holds."""
        return (
            self.by_message
            and bool(self.in_call)
            and self.user not in self.in_call
            and not self.cancels_alert
        )

    @property
    def authorised_concurrent(self) -> list["Cancel"]:
        """Any of these may be the one that the server carries out."""
        return [each for each in self.concurrent if each.authorised is not False]

    @property
    def unauthorised_winner(self) -> "Cancel | None":
        """A crossing cancel without the right that was carried out. Its 200 alone may be for a state already over."""
        for other_cancel in (
            each for each in self.concurrent if each.authorised is False and each.request.succeeded
        ):
            named = {flows.canceller_named(notification.info) for notification in self.all_notifications()}
            if named and (
                self.request.status >= 300
                or (other_cancel.user in named and not self.requests.get(other_cancel.user))
            ):
                return other_cancel
        return None

    @property
    def is_superseded(self) -> bool:
        by_right = not self.request.succeeded and any(
            each.request.succeeded for each in self.authorised_concurrent
        )
        return by_right or self.unauthorised_winner is not None

    @property
    def is_forbidden_mix(self) -> bool:
        return not self.by_message and flows.is_forbidden_mix(self.request.info)

    @property
    def form_breach(self) -> Outcome:
        """No source gives the server's messages for an imminent peril cancel with no call."""
        return "warning" if self.state is State.IMMINENT_PERIL and self.by_message else self.breach

    @property
    def stage3_breach(self) -> Outcome:
        """No source gives the server's steps for a chat group, so there only stage 2 can fail."""
        return "warning" if self.group.is_chat else self.form_breach

    def call_changed_before(self, packet: Packet) -> bool:
        """Whether a user had joined or left by then, which may explain what the server did to the call."""
        return any(
            each.packet < packet and (each.method == "BYE" or each.status < 300) for each in self.call_changes
        )

    def notifications(self, user: str, state: State | None = None) -> list[Transaction]:
        """The cancel requests that reached `user`. One that two servers relayed counts on its last hop."""
        state = state or self.state or State.EMERGENCY
        told = [
            each
            for each in self.requests.get(user, ())
            if flows.indicator(each.info, state) is False and not each.will_be_repeated
        ]
        return [each for each in told if not each.relayed] or told

    def has_refused(self, user: str) -> bool:
        """The server may then try again in another way, or hang up on that member."""
        return any(each.status >= 300 for each in self.notifications(user))

    def on_departure(self, user: str, at: Packet) -> None:
        """A member who leaves right after the cancel may rightly never be told."""
        answered = self.request.final
        if not self.notifications(user) and (
            not answered or at.time < answered.packet.time + OVERTAKEN_SECONDS
        ):
            self.departed.add(user)

    def packets(self) -> list[Packet]:
        told = [request for requests in self.requests.values() for request in requests]
        related = [self.request, *told, *self.receipts, *self.infos, *self.invitations]
        related += [each.request for each in self.concurrent]
        related += [self.forwarded] if self.forwarded else []
        related += [leg.bye for leg in self.in_call.values() if leg.bye]
        talk = [self.blocking_talk.granted, self.blocking_talk.speech] if self.blocking_talk else []
        probes = [probe.trigger.packet for probe in self.probes]
        return [
            *(packet for each in related for packet in each.packets),
            *talk,
            *probes,
            *self.lowered_bearers.values(),
            *(packet for packet, _ in self.broadcasts),
        ]

    @property
    def bearers_are_tied(self) -> bool:
        """The flows of each raised bearer show to which leg it belongs."""
        return bool(self.raised_bearers) and all(self.raised_bearers.values())

    def first_notifications(self) -> list[Packet]:
        return sorted(sent[0].packet for user in self.members if (sent := self.notifications(user)))

    @property
    def has_notified(self) -> bool:
        return any(map(self.notifications, self.requests))

    def all_notifications(self) -> list[Transaction]:
        told = [notification for user in self.requests for notification in self.notifications(user)]
        return sorted(told, key=lambda notification: notification.packet)


@dataclass(eq=False, slots=True)
class Raise:
    """A request for a state, and whether the server then showed the group to be in it."""

    request: Transaction
    state: State
    follows: Cancel | None
    """The accepted cancel that came last before it."""
    shown: Packet | None = None
    probes: list["Probe"] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"raise {self.request.packet.frame}"


@dataclass(eq=False, slots=True)
class CallEnd:
    """The last leg of a call has ended, with the group in a raised state."""

    bye: Packet
    group: "Group"
    state: State
    procedure: procedures.Procedure
    probes: list["Probe"] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"call end {self.bye.frame}"


@dataclass(eq=False, slots=True)
class Expiry:
    """An emergency's end by TNG2: one that the profile says is due, or one that members were told of unasked."""

    raised: Transaction | None
    group: "Group"
    due: float = 0.0
    """0 where the timer's value is not known."""
    earliest: float = 0.0
    in_call: dict[str, bool] = field(default_factory=dict)
    """The members as they last stood before the timer ran out."""
    notifications: dict[str, Transaction] = field(default_factory=dict)
    probes: list["Probe"] = field(default_factory=list)
    overtaken: bool = False
    """A cancel, another raise or the members' leaving came first."""

    @property
    def key(self) -> str:
        return f"expiry {(self.raised or next(iter(self.notifications.values()))).packet.frame}"


Cause = Raise | Cancel | CallEnd | Expiry


@dataclass(eq=False, slots=True)
class Probe:
    """A request whose outcome shows the group's state."""

    trigger: Transaction
    group: "Group"
    method: ProbeMethod
    asks: tuple[State, ...]
    """The states that it tells from the others."""
    cause: Cause | None
    """The last event that bears on the state."""
    answer: Packet | None = None
    shows: tuple[State, ...] = ()
    """The states that fit the answer; empty until there is one that says anything."""
    how: str = ""
    finds_raised: bool = False
    confirms: bool = False
    """It found a raised state, and had been seen to tell that from none."""
    failed_control: bool = False
    """In a control run with no cancel, the same probe did not find the state either. So its answer means nothing."""

    def says(self, state: State) -> bool | None:
        if not self.shows or (state in self.shows and len(self.shows) > 1):
            return None
        return state in self.shows
