"""The words that many sentences share."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

from pytest_bdd import parsers

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.mcptt.flows import State

Table = list[list[str]]

_PARTY = (
    r"(?:client [1-4]|the outsider|the IWF|LMR user [1-3]|the partner's (?:dispatcher|member)"
    r"|the members of the large group)"
)
_WORDS = {
    "{who}": rf"(?P<who>{_PARTY}(?:(?:, | and ){_PARTY})*)",
    "{owner}": r"(?P<owner>client [1-4])",
    "{state}": r"(?P<state>emergency|imminent peril)",
}
AS_STATE: dict[str, Callable[[str], object]] = {"state": State}


def sentence(pattern: str) -> parsers.re:
    for word, expression in _WORDS.items():
        pattern = pattern.replace(word, expression)
    return parsers.re(pattern)


def one_of(name: str, phrases: Iterable[str]) -> str:
    return f"(?P<{name}>{'|'.join(phrases)})"


def rows(table: Table | None, known: Collection[str]) -> dict[str, str]:
    """A row that no step reads would look like a check and be none, so it is an error."""
    values = {row[0]: row[1] for row in table or []}
    if unknown := values.keys() - known:
        raise ValueError(f"this step has no row {', '.join(sorted(unknown))}")
    return values


def read_elements(
    table: Table | None, readers: Mapping[str, tuple[Topic, Callable[[str], Hashable]]]
) -> list[tuple[Topic, Hashable]]:
    """Each row as the topic of a ruling, and the value that the step expects of it."""
    return [(readers[name][0], readers[name][1](value)) for name, value in rows(table, readers).items()]


def choice(value: str, yes: str, no: str) -> bool:
    if value not in (yes, no):
        raise ValueError(f"{value!r} is neither {yes!r} nor {no!r}")
    return value == yes
