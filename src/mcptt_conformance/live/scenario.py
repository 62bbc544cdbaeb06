"""Runs one attempt at a scenario, from its first step to its finished record."""

import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcptt_conformance.capture.writer import to_pcap
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import BadStep
from mcptt_conformance.live import security
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.tester import ClientTester
from mcptt_conformance.live.iwf import IwfTester
from mcptt_conformance.live.server.tester import ServerTester
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.operator import Repeat
from mcptt_conformance.peers.unreached import NotApplicable, Unreached
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.report.model import Result
from mcptt_conformance.report.result import INTERRUPTED, JudgedAttempt, digest_of, results_of_scenario
from mcptt_conformance.report.text import Redactor
from mcptt_conformance.trace import events, record
from mcptt_conformance.trace.events import Trouble

TESTERS: dict[Role, type[Tester]] = {"server": ServerTester, "client": ClientTester, "iwf": IwfTester}


class FinishedAttempt(NamedTuple):
    judged: JudgedAttempt
    files: dict[str, bytes]
    """The record and the pcap, by their paths relative to results.json."""


class Conclusion(NamedTuple):
    results: list[Result]
    """The scenario's result, and then one for each defect outside its test purpose."""
    files: dict[str, bytes]

    @classmethod
    def of(cls, attempts: Sequence[FinishedAttempt]) -> "Conclusion":
        files = {name: data for each in attempts for name, data in each.files.items()}
        return cls(results_of_scenario([each.judged for each in attempts]), files)


def unclaimed(scenario: Scenario, profile: Profile) -> str:
    """Returns why the scenario does not apply to this profile, or "" if it applies."""
    missing = [capability for capability in scenario.needs if not profile.claims(capability)]
    prefix = "not observable: " if "state-report" in missing else ""
    return f"{prefix}the profile does not claim {' or '.join(missing)}" if missing else ""


class Attempt:
    def __init__(self, scenario: Scenario, campaign: Campaign) -> None:
        self._scenario, self._campaign = scenario, campaign
        self.tester = TESTERS[scenario.role](campaign, scenario.recorded)
        self._recording, self._judge = self.tester.recording, self.tester.recording.judge

    def next_step(self) -> None:
        if self._scenario.steps[len(self._judge.step_starts)].kind != "then":
            self.tester.observe()
        self._recording.append(events.Step("step", self._recording.catch_up()))

    def finish(self, error: BaseException | None, repeated_as: int = 0) -> FinishedAttempt:
        """Runs the postamble, and ends the record. `repeated_as` is the attempt's number if another one follows."""
        recording, campaign = self._recording, self._campaign
        error = self._clean_up(error)
        now, redact = recording.catch_up(), Redactor(campaign.secrets.values)
        if trouble := self._trouble(error):
            recording.append(
                replace(trouble, cause=redact(trouble.cause), spoiled_by=redact(trouble.spoiled_by))
            )
        recording.append(events.Step("end", now))
        campaign.learned.controls = recording.controls()
        header = recording.record.header
        header.notes = [redact(note) for note in (*header.notes, *self._notes())]
        header.protection = security.protection_seen(campaign, recording)
        header.hidden = security.places_of_secrets(recording.record.packets, campaign)
        stem = f"captures/{self._scenario.id}" + (f".attempt-{repeated_as}" if repeated_as else "")
        file, data = stem + record.SUFFIX, record.write(recording.record)
        judged, files = JudgedAttempt(recording.record, self._judge, file, digest_of(data)), {file: data}
        if judged.capture:
            packets = recording.recorder.packets[: recording.trace.latest.frame]
            files[judged.capture] = to_pcap(security.without_tokens(packets, campaign))
        return FinishedAttempt(judged, files)

    def _clean_up(self, error: BaseException | None) -> BaseException | None:
        self._recording.append(events.Step("clean-up", self._recording.catch_up()))
        self._recording.stops_at_problem = False
        try:
            self.tester.clean_up()
        except Exception as failure:
            error = error or failure
        finally:
            self._campaign.site.recorder = None
        if errors := self._campaign.loop.errors:
            error, errors[:] = errors[0], []
        return error

    def _trouble(self, error: BaseException | None) -> Trouble | None:
        if error is None or isinstance(error, Unreached):
            problem, spoils_from, spoiled_by = security.root_cause(error, self._recording, self._campaign)
            if problem is None:
                return None
            return Trouble("pre-condition", str(problem), problem.defect, spoils_from, spoiled_by)
        if isinstance(error, ListenError):
            return Trouble("pre-condition", str(error))
        if isinstance(error, NotApplicable):
            return Trouble("not applicable", str(error))
        if isinstance(error, KeyboardInterrupt):
            return Trouble("interrupted", INTERRUPTED)
        if isinstance(error, Repeat):
            return Trouble("withdrawn", "the operator asked to repeat the scenario")
        if isinstance(error, BadStep):
            step = len(self._judge.step_starts)
            return Trouble("error", f"a fault in the scenario, in step {step}: {error}")
        place = traceback.extract_tb(error.__traceback__)[-1:]
        where = "".join(f" (in {frame.name}, line {frame.lineno})" for frame in place)
        return Trouble("error", f"a fault in the suite: {type(error).__name__}: {error}{where}")

    def _notes(self) -> Iterator[str]:
        yield from security.protection_notes(self._campaign, self._recording)
        if refused := self._campaign.site.refused:
            yield f"Nothing was sent to {', '.join(sorted(refused))}, which network.allow_hosts does not name."
