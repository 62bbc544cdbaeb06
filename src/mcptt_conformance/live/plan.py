"""What one run tests, in a form that can travel to a worker."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FEATURES, FIXTURES
from mcptt_conformance.profile.load import Table, merged, read_table, validate, with_settings
from mcptt_conformance.profile.model import CAPABILITIES_OF, Profile, Role
from mcptt_conformance.sip.fields import identity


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
    """Of the selection, the IDs that are to run again."""
    seed: int | None = None
    """Shuffles the scenarios."""
    collects_results: bool = False
    """Plain pytest has no use for the results and pcaps, and would copy them into its own reports."""

    name: str = ""
    """Tells apart the plans that share one pytest session, as those of `selftest` do."""
    until_failure_of: str = ""
    """A requirement. Once it has failed, the rest of the plan is not applicable."""

    def scenarios(self) -> list[Scenario]:
        chosen = catalogue.chosen(self.tables, self.select, self.exclude, Path(self.features))
        return [each for each in chosen if self.only is None or each.id in self.only]

    def profile(self, role: Role) -> Profile:
        return validate(self.tables[role], self.source)

    @property
    def digest(self) -> str:
        """Of the profile as written, wherever its folder is, so that a default added later does not change it."""
        tables = {role: {**table, "folder": ""} for role, table in self.tables.items()}
        return hashlib.sha256(json.dumps(tables, sort_keys=True, default=str).encode()).hexdigest()[:32]

    def drop_capabilities(self, capabilities: Sequence[str]) -> None:
        for role in self.tables:
            kept = [each for each in self.profile(role).sut.capabilities if each not in capabilities]
            self.tables[role] = merged(self.tables[role], {"sut": {"capabilities": kept}})


def _check_groups_differ(profile: Profile, source: str) -> None:
    """Scenarios tell these apart, so one group under two keys would fail a right system."""
    keys: dict[str, str] = {}
    for key in ("prearranged", "second", "chat", "unknown", *(["timed"] if profile.claims("tng2") else [])):
        first = keys.setdefault(identity(getattr(profile.groups, key)), key)
        if first != key:
            raise InputError(f"{source}: groups.{key}: is the same group as groups.{first}; they must differ")


def plan_for(path: Path | None, settings: Sequence[str] = ()) -> Plan:
    """With no profile: every role, against the references."""
    if path is None:
        shared = with_settings(read_table(FIXTURES / "profiles" / "reference.toml"), settings)
        only = validate(shared, "--set").sut.role if "role" in shared["sut"] else None
        roles: list[Role] = [only] if only else list(get_args(Role))
        return Plan(
            "--set", {role: merged(shared, {"sut": {"role": role}}) for role in roles}, against_reference=True
        )
    table = with_settings(read_table(path), settings)
    profile = validate(table, str(path))
    _check_groups_differ(profile, str(path))
    sut = profile.sut
    for capability in (each for each in sut.capabilities if each not in CAPABILITIES_OF[sut.role]):
        own = ", ".join(CAPABILITIES_OF[sut.role])
        raise InputError(
            f"{path}: sut.capabilities: {capability} is not for the role {sut.role}, which has {own}"
        )
    if profile.claims("n5") and not profile.n5.normal:
        raise InputError(
            f'{path}: n5.normal: is missing; it is the resPrio of an ordinary call, as in "PRIO_1"'
        )
    if not sut.address:
        raise InputError(f"{path}: sut.address: is missing; it names the system, as in udp://192.0.2.10:5060")
    return Plan(str(path), {sut.role: table})
