"""`run`: the scenarios against a live system, or against the references."""

import json
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from mcptt_conformance.cli import resume
from mcptt_conformance.cli.conclusion import BASELINE_COPY, conclude
from mcptt_conformance.cli.run_keys import KeyKeeper
from mcptt_conformance.cli.session import default_jobs, run_plans
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.peers.operator import upper_tester
from mcptt_conformance.profile.load import merged, with_settings
from mcptt_conformance.profile.pool import check_pool, for_worker
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.reference import switches
from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import (
    earlier_reports_set_aside,
    prepare_folder,
    read_results,
    write_atomically,
)
from mcptt_conformance.report.gate import compare_with_baseline, decide
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.text import Redactor, one_line


def apply_switches(plan: Plan, faults: Sequence[str], variants: Sequence[str]) -> None:
    if (faults or variants) and not plan.against_reference:
        raise InputError("--fault and --variant change the references, so they cannot go with a profile")
    chosen = switches.find(faults, "fault") + switches.find(variants, "variant")
    plan.faults, plan.variants = list(faults), list(variants)
    needed = with_settings({}, [setting for switch in chosen for setting in switch.settings])
    plan.tables = {role: merged(needed, table) for role, table in plan.tables.items()}
    plan.drop_capabilities([capability for switch in chosen for capability in switch.without])


def with_protection(plan: Plan, is_wanted: bool) -> Plan:
    if is_wanted and not plan.against_reference:
        raise InputError("--protected gives the references test keys; a profile has [protection] for its own")
    return plan.protected() if is_wanted else plan


def _read_baseline(file: Path, out: Path) -> Results:
    baseline = read_results(file)
    is_replaced_by_each_run = file.resolve() in (out.resolve(), (out / "results.json").resolve())
    if is_replaced_by_each_run and baseline.baseline and baseline.gate != "pass":
        raise InputError(
            f"{file}: is from a run that did not pass against its own baseline, so a second try would "
            "excuse its failures. Keep the baseline outside --out"
        )
    return baseline


def _without_messages(baseline: Results) -> str:
    """Only the keys that the file had are written, because the comparison tells releases apart by them."""
    bulky = {"results": {"__all__": {"messages", "steps"}}}
    return json.dumps(baseline.model_dump(mode="json", exclude_unset=True, exclude=bulky))


def run(
    plan: Plan,
    out: Path,
    jobs: int | None,
    workers: Sequence[str],
    baseline_file: Path | None,
    fail_on_warning: bool,
    again: Literal["--resume", "--failed"] | None = None,
    key_file: Path | None = None,
) -> int:
    # Everything that the user must correct is found here, before a packet is sent.
    baseline = _read_baseline(baseline_file, out) if baseline_file else None
    scenarios = plan.scenarios()
    earlier = resume.EarlierRun(out, plan, again) if again else None
    if earlier:
        scenarios = earlier.to_run_again(plan, again == "--failed", fail_on_warning)
        plan = replace(plan, only=[each.id for each in scenarios])
    role = next(iter(plan.tables))
    profile = for_worker(plan.tables[role], 1, plan.source)
    redact = Redactor(Secrets(profile).values)
    if not plan.against_reference:
        check_pool(plan.profile(role), (jobs if jobs and jobs > 1 else 0) + len(workers), plan.source)
        if role == "client":
            upper_tester(profile)
    prepare_folder(out)
    if key_file and key_file.resolve().is_relative_to(out.resolve()):
        print(
            f"Note: the keys go into {one_line(str(out))}. Take them out before you share the reports.",
            file=sys.stderr,
        )
    keeper = KeyKeeper(key_file) if key_file else None

    console, progress = terminal.console(), resume.Progress(out, plan, scenarios, earlier)
    with (
        earlier_reports_set_aside(out, baseline_file, lambda: progress.has_results),
        terminal.progress_bar(
            console, "Scenarios", len(scenarios), profile.client.control != "operator"
        ) as bar,
    ):
        progress.save()

        def show(_: str, found: list[Result]) -> None:
            result = found[0]
            progress.add(found)
            bar.advance(bar.task_ids[0])
            if bar.disable or result.has_warning or result.verdict not in ("pass", "not-applicable"):
                terminal.show_result(console, result)

        (results,) = run_plans([plan], out, show, jobs or default_jobs(plan), workers, keeper)
    results = progress.with_earlier(results)
    results.command = redact(shlex.join(["mcptt-conformance", *sys.argv[1:]]))
    results.fail_on_warning = fail_on_warning
    for system in results.systems if plan.faults or plan.variants else ():
        system.version = f"with {', '.join([*plan.faults, *plan.variants])}"
    if baseline:
        results.baseline = compare_with_baseline(results, baseline, str(baseline_file))
        write_atomically(out / BASELINE_COPY, _without_messages(baseline))
    results.gate = decide(results, baseline)
    code = conclude(results, out, console)
    progress.discard()
    return code
