"""Runs the features through pytest, shielded from the user's folder, and collects the results."""

import contextlib
import io
import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pytest

from mcptt_conformance import __version__, catalogue
from mcptt_conformance.cli.run_keys import KeyKeeper
from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FEATURES, HOME
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.plugin import FILES, INPUT_ERROR, KEYS, PLAN_NAME, PLANS, RESULTS
from mcptt_conformance.profile.pool import for_worker
from mcptt_conformance.report.defects import with_defect_results
from mcptt_conformance.report.files import write_atomically
from mcptt_conformance.report.gate import decide
from mcptt_conformance.report.model import Result, Results, Verdict
from mcptt_conformance.report.records import system_record
from mcptt_conformance.report.result import INTERRUPTED, blank_result
from mcptt_conformance.report.text import one_line
from mcptt_conformance.trace.recorder import steady_time

_SCENARIOS_WORTH_WORKERS, _REFERENCE_JOBS = 120, 5
OnResult = Callable[[str, list[Result]], None]
"""Gets a plan's name; and a scenario's result, and then one for each defect that showed off its subject."""


class _Collector:
    def __init__(
        self, plans: Sequence[Plan], out: Path | None, on_result: OnResult, keeper: KeyKeeper | None
    ) -> None:
        self._keeper = keeper
        self.results: dict[tuple[str, str], list[Result]] = {}
        """By plan and scenario."""
        self.input_error = ""
        self._plans, self._out, self._on_result = plans, out, on_result
        self._session: pytest.Session | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[PLANS] = [
            replace(plan, collects_results=True, hands_over_keys=bool(self._keeper)) for plan in self._plans
        ]

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._session = session

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        properties: dict[str, Any] = dict(report.user_properties) if report.when == "call" else {}
        self.input_error = properties.get(INPUT_ERROR, self.input_error)
        if RESULTS not in properties or self._session is None:
            return
        plan, results = (
            properties[PLAN_NAME],
            [Result.model_validate_json(each) for each in properties[RESULTS]],
        )
        self.results[plan, results[0].id] = results
        try:
            if self._keeper and KEYS in properties:
                self._keeper.add(properties[KEYS])
            if self._out and properties[FILES]:
                # An earlier run in this folder may have needed more attempts.
                for stale in (self._out / plan / "captures").glob(f"{results[0].id}.attempt-*"):
                    stale.unlink()
            for name, data in properties[FILES].items():
                if self._out:
                    write_atomically(self._out / plan / name, data)
        except (InputError, OSError) as error:
            self._session.shouldstop = self.input_error = str(error)
        report.user_properties.clear()  # pytest keeps every report to the end.
        self._on_result(plan, results)


def _arguments(jobs: int, workers: Sequence[str], by_plan: bool) -> list[str]:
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
            f"--dist={'loadgroup' if by_plan else 'worksteal'}",
            "--max-worker-restart=0",
            *(f"--tx={each}" for each in specifications),
        ]
    return arguments


def default_jobs(plan: Plan) -> int:
    """Each worker can have references of its own, and mostly waits. A real system must be provisioned for more."""
    is_long = plan.against_reference and len(plan.scenarios()) > _SCENARIOS_WORTH_WORKERS
    return (
        _REFERENCE_JOBS
        if is_long and plan.profile(next(iter(plan.tables))).client.control == "command"
        else 1
    )


def run_plans(
    plans: Sequence[Plan],
    out: Path | None = None,
    on_result: OnResult = lambda plan, found: None,
    jobs: int = 1,
    workers: Sequence[str] = (),
    keeper: KeyKeeper | None = None,
) -> list[Results]:
    """Runs once in a process, as pytest does. Writes only records and pcaps; `workers` are xdist's specifications."""
    chosen = [plan.scenarios() for plan in plans]
    started = steady_time()
    collector, log, code = _Collector(plans, out, on_result, keeper), io.StringIO(), None
    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(name, None)
    with contextlib.suppress(KeyboardInterrupt), contextlib.redirect_stdout(log):
        arguments = _arguments(jobs, workers, by_plan=bool(plans[0].name))
        code = pytest.main(arguments, plugins=[collector]) if any(chosen) else pytest.ExitCode.OK
    if collector.input_error:
        raise InputError(collector.input_error)
    # pytest gives the same code for Ctrl-C and for an error in collection.
    stopped = code in (None, pytest.ExitCode.INTERRUPTED) and "during collection" not in log.getvalue()
    no_result = one_line(f"pytest gave no result: {log.getvalue()[-600:]}", 700)

    verdict: Verdict = "inconclusive" if stopped else "error"
    runs = []
    for plan, scenarios in zip(plans, chosen, strict=True):
        found = [
            collector.results.get((plan.name, each.id))
            or [blank_result(each.recorded, each.role, verdict, INTERRUPTED if stopped else no_result)]
            for each in scenarios
        ]
        runs.append(results_of(plan, found, started))
    return runs


def results_of(plan: Plan, found: Sequence[list[Result]], started: datetime) -> Results:
    results = Results(
        format=1,
        gate="incomplete",
        suite_version=__version__,
        started=started.isoformat(timespec="seconds"),
        seconds=round((steady_time() - started).total_seconds(), 2),
        systems=[system_record(for_worker(table, 1, plan.source)) for table in plan.tables.values()],
        profile_digest=plan.digest,
        partial=len(found) < len(catalogue.chosen(plan.tables)) or plan.features != str(FEATURES),
        interrupted=any(each[0].reason == INTERRUPTED for each in found),
        results=with_defect_results(found),
    )
    results.gate = decide(results)
    return results
