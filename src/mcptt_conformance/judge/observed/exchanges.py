"""The events that can affect a group's state (cancel, raise, end of a call, TNG2), and the probes of it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.evidence import OVERTAKEN_SECONDS
from mcptt_conformance.judge.findings import Outcome
from mcptt_conformance.judge.model.group import Decision, decide, members_to_notify
from mcptt_conformance.judge.observed.legs import Burst, Talk
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.control import GroupNotify
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.trace.packet import Packet

if TYPE_CHECKING:
    from mcptt_conformance.judge.observed.groups import Group

ProbeMethod = Literal["invitation", "priority-join", "unauthorised-cancel"]
EXCHANGE_SECONDS = 32.0
"""A message can belong to a cancel for this long. It is the lifetime of a SIP transaction."""
TALKER_RULE_FROM_RELEASE = 18


class Cancel:
    """A request to end a group's state or an alert, the situation at that time, and the later messages."""

    def __init__(
        self,
        request: Transaction,
        group: "Group",
        state: State | None,
        procedure: Procedure,
        config: Config,
        talk: Talk | None,
    ) -> None:
        self.request, self.group, self.procedure = request, group, procedure
        self.state = state
        """None when only an alert is cancelled."""
        user = self.user = request.user

        # The group's state
        self.was_raised: bool | None = None
        """Whether the server had shown that the group was in that state. None if the traffic does not show it."""
        if group.state and (group.confirmed or group.state is not state):
            self.was_raised = group.state is state
        self.shown_state = group.state if group.confirmed and group.state in RAISED else None
        """The raised state that the server had shown. The request may cancel another state."""
        self.follows_call = group.certainty.call_has_ended
        """A call had ended since the server last showed the state."""
        self.may_have_lost_state = group.certainty.may_have_lost(group.state)
        """`follows_call` is true, and this server has not been seen to keep the state after a call."""
        self.follows_expiry = isinstance(group.cause, Expiry) and group.cause.is_unexplained_at(
            request.packet
        )
        self.replaced_peril = group.model.replaced_peril
        self.raisers = group.model.raisers
        self.raised_priorities = frozenset(group.raised_priorities)
        self.raise_notifications = dict(group.raise_notifications)

        # The members and the call
        self.in_call = {leg.user: leg for leg in group.legs}
        self.members = members_to_notify(group.affiliated, self.in_call.keys(), user)
        """The other users who were affiliated or in the call."""
        self.unconfirmed = frozenset(group.unconfirmed - self.in_call.keys() - {user})
        self.unaffiliated = group.unaffiliated - self.in_call.keys() - {user}
        self.ringing = frozenset(group.ringing)
        self.listeners = frozenset(leg.user for leg in group.legs if leg.listens)
        self.broadcast = group.broadcast
        self.speech_receivers = frozenset(leg.user for leg in group.legs if leg.heard)
        """The users who had received speech in this call."""
        self.raised_bearers: dict[str, str] = {}
        """For each raised bearer, the user whose leg it carries. The user is empty if the flows do not show it."""
        self.other_groups: dict[Group, State] = {}
        """In a live run, the other groups that were in a raised state."""
        self.other_group_members: set[str] = set()

        # Alerts
        self.alerts = frozenset(group.alerts)
        self.shown_alerts = frozenset(group.shown_alerts)
        self.ended_alerts = frozenset(group.ended_alerts - group.alerts)
        self.alert_was_shown = False
        """An earlier refusal has shown a user that the user's alert is outstanding."""

        # Reasons to refuse
        self.authorised = config.may_cancel(user, state, user in self.raisers) if state else None
        self.alert_authorised = config.may_cancel_alerts(user)
        self.names_known_group = group.id not in ("", config.unknown_group)
        blocks = talk is not None and group.model.is_blocked_by(talk.user, user, state)
        self.blocking_talk = talk if blocks else None
        """Another member in emergency was transmitting (NOTE 6)."""
        self.other_talk = state is State.EMERGENCY and not blocks and bool(group.talkers - {user})
        """Another user talks or has talked in this call, and that talk must not block the cancel."""
        # NOTE 6 does not cover the cancel of an alert, which is another procedure.
        is_outside_note_6 = blocks and self.by_message and self.cancels_alert
        self.talk_allows_both = talk is not None and (talk.user == user or is_outside_note_6)
        """Because of a talk, the server may either accept or refuse. An example is the canceller's own talk."""
        self.unseen_talk = state is State.EMERGENCY and group.may_hide_talk(user, config.live)
        """The trace cannot exclude that another member in emergency is transmitting."""
        has_note_6 = (config.release or TALKER_RULE_FROM_RELEASE) >= TALKER_RULE_FROM_RELEASE
        self.breach: Outcome = "warning" if blocks and not has_note_6 else "fail"
        """The worst outcome that a breach can have in the declared 3GPP release."""

        # What follows the request
        self.concurrent: list[Cancel] = []
        """Other users' cancels of the same state that were sent before the response to this cancel."""
        self.burst: Burst | None = None
        self.broadcasts: list[tuple[Packet, GroupNotify | FloorMessage]] = []
        """The first control messages on the multicast bearer after the cancel."""
        self.call_changes: list[Transaction] = []
        """The first requests after the cancel with which users join or leave the call."""
        self.forwarded: Transaction | None = None
        self.requests: dict[str, list[Transaction]] = {}
        """For each user, every re-INVITE and MESSAGE that the server sent after the cancel."""
        self.receipts: list[Transaction] = []
        self.infos: list[Transaction] = []
        self.invitations: list[Transaction] = []
        """Invitations that the server sent although no user asked for a call."""
        self.departed: set[str] = set()
        self.lowered_bearers: dict[str, Packet] = {}
        self.bearers_ambiguous = False
        self.probes: list[Probe] = []

    @property
    def key(self) -> str:
        return f"cancel {self.request.packet.frame}"

    @property
    def decision(self) -> Decision:
        is_blocked = self.blocking_talk is not None
        return decide(self.state, self.is_forbidden_mix, self.names_known_group, self.authorised, is_blocked)

    @property
    def must_be_refused(self) -> bool:
        return self.decision.refusal is not None and not self.talk_allows_both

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
        """A 200 may mean that only the alert has ended. That is right only if the user may end the alert."""
        return self.has_ambiguous_answer and self.alert_authorised is not False

    @property
    def comes_from_outside(self) -> bool:
        """No source says whether a server accepts this during the call. If it accepts, stage 2 applies."""
        is_outside = bool(self.in_call) and self.user not in self.in_call
        return self.by_message and is_outside and not self.cancels_alert

    @property
    def authorised_concurrent(self) -> list["Cancel"]:
        """The server may carry out any of these cancels in place of this cancel."""
        return [each for each in self.concurrent if each.authorised is not False]

    @property
    def unauthorised_winner(self) -> "Cancel | None":
        """A concurrent, unauthorised cancel that the server carried out. A 200 alone does not prove that."""
        for other in (
            each for each in self.concurrent if each.authorised is False and each.request.succeeded
        ):
            named = {flows.canceller_named(each.info) for each in self.all_notifications()}
            is_named = other.user in named and not self.requests.get(other.user)
            if is_named or (named and self.request.status >= 300):
                return other
        return None

    @property
    def is_superseded(self) -> bool:
        by_authorised = not self.request.succeeded and any(
            each.request.succeeded for each in self.authorised_concurrent
        )
        return by_authorised or self.unauthorised_winner is not None

    @property
    def is_forbidden_mix(self) -> bool:
        return not self.by_message and flows.is_forbidden_mix(self.request.info)

    @property
    def form_breach(self) -> Outcome:
        """No source gives the server's messages for an imminent peril cancel with no call."""
        return "warning" if self.state is State.IMMINENT_PERIL and self.by_message else self.breach

    @property
    def stage3_breach(self) -> Outcome:
        """No source gives the server's steps for a chat group, so only a breach of stage 2 can fail there."""
        return "warning" if self.group.is_chat else self.form_breach

    def call_changed_before(self, packet: Packet) -> bool:
        """Whether a user joined or left before `packet`. That may explain a change of the call."""
        return any(
            each.packet < packet and (each.method == "BYE" or each.status < 300) for each in self.call_changes
        )

    def notifications(self, user: str, state: State | None = None) -> list[Transaction]:
        """The cancel requests to `user`. A request that two servers relayed counts only on its last hop."""
        state = state or self.state or State.EMERGENCY
        sent = [
            each
            for each in self.requests.get(user, ())
            if flows.indicator(each.info, state) is False and not each.will_be_repeated
        ]
        return [each for each in sent if not each.relayed] or sent

    def has_refused(self, user: str) -> bool:
        """After a member's refusal, the server may try another way, or end that member's leg."""
        return any(each.status >= 300 for each in self.notifications(user))

    def on_departure(self, user: str, at: Packet) -> None:
        """The server need not notify a member who leaves right after the cancel."""
        answered = self.request.final
        is_prompt = not answered or at.time < answered.packet.time + OVERTAKEN_SECONDS
        if is_prompt and not self.notifications(user):
            self.departed.add(user)

    def packets(self) -> list[Packet]:
        sent = [request for requests in self.requests.values() for request in requests]
        related = [self.request, *sent, *self.receipts, *self.infos, *self.invitations]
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
        sent = [notification for user in self.requests for notification in self.notifications(user)]
        return sorted(sent, key=lambda notification: notification.packet)


