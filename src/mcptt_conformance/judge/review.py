"""Judges traffic that no scenario drove: works out what each exchange should have done, and asks the rules."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from mcptt_conformance.judge.expectations import member, server
from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.rules import iwf
from mcptt_conformance.judge.rules.bodies import BodyTally
from mcptt_conformance.judge.rules.unread import UnreadTally
from mcptt_conformance.judge.story.beliefs import Belief, cancel_told
from mcptt_conformance.judge.story.cancels import OPEN_SECONDS
from mcptt_conformance.judge.story.groups import Cancel, Probe
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Seen, Transaction
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.profile.model import Role
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Address, Packet


class Judgement(NamedTuple):
    """One party's part in one exchange."""

    id: str
    name: str
    role: Role
    findings: Findings
    packets: Callable[[], list[Packet]]
    """The exchange's messages. A function, because most judgements pass and are only counted."""


class Review:
    def __init__(self, facts: Facts) -> None:
        self.story = Story(facts, self)
        self.saw_exchange = False
        """Well-formed bodies alone are no evidence that anything was cancelled rightly."""
        self._parties: dict[Address, str] = {}
        self._due: deque[tuple[float, Callable[[], Judgement]]] = deque()
        self._bodies: dict[tuple[Role, str], BodyTally] = {}
        self._iwf_messages: dict[tuple[str, ...], Seen] = {}
        self._latest_cause: dict[str, object] = {}
        self._unread = UnreadTally()
        self._from_host: dict[str, Transaction] = {}

    def judge(self, packets: Iterable[Packet], end: Callable[[], float]) -> Iterator[Judgement]:
        """Streams: an exchange is judged and dropped once nothing more can belong to it.

        `end` gives the time of the capture's last frame, which may be later than its last signalling.
        """
        due, add = self._due, self.story.add
        for packet in packets:
            add(packet)
            while due and due[0][0] < packet.time:
                yield from self._next()
        self.story.evidence.end = max(self.story.evidence.end, end())
        while due:
            yield from self._next()
        yield from self._whole_capture()

    def _next(self) -> Iterator[Judgement]:
        judgement = self._due.popleft()[1]()
        if judgement.findings:
            self.saw_exchange = True
            yield judgement

    def party_at(self, address: Address) -> str:
        """A user by name where the address is one user's own. A server that sends from new ports is one party."""
        if address in self.story.transactions.proxies:
            return f"proxy {address}"
        return self._parties.get(address) or address.host

    def _later(self, packet: Packet, judge: Callable[[], Judgement]) -> None:
        self._due.append((packet.time + OPEN_SECONDS, judge))

    def on_request(self, transaction: Transaction, belief: Belief) -> None:
        self._note_body(transaction, transaction.hops[0], transaction.upstream)
        address = transaction.packet.source if transaction.upstream else transaction.packet.destination
        if address not in self._parties and len(self._parties) < 100_000:
            self._parties[address] = (
                str(address) if transaction.relayed else self.story.name(transaction.user)
            )
        if transaction.method not in ("INVITE", "MESSAGE") or transaction.info is EMPTY:
            return
        self._unread.watch(transaction.packet)
        if transaction.upstream and not transaction.relayed:
            in_call = any(leg.user == transaction.user for leg in self.story.groups[transaction.group].legs)
            self._later(transaction.packet, partial(self._client_request, transaction, belief, in_call))
        elif not transaction.upstream and (state := cancel_told(transaction, belief)):
            told = transaction.user in self.story.groups[transaction.group].told_of_raise
            self._later(transaction.packet, partial(self._answer_to_notice, transaction, state, told))
            if state is State.EMERGENCY:
                self._follow_delivery(transaction)

    def _follow_delivery(self, notice: Transaction) -> None:
        if notice.relayed:
            self._from_host[notice.user] = notice
        elif (received := self._from_host.pop(notice.user, None)) and received.final is None:
            self._later(notice.packet, partial(self._delivery, received, notice))

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        self._note_body(transaction, final, not transaction.upstream)

    def on_cancel(self, cancel: Cancel) -> None:
        self._later(cancel.request.packet, partial(self._server_cancel, cancel))

    def on_probe(self, probe: Probe) -> None:
        # Only the first probe after an event is judged: the longer the gap, the more the capture may lack.
        if probe.cause and probe.expected and self._latest_cause.get(probe.group.id) is not probe.cause:
            self._latest_cause[probe.group.id] = probe.cause
            self._later(probe.trigger.packet, partial(self._server_state, probe))

    def on_gap(self, gap: Packet) -> None:
        self._unread.add(gap)

    def _note_body(self, transaction: Transaction, seen: Seen, from_user: bool) -> None:
        story, info = self.story, seen.body.info
        from_iwf = from_user and transaction.relayed and story.parties.is_iwf(transaction.user)
        if from_iwf and story.parties.gateways.get(transaction.user) == story.facts.iwf_psi:
            key = (
                info.calling_user,
                info.called_party,
                info.request_uri,
                seen.message.get("p-asserted-identity"),
                identity(seen.message.get("from")),
            )
            if len(self._iwf_messages) < 10_000:
                self._iwf_messages.setdefault(key, seen)
        if info is EMPTY or from_iwf:
            return
        is_client = from_user and not transaction.relayed
        party: tuple[Role, str] = (
            ("client", transaction.user) if is_client else ("server", seen.packet.source.host)
        )
        if party not in self._bodies:
            self._bodies[party] = BodyTally(story.facts.release)
        self._bodies[party].add(seen)

    def _server_cancel(self, cancel: Cancel) -> Judgement:
        def packets() -> list[Packet]:
            told = [request for requests in cancel.requests.values() for request in requests]
            related = [cancel.request, *told, *cancel.receipts, *cancel.infos, *cancel.invitations]
            related += [cancel.forwarded] if cancel.forwarded else []
            related += [leg.bye for leg in cancel.in_call.values() if leg.bye]
            talk = [cancel.blocking_talk.granted, cancel.blocking_talk.speech] if cancel.blocking_talk else []
            probes = [probe.trigger.packet for probe in cancel.probes]
            return [
                *(p for each in related for p in each.packets),
                *talk,
                *probes,
                *cancel.lowered_bearers.values(),
            ]

        what = cancel.state.value if cancel.state else "alert"
        name = f"The server handles {self.story.name(cancel.user)}'s {what} cancel on {cancel.group.id or 'no group'}"
        findings = server.of_cancel(self.story, cancel)
        return Judgement(
            f"server-cancel-frame-{cancel.request.packet.frame}", name, "server", findings, packets
        )

    def _delivery(self, received: Transaction, sent: Transaction) -> Judgement:
        name = f"The home server delivers an emergency cancel to {self.story.name(sent.user)}"
        findings = server.of_delivery(self.story, received, sent)
        return Judgement(
            f"server-delivery-frame-{received.packet.frame}",
            name,
            "server",
            findings,
            lambda: received.packets + sent.packets,
        )

    def _server_state(self, probe: Probe) -> Judgement:
        def packets() -> list[Packet]:
            cause = probe.cause
            before = cause.request.packets if isinstance(cause, Cancel) else [cause.bye] if cause else []
            return [*before, *probe.trigger.packets, *([probe.answer] if probe.answer else [])]

        name, findings = (
            f"A later call shows the state of {probe.group.id}",
            server.of_state(self.story, probe),
        )
        return Judgement(
            f"server-state-frame-{probe.trigger.packet.frame}", name, "server", findings, packets
        )

    def _client_request(self, request: Transaction, belief: Belief, in_call: bool) -> Judgement:
        name = f"{self.story.name(request.user)} sends a {request.message.summary} on {request.group or 'no group'}"
        findings = member.of_request(self.story, request, belief, in_call)
        return Judgement(
            f"client-request-frame-{request.packet.frame}", name, "client", findings, lambda: request.packets
        )

    def _answer_to_notice(self, notice: Transaction, state: State, told_of_raise: bool) -> Judgement:
        role: Role = "iwf" if notice.relayed else "client"
        name = (
            f"{self.story.name(notice.user)} answers the {state.value} cancel on {notice.group or 'no group'}"
        )
        findings = member.of_answer(self.story, notice, state, told_of_raise)
        return Judgement(
            f"{role}-answer-frame-{notice.packet.frame}", name, role, findings, lambda: notice.packets
        )

    def _whole_capture(self) -> Iterator[Judgement]:
        if findings := self._unread.findings():
            name = "Signalling that could not be read"
            yield Judgement("unread-signalling", name, "server", findings, self._unread.first.copy)
        for (role, party), tally in self._bodies.items():
            packets = [packet for packets, _ in tally.defects.values() for packet in packets]
            packets += [packet for packet in (tally.encrypted, tally.first) if packet]
            name = f"The mcptt-info bodies of {self.story.name(party)}"
            yield Judgement(f"{role}-bodies-{party}", name, role, tally.findings(), packets.copy)
        if sent := list(self._iwf_messages.values()):
            findings = iwf.shows_only_mapped_identities(self.story, sent)
            evidence = [seen.packet for seen in sent if seen.packet.frame in findings[0].frames]
            yield Judgement(
                "iwf-identities", "The identities that the IWF shows", "iwf", findings, evidence.copy
            )
