"""One attempt's record as it grows. The run writes by appending to it, reads the judge, and waits for messages."""

import time
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import replace
from typing import Any, TypeVar

from mcptt_conformance import __version__
from mcptt_conformance.judge.judge import Exchange, Group, Judge, Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.protection.masking import without_secrets
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace import events
from mcptt_conformance.trace.events import WaitPurpose, as_text
from mcptt_conformance.trace.packet import Packet
from mcptt_conformance.trace.record import Header, Record, RecordedScenario
from mcptt_conformance.trace.recorder import MAX_BYTES_PER_PACKET, Recorder

T = TypeVar("T")
_COSTLY_SECONDS = 0.0005


class Recording:
    def __init__(self, campaign: Campaign, scenario: RecordedScenario) -> None:
        self.profile, self.timeouts, self.scenario = campaign.profile, campaign.profile.timeouts, scenario
        self.recorder = campaign.site.recorder = Recorder(campaign.prologue)
        self.record = Record(Header(__version__, scenario, campaign.judged_settings, self.recorder.now()), [])
        self.judge = Judge(self.record.header)
        self.trace, self.history = self.judge.trace, self.judge.history
        self.decryptor = Decryptor(campaign.site.guard)
        self.stops_at_problem = True
        self._loop = campaign.loop
        self._sign_on_frames = 0 if campaign.absent else len(self.recorder.packets)
        """A system that has signed on may have needed several tries, so a wrong key in these frames stops nothing."""
        campaign.site.refused.clear()
        campaign.forget_tokens()
        for control in campaign.learned.controls:
            self.append(control)

    # Writing

    def append(self, entry: Packet | events.Event) -> None:
        """An event's place is after the last frame that the judge has read. The peers' thread may be further on."""
        self.judge.add(entry)
        self.record.entries.append(entry)

    def catch_up(self) -> float:
        """Gives the time up to which the record is complete."""
        now, packets = self.recorder.since(self.trace.latest.frame)
        if (names := self.recorder.names.copy()) != self.judge.names:
            for address in (each for each in names if names[each] != self.judge.names.get(each)):
                self.append(events.Party("address", address.host, names[address], port=address.port))
        for packet in packets:
            self.append(without_secrets(self.decryptor.see(packet)))
            if packet.frame <= self._sign_on_frames:
                self.decryptor.problem = None
        return now

    def is_about(self, exchange: Exchange) -> None:
        """The test body brought this about. So a breach of a tagged requirement in it belongs to the test purpose."""
        self.append(events.Expectation(exchange.key))

    def expect(
        self,
        exchange: Exchange | str,
        topic: str,
        party: Hashable = "",
        value: Hashable = None,
        optional: bool = False,
    ) -> None:
        key = exchange if isinstance(exchange, str) else exchange.key
        expected = None if value is None else as_text(value)
        self.append(events.Expectation(key, topic, as_text(party), expected, optional))

    def note(self, text: str) -> None:
        if text not in self.record.header.notes:
            self.record.header.notes.append(text)

    # Reading

    def group(self, uri: str) -> Group:
        self.catch_up()
        if identity(uri) not in self.trace.groups:
            self.append(events.Party("group", identity(uri)))
        return self.trace.groups[identity(uri)]

    @property
    def latest(self) -> Packet:
        self.catch_up()
        return self.trace.latest

    def since(self, mark: Packet, *methods: str) -> list[Transaction]:
        later = (each for each in self.history.requests if each.packet.frame > mark.frame)
        return [each for each in later if each.method in methods]

    def defect_in(self, exchange: Exchange | None) -> str:
        judgements = self.judge.judgements(exchange) if exchange else []
        findings = (each for found in judgements for each in found.findings)
        return next((each.defect for each in findings if each.outcome == "fail"), "")

    def defects_so_far(self) -> set[str]:
        findings = (each for found in self.judge.final_judgements() for each in found.findings)
        return {each.defect for each in findings if each.outcome == "fail"}

    def controls(self) -> list[events.Control]:
        """All that the run has got so far, for the next record."""
        given = self.trace.run_controls.given.values()
        return [each if each.scenario else replace(each, scenario=self.scenario.id) for each in given]

    @property
    def unopened(self) -> Unreached | None:
        """After a message that somebody could not decrypt, the traffic says nothing about the system."""
        problem = self.decryptor.problem
        return problem and Unreached("protect", f"{problem.gap} (message {problem.frame})")

    # Waiting

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Has the peers do something, and records what came of it."""
        try:
            return self._loop.run(coroutine)
        finally:
            self._catch_up_or_stop()

    def _catch_up_or_stop(self) -> float:
        now = self.catch_up()
        if (unopened := self.unopened) and self.stops_at_problem:
            self.stops_at_problem = False
            raise unopened
        if self.recorder.overflowed:
            megabytes = self.recorder.limit * MAX_BYTES_PER_PACKET // 10**6
            limit = f"{self.recorder.limit} messages, or {megabytes} MB"
            cause = f"the system floods us: past the limit of {limit} for one scenario"
            raise Unreached("reach", cause, waited=True)
        return now

    def wait(
        self,
        happened: Callable[[], object],
        seconds: float | None = None,
        purpose: WaitPurpose = "message",
        exchange: str = "",
    ) -> bool:
        """Until the trace shows it, or for at most `timeouts.response`."""
        began = self.recorder.now()
        deadline = began + (self.timeouts.response if seconds is None else seconds)
        while True:
            seen_until = self._catch_up_or_stop()
            asked = self.recorder.now()
            if (came := bool(happened())) or seen_until >= deadline:
                self.append(events.Wait(purpose, began, seen_until, came, exchange))
                return came
            if (now := self.recorder.now()) - asked > _COSTLY_SECONDS:
                # In a large group, asking after every message would keep the peers' thread from answering.
                time.sleep(max(min(5 * (now - asked), deadline - now), 0))
            self.recorder.wait_for_more(self.trace.latest.frame, deadline - self.recorder.now())

    def quiet_window(
        self, seconds: float | None = None, unless: Callable[[], object] = lambda: False
    ) -> None:
        """Gives the system time to send something that it must not send."""
        self.wait(unless, self.timeouts.quiet if seconds is None else seconds, "quiet window")

    def pause(self) -> None:
        """A system may answer a request a moment before it has acted on that request."""
        self.quiet_window(min(self.timeouts.order_tolerance, self.timeouts.quiet))

    def await_owed(self, exchange: Exchange, seconds: float | None = None) -> bool:
        """Until no message is missing that the exchange must bring."""

        def is_complete() -> bool:
            judgements = self.judge.judgements(exchange)
            return not any(each.awaited for found in judgements for each in found.all_findings)

        return self.wait(is_complete, seconds, exchange=exchange.key)
