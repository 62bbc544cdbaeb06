"""Carries one scenario from its first step to its result."""

import re
import time
import traceback
from bisect import bisect_right
from typing import NamedTuple

from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.findings import Finding
from mcptt_conformance.judge.judge import Judgement
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.purpose import NotApplicable, Purpose, Sorted, StepFinding
from mcptt_conformance.live.security import (
    protection_notes,
    protection_seen,
    with_security_cause,
    without_tokens,
)
from mcptt_conformance.live.testers import tester_for
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.report import records
from mcptt_conformance.report.model import (
    PROXY_NOTE,
    FindingRecord,
    MessageRecord,
    Result,
    StepRecord,
    Verdict,
    verdict_of,
)
from mcptt_conformance.report.text import Redactor, one_line
from mcptt_conformance.trace.packet import Address, Packet

INTERRUPTED = "the run was interrupted"
_SYSTEM_NAMES = {"server": "server", "client": "client", "iwf": "IWF"}
_SETUP_MESSAGES_SHOWN = 16
_LISTED_ALIKE = 16
"""In a large group the findings of one step are many and alike."""


class Conclusion(NamedTuple):
    result: Result
    sightings: list[Result]
    """One for each defect that showed off the scenario's subject."""
    pcap: bytes


def blank_result(scenario: Scenario, verdict: Verdict, reason: str) -> Result:
    return Result(
        id=scenario.id,
        role=scenario.role,
        verdict=verdict,
        name=scenario.name,
        reason=reason,
        feature=scenario.feature,
        rule=scenario.rule,
        requirements=scenario.requirements,
        steps=[StepRecord(keyword=step.keyword, text=step.text, table=step.table) for step in scenario.steps],
    )


def unclaimed(scenario: Scenario, profile: Profile) -> str:
    """Why the scenario does not apply; empty when it does."""
    missing = [capability for capability in scenario.needs if not profile.claims(capability)]
    prefix = "not observable: " if "state-report" in missing else ""
    return f"{prefix}the profile does not claim {' or '.join(missing)}" if missing else ""


