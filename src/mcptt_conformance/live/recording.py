"""The record of a running attempt. The run appends to the record, reads the judge, and waits for messages."""

import time
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from dataclasses import replace
from typing import Any, TypeVar

from mcptt_conformance import __version__
from mcptt_conformance.judge.judge import Exchange, Group, Judge, Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.peers.unreached import Stage, Unreached, expect_success
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.protection.masking import without_secrets
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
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
        self.recorder = campaign.site.recorder = Recorder(campaign.sign_on_recorder)
        self.record = Record(Header(__version__, scenario, campaign.judged_settings, self.recorder.now()), [])
        self.judge = Judge(self.record.header)
        self.trace, self.history = self.judge.trace, self.judge.history
        self.decryptor = Decryptor(campaign.site.guard)
        self.stops_at_problem = True
        self._loop = campaign.loop
        self._sign_on_frames = 0 if campaign.sign_on_problem else len(self.recorder.packets)
        """Signing on may have taken several tries, so a wrong key in these first frames does not stop the scenario."""
        campaign.site.refused.clear()
        campaign.forget_tokens()
        for control in campaign.learned.controls:
            self.append(control)

    # Writing

    def append(self, entry: Packet | events.Event) -> None:
        """An event comes after the last frame that the judge has read. The peers may already have seen later frames."""
        self.judge.add(entry)
        self.record.entries.append(entry)

    def catch_up(self) -> float:
        """Appends the new packets. Returns the time up to which the record is complete."""
        now, packets = self.recorder.since(self.trace.latest.frame)
        if (names := self.recorder.names.copy()) != self.judge.names:
            for address in (each for each in names if names[each] != self.judge.names.get(each)):
                self.append(events.Party("address", address.host, names[address], port=address.port))
        for packet in packets:
            self.append(without_secrets(self.decryptor.see(packet)))
            if packet.frame <= self._sign_on_frames:
                self.decryptor.problem = None
        return now

    def add_to_purpose(self, exchange: Exchange) -> None:
        """Marks an exchange that the test body caused. In it, a breach of a tagged requirement fails the scenario."""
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

    def sent_to_users(self, mark: Packet) -> list[Transaction]:
        """The INVITE and MESSAGE requests that a server has sent to its users since `mark`."""
        return [each for each in self.since(mark, "INVITE", "MESSAGE") if not each.upstream]

    def defect_in(self, exchange: Exchange | None) -> str:
        judgements = self.judge.judgements(exchange) if exchange else []
        findings = (each for found in judgements for each in found.findings)
        return next((each.defect for each in findings if each.outcome == "fail"), "")

    def defects_so_far(self) -> set[str]:
        findings = (each for found in self.judge.final_judgements() for each in found.findings)
        return {each.defect for each in findings if each.outcome == "fail"}

    def controls(self) -> list[events.Control]:
        """The results of all control runs so far. The next record starts with them."""
        given = self.trace.run_controls.given.values()
        return [each if each.scenario else replace(each, scenario=self.scenario.id) for each in given]

    @property
    def decryption_failure(self) -> Unreached | None:
        """After a message that could not be decrypted, the traffic proves nothing about the system under test."""
        problem = self.decryptor.problem
        return problem and Unreached("protect", f"{problem.gap} (message {problem.frame})")

    # Waiting

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Runs a coroutine on the peers' thread, and records the resulting messages."""
        try:
            return self._loop.run(coroutine)
        finally:
            self._catch_up_or_stop()

    def require_success(self, stage: Stage, what: str, request: Awaitable[Message]) -> None:
        """Sends a request of a pre-condition. Raises Unreached unless the response is a 2xx."""
        self.run(expect_success(stage, what, request))

    def _catch_up_or_stop(self) -> float:
        now = self.catch_up()
        if (decryption_failure := self.decryption_failure) and self.stops_at_problem:
            self.stops_at_problem = False
            raise decryption_failure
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
        """Waits until `happened` is true, and returns whether it is. The default limit is `timeouts.response`."""
        began = self.recorder.now()
        deadline = began + (self.timeouts.response if seconds is None else seconds)
        while True:
            seen_until = self._catch_up_or_stop()
            asked = self.recorder.now()
            if (came := bool(happened())) or seen_until >= deadline:
                self.append(events.Wait(purpose, began, seen_until, came, exchange))
                return came
            if (now := self.recorder.now()) - asked > _COSTLY_SECONDS:
                # In a large group, testing the condition after every message would delay the peers' answers.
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

    def await_required(self, exchange: Exchange, seconds: float | None = None) -> bool:
        """Waits until the exchange has all the messages that the checks require."""

        def is_complete() -> bool:
            judgements = self.judge.judgements(exchange)
            return not any(each.awaited for found in judgements for each in found.all_findings)

        return self.wait(is_complete, seconds, exchange=exchange.key)