@dataclass(eq=False, slots=True)
class Raise:
    """A request to raise a state, and the evidence that the group entered that state."""

    request: Transaction
    state: State
    follows: Cancel | None
    """The last accepted cancel before this request."""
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
    procedure: Procedure
    probes: list["Probe"] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"call end {self.bye.frame}"


@dataclass(eq=False, slots=True)
class Expiry:
    """The end of an emergency by TNG2. The profile predicts it, or members were notified with no cancel."""

    raised: Transaction | None
    group: "Group"
    due: float = 0.0
    """The time of the expiry. It is 0 if the timer's value is not known."""
    earliest: float = 0.0
    in_call: dict[str, bool] = field(default_factory=dict)
    """For each member, whether the member was in the call just before the timer expired."""
    notifications: dict[str, Transaction] = field(default_factory=dict)
    probes: list["Probe"] = field(default_factory=list)
    overtaken: bool = False
    """A cancel came before the timer expired."""

    def is_unexplained_at(self, packet: Packet) -> bool:
        """Members had just been notified of the state's end, and no request or known timer explains that."""
        since = packet.time - EXCHANGE_SECONDS
        return not self.due and any(each.packet.time > since for each in self.notifications.values())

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
    """The states that this probe can distinguish from the other states."""
    cause: Cause | None
    """The last event that could affect the state."""
    answer: Packet | None = None
    shows: tuple[State, ...] = ()
    """The states that fit the answer. It is empty if there is no useful answer yet."""
    how: str = ""
    finds_raised: bool = False
    confirms: bool = False
    """The probe found a raised state, and has a control for that answer."""
    failed_control: bool = False
    """The same probe did not find the state in a control run with no cancel, so its answer proves nothing."""

    def says(self, state: State) -> bool | None:
        if not self.shows or (state in self.shows and len(self.shows) > 1):
            return None
        return state in self.shows
