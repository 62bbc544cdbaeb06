"""`doctor`: walks the pre-conditions in order, stops at the first that fails, and tries the likely settings."""

import contextlib
import json
from dataclasses import dataclass, field, replace

from rich.console import Console

from mcptt_conformance.errors import InputError
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.doctor import advice, preconditions
from mcptt_conformance.live.doctor.advice import Settings
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.live.scenario import TESTERS
from mcptt_conformance.live.security import protection_notes, protection_seen, root_cause
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.operator import Repeat
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.load import with_settings
from mcptt_conformance.report import records, terminal
from mcptt_conformance.report.model import MessageRecord
from mcptt_conformance.report.text import Redactor, one_line
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.record import RecordedScenario

_MAX_TRIES = 10
_ONE_IDENTITY = (
    "Client 1's SIP identity equals its MCPTT ID, so the checks that a request names the MCPTT ID are inconclusive. "
    "Give each user two different URIs in the server, and write them into users.*.sip and users.*.mcptt_id."
)


@dataclass
class _Visit:
    """One walk. Its texts have no secrets in them."""

    found: list[str] = field(default_factory=list)
    problem: Unreached | None = None
    cause: str = ""
    exchange: list[MessageRecord] = field(default_factory=list)
    advice: str = ""
    remarks: list[str] = field(default_factory=list)
    """On sign-in and protection, however far the walk got."""
    ideas: list[Settings] = field(default_factory=list)


def _visit(plan: Plan) -> _Visit:
    role, visit = next(iter(plan.tables)), _Visit()
    with contextlib.closing(Campaign(plan, role)) as campaign:
        tester, redact = TESTERS[role](campaign, RecordedScenario()), Redactor(campaign.secrets.values)
        try:
            tester.begin()
            for line in preconditions.try_all(tester):
                visit.found.append(redact(line))
        except Repeat:
            raise InputError("`doctor` has no scenario to repeat; start it again") from None
        except Unreached as stopped:
            problem = root_cause(stopped, tester.recording, campaign).problem
            assert problem
            redact = Redactor(campaign.secrets.values)
            names, packets = (
                tester.recording.recorder.names,
                advice.failed_exchange(tester.recording, problem),
            )
            visit.problem, visit.cause = problem, redact(f"{problem.stage}: {problem.cause}")
            visit.exchange = records.message_records(
                packets, set(), lambda at: names.get(at, str(at)), redact
            )
            visit.advice = redact(advice.advice(tester, problem))
            visit.ideas = list(advice.settings_to_try(campaign.profile, problem)) if role == "server" else []
        finally:
            tester.recording.stops_at_problem = False
            tester.clean_up()
        seen, progress = protection_seen(campaign, tester.recording), campaign.client_progress
        visit.remarks = [
            f"Protection: {', '.join(seen) or 'none'}",
            *map(redact, protection_notes(campaign, tester.recording)),
        ]
        if role == "server" and tester.recording.trace.config.has_one_identity(
            identity(campaign.profile.users.client1.mcptt_id)
        ):
            visit.remarks.append(_ONE_IDENTITY)
        visit.remarks += ["How far the client has got:", *progress.lines] if progress else []
    return visit


def _lines(settings: Settings) -> list[str]:
    return [f"{key} = {json.dumps(value)}" for key, value in settings.items()]


def _search(plan: Plan, visit: _Visit) -> tuple[Settings, _Visit]:
    """Keeps each setting that gets the walk further. Gives those, and the furthest walk."""
    kept, tried = Settings(), list[Settings]()
    while len(tried) < _MAX_TRIES and (
        idea := next((each for each in visit.ideas if kept | each not in tried), None)
    ):
        tried.append(kept | idea)
        # The profile's set-up command has run once, which is all that a run would do.
        table = with_settings(plan.tables["server"], [*_lines(tried[-1]), "setup.command=[]"])
        with contextlib.suppress(InputError, ListenError):
            again = _visit(replace(plan, tables={"server": table}))
            if len(again.found) > len(visit.found):
                kept, visit = tried[-1], again
    return kept, visit


def _show_search(console: Console, plan: Plan, visit: _Visit) -> None:
    console.print("Trying likely settings...")
    kept, furthest = _search(plan, visit)
    if not kept:
        console.print("None of them got any further.")
        return
    profile = plan.profile("server").model_dump(by_alias=True)
    changed = {key: value for key, value in kept.items() if _value_at(profile, key) != value}
    console.print("These lines worked:" if furthest.problem is None else "These lines got further:")
    for line in _lines(changed):
        console.print(one_line(f"  {line}"))
    if furthest.problem:
        console.print(one_line(f"With them it stops at {furthest.cause}", 2000))


def _value_at(table: object, key: str) -> object:
    for name in key.split("."):
        table = table.get(name) if isinstance(table, dict) else None
    return table


def doctor(plan: Plan) -> int:
    console, stages = terminal.console(), preconditions.stages(plan.profile(next(iter(plan.tables))))
    try:
        visit = _visit(plan)
    except ListenError as error:
        raise InputError(f"{error} (the port keys of the profile)") from None
    if visit.problem is None:
        for stage in stages:
            terminal.say(console, "PASS", stage)
        for line in filter(None, (*visit.found, *visit.remarks)):
            console.print(one_line(line))
        console.print("The basic pre-conditions can be reached. Next: run with the same profile.")
        return 0
    for stage in stages[: stages.index(visit.problem.stage)] if visit.problem.stage in stages else ():
        terminal.say(console, "PASS", stage)
    terminal.say(console, "FAIL", visit.cause)
    for line in visit.remarks[1:]:
        console.print(one_line(line))
    for message in visit.exchange:
        console.print(f"\n--- {message.sender} to {message.receiver}", style="bold")
        console.print(message.text.rstrip())
    console.print(one_line(f"Likely setting: {visit.advice}", 2000), new_line_start=True)
    if visit.ideas:
        _show_search(console, plan, visit)
    return 3
