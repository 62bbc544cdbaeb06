"""`check`: judges capture files with the rules of a live run."""

import gc
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from mcptt_conformance import __version__
from mcptt_conformance.capture.reader import CaptureError, CaptureReader
from mcptt_conformance.cli.conclusion import conclude
from mcptt_conformance.errors import InputError
from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.review import Judgement, Review
from mcptt_conformance.profile.load import read_table, with_settings
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.report import records, terminal
from mcptt_conformance.report.files import prepare_folder
from mcptt_conformance.report.gate import decide
from mcptt_conformance.report.model import CaptureSummary, Result, Results, verdict_of
from mcptt_conformance.report.text import Redactor, one_line

LISTED_PASSES = 200
RESULTS_WITH_MESSAGES = 200
"""Of those that did not pass. Later ones keep their findings and frame numbers."""


class _Ledger:
    """Keeps every result that is not a clean pass, and only counts the passes beyond the first."""

    def __init__(self, review: Review, capture: str) -> None:
        self.results: list[Result] = []
        self.unlisted_passes = 0
        self.unlisted_findings: dict[Role, Counter[str]] = {}
        self._listed = Counter[bool]()
        self._review = review
        self._capture = capture
        self._redact = Redactor()

    def add(self, judgement: Judgement) -> None:
        found = judgement.findings
        clean = all(finding.outcome == "pass" for finding in found)
        self._listed[clean] += 1
        if clean and self._listed[clean] > LISTED_PASSES:
            self.unlisted_passes += 1
            counts = self.unlisted_findings.setdefault(judgement.role, Counter())
            counts.update(finding.requirement for finding in found)
            return
        in_full = self._listed[clean] <= RESULTS_WITH_MESSAGES
        kept = [each for each in found if each.outcome != "pass" or (in_full and len(found) < 200) or clean]
        findings = [records.finding_record(finding, self._redact) for finding in kept]
        result = Result(
            id=one_line(judgement.id),
            role=judgement.role,
            verdict=verdict_of(findings),
            capture=self._capture,
        )
        result.name, result.findings = one_line(judgement.name), findings
        result.requirements = sorted({finding.requirement for finding in findings})
        if result.verdict == "inconclusive":
            result.reason = next(finding.message for finding in findings if finding.outcome == "inconclusive")
        if in_full:
            evidence = {
                frame for finding in findings if finding.outcome != "pass" for frame in finding.frames
            }
            result.messages = records.message_records(
                judgement.packets(), evidence, self._review.party_at, self._redact
            )
        self.results.append(result)


def _profile(path: Path | None, settings: Sequence[str]) -> Profile | None:
    if path is None and not settings:
        return None
    return for_worker(
        with_settings(read_table(path) if path else {"format": 1}, settings), 1, str(path or "--set")
    )


def _link(capture: str, out: Path) -> str:
    return capture if capture == "-" else Path(os.path.relpath(capture, out)).as_posix()


def check(
    captures: Sequence[str],
    profile_path: Path | None,
    settings: Sequence[str],
    out: Path,
    fail_on_warning: bool,
) -> int:
    profile = _profile(profile_path, settings)
    prepare_folder(out)
    started, clock, console, interrupted = datetime.now(UTC), time.monotonic(), terminal.console(), False
    review = Review(Facts.declared_in(profile, live=False) if profile else Facts())
    ledger = _Ledger(review, one_line(_link(captures[0], out)))
    # Millions of short-lived objects and few cycles: frequent collection would take a third of the time.
    gc.set_threshold(200_000, 20, 20)
    with terminal.progress_bar(console, "MB read", None) as bar:
        reader = CaptureReader(
            captures,
            lambda done, total: bar.update(
                bar.task_ids[0], completed=done >> 20, total=total and (total >> 20) + 1
            ),
        )
        try:
            for judgement in review.judge(reader, lambda: reader.last_time):
                ledger.add(judgement)
        except CaptureError as error:
            raise InputError(str(error)) from None
        except KeyboardInterrupt:
            interrupted = True
    results = Results(
        format=1,
        gate="incomplete",
        kind="check",
        suite_version=__version__,
        started=started.isoformat(timespec="seconds"),
        seconds=round(time.monotonic() - clock, 2),
        command=shlex.join(["mcptt-conformance", *sys.argv[1:]]),
        systems=[records.system_record(profile)] if profile else [],
        interrupted=interrupted,
        fail_on_warning=fail_on_warning,
        capture=CaptureSummary(
            frames=reader.frames,
            sip_messages=reader.sip_messages,
            undecoded=reader.undecoded,
            files=[one_line(capture) for capture in captures],
            notes=[one_line(note) for note in reader.notes],
            unlisted_passes=ledger.unlisted_passes,
            unlisted_findings={role: dict(counts) for role, counts in ledger.unlisted_findings.items()},
        ),
        results=ledger.results,
    )
    results.gate = decide(results)
    if results.gate == "pass" and not review.saw_exchange:
        results.gate = "incomplete"
    if results.capture and not review.saw_exchange:
        results.capture.notes.append(
            "There is nothing to judge: no emergency or imminent peril is cancelled or asked for."
        )
    return conclude(results, out, console)
