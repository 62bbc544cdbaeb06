"""`selftest`: shows that every check can fail, and that no legal behaviour makes one fail."""

import json
import multiprocessing
import os
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from mcptt_conformance.cli.run import apply_switches
from mcptt_conformance.cli.session import run_plan
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.reference.switches import Switch, all_switches
from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import prepare_folder, write_atomically
from mcptt_conformance.report.model import Result
from mcptt_conformance.requirements import requirements


class Outcome(NamedTuple):
    name: str
    scenarios: list[str]
    """For a fault, those that caught it. For a variant, those that did not pass."""
    detail: str


def _try(name: str) -> Outcome:
    """Runs in a process of its own, with a reference of its own."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    switch = all_switches()[name]
    plan = plan_for(None, [f"sut.role={switch.role}"])
    if switch.kind == "variant":
        apply_switches(plan, [], [name])
        failed = [each for each in run_plan(plan).results if each.verdict not in ("pass", "not-applicable")]
        return Outcome(name, [result.id for result in failed], "\n".join(map(terminal.explain, failed[:3])))

    def caught(result: Result) -> bool:
        return any(
            each.outcome == "fail" and each.requirement == switch.requirement for each in result.findings
        )

    apply_switches(plan, [name], [])
    plan.select = [switch.requirement]
    if "bearer" not in name and "bearer" not in switch.requirement:
        plan.drop_capabilities(["rx"])  # Starting the Diameter stack would take longer than the scenario.
    results = run_plan(plan, on_result=caught).results
    detail = "; ".join(f"{result.id}: {result.verdict} {result.reason}".strip() for result in results[:6])
    return Outcome(name, [result.id for result in results if caught(result)], detail)


def _chosen(patterns: Sequence[str]) -> list[Switch]:
    switches = [switch for switch in all_switches().values() if switch.kind != "mode"]

    def matches(switch: Switch, pattern: str) -> bool:
        return fnmatchcase(switch.name, pattern) or fnmatchcase(switch.requirement, pattern)

    for pattern in patterns:
        if not any(matches(switch, pattern) for switch in switches):
            raise InputError(f"--select {pattern}: matches no fault, variant or requirement ID")
    # The long runs first, so that none is left running alone at the end.
    chosen = [
        switch for switch in switches if not patterns or any(matches(switch, each) for each in patterns)
    ]
    return sorted(chosen, key=lambda switch: switch.kind != "variant")


def selftest(out: Path, patterns: Sequence[str], jobs: int | None) -> int:
    switches, console, outcomes = _chosen(patterns), terminal.console(), dict[str, Outcome]()
    prepare_folder(out)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mcptt_conformance.cli.preload"])
    # A run mostly waits, so there are more of them than cores.
    pool = ProcessPoolExecutor(jobs or min(2 * (os.cpu_count() or 1), 16), context, max_tasks_per_child=1)
    try:
        with terminal.progress_bar(console, "Faults and variants", len(switches)) as bar:
            futures = {pool.submit(_try, switch.name): switch for switch in switches}
            for future in as_completed(futures):
                switch, outcome = futures[future], future.result()
                outcomes[switch.name] = outcome
                bar.advance(bar.task_ids[0])
                if bool(outcome.scenarios) != (switch.kind == "fault"):
                    problem = (
                        f"was not caught under {switch.requirement}"
                        if switch.kind == "fault"
                        else "did not pass"
                    )
                    terminal.say(console, "FAIL", f"{switch.kind} {switch.name} {problem}")
                    console.print(outcome.detail)
    except KeyboardInterrupt:
        console.print("Interrupted.")
    finally:
        pool.shutdown(cancel_futures=True)
    return _conclude(
        [switch for switch in switches if switch.name in outcomes],
        outcomes,
        out,
        len(outcomes) == len(switches),
        bool(patterns),
    )


def _conclude(
    switches: list[Switch], outcomes: dict[str, Outcome], out: Path, finished: bool, partial: bool
) -> int:
    faults = [switch for switch in switches if switch.kind == "fault"]
    variants = [switch for switch in switches if switch.kind == "variant"]
    caught = [switch for switch in faults if outcomes[switch.name].scenarios]
    passed = [switch for switch in variants if not outcomes[switch.name].scenarios]
    proven = {(switch.requirement, switch.role) for switch in caught}
    unproven = [f"{each.id} ({each.role})" for each in requirements() if (each.id, each.role) not in proven]
    document = {
        "format": 1,
        "faults": [
            {
                "name": each.name,
                "role": each.role,
                "requirement": each.requirement,
                "caught_by": outcomes[each.name].scenarios,
            }
            for each in faults
        ],
        "variants": [
            {"name": each.name, "role": each.role, "failed": outcomes[each.name].scenarios}
            for each in variants
        ],
        "unproven": unproven,
    }
    write_atomically(out / "selftest.json", json.dumps(document, indent=1) + "\n")
    console, total = terminal.console(), len(requirements())
    for requirement in unproven if finished and not partial else ():
        terminal.say(console, "FAIL", f"no caught fault proves {requirement}")
    console.print(
        f"{len(caught)} of {len(faults)} faults caught, {len(passed)} of {len(variants)} variants passed, "
        f"{total - len(unproven)} of {total} requirements proven able to fail"
    )
    if len(caught) + len(passed) < len(switches) or (finished and not partial and unproven):
        return 1
    return 0 if finished else 3
