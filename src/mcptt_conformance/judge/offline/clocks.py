"""Estimates how far the clocks behind a capture are apart, from what must have come before what."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from mcptt_conformance.judge.observed.causes import Causes, Event
from mcptt_conformance.trace.packet import Packet

Clock = Hashable
"""A file; or in a single file, which may have been merged beforehand, a link between two hosts."""
Offsets = dict[Clock, float]
"""The seconds to add to each clock's times."""

_PROMPT_SECONDS = 1.0
"""A member who is told within this of a request was told because of it."""
_OVERDUE_SECONDS = 5.0
_SAME_SECONDS = 0.05
"""One message in two files may be this far apart on its way."""
_STEP_SECONDS = 0.001
_ANCHORED_SLACK, _UNKNOWN_SLACK = 0.5, 2.0
_MAX_MOVES, _MAX_TRIES, _MAX_SIGHTINGS = 8, 60, 12


def link_of(packet: Packet) -> frozenset[Hashable]:
    hosts = frozenset((packet.source.host, packet.destination.host))
    return hosts if len(hosts) == 2 else frozenset((packet.source, packet.destination))


class _Moment(NamedTuple):
    time: float
    clock: Clock
    is_cancel: bool = False

    def at(self, offsets: Offsets) -> float:
        return self.time + offsets.get(self.clock, 0.0)


class _Bound(NamedTuple):
    earlier: _Moment
    later: _Moment
    is_same: bool

    def lag(self, offsets: Offsets) -> float:
        return self.later.at(offsets) - self.earlier.at(offsets)

    def is_broken(self, offsets: Offsets) -> bool:
        return abs(self.lag(offsets)) > _SAME_SECONDS if self.is_same else self.lag(offsets) < 0


class _Telling(NamedTuple):
    """A member is told, between two requests of the group."""

    told: _Moment
    before: _Moment | None
    after: _Moment | None
    lag: float
    group: str

    @property
    def is_explained(self) -> bool:
        if self.before is None or self.before.is_cancel != self.told.is_cancel:
            return False
        return not self.told.is_cancel or self.lag < _OVERDUE_SECONDS

    @property
    def is_prompt(self) -> bool:
        return self.is_explained and self.lag < _PROMPT_SECONDS


