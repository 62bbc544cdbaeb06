"""`replay`: judges a finished run again from its records, with no system in reach."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from mcptt_conformance import __version__
from mcptt_conformance.cli.conclusion import BASELINE_COPY, conclude
from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.judged import changed, profile_of
from mcptt_conformance.report import terminal
from mcptt_conformance.report.defects import with_defect_results
from mcptt_conformance.report.files import (
    UNFINISHED,
    earlier_reports_set_aside,
    prepare_folder,
    read_results,
    write_atomically,
)
from mcptt_conformance.report.gate import compare_with_baseline, decide
from mcptt_conformance.report.model import Attempt, Result, Results
from mcptt_conformance.report.stored import read_stored, replayed
from mcptt_conformance.report.text import one_line
from mcptt_conformance.trace import record
from mcptt_conformance.trace.record import SUFFIX, RecordError


def _without_index(folder: Path) -> Results:
    """With no results.json the records can still be judged, but nothing shows whether they are all there."""
    results: dict[str, Result] = {}
    for file in sorted(folder.glob(f"captures/*{SUFFIX}")):
        name = file.name.partition(".")[0]
        role = next((each for each in ("client", "iwf") if name.startswith(each)), "server")
        result = results.setdefault(
            name, Result.model_validate({"id": name, "role": role, "verdict": "inconclusive"})
        )
        result.attempts.append(Attempt(record=f"captures/{file.name}"))
    return Results(format=1, gate="incomplete", partial=True, results=list(results.values()))


def _read_run(folder: Path, problems: list[str]) -> Results:
    if not folder.is_dir():
        raise InputError(f"{folder}: is no folder; name the --out folder of a run")
    if (folder / UNFINISHED).exists():
        problems.append(
            f"{folder / UNFINISHED}: the last run in this folder did not finish; `run --resume` finishes it"
        )
    try:
        run = read_results(folder)
    except InputError as error:
        if not (run := _without_index(folder)).results:
            raise
        problems.append(f"{error}; without this file it is not known which scenarios the run had")
    file = folder / "results.json"
    if run.kind == "check":
        raise InputError(
            f"{file}: is from `check`, which writes no records; run `check` on the capture again"
        )
    if any(each.capture for each in run.results) and not any(each.attempts for each in run.results):
        maker = (
            "`explore`" if run.suite_version == __version__ else f"an earlier release ({run.suite_version})"
        )
        raise InputError(
            f"{file}: is from {maker}, which wrote no records. Run the scenarios again, "
            f"or judge the pcap files in {folder / 'captures'} with `check`"
        )
    return run


def _sound_records(folder: Path, run: Results) -> Iterator[record.Record]:
    for attempt in (attempt for each in run.results for attempt in each.attempts):
        with contextlib.suppress(RecordError):
            yield record.read(read_stored(folder, attempt.record))


def _note_changes(folder: Path, run: Results, changes: Sequence[str]) -> None:
    """Stops at a bad option before anything is written."""
    if first := next(_sound_records(folder, run), None):
        sut, keys = profile_of(changed(first.header.settings, changes)).sut, "".join(changes)
        for system in run.systems:
            system.release = sut.release if "sut.release" in keys else system.release
            system.capabilities = (
                list(sut.capabilities) if "sut.capabilities" in keys else system.capabilities
            )
    run.replay_settings, run.profile_digest = list(changes), ""


def _copy_evidence(folder: Path, out: Path, run: Results) -> None:
    """The new report links to the pcap files, and the new folder can be replayed too."""
    names = [
        it for each in run.results for attempt in each.attempts for it in (attempt.record, attempt.capture)
    ]
    for name in filter(None, [*names, BASELINE_COPY if run.baseline else None]):
        with contextlib.suppress(RecordError):
            write_atomically(out / name, read_stored(folder, name))


def replay(folder: Path, changes: Sequence[str], out: Path | None) -> int:
    out, problems = out or folder / "replay", list[str]()
    if out.resolve() == folder.resolve():
        raise InputError(f"--out {out}: is the run's own folder, whose results a replay must not replace")
    run = _read_run(folder, problems)
    run.replay_of, run.suite_version, run.replay_settings = (
        run.replay_of or run.suite_version,
        __version__,
        [],
    )
    if changes:
        _note_changes(folder, run, changes)
    prepare_folder(out)
    with earlier_reports_set_aside(out):
        found = replayed(folder, [each for each in run.results if not each.seen_in], changes)
    problems += [problem for each in found for problem in each.problems]
    run.results, baseline = with_defect_results(each.results for each in found), None
    if run.baseline:
        try:
            baseline = read_results(folder / BASELINE_COPY)
        except InputError as error:
            problems.append(f"{error}; it is the run's copy of the baseline")
        run.baseline = compare_with_baseline(run, baseline, run.baseline.file) if baseline else None
    run.gate = decide(run, baseline)
    if problems and run.gate == "pass":
        run.gate = "incomplete"
    _copy_evidence(folder, out, run)
    for problem in problems:
        print(one_line(f"error: {problem}", 2000), file=sys.stderr, flush=True)
    return conclude(run, out, terminal.console())
