"""The requirements that the suite judges, by role."""

import csv
from functools import cache
from typing import NamedTuple, cast

from mcptt_conformance.home import FIXTURES
from mcptt_conformance.profile.model import Role

BASES = {
    "specification": "the specification's own text",
    "two sources": "two secondary sources that agree",
    "inference": "stage 2 is specification text; its form on the wire is inference",
}


class Requirement(NamedTuple):
    id: str
    role: Role
    basis: str
    """A key of BASES."""
    statement: str

    @property
    def clause(self) -> str:
        """The specification and clause, as in 23.379/10.6.2.2.2."""
        return "/".join(self.id.split("/")[:2])


@cache
def requirements() -> list[Requirement]:
    with (FIXTURES / "requirements.tsv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[1:]
    return [Requirement(key, cast(Role, role), basis, statement) for key, role, basis, statement in rows]
