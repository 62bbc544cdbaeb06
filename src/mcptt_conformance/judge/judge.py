"""The one judge: follows a trace, live or captured, and has every exchange in it judged by every rule."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import NamedTuple

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.controls import Controls
from mcptt_conformance.judge.expectations import client, iwf, relays, requests, server, states
from mcptt_conformance.judge.findings import Finding, Findings
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.cancels import OPEN_SECONDS
from mcptt_conformance.judge.observed.client_states import ClientState, cancel_notified
from mcptt_conformance.judge.observed.groups import CallEnd, Cancel, Cause, Expiry, Probe, Raise
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.offline.cancel_count import CancelCount
from mcptt_conformance.judge.rules import multicast
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic, findings_of
from mcptt_conformance.judge.tallies import WHOLE_TRACE, Tallies
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.packet import Address, Packet


class Judgement(NamedTuple):
    """One party's part in one exchange."""

    id: str
    name: str
    role: Role
    exchange: object
    """The cancel, request, end of a call or expiry that it is about; or WHOLE_TRACE."""
    rulings: Rulings
    packets: Callable[[], list[Packet]]
    """The exchange's messages. A function, because most judgements pass and are only counted."""

    @property
    def findings(self) -> Findings:
        return findings_of(self.rulings)

    def open_from(self, frame: int, cause: str) -> "Judgement":
        """A breach stands only if all of its evidence came before that frame. What is open gets the cause too."""

        def weighed(finding: Finding) -> Finding:
            is_earlier = not finding.awaited and max(finding.frames, default=frame) < frame
            is_earlier &= finding.outcome != "inconclusive"
            return (
                finding
                if finding.outcome == "pass" or is_earlier
                else finding._replace(outcome="inconclusive", seen=cause)
            )

        return self._replace(
            rulings=[each._replace(findings=list(map(weighed, each.findings))) for each in self.rulings]
        )


class _Due(NamedTuple):
    time: float
    exchange: object
    judge: Callable[[], Judgement]


@dataclass(slots=True)
class _Delivery:
    received: Transaction
    sent: Transaction | None = None


