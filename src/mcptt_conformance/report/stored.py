"""Judges the records in a run's folder again. It reads files, and does nothing else."""

import gc
import multiprocessing
import os
import re
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mcptt_conformance.errors import InputError
from mcptt_conformance.judge.judge import Judge
from mcptt_conformance.profile.judged import changed
from mcptt_conformance.report.model import Attempt, Result
from mcptt_conformance.report.result import JudgedAttempt, digest_of, results_of_scenario
from mcptt_conformance.trace import record
from mcptt_conformance.trace.record import RecordError

_FILE_NAME = re.compile(r"captures/[\w-][\w.-]*")
_MAX_FILE_BYTES = 200 << 20
_SCENARIOS_WORTH_PROCESSES = 60


class Replayed(NamedTuple):
    results: list[Result]
    """The scenario's result, and then one for each defect outside its test purpose."""
    problems: list[str]
    """One line for each record that could not be judged."""


def read_stored(folder: Path, name: str) -> bytes:
    """results.json may be someone else's, so it can name only a plain file in captures/."""
    file = folder / name
    if not _FILE_NAME.fullmatch(name) or not file.resolve().is_relative_to((folder / "captures").resolve()):
        raise RecordError("it is outside the folder captures/")
    try:
        if not file.is_file():
            raise RecordError("it is missing")
        if file.stat().st_size > _MAX_FILE_BYTES:
            raise RecordError(f"it is larger than {_MAX_FILE_BYTES >> 20} MB")
        return file.read_bytes()
    except OSError as error:
        raise RecordError(str(error.strerror)) from None


def judged(data: bytes, attempt: Attempt, changes: Sequence[str] = ()) -> JudgedAttempt:
    stored, digest = record.read(data), digest_of(data)
    if attempt.digest not in ("", digest):
        raise RecordError("it is not the file that this run wrote; a later run may have replaced it")
    try:
        judge = Judge(stored.header)
    except InputError as error:
        raise RecordError(f"it is damaged: {error.args[0]}") from None
    if changes:
        stored.header.settings = changed(stored.header.settings, changes)
        judge = Judge(stored.header)
    try:
        for entry in stored.entries:
            judge.add(entry)
        return JudgedAttempt(stored, judge, attempt.record, digest)
    except (LookupError, ValueError) as error:
        raise RecordError(
            f"it is damaged, or has an event that this version does not know: {error}"
        ) from None


def _replayed(folder: Path, changes: Sequence[str], stored: Result) -> Replayed:
    sound, problems = list[JudgedAttempt](), list[str]()
    for attempt in stored.attempts:
        try:
            sound.append(judged(read_stored(folder, attempt.record), attempt, changes))
        except RecordError as error:
            problems.append(f"{folder / attempt.record}: {error}")
    if stored.capture and not stored.attempts:
        problems.append(f"{folder / stored.capture}: it is from an earlier release, which wrote no record")
    try:
        results = results_of_scenario(sound) if sound else [stored.model_copy(deep=True)]
    except LookupError:
        problems.append(
            f"{folder / stored.attempts[-1].record}: it is damaged: it names a frame or a step that it lacks"
        )
        sound = []
    if problems and not sound:
        steps = [step.model_copy(update={"verdict": "not-run", "at_worst": ""}) for step in stored.steps]
        results = [
            stored.model_copy(update={"findings": [], "messages": [], "steps": steps, "verdict": "pass"})
        ]
    if problems:
        result = results[0]
        result.verdict, result.blocked_by = "fail" if result.verdict == "fail" else "inconclusive", ""
        result.reason, result.attempts = f"a record cannot be judged: {problems[0]}", stored.attempts
    for result in results:
        result.earlier = stored.earlier
    return Replayed(results, problems)


def replayed(folder: Path, scenarios: Sequence[Result], changes: Sequence[str] = ()) -> list[Replayed]:
    """A scenario that was never attempted keeps its result."""
    replay_one = partial(_replayed, folder, changes)
    if len(scenarios) < _SCENARIOS_WORTH_PROCESSES or (os.cpu_count() or 1) < 2:
        return list(map(replay_one, scenarios))
    gc.freeze()  # Otherwise each collection in a worker would search all that the worker has inherited.
    scenarios = [each.model_copy(update={"messages": []}) if each.attempts else each for each in scenarios]
    ignore_interrupt = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(
        min(os.cpu_count() or 1, 8), multiprocessing.get_context("fork"), signal.signal, ignore_interrupt
    )
    try:
        return list(pool.map(replay_one, scenarios, chunksize=8))
    finally:
        pool.shutdown(cancel_futures=True)
        gc.unfreeze()
