"""`selftest`: shows that every check can fail, and that no legal behaviour makes one fail."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from mcptt_conformance import __version__
from mcptt_conformance.capture.reader import packets_of
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.cli.readings import decryptor_for
from mcptt_conformance.cli.run import apply_switches
from mcptt_conformance.cli.session import run_plans
from mcptt_conformance.errors import InputError
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.judge import DEFINITIONS
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.live.plan import Plan, plan_for
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.reference.switches import Switch, all_switches
from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import prepare_folder, write_atomically
from mcptt_conformance.report.index import is_caught
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.stored import replayed
from mcptt_conformance.requirements import requirements

_PROTECTED_ONE_IN = 5
_ROWS_LEFT_OUT = "*-setting-*[1235689]"


class Outcome(NamedTuple):
    scenarios: list[str]
    """For a fault, those that caught it. For a variant, those that did not pass."""
    detail: str
    disagreements: list[str]
    """Where `check` on the run's captures, or a replay of its records, does not agree with the run."""


def _sample(switch: Switch, scenarios: list[Scenario]) -> list[str]:
    """The role's variants take the scenarios in turns, so that each still meets some variant. Of the many setting
    rows they take a part."""
    peers = [each for each in all_switches().values() if (each.kind, each.role) == (switch.kind, switch.role)]
    shared = [each.id for each in scenarios if not fnmatchcase(each.id, _ROWS_LEFT_OUT)]
    own = [each.id for each in scenarios if fnmatchcase(each.id, switch.shows_in)]
    return shared[peers.index(switch) :: len(peers)] + own


def plan_of(switch: Switch, quick: bool, protected: bool) -> Plan:
    plan = plan_for(None, [f"sut.role={switch.role}"])
    if protected or crc32(switch.name.encode()) % _PROTECTED_ONE_IN == 0:
        plan = plan.protected()
    plan.name, plan.protected_share = switch.name, ""
    if switch.kind == "variant":
        apply_switches(plan, [], [switch.name])
        plan.only = _sample(switch, plan.scenarios()) if quick else None
        return plan
    apply_switches(plan, [switch.name], [])
    plan.select, plan.until_caught = [switch.shows_in or switch.requirement], True
    if "bearer" not in switch.name and "bearer" not in switch.requirement:
        plan.drop_capabilities(
            ["rx", "n5"]
        )  # Starting the Diameter stack would take longer than the scenario.
    return plan


def _disagreements(profile: Profile, found: list[Result], folder: Path) -> Iterator[str]:
    scenario = found[0]
    (again,) = replayed(folder, [scenario])
    if again.results != found:
        yield f"a replay of {scenario.id} gives other results {' '.join(again.problems)}"
    failed = {finding.requirement for each in found for finding in each.findings if finding.outcome == "fail"}
    decryptor = decryptor_for(profile, [])
    packets = packets_of(folder / (scenario.capture or ""), opens_floor=bool(decryptor))
    packets = list(map(decryptor.see, packets)) if decryptor else packets
    for judgement in CaptureJudge(Config.declared_in(profile, live=False)).judge(packets):
        for finding in judgement.findings if judgement.role == scenario.role else ():
            if finding.outcome == "fail" and finding.requirement not in failed:
                yield f"only `check` fails {scenario.id}: {finding.requirement}  {finding.title}; seen {finding.seen}"


def _outcome(switch: Switch, results: Results, catches: list[str], disputed: list[str]) -> Outcome:
    if switch.kind == "variant":
        failed = [each for each in results.results if each.verdict not in ("pass", "not-applicable")]
        return Outcome(
            [result.id for result in failed], "\n".join(map(terminal.explain, failed[:3])), disputed
        )
    detail = "; ".join(
        f"{result.id}: {result.verdict} {result.reason}".strip() for result in results.results[:6]
    )
    return Outcome(catches[:1], detail, disputed)


def _chosen(patterns: Sequence[str]) -> list[Switch]:
    switches = [switch for switch in all_switches().values() if switch.kind != "mode"]

    def matches(switch: Switch, pattern: str) -> bool:
        return fnmatchcase(switch.name, pattern) or fnmatchcase(switch.requirement, pattern)

    for pattern in patterns:
        if not any(matches(switch, pattern) for switch in switches):
            raise InputError(f"--select {pattern}: matches no fault, variant or requirement ID")
    return [switch for switch in switches if not patterns or any(matches(switch, each) for each in patterns)]


