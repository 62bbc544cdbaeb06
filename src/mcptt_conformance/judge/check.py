"""How a check is declared and run. docs/checks.md shows how to add one."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, Generic, TypeVar, TypeVarTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import CheckName, Finding, Findings, Outcome, Source
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.packet import Packet

if TYPE_CHECKING:
    from mcptt_conformance.judge.observed.trace import Trace

T = TypeVar("T")
Inputs = TypeVarTuple("Inputs")


class NotDue(Exception):
    """The check does not apply to this exchange. The message says why."""


def due_if(condition: object, otherwise: str) -> None:
    if not condition:
        raise NotDue(otherwise)


def present(value: T | None, otherwise: str) -> T:
    """Gives the value. Without it, the check is not due."""
    if value is None:
        raise NotDue(otherwise)
    return value


@dataclass(frozen=True)
class Definition:
    name: CheckName
    roles: tuple[Role, ...]
    needs: str
    """What must be in the trace before the check is tried at all."""
    requirements: Mapping[Procedure | None, tuple[str, ...]]
    """All that the check can report on, under None; and for each procedure, those that belong to it."""
    defect: str
    due: tuple[Enum, ...]
    """For a server's checks: the ways of handling a cancel for which the check is due. Empty for all."""
    value: Hashable
    optional: bool
    function: Callable[..., Findings]


DEFINITIONS: list[Definition] = []
"""One for each check, and one more for each further case of a check."""


class Check:
    """One use of a check. Its function says what it expects, and may set any of these attributes."""

    __slots__ = (
        "breach", "defect", "expected", "handling", "name", "optional", "party", "requirements", "source",
        "value", "words",
    )  # fmt: skip

    def __init__(
        self, definition: Definition, procedure: Procedure | None, handling: Enum | None, party: Hashable
    ) -> None:
        self.name, self.handling, self.party = definition.name, handling, party
        self.requirements: Iterable[str] = definition.requirements[procedure]
        self.defect: Defect | str = definition.defect
        self.value, self.optional = definition.value, definition.optional
        self.breach: Outcome = "fail"
        self.expected = ""
        self.source: Source = "wire"
        self.words: Mapping[str, object] = {}

    def expect(
        self, expected: str, under: Iterable[str] | None = None, breach: Outcome = "fail", **words: object
    ) -> None:
        """`under` picks from the declared requirements. `breach` is "warning" if the sources allow no failure."""
        self.expected, self.breach, self.words = expected, breach, words
        if under is not None:
            self.requirements = dict.fromkeys(under)

    def judge(self, holds: object, seen: str, *evidence: Packet | None) -> Findings:
        return self.give("pass" if holds else self.breach, seen, *evidence)

    def inconclusive(self, reason: str, *evidence: Packet | None) -> Findings:
        return self.give("inconclusive", reason, *evidence)

    def lacks(self, seen: str, *evidence: Packet | None) -> Findings:
        """A breach that a later message would still mend."""
        return [finding._replace(awaited=True) for finding in self.give(self.breach, seen, *evidence)]

    def not_observable(self, reason: str) -> Findings:
        """No user can put this system to the test."""
        return self.give("not observable", f"not observable: {reason}")

    def give(self, outcome: Outcome, seen: str, *evidence: Packet | None) -> Findings:
        frames = tuple([packet.frame for packet in evidence if packet])
        what = (self.words, self.expected, seen, frames, self.party, self.value, str(self.defect))
        how = (self.optional, self.breach == "fail", self.source)
        return [Finding(self.name, requirement, outcome, *what, *how) for requirement in self.requirements]

    def not_due(self, reason: str) -> Finding:
        """It stands under the check's first requirement."""
        requirement = next(iter(self.requirements), "")
        return Finding(self.name, requirement, "not due", seen=reason, party=self.party, value=self.value)


class CheckGroup(Generic[*Inputs]):
    """The checks that take the same inputs. They run in the order in which they are declared."""

    def __init__(self, needs: str, *roles: Role) -> None:
        self._needs, self._roles = needs, roles
        self._definitions: list[Definition] = []

    def check(
        self,
        check_id: str,
        title: str,
        defect: Defect,
        requirements: str,
        *,
        due: tuple[Enum, ...] = (),
        topic: str = "",
        value: Hashable = None,
        optional: bool = False,
    ) -> Callable[[Callable[[Check, "Trace", *Inputs], Findings]], Definition]:
        """`requirements` are IDs with spaces between them. `topic` is the check's own ID by default."""
        name, listed = CheckName(check_id, check_id, title, topic or check_id), tuple(requirements.split())
        by_procedure = {None: listed} | {
            it: procedures.requirements_in(it, listed) or listed for it in procedures.ALL
        }
        return lambda function: self._add(
            Definition(
                name, self._roles, self._needs, by_procedure, defect.id, due, value, optional, function
            )
        )

    def case(
        self, of: Definition, name: str = "", title: str = "", *, due: tuple[Enum, ...] = (), topic: str = ""
    ) -> Callable[[Callable[[Check, "Trace", *Inputs], Findings]], Definition]:
        """The same check on other evidence. A case with a title of its own needs a name."""
        text_id = f"{of.name.id}/{name}" if name else of.name.id
        named = CheckName(of.name.id, text_id, title or of.name.title, topic or of.name.topic)
        return lambda function: self._add(
            replace(of, name=named, needs=self._needs, due=due, function=function)
        )

    def _add(self, definition: Definition) -> Definition:
        self._definitions.append(definition)
        DEFINITIONS.append(definition)
        return definition

    def run(
        self,
        trace: "Trace",
        *inputs: *Inputs,
        procedure: Procedure | None = None,
        handling: Enum | None = None,
        party: Hashable = "",
        not_due: str = "",
    ) -> Findings:
        """`not_due` is a reason that holds for the whole group. Only a live run has steps that ask for reasons."""
        findings, keeps_reasons = Findings(), trace.config.live
        for definition in self._definitions:
            reason = not_due
            if definition.due and handling and handling not in definition.due:
                reason = handling._value_
            if reason and not keeps_reasons:
                continue
            check = Check(definition, procedure, handling, party)
            try:
                due_if(not reason, reason)
                findings += definition.function(check, trace, *inputs)
            except NotDue as why:
                findings += [check.not_due(str(why))] if keeps_reasons else []
        return findings
