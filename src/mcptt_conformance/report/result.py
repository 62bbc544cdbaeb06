"""Turns the judged attempts at one scenario into results. `run` and `replay` both use this."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property

from mcptt_conformance.judge.findings import BREACHES, Finding, Judgement
from mcptt_conformance.judge.judge import Judge
from mcptt_conformance.judge.verdict import StepFinding
from mcptt_conformance.profile.model import Role
from mcptt_conformance.report import records
from mcptt_conformance.report.defects import BLOCKED
from mcptt_conformance.report.model import (
    PROXY_NOTE,
    Attempt,
    FindingRecord,
    MessageRecord,
    Result,
    StepRecord,
    Verdict,
    verdict_of,
)
from mcptt_conformance.report.released import defect_id, defect_key, defect_title
from mcptt_conformance.report.text import Redactor, one_line
from mcptt_conformance.trace import events
from mcptt_conformance.trace.packet import Packet
from mcptt_conformance.trace.record import SUFFIX, Record, RecordedScenario

INTERRUPTED = "the run was interrupted"
"""`--resume` finds this text in stored results, so it must stay as it is."""
_SYSTEM_NAMES = {"server": "server", "client": "client", "iwf": "IWF"}
_SETUP_MESSAGES_SHOWN = 16
_PASSES_LISTED = 16
"""For each step and requirement. In a large group there are many, and they are alike."""


def digest_of(record_file: bytes) -> str:
    return hashlib.sha256(record_file).hexdigest()[:16]


def blank_result(scenario: RecordedScenario, role: Role, verdict: Verdict, reason: str) -> Result:
    return Result(
        id=scenario.id,
        role=role,
        verdict=verdict,
        name=scenario.name,
        reason=reason,
        feature=scenario.feature,
        rule=scenario.rule,
        requirements=scenario.requirements,
        steps=[StepRecord(keyword=step.keyword, text=step.text, table=step.table) for step in scenario.steps],
    )


def results_of_scenario(attempts: Sequence["JudgedAttempt"]) -> list[Result]:
    """The scenario's result, and then one for each defect outside its test purpose. No repeat excuses a breach."""
    chosen = next((each for each in attempts if each.verdict.outcome == "fail"), attempts[-1])
    result = chosen.result()
    result.attempts = [each.summary(with_findings=each is not chosen) for each in attempts]
    return [result, *(it for each in attempts for it in each.defect_results(with_own=each is not chosen))]


