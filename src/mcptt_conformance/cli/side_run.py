"""The references are separate systems, so the client's and the IWF's scenarios can run beside the server's."""

import contextlib
import multiprocessing
import os
import signal
import time
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.cli.session import OnResult, run_plan
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.live.trial import INTERRUPTED, blank_result
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.report.model import Result, Results

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_FEWEST_SCENARIOS = 10
"""On either side. With fewer, a second process costs more than it saves."""


def scenarios_to_run_beside(scenarios: list[Scenario], profile: Profile) -> list[Scenario]:
    """None where both sides would need the same port, or the terminal."""
    beside = [scenario for scenario in scenarios if scenario.role != "server"]
    pays = min(len(beside), len(scenarios) - len(beside)) >= _FEWEST_SCENARIOS
    return beside if pays and not profile.network.port and profile.client.control != "operator" else []


def _run_in_child(plan: Plan, out: Path, ours: Connection, parents: Connection) -> None:
    parents.close()
    # Ctrl-C must come once, from the parent: a second would cut the hanging up short.
    os.setpgid(0, 0)
    outcome: list[Result] | InputError = []
    with contextlib.suppress(KeyboardInterrupt):
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
            outcome = run_plan(plan, out).results
        except InputError as error:
            outcome = error
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(BrokenPipeError):
        ours.send(outcome)


class SideRun:
    def __init__(self, plan: Plan, beside: list[Scenario], out: Path) -> None:
        """Starts `beside` in a forked process, so create it before any thread."""
        self._plan, self._beside, self._out = plan, beside, out
        self._started = time.monotonic()
        self._pipe, childs = multiprocessing.Pipe(duplex=False)
        childs_plan = replace(plan, select=[scenario.id for scenario in beside])
        self._process = multiprocessing.get_context("fork").Process(
            target=_run_in_child, args=(childs_plan, out, childs, self._pipe)
        )
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        self._process.start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        childs.close()

    def run_the_rest(self, on_result: OnResult) -> Results:
        """Runs the server's scenarios here, and gives all results in the order of a serial run."""
        plan = self._plan
        results = run_plan(replace(plan, exclude=[*plan.exclude, "client-*", "iwf-*"]), self._out, on_result)
        for result in self._childs_results(interrupt=results.interrupted):
            results.results.append(result)
            if result.reason == INTERRUPTED:
                results.interrupted = True
            else:
                on_result(result)
        results.partial = len(results.results) < len(catalogue.chosen(plan.tables))
        results.seconds = round(time.monotonic() - self._started, 2)
        return results

    def close(self) -> None:
        self._pipe.close()
        self._process.terminate()
        self._process.join()

    def _childs_results(self, interrupt: bool) -> list[Result]:
        if interrupt:
            self._process.terminate()
        try:
            self._pipe.poll(None)
        except KeyboardInterrupt:
            return self._childs_results(interrupt=True)
        try:
            outcome: list[Result] | InputError = self._pipe.recv()
        except EOFError:
            outcome = [blank_result(each, "error", "its process ended early") for each in self._beside]
        if isinstance(outcome, InputError):
            raise outcome
        return outcome or [blank_result(each, "inconclusive", INTERRUPTED) for each in self._beside]
