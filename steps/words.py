"""The words that many sentences share."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence

from pytest_bdd import parsers

from mcptt_conformance.errors import BadStep
from mcptt_conformance.mcptt.flows import State

Table = list[list[str]]

_PARTY = (
    r"(?:client [1-4]|the outsider|the IWF|LMR user [1-3]|the partner(?:'s dispatcher|'s member)?"
    r"|the members of the large group)"
)
_WORDS = {
    "{who}": rf"(?P<who>{_PARTY}(?:(?:, | and ){_PARTY})*)",
    "{owner}": r"(?P<owner>client [1-4])",
    "{state}": r"(?P<state>emergency|imminent peril)",
}
SPELLINGS = ("plain", "prefixed, with 0 for false")
AS_STATE: dict[str, Callable[[str], object]] = {"state": State}


class sentence(parsers.re):
    def __init__(self, pattern: str) -> None:
        self.source = pattern
        """The pattern before {who}, {owner} and {state} are expanded, as `list` shows it."""
        for word, expression in _WORDS.items():
            pattern = pattern.replace(word, expression)
        super().__init__(pattern)


def one_of(name: str, phrases: Iterable[str]) -> str:
    return f"(?P<{name}>{'|'.join(phrases)})"


def rows(table: Table | None, known: Collection[str]) -> dict[str, str]:
    """An unknown row is an error, because it would look like a check and check nothing."""
    if any(len(row) != 2 for row in table or []):
        raise BadStep("this step's table has two columns")
    values = {row[0]: row[1] for row in table or []}
    if unknown := values.keys() - known:
        raise BadStep(f"this step has no row {', '.join(sorted(unknown))}")
    return values


def read_elements(
    table: Table | None, readers: Mapping[str, tuple[str, Callable[[str], Hashable]]]
) -> list[tuple[str, Hashable]]:
    """Returns, for each row, the topic of a check and the value that the step expects."""
    return [(readers[name][0], readers[name][1](value)) for name, value in rows(table, readers).items()]


def choice(value: str, yes: str, *others: str) -> bool:
    if value not in (yes, *others):
        raise BadStep(f"{value!r} is not {' or '.join(map(repr, (yes, *others)))}")
    return value == yes


def as_state(value: str) -> State:
    choice(value, *(each.value for each in State))
    return State(value)


def number(value: str) -> int:
    if not value.isdecimal():
        raise BadStep(f"{value!r} is no number")
    return int(value)


def chosen(table: Table | None, choices: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """A row that is left out gets the first of its choices."""
    given = rows(table, choices)
    for name, value in given.items():
        choice(value, *choices[name])
    return {name: values[0] for name, values in choices.items()} | given