class Clocks:
    def __init__(self, causes: Causes, file_of: Callable[[int], int] | None) -> None:
        """`file_of` gives a frame's file, where there are several."""
        self.offsets: Offsets = {}
        self.suspected: Offsets = {}
        """Others that would explain a message, and are less likely than a fault. They excuse nothing."""
        self._file_of = file_of
        self._links: dict[Clock, set[Hashable]] = {}
        self._asked = {group: list(map(self._moment, events)) for group, events in causes.asked.items()}
        self._told = {group: list(map(self._moment, events)) for group, events in causes.told.items()}
        self._bounds = list(self._bounds_in(causes))
        for _ in range(_MAX_MOVES):
            if not self._move_one():
                break

    def clock_of(self, packet: Packet) -> Clock:
        return self._file_of(packet.frame) if self._file_of else link_of(packet)

    def extremes(self, separate: list[Clock]) -> list[Offsets]:
        """Other offsets that fit the messages as well. What differs under them rests on the clocks."""
        tellings, slacks = list(self._tellings(self.offsets)), dict[Clock, tuple[float, float]]()
        for clock in dict.fromkeys([*separate, *self.offsets]):
            slacks[clock] = self._slack(clock, tellings)
        moved = [
            {clock: self.offsets.get(clock, 0.0) + slack[side] for clock, slack in slacks.items()}
            for side in (0, 1)
        ]
        is_weak = any(self._support(clock, tellings) < 2 for clock in self.offsets)
        return [*(moved if slacks else ()), *([{}] if is_weak else ())]

    def _moment(self, event: Event) -> _Moment:
        clock = self.clock_of(event.packet)
        self._links.setdefault(clock, set()).add(link_of(event.packet))
        return _Moment(event.packet.time, clock, event.is_cancel)

    def _bounds_in(self, causes: Causes) -> Iterator[_Bound]:
        for sightings in causes.sightings.values():
            if len(sightings) < 3 and not self._file_of and sightings[0].vias == sightings[-1].vias:
                continue
            # Of retransmissions, the first counts.
            firsts = {
                (self.clock_of(each.packet), *each[1:]): each for each in sightings[:_MAX_SIGHTINGS][::-1]
            }
            for (one, first), (other, second) in permutations(firsts.items(), 2):
                is_same = one[1:] == other[1:] and self._file_of is not None
                if one[0] != other[0] and (is_same or first.precedes(second)):
                    yield _Bound(
                        _Moment(first.packet.time, one[0]), _Moment(second.packet.time, other[0]), is_same
                    )

    def _tellings(self, offsets: Offsets) -> Iterator[_Telling]:
        for group in self._told.keys() & self._asked.keys():
            asked = sorted(self._asked[group], key=lambda each: each.at(offsets))
            times = [each.at(offsets) for each in asked]
            for told in self._told[group]:
                place = bisect_right(times, time := told.at(offsets))
                before, after = (
                    asked[place - 1] if place else None,
                    asked[place] if place < len(asked) else None,
                )
                yield _Telling(told, before, after, time - times[place - 1] if place else 0.0, group)

    def _score(self, offsets: Offsets) -> tuple[int, int, int]:
        """Lower is better."""
        tellings = list(self._tellings(offsets))
        broken = sum(each.is_broken(offsets) for each in self._bounds)
        return (
            broken,
            sum(not each.is_explained for each in tellings),
            -sum(each.is_prompt for each in tellings),
        )

    def _tries(self) -> Iterator[tuple[Clock, float]]:
        """Each moves one clock just far enough to mend one thing."""
        broken = sorted(
            (each for each in self._bounds if each.is_broken(self.offsets)),
            key=lambda it: it.lag(self.offsets),
        )
        same = [each for each in self._bounds if each.is_same][:4] if broken else []
        for bound in (*same, *broken[:: len(broken) // 8 + 1]):
            change = _STEP_SECONDS * (not bound.is_same) - bound.lag(self.offsets)
            yield from ((bound.later.clock, change), (bound.earlier.clock, -change))
        for telling in (each for each in self._tellings(self.offsets) if not each.is_explained):
            told = telling.told
            others = (
                it
                for it in self._asked[telling.group]
                if it.is_cancel == told.is_cancel and it.clock != told.clock
            )
            for asked in sorted(others, key=lambda it: abs(it.at(self.offsets) - told.at(self.offsets)))[:4]:
                change = asked.at(self.offsets) - told.at(self.offsets) + _STEP_SECONDS
                yield from ((told.clock, change), (asked.clock, -change))

    def _move_one(self) -> bool:
        best, now, self.suspected = None, None, {}
        for _, (clock, change) in zip(range(_MAX_TRIES), self._tries(), strict=False):
            now = now or self._score(self.offsets)
            offsets = {**self.offsets, clock: self.offsets.get(clock, 0.0) + change}
            score = self._score(offsets)
            explains = score[0] == now[0] and score[1] < now[1] and score[2] < now[2]
            if score[0] < now[0] or (explains and self._is_credible(clock, offsets)):
                apart = sum(abs(each.lag(offsets)) for each in self._bounds if each.is_same)
                rank = (score, round(apart, 4), abs(change))
                best = (rank, offsets) if best is None or rank < best[0] else best
            elif (
                explains
                and change < 0
                and any(it.told.clock == clock for it in self._matches(clock, self._tellings(offsets)))
            ):
                self.suspected = offsets
        self.offsets = best[1] if best else self.offsets
        return best is not None

    def _is_credible(self, clock: Clock, offsets: Offsets) -> bool:
        """A state that shows again after its cancel is the server's fault, and no clock may explain it away."""
        others = {link for each, links in self._links.items() if each != clock for link in links}
        if self._file_of and others.isdisjoint(self._links[clock]):
            return True
        return any(each.told.is_cancel for each in self._matches(clock, self._tellings(offsets)))

    @staticmethod
    def _matches(clock: Clock, tellings: Iterable[_Telling]) -> Iterator[_Telling]:
        for each in tellings:
            if each.before and each.is_prompt and (each.told.clock == clock) != (each.before.clock == clock):
                yield each

    def _support(self, clock: Clock, tellings: list[_Telling]) -> int:
        bounds = sum(clock in (each.earlier.clock, each.later.clock) for each in self._bounds)
        return bounds + len({each.before for each in self._matches(clock, tellings)})

    def _slack(self, clock: Clock, tellings: list[_Telling]) -> tuple[float, float]:
        """How far back and how far on the clock could be moved, with every cause still before its effect."""
        room: list[tuple[_Moment, _Moment, float]] = [
            (each.earlier, each.later, _STEP_SECONDS if each.is_same else each.lag(self.offsets))
            for each in self._bounds
        ]
        for each in (each for each in tellings if each.is_explained):
            room += [(each.before, each.told, each.lag)] if each.before else []
            if each.after:
                # Only half, as the member's answer needs time too.
                room.append(
                    (each.told, each.after, (each.after.at(self.offsets) - each.told.at(self.offsets)) / 2)
                )
        back = [lag for earlier, later, lag in room if later.clock == clock != earlier.clock]
        on = [lag for earlier, later, lag in room if earlier.clock == clock != later.clock]
        most = _ANCHORED_SLACK if back or on else _UNKNOWN_SLACK
        back_by, on_by = (max(min([most, *lags]) - _STEP_SECONDS / 2, 0.0) for lags in (back, on))
        return -back_by, on_by
