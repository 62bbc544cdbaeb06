"""Listens to the trace, and keeps each exchange until it is judged."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from mcptt_conformance.judge import judgements
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import Judgement
from mcptt_conformance.judge.judgements import Delivery
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.client_states import cancel_notified
from mcptt_conformance.judge.observed.exchanges import EXCHANGE_SECONDS, Cancel, Cause, Expiry, Probe, Raise
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.packet import Address, Packet

Exchange = Cause | Transaction | BearerEnd | Action | UserNotification | Report
_MAX_PARTIES = 100_000


class Due(NamedTuple):
    time: float
    """After this time, no message in a capture can belong to the exchange."""
    role: Role
    exchange: Exchange
    judge: Callable[[], Judgement]


@dataclass
class History:
    """All that has happened in a live scenario. For a capture, which can be long, it stays empty."""

    requests: list[Transaction] = field(default_factory=list)
    cancels: list[Cancel] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    from_system: list[Seen] = field(default_factory=list)
    bearer_ends: list[BearerEnd] = field(default_factory=list)


class Pending:
    def __init__(self, config: Config) -> None:
        self.trace = Trace(config, self)
        self.history = History()
        self.due: deque[Due] = deque()
        self.timers: list[Due] = []
        """These are judged at the end, as TNG2 may be longer than any other exchange."""
        self.parties: dict[Address, str] = {}
        self.cancel_requests = 0
        self.first_clients: set[str] = set()
        """At most two."""
        self._live = config.live
        self._from_host: dict[str, Delivery] = {}

    def add(
        self, start: Packet, role: Role, exchange: Exchange, judge: Callable[..., Judgement], *inputs: object
    ) -> None:
        """`judge` is later called with the trace, the exchange and the other inputs."""
        judging = partial(judge, self.trace, exchange, *inputs)
        self.due.append(Due(start.time + EXCHANGE_SECONDS, role, exchange, judging))

    def on_request(self, request: Transaction) -> None:
        if self._live:
            self.history.requests.append(request)
            self._remember(request.hops[0])
        address = request.packet.source if request.upstream else request.packet.destination
        if address not in self.parties and len(self.parties) < _MAX_PARTIES:
            self.parties[address] = str(address) if request.relayed else self.trace.name(request.user)
        if request.info is not EMPTY and request.method in ("INVITE", "MESSAGE"):
            self._on_group_request(request)

    def _on_group_request(self, request: Transaction) -> None:
        if not request.relayed and len(self.first_clients) < 2:
            self.first_clients.add(request.user)
        group = self.trace.groups[request.group]
        before = self.trace.client_states.of(request.user, request.group)
        if request.upstream and not request.relayed:
            in_call = any(leg.user == request.user and not leg.may_have_ended for leg in group.legs)
            action = self.trace.actions.on_request(request, before)
            self.add(request.packet, "client", request, judgements.of_request, before, in_call, action)
        elif not request.upstream and (state := cancel_notified(request, before)):
            self.trace.actions.on_cancel_notified(request, state)
            raised_by = group.raise_notifications.get(request.user)
            role: Role = "iwf" if request.relayed else "client"
            self.add(request.packet, role, request, judgements.of_answer, state, raised_by)
            if state is State.EMERGENCY:
                self._follow_delivery(request)

    def _follow_delivery(self, request: Transaction) -> None:
        """A capture shows a delivery only if it has both hops. A live run knows what it gave to a home server."""
        if request.relayed:
            delivery = self._from_host[request.user] = Delivery(request)
            if request.packet.source in self.trace.config.ours:
                self.add(request.packet, "server", request, judgements.of_delivery, delivery)
        elif (begun := self._from_host.pop(request.user, None)) and (
            self._live or begun.received.final is None
        ):
            begun.sent = request
            if not self._live:
                self.add(request.packet, "server", begun.received, judgements.of_delivery, begun)

    def on_final(self, final: Seen) -> None:
        if self._live:
            self._remember(final)

    def _remember(self, seen: Seen) -> None:
        if seen.packet.source not in self.trace.config.ours:
            self.history.from_system.append(seen)

    def on_cancel(self, cancel: Cancel) -> None:
        self.cancel_requests += cancel.state is not None
        self.add(cancel.request.packet, "server", cancel, judgements.of_cancel)
        if self._live:
            self.history.cancels.append(cancel)

    def on_timer(self, expiry: Expiry) -> None:
        self.timers.append(
            Due(expiry.due, "server", expiry, partial(judgements.of_expiry, self.trace, expiry))
        )

    def on_probe(self, probe: Probe) -> None:
        # A cancel that is not in a capture may have ended a state that was raised in the capture.
        is_judged = self._live or not isinstance(probe.cause, Raise)
        if probe.cause and probe.cause.probes[0] is probe and is_judged:
            self.add(probe.trigger.packet, "server", probe.cause, judgements.of_state)
        if self._live:
            self.history.probes.append(probe)

    def on_bearer_end(self, end: BearerEnd) -> None:
        self.add(end.notify, "client", end, judgements.of_bearer_end)
        if self._live:
            self.history.bearer_ends.append(end)