class Judge:
    def __init__(self, config: Config, run_controls: Controls | None = None) -> None:
        self.trace = Trace(config, self, run_controls)
        self.cancel_count = CancelCount()
        self.tallies = Tallies(self.trace)
        self._parties: dict[Address, str] = {}
        self._due: deque[_Due] = deque()
        self._timers: deque[Expiry] = deque()
        self._from_host: dict[str, _Delivery] = {}

    def judge(self, packets: Iterable[Packet], end: Callable[[], float] = lambda: 0.0) -> Iterator[Judgement]:
        return self.judge_read(zip(packets, repeat(None)), end)

    def judge_read(
        self, packets: Iterable[tuple[Packet, Seen | None]], end: Callable[[], float]
    ) -> Iterator[Judgement]:
        """Streams: an exchange is judged and dropped once nothing more can belong to it.

        `end` gives the time of the capture's last frame, which may be later than its last signalling.
        """
        due, add = self._due, self.trace.add
        for packet, parsed in packets:
            add(packet, parsed)
            while due and due[0].time < packet.time:
                yield from self._worth_telling([due.popleft().judge()])
        self.trace.evidence.end = max(self.trace.evidence.end, end())
        yield from self._worth_telling(self._exchanges())
        yield from (each for each in self._whole_trace() if each.findings)

    def so_far(self, exchange: object = None) -> list[Judgement]:
        """For a live run, which adds its packets to the story itself: the judgements as they stand now."""
        whole = self._whole_trace() if exchange in (None, WHOLE_TRACE) else ()
        return [*self._exchanges(exchange), *whole]

    def _exchanges(self, only: object = None) -> Iterator[Judgement]:
        yield from (each.judge() for each in self._due if only is None or each.exchange is only)
        yield from (self._timer(each) for each in self._timers if only is None or each is only)

    def _worth_telling(self, judgements: Iterable[Judgement]) -> Iterator[Judgement]:
        for judgement in judgements:
            if judgement.findings:
                self.cancel_count.add(judgement.exchange, judgement.rulings)
                yield self._as_far_as_opened(judgement) if self.trace.evidence.unopened else judgement

    def _as_far_as_opened(self, judgement: Judgement) -> Judgement:
        hosts = {end.host for packet in judgement.packets() for end in (packet.source, packet.destination)}
        gap = min(filter(None, map(self.trace.evidence.unopened.get, hosts)), default=None)
        return judgement.open_from(gap.frame, f"{gap.gap} (message {gap.frame})") if gap else judgement

    def party_at(self, address: Address) -> str:
        """A user by name where the address is one user's own. A server that sends from new ports is one party."""
        if address in self.trace.transactions.proxies:
            return f"proxy {address}"
        return self._parties.get(address) or address.host

    def _later(self, packet: Packet, exchange: object, judge: Callable[[], Judgement]) -> None:
        self._due.append(_Due(packet.time + OPEN_SECONDS, exchange, judge))

    # The story's listener

    def on_request(self, transaction: Transaction) -> None:
        self.tallies.add_message(transaction, transaction.hops[0], transaction.upstream)
        address = transaction.packet.source if transaction.upstream else transaction.packet.destination
        if address not in self._parties and len(self._parties) < 100_000:
            self._parties[address] = (
                str(address) if transaction.relayed else self.trace.name(transaction.user)
            )
        if transaction.info is EMPTY:
            return
        self.tallies.unread.recording(transaction.packet, transaction.upstream)
        if transaction.method not in ("INVITE", "MESSAGE"):
            return
        if not transaction.relayed and len(self.cancel_count.clients) < 2:
            self.cancel_count.clients.add(transaction.user)
        group = self.trace.groups[transaction.group]
        client_state = self.trace.client_states.of(transaction.user, transaction.group)
        if transaction.upstream and not transaction.relayed:
            in_call = any(leg.user == transaction.user and not leg.may_have_ended for leg in group.legs)
            action = self.trace.actions.on_request(transaction, client_state)
            judge = partial(self._client_request, transaction, client_state, in_call, action)
            self._later(transaction.packet, transaction, judge)
        elif not transaction.upstream and (state := cancel_notified(transaction, client_state)):
            raise_notification = group.raise_notifications.get(transaction.user)
            self.trace.actions.on_cancel_notified(transaction, state)
            self._later(
                transaction.packet, transaction, partial(self._answer, transaction, state, raise_notification)
            )
            if state is State.EMERGENCY:
                self._follow_delivery(transaction)

    def _follow_delivery(self, notification: Transaction) -> None:
        """A capture shows a delivery only by both its hops. A live run knows what it gave a home server."""
        if notification.relayed:
            delivery = self._from_host[notification.user] = _Delivery(notification)
            if notification.packet.source in self.trace.config.ours:
                self._later(notification.packet, notification, partial(self._delivery, delivery))
        elif (pending := self._from_host.pop(notification.user, None)) and (
            self.trace.config.live or pending.received.final is None
        ):
            pending.sent = notification
            if not self.trace.config.live:
                self._later(notification.packet, pending.received, partial(self._delivery, pending))

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        self.tallies.add_message(transaction, final, not transaction.upstream)

    def on_message(self, transaction: Transaction, seen: Seen) -> None:
        self.tallies.add_message(transaction, seen, transaction.upstream == bool(seen.message.method))

    def on_raise(self, raised: Raise) -> None:
        self.tallies.forms.add(raised)

    def on_cancel(self, cancel: Cancel) -> None:
        self.cancel_count.requests += cancel.state is not None
        self._later(cancel.request.packet, cancel, partial(self._server_cancel, cancel))

    def on_timer(self, expiry: Expiry) -> None:
        self._timers.append(expiry)

    def on_probe(self, probe: Probe) -> None:
        # In a capture, a cancel out of sight may have ended a state that was raised.
        is_judged = not isinstance(probe.cause, Raise) or self.trace.config.live
        if probe.cause and probe.cause.probes[0] is probe and is_judged:
            self._later(probe.trigger.packet, probe.cause, partial(self._server_state, probe.cause))

    def on_bearer_end(self, end: BearerEnd) -> None:
        def judge() -> Judgement:
            return Judgement(
                f"client-bearer-frame-{end.notify.frame}-{end.leg.user}",
                f"{self.trace.name(end.leg.user)} hears the {end.state.value} end on a multicast bearer",
                "client",
                end,
                [Ruling(Topic.BEARER_ACK, multicast.acknowledges_nothing(self.trace, end), incidental=True)],
                lambda: [end.notify, *filter(None, [end.leg.unasked_ack])],
            )

        self._later(end.notify, end, judge)

    def on_gap(self, gap: Packet) -> None:
        self.tallies.unread.add(gap)

    # What only a live run can tell of a client

    def on_action(self, action: Action) -> None:
        self.trace.actions.begin(action)
        name = f"The client acts on its user's '{action.name}'"
        self._of_client(action, action.mark, name, lambda: client.of_action(self.trace, action))

    def on_notice(self, notification: UserNotification) -> None:
        name = "The client tells its user"
        self._of_client(
            notification,
            notification.request.packet,
            name,
            lambda: client.of_notice(self.trace, notification),
        )

    def on_report(self, report: Report) -> None:
        self.trace.actions.on_report(report)
        name = "The client reports its states"
        self._of_client(report, report.at, name, lambda: client.of_report(self.trace, report))

    def _of_client(self, exchange: object, at: Packet, name: str, rulings: Callable[[], Rulings]) -> None:
        def judge() -> Judgement:
            return Judgement(f"client-frame-{at.frame}", name, "client", exchange, rulings(), lambda: [at])

        self._later(at, exchange, judge)

    # One judgement for each kind of exchange

    def _server_cancel(self, cancel: Cancel) -> Judgement:
        what, frame = cancel.state.value if cancel.state else "alert", cancel.request.packet.frame
        name = f"The server handles {self.trace.name(cancel.user)}'s {what} cancel on {cancel.group.id or 'no group'}"
        rulings = server.of_cancel(self.trace, cancel)
        return Judgement(f"server-cancel-frame-{frame}", name, "server", cancel, rulings, cancel.packets)

    def _delivery(self, delivery: _Delivery) -> Judgement:
        received, sent = delivery.received, delivery.sent
        return Judgement(
            f"server-delivery-frame-{received.packet.frame}",
            f"The home server delivers an emergency cancel to {self.trace.name(received.user)}",
            "server",
            received,
            relays.of_hop(self.trace, received, sent),
            lambda: received.packets + (sent.packets if sent else []),
        )

    def _server_state(self, cause: Cause) -> Judgement:
        first = cause.probes[0]
        before = (
            [cause.bye]
            if isinstance(cause, CallEnd)
            else cause.request.packets
            if isinstance(cause, Cancel)
            else []
        )

        def packets() -> list[Packet]:
            answers = [probe.answer for probe in cause.probes if probe.answer]
            return [
                *before,
                *(packet for probe in cause.probes for packet in probe.trigger.packets),
                *answers,
            ]

        rulings = states.after(self.trace, cause)
        if before and not self.trace.config.live:
            rulings = self._as_far_as_captured(rulings, cause, before[0])
        name = f"A later call shows the state of {first.group.id}"
        return Judgement(
            f"server-state-frame-{first.trigger.packet.frame}", name, "server", cause, rulings, packets
        )

    def _as_far_as_captured(self, rulings: Rulings, cause: Cause, since: Packet) -> Rulings:
        if self.trace.evidence.gap_between(since, cause.probes[-1].trigger.packet.time):
            return []
        # TNG2 or a cancel may have ended a state unseen, if the members' traffic is missing or long ago.
        if (
            isinstance(cause, CallEnd)
            and cause.probes[0].trigger.packet.time > since.time + self.trace.config.patience
        ):
            return [ruling for ruling in rulings if not ruling.is_breached]
        return rulings

    def _timer(self, expiry: Expiry) -> Judgement:
        assert expiry.raised
        related = [expiry.raised, *expiry.notifications.values()]
        return Judgement(
            f"server-tng2-frame-{expiry.raised.packet.frame}",
            f"TNG2 runs out on {expiry.group.id}",
            "server",
            expiry,
            states.of_timer(self.trace, expiry),
            lambda: [packet for each in related for packet in each.packets],
        )

    def _client_request(
        self, request: Transaction, client_state: ClientState, in_call: bool, action: Action | None
    ) -> Judgement:
        name = f"{self.trace.name(request.user)} sends a {request.message.summary} on {request.group or 'no group'}"
        rulings = requests.of_request(self.trace, request, client_state, in_call, action)
        return Judgement(
            f"client-request-frame-{request.packet.frame}",
            name,
            "client",
            request,
            rulings,
            lambda: request.packets,
        )

    def _answer(
        self, notification: Transaction, state: State, raise_notification: Transaction | None
    ) -> Judgement:
        role: Role = "iwf" if notification.relayed else "client"
        name = f"{self.trace.name(notification.user)} answers the {state.value} cancel on {notification.group or 'no group'}"
        rulings: Rulings = []
        if not notification.will_be_repeated and not notification.relayed:
            rulings = client.of_answer(self.trace, notification, state)
        elif (
            not notification.will_be_repeated
            and state is State.IMMINENT_PERIL
            and self.trace.parties.is_iwf(notification.user)
        ):
            rulings = iwf.of_answer(
                self.trace, notification, raise_notification is not None and raise_notification.succeeded
            )
        return Judgement(
            f"{role}-answer-frame-{notification.packet.frame}",
            name,
            role,
            notification,
            rulings,
            lambda: notification.packets,
        )

    def _whole_trace(self) -> Iterator[Judgement]:
        for tally in self.tallies.rulings():
            yield Judgement(tally.id, tally.name, tally.role, WHOLE_TRACE, [tally.ruling], tally.packets.copy)
