"""One scenario's trace: records it, hands it to the judge as it grows, and waits for things to show in it."""

import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.judge import Judge, Judgement
from mcptt_conformance.judge.observed.groups import Cancel, Group, Probe
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Address, Packet
from mcptt_conformance.trace.recorder import MAX_BYTES_PER_PACKET, Recorder

T = TypeVar("T")
_COSTLY_SECONDS = 0.0005


class _Log(Judge):
    """The judge keeps only what is current. A scenario is short, and looks back."""

    def __init__(self, config: Config, campaign: Campaign) -> None:
        super().__init__(config, campaign.learned.controls)
        self.requests: list[Transaction] = []
        self.cancels: list[Cancel] = []
        self.probes: list[Probe] = []
        self.from_system: list[Seen] = []
        self.bearer_ends: list[BearerEnd] = []

    def on_request(self, transaction: Transaction) -> None:
        super().on_request(transaction)
        self.requests.append(transaction)
        self._note(transaction.hops[0])

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        super().on_final(transaction, final)
        self._note(final)

    def on_cancel(self, cancel: Cancel) -> None:
        super().on_cancel(cancel)
        self.cancels.append(cancel)

    def on_probe(self, probe: Probe) -> None:
        super().on_probe(probe)
        self.probes.append(probe)

    def on_bearer_end(self, end: BearerEnd) -> None:
        super().on_bearer_end(end)
        self.bearer_ends.append(end)

    def _note(self, seen: Seen) -> None:
        if seen.packet.source not in self.trace.config.ours:
            self.from_system.append(seen)


class Recording:
    def __init__(self, campaign: Campaign) -> None:
        self.profile, self.timeouts = campaign.profile, campaign.profile.timeouts
        self.recorder = campaign.site.recorder = Recorder(campaign.prologue)
        config = Config.declared_in(self.profile, live=True)
        config.ours = self.recorder.names
        self.judge = log = _Log(config, campaign)
        self.trace = log.trace
        self.requests, self.cancels, self.probes = log.requests, log.cancels, log.probes
        self.from_system, self.bearer_ends = log.from_system, log.bearer_ends
        self.waited = 0.0
        """The time spent in named waits: quiet windows, slow answers and TNG2."""
        self._loop = campaign.loop
        self._told = 0
        self._awaited: list[object] = []
        self.packets: list[Packet] = []
        """The trace as the judge has seen it: opened, where it was protected."""
        self.decryptor = Decryptor(campaign.site.guard)
        self.stops_at_problem = True
        self._forgiven = 0 if campaign.absent else len(self.recorder.packets)
        """A system that has signed on may have needed several tries."""
        campaign.site.refused.clear()
        campaign.forget_tokens()

    def group(self, uri: str) -> Group:
        self.catch_up()
        return self.trace.groups[identity(uri)]

    @property
    def latest(self) -> Packet:
        self.catch_up()
        return self.packets[-1]

    def since(self, mark: Packet, *methods: str) -> list[Transaction]:
        return [each for each in self.requests if each.packet.frame > mark.frame and each.method in methods]

    def proxy_in_path(self) -> Address | None:
        relayed = (
            each for each in self.from_system if each.message.method and len(each.message.items("via")) > 1
        )
        return next((each.packet.source for each in relayed), None)

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Has the peers do something, and follows what came of it."""
        try:
            return self._loop.run(coroutine)
        finally:
            self._catch_up_within_limit()

    def catch_up(self) -> None:
        now, packets = self.recorder.now(), self.recorder.packets[self._told :]
        self._told += len(packets)
        for packet in packets:
            self.packets.append(self.decryptor.see(packet))
            self.trace.add(self.packets[-1])
            if packet.frame <= self._forgiven:
                self.decryptor.problem = None
        self.trace.evidence.end = now

    @property
    def unopened(self) -> Unreached | None:
        """What follows a message that somebody could not open says nothing of the system."""
        self.catch_up()
        problem = self.decryptor.problem
        return problem and Unreached("protect", f"{problem.gap} (message {problem.frame})")

    def _catch_up_within_limit(self) -> None:
        if (unopened := self.unopened) and self.stops_at_problem:
            self.stops_at_problem = False
            raise unopened
        if self.recorder.overflowed:
            limit = (
                f"{self.recorder.limit} messages, or {self.recorder.limit * MAX_BYTES_PER_PACKET // 10**6} MB"
            )
            raise Unreached(
                "reach", f"the system floods us: past the limit of {limit} for one scenario", waited=True
            )

    # Waiting

    def wait(self, happened: Callable[[], object], seconds: float | None = None) -> bool:
        """Until the trace shows it, or for at most `timeouts.response`."""
        deadline = time.monotonic() + (self.timeouts.response if seconds is None else seconds)
        while True:
            self._catch_up_within_limit()
            asked = time.monotonic()
            if happened():
                return True
            now = time.monotonic()
            if now >= deadline:
                return False
            if now - asked > _COSTLY_SECONDS:
                # In a large group, asking after every message would keep the peers' thread from answering.
                time.sleep(min(5 * (now - asked), deadline - now))
            self.recorder.wait_for_more(self._told, deadline - time.monotonic())

    def quiet_window(
        self, seconds: float | None = None, unless: Callable[[], object] = lambda: False
    ) -> None:
        """A timed wait: it gives the system time to send what it must not."""
        start = time.monotonic()
        self.wait(unless, self.timeouts.quiet if seconds is None else seconds)
        self.waited += time.monotonic() - start

    def pause(self) -> None:
        """A system may answer a request a moment before it has acted on it."""
        self.quiet_window(min(self.timeouts.order_tolerance, self.timeouts.quiet))

    def await_owed(self, exchange: object, seconds: float | None = None) -> bool:
        """Until the judge misses nothing that the exchange should bring."""

        def is_complete() -> bool:
            return not any(each.awaited for found in self.judgements(exchange) for each in found.findings)

        complete = self.wait(is_complete, seconds)
        self._awaited.append(exchange)
        request = exchange.request if isinstance(exchange, Cancel) else exchange
        if isinstance(request, Transaction):
            request.given_up = request.final is None
        return complete

    # The judge's word

    def judgements(self, exchange: object = None) -> list[Judgement]:
        """Of the system under test; the suite's own peers break rules on purpose."""
        return [each for each in self.judge.so_far(exchange) if each.role == self.profile.sut.role]

    def was_awaited(self, exchange: object) -> bool:
        return any(each is exchange for each in self._awaited)

    def defect_in(self, exchange: object) -> str:
        failures = (
            each for found in self.judgements(exchange) for each in found.findings if each.outcome == "fail"
        )
        return next((each.defect for each in failures), "") if exchange else ""
