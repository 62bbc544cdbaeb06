"""Runs the features through pytest, shielded from the user's folder, and collects the results."""

import contextlib
import io
import os
import shlex
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pytest

from mcptt_conformance import __version__, catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FEATURES, HOME
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.live.trial import INTERRUPTED, blank_result
from mcptt_conformance.plugin import CAPTURE, INPUT_ERROR, PLAN, RESULT
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.report.files import write_atomically
from mcptt_conformance.report.gate import decide
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.records import system_record
from mcptt_conformance.report.text import one_line

OnResult = Callable[[Result], bool | None]
"""Returns True to end the run early."""


class _Collector:
    def __init__(self, plan: Plan, out: Path | None, on_result: OnResult) -> None:
        self.results: dict[str, Result] = {}
        self.input_error = ""
        self._plan, self._out, self._on_result = plan, out, on_result
        self._session: pytest.Session | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[PLAN] = replace(self._plan, collects_results=True)

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._session = session

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        properties: dict[str, Any] = dict(report.user_properties) if report.when == "call" else {}
        self.input_error = properties.get(INPUT_ERROR, self.input_error)
        if RESULT not in properties or self._session is None:
            return
        result = Result.model_validate_json(properties[RESULT])
        self.results[result.id] = result
        try:
            if self._out and result.capture:
                write_atomically(self._out / result.capture, properties[CAPTURE])
        except InputError as error:
            self._session.shouldstop = self.input_error = str(error)
        if self._on_result(result):
            self._session.shouldstop = "enough"


def _arguments(jobs: int, workers: Sequence[str]) -> list[str]:
    # No argument is a bare path: xdist would insist on copying that to a remote worker.
    places = {"config-file": HOME / "pyproject.toml", "rootdir": HOME, "confcutdir": HOME}
    arguments = [f"--{option}={path}" for option, path in places.items()]
    arguments += [f"--override-ini=addopts={shlex.quote(str(FEATURES))}", "-q", "--tb=short", "--capture=no"]
    arguments += ["--assert=plain", "--disable-plugin-autoload", "-p", "pytest_bdd.plugin"]
    for unwanted in (
        "cacheprovider",
        "logging",
        "faulthandler",
        "unraisableexception",
        "doctest",
        "tmpdir",
        "legacypath",
        "unittest",
    ):
        arguments += ["-p", f"no:{unwanted}"]
    specifications = [*(["popen"] * jobs if jobs > 1 else []), *workers]
    if specifications:
        arguments += [
            "-p",
            "xdist.plugin",
            "--dist=worksteal",
            "--max-worker-restart=0",
            *(f"--tx={each}" for each in specifications),
        ]
    return arguments


def run_plan(
    plan: Plan,
    out: Path | None = None,
    on_result: OnResult = lambda result: None,
    jobs: int = 1,
    workers: Sequence[str] = (),
) -> Results:
    """Runs once in a process, as pytest does. Writes only the pcaps; `workers` are xdist's specifications."""
    scenarios = catalogue.chosen(plan.tables, plan.select, plan.exclude)
    started, clock = datetime.now(UTC), time.monotonic()
    collector, log, code = _Collector(plan, out, on_result), io.StringIO(), None
    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(name, None)
    with contextlib.suppress(KeyboardInterrupt), contextlib.redirect_stdout(log):
        code = (
            pytest.main(_arguments(jobs, workers), plugins=[collector]) if scenarios else pytest.ExitCode.OK
        )
    if collector.input_error:
        raise InputError(collector.input_error)
    # pytest gives the same code for Ctrl-C and for an error in collection.
    stopped = code in (None, pytest.ExitCode.INTERRUPTED) and "during collection" not in log.getvalue()

    def result_of(scenario: Scenario) -> Result:
        if scenario.id in collector.results:
            return collector.results[scenario.id]
        if stopped:
            return blank_result(scenario, "inconclusive", INTERRUPTED)
        return blank_result(
            scenario, "error", one_line(f"pytest gave no result: {log.getvalue()[-600:]}", 700)
        )

    listed = list(map(result_of, scenarios))
    results = Results(
        format=1,
        gate="incomplete",
        suite_version=__version__,
        started=started.isoformat(timespec="seconds"),
        seconds=round(time.monotonic() - clock, 2),
        systems=[system_record(for_worker(table, 1, plan.source)) for table in plan.tables.values()],
        partial=len(scenarios) < len(catalogue.chosen(plan.tables)),
        interrupted=any(result.reason == INTERRUPTED for result in listed),
        results=listed,
    )
    results.gate = decide(results)
    return results
