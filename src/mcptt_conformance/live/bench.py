"""One scenario's trace, story and findings. Each role adds what it can do to its peers."""

import time
from collections.abc import Callable, Coroutine
from typing import Any, Literal, NamedTuple, TypeVar

from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.findings import Finding, Findings
from mcptt_conformance.judge.rules.bodies import BodyTally
from mcptt_conformance.judge.story.beliefs import Belief
from mcptt_conformance.judge.story.groups import Cancel, Probe
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Seen, Transaction
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace.packet import Address, Packet
from mcptt_conformance.trace.recorder import MAX_BYTES_PER_PACKET, Recorder

T = TypeVar("T")
_COSTLY_SECONDS = 0.0005
Source = Literal["wire", "command", "operator"]


class NotApplicable(Exception):
    """The scenario does not apply to this system. The message says why."""


class Reported(NamedTuple):
    finding: Finding
    step: int | None
    source: Source


class Bench:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.profile = lab.profile
        self.timeouts = lab.profile.timeouts
        self.story = Story(Facts.declared_in(lab.profile, live=True), self)
        self.requests: list[Transaction] = []
        self.cancels: list[Cancel] = []
        self.probes: list[Probe] = []
        self.from_system: list[Seen] = []
        self.bodies = BodyTally(lab.profile.sut.release)
        self.reported: list[Reported] = []
        self.notes: list[str] = []
        self.measurements: dict[str, float] = {}
        self.step: int | None = None
        self.waited = 0.0
        """The time spent in named waits: quiet windows, slow answers and TNG2."""
        self._watched: list[tuple[int | None, Callable[[], Findings]]] = []
        self._told = 0
        lab.site.refused.clear()
        if not lab.has_come:
            lab.has_come = True
            lab.absent = self._await_system()
        self.recorder = lab.site.recorder = Recorder(lab.prologue)

    def _await_system(self) -> str:
        """For a system that comes to us; gives the cause if it does not. What it sends opens every trace."""
        return ""

    def _await_registrar(self, has_come: Callable[[], object]) -> bool:
        """Waits until the system has signed on, and then until it has finished doing so."""
        prologue, deadline = self.lab.prologue, time.monotonic() + self.timeouts.registration
        while not self.lab.loop.call(has_come):
            if time.monotonic() > deadline or prologue.overflowed:
                return False
            prologue.wait_for_more(len(prologue.packets), 0.2)
        known = -1
        while known < len(prologue.packets) and time.monotonic() < deadline:
            known = len(prologue.packets)
            prologue.wait_for_more(known, self.timeouts.quiet)
        return True

    def begin(self) -> None:
        """Brings the system to a known state."""
        if self.lab.absent:
            raise Unreached("register", self.lab.absent)
        with self.lab.breaker.guard("reset command"):
            if problem := self.lab.run_command("setup.reset_command", self.profile.setup.reset_command):
                raise Unreached("control", problem, waited=True)

    def clean_up(self) -> None:
        """Undoes what the scenario did, as far as the system lets it."""

    # The story's listener

    def on_request(self, transaction: Transaction, belief: Belief) -> None:
        self.requests.append(transaction)
        self._note(transaction.hops[0])

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        self._note(final)

    def on_cancel(self, cancel: Cancel) -> None:
        self.cancels.append(cancel)

    def on_probe(self, probe: Probe) -> None:
        self.probes.append(probe)

    def on_gap(self, gap: Packet) -> None:
        """The step that misses a message for it says so."""

    def _note(self, seen: Seen) -> None:
        if seen.packet.source not in self.recorder.names:
            self.from_system.append(seen)
            self.bodies.add(seen)

    # Driving and waiting

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        try:
            return self.lab.loop.run(coroutine)
        finally:
            self._catch_up_within_limit()

    def _catch_up_within_limit(self) -> None:
        self.catch_up()
        if self.recorder.overflowed:
            limit = (
                f"{self.recorder.limit} messages, or {self.recorder.limit * MAX_BYTES_PER_PACKET // 10**6} MB"
            )
            raise Unreached(
                "reach", f"the system floods us: past the limit of {limit} for one scenario", waited=True
            )

    def catch_up(self) -> None:
        packets = self.recorder.packets[self._told :]
        self._told += len(packets)
        for packet in packets:
            self.story.add(packet)

    @property
    def latest(self) -> Packet:
        self.catch_up()
        return self.recorder.packets[self._told - 1]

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
                time.sleep(min(10 * (now - asked), deadline - now))
            self.recorder.wait_for_more(self._told, deadline - time.monotonic())

    def quiet_window(
        self, seconds: float | None = None, unless: Callable[[], object] = lambda: False
    ) -> None:
        """The one kind of timed wait: it gives the system time to send what it must not."""
        start = time.monotonic()
        self.wait(unless, self.timeouts.quiet if seconds is None else seconds)
        self.waited += time.monotonic() - start

    def since(self, mark: Packet, *methods: str) -> list[Transaction]:
        return [each for each in self.requests if each.packet.frame > mark.frame and each.method in methods]

    def proxy_in_path(self) -> Address | None:
        relayed = (
            each for each in self.from_system if each.message.method and len(each.message.items("via")) > 1
        )
        return next((each.packet.source for each in relayed), None)

    def report(self, findings: Findings, source: Source = "wire") -> None:
        self.reported += [Reported(finding, self.step, source) for finding in findings]

    def report_and_watch(self, judge: Callable[[], Findings]) -> None:
        """For a "once" or a "never": it is judged now, and again when the scenario's steps are over."""
        self.report(judge())
        self._watched.append((self.step, judge))

    def report_late_breaches(self) -> None:
        known = {each.finding[:3] for each in self.reported}
        for step, judge in self._watched:
            late = [each for each in judge() if each.outcome in ("fail", "warning") and each[:3] not in known]
            self.reported += [Reported(finding, step, "wire") for finding in late]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
