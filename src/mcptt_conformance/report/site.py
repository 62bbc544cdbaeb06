"""The living specification: the features, the requirements and a run's diagrams, as linked pages."""

import tomllib
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.home import FIXTURES
from mcptt_conformance.mcptt.flows import ELEMENTS, Carrier
from mcptt_conformance.reference.switches import Switch
from mcptt_conformance.report.index import Coverage, coverage
from mcptt_conformance.report.ladder import ladder_of
from mcptt_conformance.report.links import slug
from mcptt_conformance.report.model import Results
from mcptt_conformance.report.rendering import render
from mcptt_conformance.report.systems import ROLE_NAMES
from mcptt_conformance.requirements import BASES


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
    parts: list[Part]


def _clause_of(scenario: Scenario) -> str:
    """23.379/10.6.2.2.2 for a scenario of 23.379/10.6.2.2.2-server.feature."""
    return scenario.feature.rpartition("-")[0]


def _page(clause: str) -> str:
    return f"{slug(clause)}.html"


def _part(clause: str, scenarios: list[Scenario], index: list[Coverage]) -> Part:
    feature, role = scenarios[0].template.feature, scenarios[0].role
    rules = [
        Rule(rule.name if rule else "", rule.description if rule else "", list(members))
        for rule, members in groupby(scenarios, lambda scenario: scenario.template.rule)
    ]
    covered = [
        each
        for each in index
        if each.requirement.role == role and f"{each.requirement.clause}.".startswith(f"{clause}.")
    ]
    title = feature.name.split(" - ", 1)[-1]
    return Part(role, title[:1].upper() + title[1:], feature.description, rules, covered)


def _clauses(titles: dict[str, str], index: list[Coverage]) -> list[Clause]:
    """In the order of `titles`. A clause with no title yet comes last."""
    parts: dict[str, list[Part]] = {clause: [] for clause in titles}
    for _, members in groupby(catalogue.scenarios(), lambda scenario: scenario.feature):
        scenarios = list(members)
        clause = _clause_of(scenarios[0])
        parts.setdefault(clause, []).append(_part(clause, scenarios, index))
    clauses = []
    for clause, found in parts.items():
        specification, _, number = clause.partition("/")
        title = titles.get(clause) or found[0].title
        clauses.append(Clause(specification, number, title, _page(clause), ELEMENTS.get(clause, []), found))
    return clauses


def render_site(results: Results, switches: Iterable[Switch]) -> dict[str, str]:
    """Every page, by file name. A scenario that `results` lacks is shown without a diagram."""
    words = tomllib.loads((FIXTURES / "site.toml").read_text(encoding="utf-8"))
    scenarios = catalogue.scenarios()
    index = coverage(scenarios, switches)
    clauses = _clauses(words["clauses"], index)
    by_specification: dict[str, list[Clause]] = {}
    for clause in clauses:
        by_specification.setdefault(clause.specification, []).append(clause)
    common = {
        "results": results,
        "words": words,
        "specifications": by_specification,
        "index": index,
        "scenarios": scenarios,
        "bases": BASES,
        "role_names": ROLE_NAMES,
        "links": {each.id: f"{_page(_clause_of(each))}#{each.id}" for each in scenarios},
        "clause_pages": {f"{each.specification}/{each.number}": each.page for each in clauses},
        "runs": {result.id: result for result in results.results},
        "ladder_of": ladder_of,
    }
    pages = {
        name: render(f"site/{name}", page=name, **common)
        for name in ("index.html", "requirements.html", "limits.html")
    }
    return pages | {
        each.page: render("site/clause.html", page=each.page, clause=each, **common) for each in clauses
    }
