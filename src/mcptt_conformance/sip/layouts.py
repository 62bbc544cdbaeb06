"""A sender writes the same headers in the same order again and again. Once known, one match takes them all apart."""

import re
from collections.abc import Callable
from operator import itemgetter

_MAX_LAYOUTS, _MAX_ALIKE = 256, 6
_SIGHTINGS_TO_LEARN = 20
"""Learning one takes as long as it saves on some hundred messages."""


class _Layout:
    def __init__(self, spellings: list[str], names: list[str]) -> None:
        lines = "".join(rf"\r\n{re.escape(each)}: (?![ \t])([^\r]*+)(?<![ \t])" for each in spellings)
        self.match, self.names = re.compile(rf"[^\r]*+{lines}\r").fullmatch, names
        places = {name: [place for place, each in enumerate(names) if each == name] for name in names}
        self.repeated = [(name, itemgetter(*found)) for name, found in places.items() if len(found) > 1]


class Layouts:
    """`head` is a message up to its empty line. Its count of lines is in the key, so no value can hold a line feed."""

    def __init__(self, name_of: Callable[[str], str]) -> None:
        self._name_of = name_of
        self._known: dict[tuple[str, int], list[_Layout]] = {}
        self._sightings: dict[tuple[str, int], int] = {}
        self._count = 0

    def headers_in(self, head: str) -> dict[str, list[str]] | None:
        for layout in self._known.get((head[:3], head.count("\n")), ()):
            if found := layout.match(head):
                values = found.groups()
                headers = {name: [value] for name, value in zip(layout.names, values)}  # noqa: B905
                for name, pick in layout.repeated:
                    headers[name] = list(pick(values))
                return headers
        return None

    def note(self, head: str) -> None:
        """For a head that has been read without fault, and that no layout fits."""
        key = (head[:3], head.count("\n"))
        if self._count >= _MAX_LAYOUTS or (
            key not in self._sightings and len(self._sightings) > 4 * _MAX_LAYOUTS
        ):
            return
        self._sightings[key] = self._sightings.get(key, 0) + 1
        if self._sightings[key] % _SIGHTINGS_TO_LEARN == 0 and len(self._known.get(key, ())) < _MAX_ALIKE:
            spellings = [line.partition(":")[0] for line in head.split("\n")[1:]]
            if all(each.replace("-", "").isalnum() for each in spellings):
                self._known.setdefault(key, []).append(
                    _Layout(spellings, list(map(self._name_of, spellings)))
                )
                self._count += 1