class Attempt:
    def __init__(self, scenario: Scenario, campaign: Campaign) -> None:
        self._scenario, self._campaign = scenario, campaign
        self._started = time.monotonic()
        self._redact = Redactor(campaign.secrets.values)
        self._step_starts: list[int] = []
        """For each step begun, how many packets came before it."""
        self._purpose = Purpose(scenario.requirements, [step.text for step in scenario.steps])
        self.tester = tester_for(campaign, self._purpose)
        self._recording = self.tester.recording

    def next_step(self) -> None:
        if self._scenario.steps[len(self._step_starts)].kind != "then":
            self.tester.observe()
        self._purpose.step = len(self._step_starts)
        self._step_starts.append(len(self._recording.recorder.packets))

    def failures_so_far(self) -> set[str]:
        """The defects."""
        judgements = map(self._as_far_as_awaited, self._recording.judgements())
        return {each.defect for found in judgements for each in found.findings if each.outcome == "fail"}

    def conclude(self, error: BaseException | None) -> Conclusion:
        """Runs the postamble, and has the whole trace judged."""
        packets = self._recording.recorder.packets
        body_end = self.tester.body_end or len(packets)
        self._recording.stops_at_problem = False
        try:
            self.tester.clean_up()
        except Exception as failure:
            error = error or failure
        finally:
            self._campaign.site.recorder = None
        if errors := self._campaign.loop.errors:
            error, errors[:] = errors[0], []
        self._recording.catch_up()
        self._redact = Redactor(self._campaign.secrets.values)
        judgements = [self._as_far_as_awaited(each) for each in self._recording.judgements()]
        judgements, error = with_security_cause(judgements, error, self._recording, self._campaign)
        found = self._purpose.sort(judgements)
        result = self._result(found, error)
        result.messages = self._messages(result, body_end)
        result.capture = f"captures/{result.id}.pcap" if packets else None
        return Conclusion(
            result,
            self._sightings(found, result),
            to_pcap(without_tokens(packets, self._campaign)),
        )

    def _as_far_as_awaited(self, judgement: Judgement) -> Judgement:
        """A message is missing only if it was waited for, which an interrupted scenario has not done."""
        if self._recording.was_awaited(judgement.exchange):
            return judgement

        def excused(finding: Finding) -> Finding:
            return (
                finding._replace(outcome="inconclusive", seen="it was not waited for")
                if finding.awaited
                else finding
            )

        rulings = [
            ruling._replace(findings=list(map(excused, ruling.findings))) for ruling in judgement.rulings
        ]
        return judgement._replace(rulings=rulings)

    def _result(self, found: Sorted, error: BaseException | None) -> Result:
        result = blank_result(self._scenario, "pass", "")
        # What passed on the way to a subject that was not reached is not earned.
        result.findings = self._records(
            [each for each in found.own if not error or each.finding.outcome != "pass"]
        )
        verdict, reason = self._verdict(result.findings, error, found.moot)
        result.verdict = "fail" if verdict_of(result.findings) == "fail" else verdict
        if result.verdict == "inconclusive":
            blocker = error.defect if isinstance(error, Unreached) else "" if error else found.blocked_by
            result.blocked_by = one_line(self._redact(blocker))
            reason += f"; blocked by the defect: {blocker}" if blocker else ""
        result.reason = one_line(self._redact(reason), 2000)
        self._mark_steps(result, found, verdict if error else None)
        if found.moot and result.verdict != "not-applicable":
            self._purpose.note(f"A step was not judged, as it is {found.moot}.")
        result.notes = [one_line(self._redact(note)) for note in self._notes(result)]
        result.protection = protection_seen(self._campaign, self._recording)
        result.measurements, result.waited = self._purpose.measurements, round(self._recording.waited, 3)
        result.seconds = round(time.monotonic() - self._started, 3)
        return result

    def _mark_steps(self, result: Result, found: Sorted, stopped_with: Verdict | None) -> None:
        begun = len(self._step_starts)
        for index, step in enumerate(result.steps[:begun]):
            outcomes = {each.finding.outcome for each in found.own if each.step == index}
            if self._scenario.steps[index].kind != "then":
                outcomes.add("pass")
            elif outcomes:
                can_fail = any(each.finding.can_fail for each in found.own if each.step == index)
                step.at_worst = "fail" if can_fail else "warning"
            step.verdict = next(
                (each for each in ("fail", "inconclusive", "warning", "pass") if each in outcomes), "not-run"
            )
            if stopped_with and index == begun - 1 and step.verdict != "fail":
                step.verdict = "not-run" if stopped_with == "not-applicable" else stopped_with

    def _notes(self, result: Result) -> list[str]:
        notes = [*self._purpose.notes, *protection_notes(self._campaign, self._recording)]
        if refused := self._campaign.site.refused:
            notes.append(
                f"Nothing was sent to {', '.join(sorted(refused))}, which network.allow_hosts does not name."
            )
        return notes + (self._about_proxy() if result.verdict != "pass" else [])

    def _about_proxy(self) -> list[str]:
        proxy = self._recording.proxy_in_path()
        cause = "one that strips the XML from a cancel looks like a server that ignores it: check both hops."
        return [f"{PROXY_NOTE} {proxy} is in the path, and {cause}"] if proxy else []

    def _records(self, findings: list[StepFinding]) -> list[FindingRecord]:
        passes: dict[tuple[int | None, str], int] = {}
        kept = []
        for step, finding in findings:
            key = (step, finding.requirement)
            passes[key] = passes.get(key, 0) + (finding.outcome == "pass")
            if finding.outcome != "pass" or passes[key] <= _LISTED_ALIKE:
                kept.append(records.finding_record(finding, self._redact))
                kept[-1].step = step
        return kept

    def _verdict(
        self, findings: list[FindingRecord], error: BaseException | None, moot: str
    ) -> tuple[Verdict, str]:
        if isinstance(error, Unreached | ListenError):
            return "inconclusive", str(error)
        if isinstance(error, NotApplicable):
            return "not-applicable", str(error)
        if isinstance(error, KeyboardInterrupt):
            return "inconclusive", INTERRUPTED
        if isinstance(error, BadStep):
            return "error", f"a fault in the scenario, in step {len(self._step_starts)}: {error}"
        if error:
            place = traceback.extract_tb(error.__traceback__)[-1:]
            where = "".join(f" (in {frame.name}, line {frame.lineno})" for frame in place)
            return "error", f"a fault in the suite: {type(error).__name__}: {error}{where}"
        verdict = verdict_of(findings)
        unjudged = set(self._scenario.requirements) - {finding.requirement for finding in findings}
        if moot and unjudged and all(finding.outcome in ("pass", "warning") for finding in findings):
            return "not-applicable", moot
        if verdict == "pass" and unjudged and all(finding.outcome == "pass" for finding in findings):
            return "error", f"the scenario is tagged {', '.join(sorted(unjudged))}, and no step judged that"
        undecided = (finding.message for finding in findings if finding.outcome == "inconclusive")
        return verdict, next(undecided, "nothing was judged") if verdict == "inconclusive" else ""

    def _sightings(self, found: Sorted, scenario: Result) -> list[Result]:
        by_defect: dict[str, list[tuple[Judgement, Finding]]] = {}
        for judgement, finding in found.others:
            by_defect.setdefault(finding.defect, []).append((judgement, finding))
        sightings = []
        for defect, breaches in by_defect.items():
            findings = records.distinct(records.finding_record(each, self._redact) for _, each in breaches)
            cited = {frame for finding in findings for frame in finding.frames}
            packets = [
                *breaches[0][0].packets(),
                *(self._recording.packets[frame - 1] for frame in cited),
            ]
            sightings.append(
                Result(
                    id=f"{scenario.role}-defect-{'-'.join(re.findall('[a-z0-9]+', defect.lower()))}",
                    role=scenario.role,
                    verdict=verdict_of(findings),
                    name=findings[0].defect,
                    seen_in=[scenario.id],
                    requirements=sorted({finding.requirement for finding in findings}),
                    capture=scenario.capture,
                    findings=findings,
                    notes=self._about_proxy(),
                    messages=self._listed(packets, cited),
                )
            )
        return sightings

    def _listed(self, packets: list[Packet], evidence: set[int]) -> list[MessageRecord]:
        def name_of(address: Address) -> str:
            return self._recording.recorder.names.get(address, _SYSTEM_NAMES[self._scenario.role])

        return records.message_records(packets, evidence, name_of, self._redact)

    def _messages(self, result: Result, body_end: int) -> list[MessageRecord]:
        packets, starts = self._recording.packets, self._step_starts
        first_when = next(
            (index for index, step in enumerate(self._scenario.steps) if step.kind != "given"), 0
        )
        start = starts[first_when] if first_when < len(starts) else max(body_end - _SETUP_MESSAGES_SHOWN, 0)
        evidence = {
            frame for finding in result.findings if finding.outcome != "pass" for frame in finding.frames
        }
        evidence |= {problem.frame for problem in [self._recording.decryptor.problem] if problem}
        messages = self._listed(
            [*(packets[frame - 1] for frame in evidence), *packets[start:body_end]], evidence
        )
        for message in messages:
            begun = bisect_right(starts, message.frame - 1)
            message.step = begun - 1 if begun and message.frame <= body_end else None
        return messages
