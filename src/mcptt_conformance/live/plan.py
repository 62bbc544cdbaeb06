"""What one run tests. A plan can be sent to a worker as JSON."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import get_args

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FEATURES, FIXTURES
from mcptt_conformance.profile.coherence import mismatches
from mcptt_conformance.profile.load import Table, merged, read_table, validate, with_settings
from mcptt_conformance.profile.model import Profile, Role
from mcptt_conformance.protection.keys import CSK, GMK, SPK

_PROTECTED_SHARE = "*-setting-*7"


@dataclass
class Plan:
    source: str
    """The profile's name in messages."""
    tables: dict[Role, Table]
    """The profile of each role under test."""
    against_reference: bool = False
    faults: list[str] = field(default_factory=list)
    variants: list[str] = field(default_factory=list)
    select: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    features: str = str(FEATURES)
    only: list[str] | None = None
    """If set, only these IDs of the selection run."""
    seed: int | None = None
    """Shuffles the scenarios."""
    protected_share: str = ""
    """A pattern of the scenario IDs that run with protection on, against the built-in simulators."""
    hands_over_keys: bool = False
    collects_results: bool = False
    """Plain pytest has no use for the results and pcaps, and would copy them into its own reports."""

    name: str = ""
    """Identifies the plan when several share one pytest session, as in `selftest`."""
    until_caught: bool = False
    """When the plan's one fault has been caught, the rest of the plan is not applicable."""

    def scenarios(self) -> list[Scenario]:
        chosen = catalogue.chosen(self.tables, self.select, self.exclude, Path(self.features))
        return [each for each in chosen if self.only is None or each.id in self.only]

    def profile(self, role: Role) -> Profile:
        return validate(self.tables[role], self.source)

    @property
    def digest(self) -> str:
        """A hash of the profile as written. Moving the profile, or a new default in the suite, does not change it."""
        tables = {role: {**table, "folder": ""} for role, table in self.tables.items()}
        return hashlib.sha256(json.dumps(tables, sort_keys=True, default=str).encode()).hexdigest()[:32]

    def protected(self) -> "Plan":
        """The same plan with a public test key for every party. Only for the built-in simulators."""
        tables = {
            role: merged(table, _public_test_keys(self.profile(role))) for role, table in self.tables.items()
        }
        return replace(self, tables=tables, protected_share="")

    def is_in_protected_share(self, scenario: Scenario) -> bool:
        return fnmatchcase(scenario.id, self.protected_share)

    def drop_capabilities(self, capabilities: Sequence[str]) -> None:
        for role in self.tables:
            kept = [each for each in self.profile(role).sut.capabilities if each not in capabilities]
            self.tables[role] = merged(self.tables[role], {"sut": {"capabilities": kept}})


def _public_test_keys(profile: Profile) -> Table:
    users = [*profile.named_users().values(), *profile.large_group.members()]
    owners = [*((CSK, user.mcptt_id) for user in users), (SPK, profile.sut.psi), (GMK, "")]
    usual = {"key": {"file": str(FIXTURES / "profiles" / "public-test.key")}, "rand": "00" * 16}
    keys = [
        {"id": f"{purpose:x}{place:07x}", **usual, **({"mcptt_id": owner} if owner else {})}
        for place, (purpose, owner) in enumerate(owners, 1)
    ]
    return {"protection": {"keys": keys}}


def plan_for(path: Path | None, settings: Sequence[str] = ()) -> Plan:
    """With no profile, the plan tests every role against the built-in simulators."""
    if path is None:
        shared = with_settings(read_table(FIXTURES / "profiles" / "reference.toml"), settings)
        only = validate(shared, "--set").sut.role if "role" in shared["sut"] else None
        roles: list[Role] = [only] if only else list(get_args(Role))
        tables = {role: merged(shared, {"sut": {"role": role}}) for role in roles}
        return Plan("--set", tables, against_reference=True, protected_share=_PROTECTED_SHARE)
    table = with_settings(read_table(path), settings)
    profile = validate(table, str(path))
    if problems := list(mismatches(profile)):
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    return Plan(str(path), {profile.sut.role: table})
