"""The scenarios that the feature files hold."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple, get_args

from pytest_bdd.feature import get_feature
from pytest_bdd.parser import Feature, ScenarioTemplate, render_string

from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FEATURES
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.record import RecordedScenario, ScenarioStep

Step = ScenarioStep
ENCODING = "utf-8-sig"
"""UTF-8, with or without the byte-order mark that some editors write."""


class Scenario(NamedTuple):
    """A scenario, or one row of an outline."""

    id: str
    name: str
    role: Role
    requirements: list[str]
    needs: list[str]
    """The capabilities without which it is not applicable."""
    steps: list[Step]
    feature: str
    """The file, relative to features/."""
    template: ScenarioTemplate | None
    """None for a walk of `explore`, which has no file yet."""
    example: dict[str, str]

    @property
    def rule(self) -> str:
        return self.template.rule.name if self.template and self.template.rule else ""

    @property
    def recorded(self) -> RecordedScenario:
        return RecordedScenario(self.id, self.name, self.feature, self.rule, self.requirements, self.steps)


def features(folder: Path = FEATURES) -> list[Feature]:
    def order(path: Path) -> list[object]:
        # TS 23.379 is the base that the other two build on.
        return [
            path.parent.name != "23.379",
            *(int(part) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))),
        ]

    return [_read(path) for path in sorted(folder.rglob("*.feature"), key=order)]


def _read(path: Path) -> Feature:
    try:
        feature = get_feature(str(path.parent), path.name, ENCODING)
        names = re.findall(
            r"^\s*(?:Scenario(?: Outline| Template)?|Example): *(.*?)\s*$", path.read_text(ENCODING), re.M
        )
    except Exception as error:  # The parser raises whatever it runs into.
        raise InputError(
            f"{path}: cannot be read as Gherkin in UTF-8: {' '.join(str(error).split())[:300]}"
        ) from None
    if repeated := [name for name in names if names.count(name) > 1]:
        # pytest-bdd would silently keep one of them.
        raise InputError(f"{path}: two scenarios have the name {repeated[0]!r}")
    return feature


def _tagged(tags: Iterable[str], prefix: str) -> list[str]:
    return sorted(tag.removeprefix(prefix) for tag in tags if tag.startswith(prefix))


def _scenarios_of(template: ScenarioTemplate, folder: Path) -> Iterable[Scenario]:
    tags = template.tags | template.feature.tags | (template.rule.tags if template.rule else set())
    roles = [role for role in get_args(Role) if role in tags]
    if len(roles) != 1:
        raise InputError(
            f"{template.feature.filename}: {template.name!r} needs one of the tags @server, @client and @iwf"
        )
    for row, example in enumerate(
        [row for table in template.examples for row in table.as_contexts()] or [{}], 1
    ):
        rendered = template.render(example)
        # An outline's ID names the columns that tell its rows apart.
        named = render_string(" ".join(_tagged(tags, "id:")), example)
        named = named or f"{roles[0]} {rendered.name} {row if example else ''}"
        identifier = re.sub(r"[^a-z0-9]+", "-", named.lower())[:200]
        steps = [
            Step(
                step.keyword,
                step.name,
                [list(map(str, row)) for row in step.datatable.raw()] if step.datatable else [],
                step.type,
            )
            for step in rendered.steps
        ]
        path = Path(template.feature.filename).relative_to(folder).as_posix()
        needs = _tagged(tags, "needs:")
        yield Scenario(
            identifier.strip("-"),
            rendered.name,
            roles[0],
            _tagged(tags, "req:"),
            needs,
            steps,
            path,
            template,
            example,
        )


@cache
def scenarios(folder: Path = FEATURES) -> list[Scenario]:
    templates = (template for feature in features(folder) for template in feature.scenarios.values())
    found = [scenario for template in templates for scenario in _scenarios_of(template, folder)]
    return sorted(found, key=lambda scenario: get_args(Role).index(scenario.role))


def _matches(scenario: Scenario, pattern: str) -> bool:
    return any(fnmatchcase(name, pattern) for name in (scenario.id, *scenario.requirements))


def chosen(
    roles: Collection[Role], select: Sequence[str] = (), exclude: Sequence[str] = (), folder: Path = FEATURES
) -> list[Scenario]:
    """A pattern that matches nothing is an error: a typing mistake must not shrink a release gate unseen."""
    of_roles = [scenario for scenario in scenarios(folder) if scenario.role in roles]
    for option, patterns, among in (
        ("--select", select, of_roles),
        ("--exclude", exclude, scenarios(folder)),
    ):
        for pattern in patterns:
            if not any(_matches(scenario, pattern) for scenario in among):
                elsewhere = any(_matches(scenario, pattern) for scenario in scenarios(folder))
                scope = f" of the role {' or '.join(roles)}" if elsewhere else ""
                raise InputError(
                    f"{option} {pattern}: matches no scenario or requirement ID{scope}; `list` shows them"
                )
    return [
        scenario
        for scenario in of_roles
        if (not select or any(_matches(scenario, pattern) for pattern in select))
        and not any(_matches(scenario, pattern) for pattern in exclude)
    ]
