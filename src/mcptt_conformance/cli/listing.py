"""`list`: the requirements with their scenarios and the sentences; or the checks; or the faults and variants."""

import inspect
import json
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

from mcptt_conformance import catalogue, sentences
from mcptt_conformance.errors import InputError
from mcptt_conformance.judge.judge import DEFINITIONS
from mcptt_conformance.process import print_document
from mcptt_conformance.profile.model import Role
from mcptt_conformance.reference.switches import Kind, Switch, all_switches
from mcptt_conformance.report.index import Coverage, coverage
from mcptt_conformance.sentences import Sentence


def _matches(patterns: Sequence[str], *names: str) -> bool:
    return not patterns or any(fnmatchcase(name, pattern) for name in names for pattern in patterns)


def _chosen_coverage(select: Sequence[str], roles: list[Role]) -> list[Coverage]:
    return [
        each._replace(scenarios=scenarios)
        for each in coverage(catalogue.chosen(roles, select), all_switches().values())
        if (scenarios := [one for one in each.scenarios if _matches(select, one.id, each.requirement.id)])
    ]


def _coverage_document(index: list[Coverage]) -> dict[str, object]:
    scenarios = {scenario.id: scenario for each in index for scenario in each.scenarios}
    fields = ("id", "role", "name", "feature", "rule", "requirements", "needs")
    return {
        "requirements": [
            each.requirement._asdict()
            | {"scenarios": [one.id for one in each.scenarios], "faults": [one.name for one in each.faults]}
            for each in index
        ],
        "scenarios": [{name: getattr(each, name) for name in fields} for each in scenarios.values()],
    }


def _coverage_lines(index: list[Coverage]) -> Iterator[str]:
    for requirement, scenarios, faults in index:
        yield f"{requirement.id}  ({requirement.role}; basis: {requirement.basis})"
        yield f"  {requirement.statement}"
        for scenario in scenarios:
            needs = f"  (needs {', '.join(scenario.needs)})" if scenario.needs else ""
            yield f"    scenario  {scenario.id}{needs}"
        yield from (f"    fault     {fault.name}" for fault in faults)
        yield ""
    count = len({scenario.id for each in index for scenario in each.scenarios})
    yield f"Requirements: {len(index)}. Scenarios: {count}."


def _chosen_switches(select: Sequence[str], roles: list[Role]) -> dict[str, list[Switch]]:
    of_roles = [each for role in roles for each in all_switches().values() if each.role == role]
    for pattern in select:
        if not any(_matches([pattern], each.name, each.requirement) for each in of_roles):
            raise InputError(f"--select {pattern}: matches no fault, variant, mode or requirement ID")
    chosen = [each for each in of_roles if _matches(select, each.name, each.requirement)]
    return {f"{kind}s": [each for each in chosen if each.kind == kind] for kind in get_args(Kind)}


def _switch_record(switch: Switch) -> dict[str, object]:
    record: dict[str, object] = {
        "name": switch.name,
        "role": switch.role,
        "description": " ".join(switch.description.split()),
    }
    return record | (
        {"requirement": switch.requirement, "checks": switch.checks} if switch.requirement else {}
    )


def _switch_lines(kinds: dict[str, list[Switch]]) -> Iterator[str]:
    for switches in kinds.values():
        for switch in switches:
            breaks = (
                f"; breaks {switch.requirement}; caught by {', '.join(switch.checks)}"
                if switch.requirement
                else ""
            )
            yield f"--{switch.kind} {switch.name}  ({switch.role}{breaks})"
            yield f"    {_switch_record(switch)['description']}"
    yield ""
    yield " ".join(f"{kind.capitalize()}: {len(switches)}." for kind, switches in kinds.items())


def _check_records(select: Sequence[str], roles: list[Role]) -> list[dict[str, Any]]:
    records: dict[str, dict[str, Any]] = {}
    for each in (each for each in DEFINITIONS if set(each.roles) & set(roles)):
        file = Path(inspect.getfile(each.function))
        place = {
            "file": str(file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file),
            "line": each.function.__code__.co_firstlineno,
        }
        faults = [it.name for it in all_switches().values() if each.name.id in it.checks]
        about = {"title": each.name.title, "topic": each.name.topic, "roles": each.roles}
        first = {
            "id": each.name.id,
            **about,
            "requirements": each.requirements[None],
            **place,
            "faults": faults,
        }
        if (record := records.setdefault(each.name.id, first | {"cases": []}))["line"] != place["line"]:
            record["cases"].append({"title": each.name.title, "function": each.function.__name__, **place})
    for pattern in select:
        if not any(_matches([pattern], each["id"], *each["requirements"]) for each in records.values()):
            raise InputError(f"--select {pattern}: matches no check or requirement ID")
    return [each for each in records.values() if _matches(select, each["id"], *each["requirements"])]


def _check_lines(records: list[dict[str, Any]]) -> Iterator[str]:
    for each in records:
        yield f"{each['id']}  ({', '.join(each['roles'])})  {each['file']}:{each['line']}"
        yield f"  {each['title']}"
        yield from (
            f"    case         {it['file']}:{it['line']}  {it['function']}: {it['title']}"
            for it in each["cases"]
        )
        yield from (f"    requirement  {requirement}" for requirement in each["requirements"])
        yield from (f"    fault        {fault}" for fault in each["faults"])
        yield ""
    yield f"Checks: {len(records)}."


def _sentence_lines(found: list[Sentence]) -> Iterator[str]:
    yield "Sentences. (a|b) is a choice, and [a] may be left out. {state} is emergency or imminent peril. {owner} is"
    yield "client 1 to 4. {who} is one or more of: client 1 to 4, the outsider, the IWF, LMR user 1 to 3, the partner,"
    yield "the partner's dispatcher, the partner's member, the members of the large group."
    for each in found:
        yield f"\n{each.keyword} {each.shape}  ({', '.join(each.roles)})"
        yield f"    as in  {each.keyword} {each.example}"
        yield from (f"    row    {name}: {' / '.join(values)}" for name, values in each.rows.items())


def _print(lines: Iterable[str]) -> None:
    print_document("\n".join(lines))


def show(
    select: Sequence[str], role: str | None, faults: bool, only_sentences: bool, checks: bool, as_json: bool
) -> None:
    roles: list[Role] = [each for each in get_args(Role) if role in (None, each)]
    document: dict[str, object]
    if checks and (faults or only_sentences):
        raise InputError("--checks cannot go with --faults or --sentences")
    if checks:
        records = _check_records(select, roles)
        document, lines = {"checks": records}, _check_lines(records)
    elif faults:
        kinds = _chosen_switches(select, roles)
        document = {kind: [_switch_record(each) for each in switches] for kind, switches in kinds.items()}
        lines = _switch_lines(kinds)
    else:
        index = _chosen_coverage(select, roles)
        usable = [each for each in sentences.described() if set(each.roles) & set(roles)]
        document = {} if only_sentences else _coverage_document(index)
        document["sentences"] = [each._asdict() for each in usable]
        before = [] if only_sentences else [*_coverage_lines(index), ""]
        lines = iter([*before, *(() if select else _sentence_lines(usable))])
    _print([json.dumps(document, indent=1)] if as_json else lines)
