"""`check`: judges capture files with the rules of a live run."""

import contextlib
import gc
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from mcptt_conformance import __version__
from mcptt_conformance.capture.inputs import Inputs
from mcptt_conformance.capture.limits import Limits
from mcptt_conformance.capture.tshark import Keys
from mcptt_conformance.cli.conclusion import conclude
from mcptt_conformance.cli.readings import Reading, decryptor_for
from mcptt_conformance.cli.run_keys import read_keys
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import Judgement
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.judge.offline.clock_doubts import ClockDoubts
from mcptt_conformance.judge.offline.clocks import Clock, Offsets
from mcptt_conformance.profile.load import read_table, with_settings
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.protection.decryptor import Decryptor
from mcptt_conformance.report import records, terminal
from mcptt_conformance.report.files import earlier_reports_set_aside, prepare_folder
from mcptt_conformance.report.gate import decide
from mcptt_conformance.report.model import CaptureSummary, Result, Results, verdict_of
from mcptt_conformance.report.text import Redactor, counted, one_line

LISTED_PASSES = 200
PASSES_WITH_MESSAGES = 40
RESULTS_WITH_MESSAGES = 200
"""Of those that did not pass. Later ones keep their findings and frame numbers."""


class _Ledger:
    """Keeps every result that is not a clean pass, and only counts the passes beyond the first."""

    def __init__(self, reading: Reading, capture: str, limits: Limits) -> None:
        self.reading = reading
        self.interrupted = False
        self.results: list[Result] = []
        self.unlisted_passes = 0
        self.unlisted_findings: dict[Role, Counter[str]] = {}
        self._listed = Counter[bool]()
        self._limits = limits
        self._capture = capture
        self._redact = Redactor()

    def add_all(self, judgements: Iterable[Judgement]) -> "_Ledger":
        try:
            for judgement in judgements:
                self._add(judgement)
        except KeyboardInterrupt:
            self.interrupted = True
        return self

    def _add(self, judgement: Judgement) -> None:
        found = judgement.findings
        clean = all(finding.outcome == "pass" for finding in found)
        self._listed[clean] += 1
        if clean and self._listed[clean] > LISTED_PASSES:
            self.unlisted_passes += 1
            counts = self.unlisted_findings.setdefault(judgement.role, Counter())
            counts.update(finding.requirement for finding in found)
            return
        self._limits.hold("results", self._listed[False], "more than {} results are no clean pass")
        in_full = self._listed[clean] <= (PASSES_WITH_MESSAGES if clean else RESULTS_WITH_MESSAGES)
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
            result.reason = next(
                f"{it.title}: not judged, {it.seen}" for it in findings if it.outcome == "inconclusive"
            )
        if in_full:
            evidence = {
                frame for finding in findings if finding.outcome != "pass" for frame in finding.frames
            }
            result.messages = records.message_records(
                judgement.packets(), evidence, self.reading.judge.party_at, self._redact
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


def _judge(
    inputs: Inputs,
    config: Config,
    decryptor: Decryptor | None,
    link: str,
    progress: Callable[[], Callable[[int], None]],
) -> tuple[_Ledger, Offsets]:
    """Once, if one clock stamped everything. Else again with the clocks set right, and with each at its extremes."""
    first = Reading(inputs, config, decryptor, progress())
    ledger = _Ledger(first, link, inputs.limits).add_all(first.judgements())
    clocks = first.clocks()
    has_views = len(inputs.sources) > 1 and (first.account.overlaps or clocks.offsets)
    separate: list[Clock] = list(range(1, len(inputs.sources))) if has_views else []
    extremes = clocks.extremes([] if 0 in clocks.offsets and len(separate) == 1 else separate)
    if ledger.interrupted or not (extremes or clocks.suspected):
        return ledger, {}
    doubts = ClockDoubts()
    try:
        for offsets in [*extremes, *filter(None, [clocks.suspected])]:
            doubts.add_trial(
                Reading(inputs, config, decryptor, progress(), offsets).judgements(), offsets in extremes
            )
    except KeyboardInterrupt:
        ledger.interrupted = True
        return ledger, {}
    best = Reading(inputs, config, decryptor, progress(), clocks.offsets)
    return _Ledger(best, link, inputs.limits).add_all(doubts.applied_to(best.judgements())), clocks.offsets


def _clock_name(clock: Clock, inputs: Inputs) -> str:
    if isinstance(clock, frozenset):
        return f"the traffic between {' and '.join(sorted(map(str, clock)))}"
    return one_line(inputs.sources[int(str(clock))].name)


def _lack_of_cancels(judge: CaptureJudge, has_unread: bool) -> list[str]:
    if judge.is_enough_for_a_pass:
        return []
    if judge.cancel_requests:
        return [
            f"Of {counted(judge.cancel_requests, 'cancel')}, none shows who was told, so the capture cannot pass."
        ]
    if judge.answers:
        return [
            "Members are told of a state's end, and no user's cancel is in the capture, so it cannot pass."
        ]
    if has_unread:
        return ["No cancel is among what could be read, and one may be in the rest."]
    return [
        "There is nothing to judge of a cancel: the capture holds none of an emergency or imminent peril."
    ]


def _summary(ledger: _Ledger, inputs: Inputs, offsets: Offsets, captures: Sequence[str]) -> CaptureSummary:
    account, judge = ledger.reading.account, ledger.reading.judge
    summaries = judge.summaries
    has_unread = bool(summaries.unread.by_cause()) or summaries.saw_encryption
    named = {_clock_name(clock, inputs): round(offset, 3) for clock, offset in offsets.items()}
    clock_notes = [
        f"The clock of {name} is about {abs(offset):g} s {'behind' if offset > 0 else 'ahead'}, and was corrected."
        for name, offset in named.items()
    ]
    unverified = ["XML signatures were not verified, as no key was given."] * summaries.saw_signatures
    return CaptureSummary(
        frames=account.frames,
        sip_messages=account.sip_messages,
        undecoded=account.undecoded,
        cancels=judge.cancel_requests or (judge.answers if judge.is_enough_for_a_pass else 0),
        clock_offsets=named,
        protection=account.protection,
        files=[one_line(capture) for capture in captures],
        notes=[
            one_line(note)
            for note in (*account.notes, *clock_notes, *unverified, *_lack_of_cancels(judge, has_unread))
        ],
        unlisted_passes=ledger.unlisted_passes,
        unlisted_findings={role: dict(counts) for role, counts in ledger.unlisted_findings.items()},
    )


def check(
    captures: Sequence[str],
    profile_path: Path | None,
    settings: Sequence[str],
    out: Path,
    fail_on_warning: bool,
    keys: Keys,
    limits: Sequence[str],
    key_file: Path | None = None,
) -> int:
    profile = _profile(profile_path, settings)
    decryptor = decryptor_for(profile, read_keys(key_file) if key_file else [])
    prepare_folder(out)
    started, clock, console = datetime.now(UTC), time.monotonic(), terminal.console()
    config = Config.declared_in(profile, live=False) if profile else Config()
    # Millions of short-lived objects and few cycles: frequent collection would take a third of the time.
    gc.set_threshold(1_500_000, 10, 10)
    with (
        earlier_reports_set_aside(out),
        contextlib.closing(Inputs(Limits.raised_by(limits), keys)) as inputs,
        terminal.progress_bar(console, "MB read", None) as bar,
    ):
        inputs.open(captures)

        def progress() -> Callable[[int], None]:
            bar.reset(bar.task_ids[0], total=(inputs.stored_bytes >> 20) + 1)
            return lambda size: bar.advance(bar.task_ids[0], size / 2**20)

        ledger, offsets = _judge(inputs, config, decryptor, one_line(_link(captures[0], out)), progress)
        summary = _summary(ledger, inputs, offsets, captures)
    results = Results(
        format=1,
        gate="incomplete",
        kind="check",
        suite_version=__version__,
        started=started.isoformat(timespec="seconds"),
        seconds=round(time.monotonic() - clock, 2),
        command=shlex.join(["mcptt-conformance", *sys.argv[1:]]),
        systems=[records.system_record(profile)] if profile else [],
        interrupted=ledger.interrupted or inputs.interrupted,
        fail_on_warning=fail_on_warning,
        capture=summary,
        results=ledger.results,
    )
    results.gate = decide(results)
    if results.gate == "pass" and not ledger.reading.judge.is_enough_for_a_pass:
        results.gate = "incomplete"
    return conclude(results, out, console)
