"""Stops spending a timeout on every scenario once a pre-condition keeps running into one."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from mcptt_conformance.peers.unreached import Unreached

STRIKES = 2


class Breaker:
    def __init__(self) -> None:
        self._strikes: Counter[tuple[str, ...]] = Counter()
        self._causes: dict[tuple[str, ...], Unreached] = {}
        self._has_worked: set[str] = set()

    @contextmanager
    def guard(self, activity: str, *details: str) -> Iterator[None]:
        """An activity that has never worked is given up whatever its details; else only that form of it."""
        keys = [(activity, *details)]
        if details and activity not in self._has_worked:
            keys.append((activity,))
        for key, allowed in zip(keys, (STRIKES, STRIKES + 1), strict=False):
            if self._strikes[key] >= allowed:
                earlier = self._causes[key]
                cause = f"not tried again after {allowed} attempts in vain; the last: {earlier.cause}"
                raise Unreached(earlier.stage, cause, defect=earlier.defect)
        try:
            yield
        except Unreached as error:
            for key in keys if error.waited else ():
                self._strikes[key] += 1
                self._causes[key] = error
            raise
        self._has_worked.add(activity)
        self._strikes[keys[0]] = 0
