"""The living specification: the features, the requirements and a run's diagrams, as linked pages."""

import tomllib
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from mcptt_conformance import catalogue, settings
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.home import FIXTURES
from mcptt_conformance.mcptt.flows import ELEMENTS, Carrier
from mcptt_conformance.profile.model import Role
from mcptt_conformance.reference.switches import Switch
from mcptt_conformance.report.index import Coverage, coverage
from mcptt_conformance.report.ladder import ladder_of
from mcptt_conformance.report.links import slug
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.procedure import diagram_of
from mcptt_conformance.report.rendering import render
from mcptt_conformance.report.systems import ROLE_NAMES
from mcptt_conformance.requirements import BASES, requirements


class Rule(NamedTuple):
    name: str
    description: str
    scenarios: list[Scenario]


class Part(NamedTuple):
    """One role's feature file for a clause."""

    role: str
    title: str
    description: str
    rules: list[Rule]
    covered: list[Coverage]


class Clause(NamedTuple):
    specification: str
    number: str
    title: str
    page: str
    elements: list[Carrier]
    steps: list[Coverage]
    """The requirements of its numbered steps, of all roles, in their order."""
    parts: list[Part]


def _clause_of(scenario: Scenario) -> str:
    """23.379/10.6.2.2.2 for a scenario of 23.379/10.6.2.2.2-server.feature."""
    return scenario.feature.partition("-")[0]


def _page(clause: str) -> str:
    return f"{slug(clause)}.html"


def _is_of(clause: str, covered: Coverage) -> bool:
    return f"{covered.requirement.clause}.".startswith(f"{clause}.")


def _part(clause: str, scenarios: list[Scenario], index: list[Coverage]) -> Part:
    """From the role's own feature, and then the one with its settings."""
    templates = [each.template for each in scenarios if each.template]
    rules: list[Rule] = []
    for rule, members in groupby(scenarios, lambda scenario: scenario.template and scenario.template.rule):
        listed = list(members)
        feature = listed[0].template.feature if listed[0].template else None
        is_first = not rules or rules[-1].scenarios[0].feature != listed[0].feature
        about = feature.description if feature and is_first and rules else ""
        rules.append(Rule(listed[0].rule, f"{about} {rule.description if rule else ''}".strip(), listed))
    feature, role = templates[0].feature, scenarios[0].role
    covered = [each for each in index if each.requirement.role == role and _is_of(clause, each)]
    title = feature.name.split(" - ", 1)[-1]
    return Part(role, title[:1].upper() + title[1:], feature.description, rules, covered)


def _numbered_steps(clause: str, index: list[Coverage]) -> list[Coverage]:
    steps = (each for each in index if _is_of(clause, each) and "/step-" in each.requirement.id)
    return sorted(
        steps,
        key=lambda each: each.requirement.id.rpartition("-")[2].rstrip("ab").zfill(3) + each.requirement.id,
    )


def _clauses(titles: dict[str, str], index: list[Coverage]) -> list[Clause]:
    """In the order of `titles`. A clause with no title yet comes last."""
    scenarios: dict[str, dict[str, list[Scenario]]] = {clause: {} for clause in titles}
    for scenario in catalogue.scenarios():
        scenarios.setdefault(_clause_of(scenario), {}).setdefault(scenario.role, []).append(scenario)
    clauses = []
    for clause, by_role in scenarios.items():
        specification, _, number = clause.partition("/")
        parts = [_part(clause, each, index) for each in by_role.values()]
        title, steps = titles.get(clause) or parts[0].title, _numbered_steps(clause, index)
        clauses.append(
            Clause(specification, number, title, _page(clause), ELEMENTS.get(clause, []), steps, parts)
        )
    return clauses


class SettingsTable(NamedTuple):
    role: Role
    dimensions: dict[str, tuple[str, ...]]
    exclusions: list[str]
    rows: dict[str, dict[tuple[str, str], list[str]]]
    """For each requirement and each value of a dimension: the scenarios that judged it there."""


def _settings_table(role: Role, runs: dict[str, Result]) -> SettingsTable:
    rows: dict[str, dict[tuple[str, str], list[str]]] = {
        each.id: {} for each in requirements() if each.role == role
    }
    for scenario in (each for each in catalogue.scenarios() if each.role == role and each.id in runs):
        setting = settings.setting_of(scenario) or {}
        for requirement in {finding.requirement for finding in runs[scenario.id].findings}:
            for value in setting.items():
                rows[requirement].setdefault(value, []).append(scenario.id)
    judged = {requirement: cells for requirement, cells in rows.items() if cells}
    return SettingsTable(role, settings.DIMENSIONS[role], list(settings.EXCLUSIONS[role]), judged)


def render_site(results: Results, switches: Iterable[Switch]) -> dict[str, str]:
    """Every page, by file name. A scenario that `results` lacks is shown without a diagram."""
    words = tomllib.loads((FIXTURES / "site.toml").read_text(encoding="utf-8"))
    scenarios = catalogue.scenarios()
    index = coverage(scenarios, switches)
    clauses = _clauses(words["clauses"], index)
    by_specification: dict[str, list[Clause]] = {}
    for clause in clauses:
        by_specification.setdefault(clause.specification, []).append(clause)
    runs = {result.id: result for result in results.results}
    procedures = {
        clause: (each, diagram_of(runs[each["scenario"]], each))
        for each in words["procedures"]
        for clause in each["clauses"]
        if each["scenario"] in runs
    }
    common = {
        "procedures": procedures,
        "tables": [_settings_table(role, runs) for role in settings.DIMENSIONS],
        "results": results,
        "words": words,
        "specifications": by_specification,
        "index": index,
        "scenarios": scenarios,
        "bases": BASES,
        "role_names": ROLE_NAMES,
        "links": {each.id: f"{_page(_clause_of(each))}#{each.id}" for each in scenarios},
        "clause_pages": {f"{each.specification}/{each.number}": each.page for each in clauses},
        "runs": runs,
        "ladder_of": ladder_of,
    }
    pages = {
        name: render(f"site/{name}", page=name, **common)
        for name in ("index.html", "requirements.html", "settings.html", "limits.html")
    }
    return pages | {
        each.page: render("site/clause.html", page=each.page, clause=each, **common) for each in clauses
    }
