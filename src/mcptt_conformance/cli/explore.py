"""`explore`: shares the time among the roles, and writes what was found as features and as a report."""

import contextlib
import shlex
import sys
import time
from pathlib import Path

from mcptt_conformance.cli.conclusion import conclude
from mcptt_conformance.cli.session import results_of
from mcptt_conformance.errors import InputError
from mcptt_conformance.explore.search import Counterexample, Search
from mcptt_conformance.explore.sequence import as_gherkin
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.profile.model import Role
from mcptt_conformance.reference import switches
from mcptt_conformance.report import terminal
from mcptt_conformance.report.files import earlier_reports_set_aside, prepare_folder, write_atomically
from mcptt_conformance.report.model import Result, Verdict
from mcptt_conformance.report.released import defect_id
from mcptt_conformance.report.text import Redactor, counted, one_line
from mcptt_conformance.trace.recorder import steady_time

_SHARES: dict[Role, int] = {"iwf": 1, "client": 4, "server": 10}
_REPORTING_SECONDS = 1.2
"""Kept back for starting Python, and for writing the report."""


def _roles(plan: Plan) -> list[Role]:
    switched = {
        each.role for each in switches.find(plan.faults, "fault") + switches.find(plan.variants, "variant")
    }
    roles = [role for role in _SHARES if role in plan.tables]
    return [role for role in roles if role in switched] or roles


def _summary(role: Role, search: Search, seed: int) -> Result:
    walks, examples = search.verdicts, search.examples
    verdict: Verdict = (
        "error" if walks["error"] else "pass" if walks["pass"] or walks["fail"] else "inconclusive"
    )
    summary = Result(
        id=f"{role}-explore",
        role=role,
        verdict=verdict,
        name=f"{counted(walks.total(), 'walk')} with seed {seed}",
    )
    summary.measurements = {f"walks_{name.replace('-', '_')}": count for name, count in sorted(walks.items())}
    if verdict != "pass":
        example = examples.get(verdict) or examples.get("not-applicable")
        summary.reason = example.reason if example else "the time was up before any walk had ended"
        summary.steps = example.steps if example else []
    return summary


def _written(defect: str, example: Counterexample, seed: int, out: Path) -> list[Result]:
    """Writes the feature and the pcap. Gives the walk's result, and the defect's own if it is off the subject."""
    (result, *sightings), files = example.conclusion
    name = f"{result.role}-found-{defect_id(defect)}"[:150]
    own = [each for each in result.findings if each.defect == defect]
    changes = {"capture": f"captures/{name}.pcap"}
    found = result.model_copy(
        update=changes | {"id": name, "name": defect, "feature": f"found/{name}.feature", "attempts": []}
    )
    found.requirements = sorted({each.requirement for each in own})
    tags = "".join(f" @req:{each}" for each in found.requirements)
    head = f"@{result.role}\nFeature: Found by explore with seed {seed}\n\n"
    head += f"  @id:{name}{tags}\n  Scenario: {one_line(defect)}\n"
    write_atomically(out / found.feature, head + as_gherkin(example.steps, "    "))
    write_atomically(out / changes["capture"], files[result.capture or ""])
    return [found, *(each.model_copy(update=changes | {"seen_in": [name]}) for each in sightings)]


def explore(plan: Plan, seed: int, deadline: float, out: Path) -> int:
    roles, console, started = _roles(plan), terminal.console(), steady_time()
    if "client" in roles and plan.profile("client").client.control == "operator":
        raise InputError(
            "`explore` asks for hundreds of actions, so it needs client.command and not an operator"
        )
    began = time.monotonic()
    prepare_folder(out)
    found, secrets, interrupted = list[list[Result]](), list[str](), False
    with earlier_reports_set_aside(out):
        for place, role in enumerate(roles):
            with contextlib.closing(Campaign(plan, role)) as campaign:
                secrets += campaign.secrets.values
                now, share = time.monotonic(), _SHARES[role] / sum(_SHARES[each] for each in roles[place:])
                search = Search(
                    campaign,
                    now + (deadline - _REPORTING_SECONDS - now) * share,
                    lambda defect: terminal.say(console, "FOUND", defect),
                )
                try:
                    search.run(seed)
                except KeyboardInterrupt:
                    search.interrupted = True
            found.append([_summary(role, search, seed)])
            terminal.say(console, f"{role}:", found[-1][0].name)
            found += [_written(defect, example, seed, out) for defect, example in search.found.items()]
            if interrupted := search.interrupted:
                break
    results = results_of(plan, found, started)
    results.seconds = round(time.monotonic() - began, 2)  # By the clock of the deadline, which is never set.
    results.systems = [each for each in results.systems if each.role in roles]
    results.partial, results.interrupted, results.profile_digest = True, interrupted, ""
    results.command = Redactor(secrets)(shlex.join(["mcptt-conformance", *sys.argv[1:]]))
    results.gate = "incomplete" if interrupted and results.gate == "pass" else results.gate
    if any(each[0].feature for each in found):
        console.print(one_line(f"To run them again: run --features {out / 'found'}"))
    return conclude(results, out, console)