def selftest(
    out: Path, patterns: Sequence[str], jobs: int | None, quick: bool = False, protected: bool = False
) -> int:
    switches, console, outcomes = _chosen(patterns), terminal.console(), dict[str, Outcome]()
    prepare_folder(out)
    plans = [plan_of(switch, quick, protected) for switch in switches]
    total = sum(len(plan.scenarios()) for plan in plans)
    # A run mostly waits, so there are more of them than cores.
    jobs = min(jobs or min(3 * (os.cpu_count() or 1), 16), len(plans))
    profiles = {plan.name: plan.profile(switch.role) for switch, plan in zip(switches, plans, strict=True)}
    disputed: dict[str, list[str]] = {name: [] for name in profiles}
    catches: dict[str, list[str]] = {name: [] for name in profiles}
    with tempfile.TemporaryDirectory() as captures, terminal.progress_bar(console, "Scenarios", total) as bar:

        def take(name: str, found: list[Result]) -> None:
            bar.advance(bar.task_ids[0])
            if found[0].capture:
                disputed[name] += _disagreements(profiles[name], found, Path(captures, name))
            if (switch := all_switches()[name]).kind == "fault" and is_caught(switch, found):
                catches[name].append(found[0].id)
            for each in found:  # Thousands of whole results would fill the memory.
                each.messages, each.steps = [], []
                each.findings = [finding for finding in each.findings if finding.outcome != "pass"]

        runs = run_plans(plans, Path(captures), take, jobs)
    for switch, results in zip(switches, runs, strict=True):
        if not results.interrupted:
            outcomes[switch.name] = _outcome(switch, results, catches[switch.name], disputed[switch.name])
    tried = [switch for switch in switches if switch.name in outcomes]
    for switch in tried:
        outcome = outcomes[switch.name]
        if bool(outcome.scenarios) != (switch.kind == "fault"):
            problem = (
                f"was not caught by {' and '.join(switch.checks)} under {switch.requirement}"
                if switch.checks
                else "did not pass"
            )
            terminal.say(console, "FAIL", f"{switch.kind} {switch.name} {problem}")
            console.print(outcome.detail)
        for text in outcome.disagreements[:3]:
            terminal.say(console, "FAIL", f"{switch.kind} {switch.name}: {text}")
    if len(tried) < len(switches):
        console.print("Interrupted.")
    return _conclude(tried, outcomes, out, len(tried) == len(switches), bool(patterns))


def _conclude(
    switches: list[Switch], outcomes: dict[str, Outcome], out: Path, finished: bool, partial: bool
) -> int:
    faults = [switch for switch in switches if switch.kind == "fault"]
    variants = [switch for switch in switches if switch.kind == "variant"]
    caught = [switch for switch in faults if outcomes[switch.name].scenarios]
    passed = [switch for switch in variants if not outcomes[switch.name].scenarios]
    proven = {(switch.requirement, switch.role) for switch in caught if not switch.only_warns}
    unproven = [f"{each.id} ({each.role})" for each in requirements() if (each.id, each.role) not in proven]
    checks = dict.fromkeys(each.name.id for each in DEFINITIONS)
    unproven_checks = [each for each in checks if not any(each in switch.checks for switch in caught)]
    document = {
        "format": 1,
        "suite_version": __version__,
        "faults": [
            {
                "name": each.name,
                "role": each.role,
                "requirement": each.requirement,
                "checks": each.checks,
                "caught_by": outcomes[each.name].scenarios,
            }
            for each in faults
        ],
        "variants": [
            {"name": each.name, "role": each.role, "failed": outcomes[each.name].scenarios}
            for each in variants
        ],
        "unproven": unproven,
        "unproven_checks": unproven_checks,
    }
    write_atomically(out / "selftest.json", json.dumps(document, indent=1) + "\n")
    console, total = terminal.console(), len(requirements())
    lacking = (
        [*unproven, *(f"the check {each}" for each in unproven_checks)] if finished and not partial else []
    )
    for each in lacking:
        terminal.say(console, "FAIL", f"no caught fault proves {each}")
    console.print(
        f"{len(caught)} of {len(faults)} faults caught, {len(passed)} of {len(variants)} variants passed, "
        f"{total - len(unproven)} of {total} requirements and "
        f"{len(checks) - len(unproven_checks)} of {len(checks)} checks proven able to fail"
    )
    disputed = any(outcome.disagreements for outcome in outcomes.values())
    if len(caught) + len(passed) < len(switches) or disputed or lacking:
        return 1
    return 0 if finished else 3
