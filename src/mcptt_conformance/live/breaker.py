"""Gives up a pre-condition that keeps timing out, so that later scenarios do not wait for it again."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from mcptt_conformance.peers.unreached import Unreached

MAX_TIMEOUTS = 2


class CircuitBreaker:
    def __init__(self) -> None:
        self._timeouts: Counter[tuple[str, ...]] = Counter()
        self._causes: dict[tuple[str, ...], Unreached] = {}
        self._has_worked: set[str] = set()

    @contextmanager
    def guard(self, activity: str, *details: str) -> Iterator[None]:
        """If the activity has ever worked, it is given up only with these details. Otherwise it is given up wholly."""
        keys = [(activity, *details)]
        if details and activity not in self._has_worked:
            keys.append((activity,))
        for key, allowed in zip(keys, (MAX_TIMEOUTS, MAX_TIMEOUTS + 1), strict=False):
            if self._timeouts[key] >= allowed:
                earlier = self._causes[key]
                cause = f"not tried again after {allowed} attempts in vain; the last: {earlier.cause}"
                raise Unreached(earlier.stage, cause, defect=earlier.defect)
        try:
            yield
        except Unreached as error:
            for key in keys if error.waited else ():
                self._timeouts[key] += 1
                self._causes[key] = error
            raise
        self._has_worked.add(activity)
        self._timeouts[keys[0]] = 0
