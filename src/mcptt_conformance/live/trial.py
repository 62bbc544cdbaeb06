"""Carries one scenario from its first step to its result."""

import time
import traceback
from bisect import bisect_right

from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.judge.procedures import STRUCTURE
from mcptt_conformance.live.bench import Bench, NotApplicable, Reported
from mcptt_conformance.live.client_bench import ClientBench
from mcptt_conformance.live.iwf_bench import IwfBench
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.report import records
from mcptt_conformance.report.model import (
    FindingRecord,
    MessageRecord,
    Result,
    StepRecord,
    Verdict,
    verdict_of,
)
from mcptt_conformance.report.text import Redactor, one_line
from mcptt_conformance.trace.packet import Address

BENCHES: dict[str, type[Bench]] = {"server": ServerBench, "client": ClientBench, "iwf": IwfBench}
INTERRUPTED = "the run was interrupted"
_SYSTEM_NAMES = {"server": "server", "client": "client", "iwf": "IWF"}
_SETUP_MESSAGES_SHOWN = 16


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


class Trial:
    def __init__(self, scenario: Scenario, lab: Lab) -> None:
        self._scenario = scenario
        self._started = time.monotonic()
        self._redact = Redactor(lab.secrets.values)
        self._step_starts: list[int] = []
        """For each step begun, how many packets came before it."""
        self.bench = BENCHES[scenario.role](lab)

    def next_step(self) -> None:
        self.bench.step = len(self._step_starts)
        self._step_starts.append(len(self.bench.recorder.packets))

    def conclude(self, error: BaseException | None) -> tuple[Result, bytes]:
        """Cleans up, and gives the result and the pcap."""
        bench = self.bench
        bench.catch_up()
        judged, stopped_at, bench.step = len(bench.recorder.packets), bench.step, None
        bench.report_late_breaches()
        self._judge_bodies()
        try:
            bench.clean_up()
        except Exception as failure:
            error = error or failure
        finally:
            bench.lab.site.recorder = None
        errors = bench.lab.loop.errors
        if errors:
            error, errors[:] = errors[0], []
        result = self._result(error, stopped_at)
        result.messages = self._messages(result, judged)
        packets = bench.recorder.packets
        result.capture = f"captures/{result.id}.pcap" if packets else None
        return result, to_pcap(packets)

    def _judge_bodies(self) -> None:
        """A malformed body is a fault in whichever scenario it shows. An IWF's stage 3 is not judged."""
        bench = self.bench
        stated = {each.finding.claim for each in bench.reported if each.finding.requirement == STRUCTURE}
        if self._scenario.role != "iwf":
            bench.report([finding for finding in bench.bodies.breaches() if finding.claim not in stated])

    def _finding(self, reported: Reported) -> FindingRecord:
        record = records.finding_record(reported.finding, self._redact)
        record.step, record.source = reported.step, reported.source
        return record

    def _result(self, error: BaseException | None, stopped_at: int | None) -> Result:
        bench = self.bench
        result = blank_result(self._scenario, "pass", "")
        result.findings = self._findings()
        verdict, reason = self._verdict(result.findings, error)
        failed = any(finding.outcome == "fail" for finding in result.findings)
        result.verdict, result.reason = "fail" if failed else verdict, one_line(self._redact(reason), 2000)
        for index, step in enumerate(result.steps[: len(self._step_starts)]):
            outcomes = {finding.outcome for finding in result.findings if finding.step == index}
            step.verdict = next(
                (each for each in ("fail", "inconclusive", "warning") if each in outcomes), "pass"
            )
            if error and index == stopped_at and step.verdict != "fail":
                step.verdict = (
                    "error"
                    if verdict == "error"
                    else "not-run"
                    if verdict == "not-applicable"
                    else "inconclusive"
                )
        if refused := bench.lab.site.refused:
            bench.note(
                f"Nothing was sent to {', '.join(sorted(refused))}, which network.allow_hosts does not name."
            )
        if result.verdict != "pass" and (proxy := bench.proxy_in_path()):
            bench.note(
                f"The proxy at {proxy} is in the path. Only a capture of both its sides shows what it changed."
            )
        if isinstance(bench, ClientBench) and bench.user.source == "operator":
            bench.note("An operator performed the user's actions.")
        result.notes = [one_line(self._redact(note)) for note in bench.notes]
        result.measurements, result.waited = bench.measurements, round(bench.waited, 3)
        result.seconds = round(time.monotonic() - self._started, 3)
        return result

    def _findings(self) -> list[FindingRecord]:
        """In a large group the passes of one step are many and alike, so only the first few are kept."""
        passes: dict[tuple[int | None, str], int] = {}
        kept = []
        for reported in self.bench.reported:
            key = (reported.step, reported.finding.requirement)
            passes[key] = passes.get(key, 0) + (reported.finding.outcome == "pass")
            if reported.finding.outcome != "pass" or passes[key] <= 16:
                kept.append(self._finding(reported))
        return kept

    def _verdict(self, findings: list[FindingRecord], error: BaseException | None) -> tuple[Verdict, str]:
        if isinstance(error, Unreached | ListenError):
            return "inconclusive", str(error)
        if isinstance(error, NotApplicable):
            return "not-applicable", str(error)
        if isinstance(error, KeyboardInterrupt):
            return "inconclusive", INTERRUPTED
        if error:
            place = traceback.extract_tb(error.__traceback__)[-1:]
            where = "".join(f" (in {frame.name}, line {frame.lineno})" for frame in place)
            return "error", f"a fault in the suite: {type(error).__name__}: {error}{where}"
        verdict = verdict_of(findings)
        unjudged = set(self._scenario.requirements) - {finding.requirement for finding in findings}
        if verdict == "pass" and unjudged and all(finding.outcome == "pass" for finding in findings):
            return "error", f"the scenario is tagged {', '.join(sorted(unjudged))}, and no step judged that"
        undecided = next(
            (finding.message for finding in findings if finding.outcome == "inconclusive"),
            "nothing was judged",
        )
        return verdict, undecided if verdict == "inconclusive" else ""

    def _messages(self, result: Result, judged: int) -> list[MessageRecord]:
        packets, names, starts = (
            self.bench.recorder.packets[:judged],
            self.bench.recorder.names,
            self._step_starts,
        )
        first_when = next(index for index, step in enumerate(self._scenario.steps) if step.kind != "given")
        start = starts[first_when] if first_when < len(starts) else max(judged - _SETUP_MESSAGES_SHOWN, 0)
        evidence = {
            frame for finding in result.findings if finding.outcome != "pass" for frame in finding.frames
        }

        def name_of(address: Address) -> str:
            return names.get(address, _SYSTEM_NAMES[result.role])

        shown = [*(packets[frame - 1] for frame in evidence if frame <= start), *packets[start:]]
        messages = records.message_records(shown, evidence, name_of, self._redact)
        for message in messages:
            begun = bisect_right(starts, message.frame - 1)
            message.step = begun - 1 if begun else None
        return messages