class JudgedAttempt:
    def __init__(self, record: Record, judge: Judge, file: str, digest: str) -> None:
        """`judge` has been given the whole record. `file` is the record's path, relative to results.json."""
        self.verdict = judge.verdict()
        self._record, self._judge, self._file, self._digest = record, judge, file, digest
        self._scenario, self._packets = record.header.scenario, record.packets
        self._role: Role = record.header.settings["sut.role"]
        self.capture = f"{file.removesuffix(SUFFIX)}.pcap" if self._packets else None
        hidden = (
            self._packets[frame - 1].payload[at : at + size] for frame, at, size in record.header.hidden
        )
        self._redact = Redactor(each.decode(errors="replace") for each in hidden)

    def _safe(self, text: str, limit: int = 600) -> str:
        return one_line(self._redact(text), limit)

    @property
    def _reason(self) -> str:
        reason, blocker = self.verdict.reason, self.verdict.blocked_by
        if isinstance(reason, Finding):
            reason = f"{self._safe(reason.title)}: not judged, {self._safe(reason.seen)}"
        return self._safe(f"{reason}; {BLOCKED}{defect_title(blocker)}" if blocker else reason, 2000)

    def summary(self, with_findings: bool) -> Attempt:
        return Attempt(
            record=self._file,
            digest=self._digest,
            capture=self.capture,
            verdict=self.verdict.outcome,
            reason=self._reason,
            findings=self._findings(
                [it for it in self.verdict.own if with_findings and it.finding.outcome != "pass"]
            ),
        )

    def result(self) -> Result:
        header, verdict, entries = self._record.header, self.verdict, self._record.entries
        result = blank_result(self._scenario, self._role, verdict.outcome, self._reason)
        result.findings, result.capture = self._findings(verdict.own), self.capture
        result.blocked_by = self._safe(defect_key(verdict.blocked_by)) if verdict.blocked_by else ""
        notes = list(header.notes)
        if verdict.not_observable and verdict.outcome != "not-applicable":
            notes.append(f"A step was not judged, as it is {verdict.not_observable}.")
        result.notes = list(map(self._safe, notes + (self._about_proxy if verdict.outcome != "pass" else [])))
        result.protection, result.measurements = header.protection, self._measurements()
        waits = (each for each in entries if isinstance(each, events.Wait) and each.purpose != "message")
        result.waited = round(sum(each.ended - each.began for each in waits), 3)
        result.seconds = round(self._judge.trace.evidence.end - header.started, 3)
        self._mark_steps(result)
        result.messages = self._messages(result)
        return result

    def _findings(self, findings: list[StepFinding]) -> list[FindingRecord]:
        passes: dict[tuple[int | None, str], int] = {}
        kept = []
        for step, finding in findings:
            key = (step, finding.requirement)
            passes[key] = passes.get(key, 0) + (finding.outcome == "pass")
            if finding.outcome != "pass" or passes[key] <= _PASSES_LISTED:
                kept.append(records.finding_record(finding, self._redact))
                kept[-1].step = step
        return kept

    def _mark_steps(self, result: Result) -> None:
        begun, trouble = len(self._judge.step_starts), self._judge.trouble
        for index, step in enumerate(result.steps[:begun]):
            findings = [finding for place, finding in self.verdict.own if place == index]
            outcomes = {each.outcome for each in findings}
            if self._scenario.steps[index].kind != "then":
                outcomes.add("pass")
            elif findings:
                step.at_worst = "fail" if any(each.can_fail for each in findings) else "warning"
            step.verdict = next(
                (it for it in ("fail", "inconclusive", "warning", "pass") if it in outcomes), "not-run"
            )
            if trouble and index == begun - 1 and step.verdict != "fail":
                is_skipped = trouble.kind == "not applicable"
                step.verdict = (
                    "not-run" if is_skipped else "error" if trouble.kind == "error" else "inconclusive"
                )

    def _measurements(self) -> dict[str, float]:
        """If a step asks for them: the seconds from a cancel to the median, 95th percentile and last member."""
        expectations = (each for each in self._record.entries if isinstance(each, events.Expectation))
        timed = {each.exchange for each in expectations if each.topic == "last-member-in-time"}
        for cancel in (each for each in reversed(self._judge.history.cancels) if each.key in timed):
            delays = [packet.time - cancel.request.packet.time for packet in cancel.first_notifications()]
            shares = {"median_seconds": 0.5, "p95_seconds": 0.95, "last_seconds": 1.0} if delays else {}
            times = {
                name: round(delays[math.ceil(share * len(delays)) - 1], 4) for name, share in shares.items()
            }
            repeats = sum(len(each.repeats) for each in cancel.all_notifications())
            return {"members_told": len(delays), **times, "retransmissions": repeats}
        return {}

    @cached_property
    def _about_proxy(self) -> list[str]:
        requests = (each for each in self._judge.history.from_system if each.message.method)
        proxy = next((each.packet.source for each in requests if len(each.message.items("via")) > 1), None)
        cause = "one that strips the XML from a cancel looks like a server that ignores it: check both hops."
        return [f"{PROXY_NOTE} {proxy} is in the path, and {cause}"] if proxy else []

    def defect_results(self, with_own: bool) -> list[Result]:
        """`with_own` is for an attempt that the scenario's result does not describe."""
        breaches: list[tuple[Judgement | None, Finding]] = list(self.verdict.others)
        breaches += [(None, each) for _, each in self.verdict.own if with_own and each.outcome in BREACHES]
        by_defect: dict[str, list[tuple[Judgement | None, Finding]]] = {}
        for judgement, finding in breaches:
            by_defect.setdefault(finding.defect, []).append((judgement, finding))
        return [self._defect_result(defect, found) for defect, found in by_defect.items()]

    def _defect_result(self, defect: str, breaches: list[tuple[Judgement | None, Finding]]) -> Result:
        findings = records.distinct(records.finding_record(each, self._redact) for _, each in breaches)
        cited, first = {frame for finding in findings for frame in finding.frames}, breaches[0][0]
        packets = [*(first.packets() if first else ()), *(self._packets[frame - 1] for frame in cited)]
        return Result(
            id=f"{self._role}-defect-{defect_id(defect_key(defect))}",
            role=self._role,
            verdict=verdict_of(findings),
            name=findings[0].defect_title,
            seen_in=[self._scenario.id],
            requirements=sorted({finding.requirement for finding in findings}),
            capture=self.capture,
            findings=findings,
            notes=self._about_proxy,
            messages=self._listed(packets, cited),
        )

    def _listed(self, packets: list[Packet], evidence: set[int]) -> list[MessageRecord]:
        names, system = self._judge.names, _SYSTEM_NAMES[self._role]
        return records.message_records(packets, evidence, lambda at: names.get(at, system), self._redact)

    def _messages(self, result: Result) -> list[MessageRecord]:
        packets, starts, trouble = self._packets, self._judge.step_starts, self._judge.trouble
        body_end = self._judge.body_end or len(packets)
        first_when = next((at for at, step in enumerate(self._scenario.steps) if step.kind != "given"), 0)
        start = starts[first_when] if first_when < len(starts) else max(body_end - _SETUP_MESSAGES_SHOWN, 0)
        evidence = {
            frame for finding in result.findings if finding.outcome != "pass" for frame in finding.frames
        }
        evidence |= {trouble.spoils_from} if trouble and trouble.spoils_from else set()
        messages = self._listed(
            [*(packets[frame - 1] for frame in evidence), *packets[start:body_end]], evidence
        )
        for message in messages:
            begun = bisect_right(starts, message.frame - 1)
            message.step = begun - 1 if begun and message.frame <= body_end else None
        return messages
