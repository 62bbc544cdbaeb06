"""Estimates the offsets between the clocks of a capture, from the rule that a cause precedes its effect."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from mcptt_conformance.judge.observed.causes import Causes, Event
from mcptt_conformance.trace.packet import Packet

Clock = Hashable
"""A file. If there is only one file, which may be a merged file, each link between two hosts is a clock."""
Offsets = dict[Clock, float]
"""The seconds to add to each clock's times."""

_PROMPT_SECONDS = 1.0
"""A notification that follows a request within this time was caused by that request."""
_OVERDUE_SECONDS = 5.0
_SAME_SECONDS = 0.05
"""The times of one message in two files may differ by this much, because of the network's delay."""
_STEP_SECONDS = 0.001
_ANCHORED_SLACK, _UNKNOWN_SLACK = 0.5, 2.0
_MAX_MOVES, _MAX_TRIES, _MAX_OCCURRENCES = 8, 60, 12


def link_of(packet: Packet) -> frozenset[Hashable]:
    hosts = frozenset((packet.source.host, packet.destination.host))
    return hosts if len(hosts) == 2 else frozenset((packet.source, packet.destination))


class _Moment(NamedTuple):
    time: float
    clock: Clock
    is_cancel: bool = False

    def at(self, offsets: Offsets) -> float:
        return self.time + offsets.get(self.clock, 0.0)


class _Constraint(NamedTuple):
    earlier: _Moment
    later: _Moment
    is_same: bool

    def lag(self, offsets: Offsets) -> float:
        return self.later.at(offsets) - self.earlier.at(offsets)

    def is_broken(self, offsets: Offsets) -> bool:
        return abs(self.lag(offsets)) > _SAME_SECONDS if self.is_same else self.lag(offsets) < 0


class _Notification(NamedTuple):
    """A notification to a member, with the group's last request before it and first request after it."""

    sent: _Moment
    before: _Moment | None
    after: _Moment | None
    lag: float
    group: str

    @property
    def is_explained(self) -> bool:
        if self.before is None or self.before.is_cancel != self.sent.is_cancel:
            return False
        return not self.sent.is_cancel or self.lag < _OVERDUE_SECONDS

    @property
    def is_prompt(self) -> bool:
        return self.is_explained and self.lag < _PROMPT_SECONDS


class Clocks:
    def __init__(self, causes: Causes, file_of: Callable[[int], int] | None) -> None:
        """`file_of` gives the file of a frame. It is None if there is only one file."""
        self.offsets: Offsets = {}
        self.suspected: Offsets = {}
        """Offsets that would explain a message, but are less likely than a defect. They excuse no failure."""
        self._file_of = file_of
        self._links: dict[Clock, set[Hashable]] = {}
        self._requested_at = self._moments(causes.requests)
        self._notified_at = self._moments(causes.notifications)
        self._constraints = list(self._constraints_in(causes))
        for _ in range(_MAX_MOVES):
            if not self._move_one():
                break

    def clock_of(self, packet: Packet) -> Clock:
        return self._file_of(packet.frame) if self._file_of else link_of(packet)

    def extremes(self, separate: list[Clock]) -> list[Offsets]:
        """The most distant offsets that also fit the messages. A finding that changes with them is uncertain."""
        notifications, slacks = list(self._notifications(self.offsets)), dict[Clock, tuple[float, float]]()
        for clock in dict.fromkeys([*separate, *self.offsets]):
            slacks[clock] = self._slack(clock, notifications)
        moved = [
            {clock: self.offsets.get(clock, 0.0) + slack[side] for clock, slack in slacks.items()}
            for side in (0, 1)
        ]
        is_weak = any(self._support(clock, notifications) < 2 for clock in self.offsets)
        return [*(moved if slacks else ()), *([{}] if is_weak else ())]

    def _moments(self, by_group: dict[str, list[Event]]) -> dict[str, list[_Moment]]:
        return {group: list(map(self._moment, events)) for group, events in by_group.items()}

    def _moment(self, event: Event) -> _Moment:
        clock = self.clock_of(event.packet)
        self._links.setdefault(clock, set()).add(link_of(event.packet))
        return _Moment(event.packet.time, clock, event.is_cancel)

    def _constraints_in(self, causes: Causes) -> Iterator[_Constraint]:
        for occurrences in causes.occurrences.values():
            if len(occurrences) < 3 and not self._file_of and occurrences[0].vias == occurrences[-1].vias:
                continue
            # Only the first copy of a retransmitted message counts.
            firsts = {
                (self.clock_of(each.packet), *each[1:]): each for each in occurrences[:_MAX_OCCURRENCES][::-1]
            }
            for (one, first), (other, second) in permutations(firsts.items(), 2):
                is_same = one[1:] == other[1:] and self._file_of is not None
                if one[0] != other[0] and (is_same or first.precedes(second)):
                    yield _Constraint(
                        _Moment(first.packet.time, one[0]), _Moment(second.packet.time, other[0]), is_same
                    )

    def _notifications(self, offsets: Offsets) -> Iterator[_Notification]:
        for group in self._notified_at.keys() & self._requested_at.keys():
            asked = sorted(self._requested_at[group], key=lambda each: each.at(offsets))
            times = [each.at(offsets) for each in asked]
            for sent in self._notified_at[group]:
                place = bisect_right(times, time := sent.at(offsets))
                before = asked[place - 1] if place else None
                after = asked[place] if place < len(asked) else None
                yield _Notification(sent, before, after, time - times[place - 1] if place else 0.0, group)

    def _score(self, offsets: Offsets) -> tuple[int, int, int]:
        """Lower is better."""
        notifications = list(self._notifications(offsets))
        broken = sum(each.is_broken(offsets) for each in self._constraints)
        unexplained = sum(not each.is_explained for each in notifications)
        return broken, unexplained, -sum(each.is_prompt for each in notifications)

    def _candidate_moves(self) -> Iterator[tuple[Clock, float]]:
        """Each candidate moves one clock just far enough to put one cause before its effect."""
        broken = sorted(
            (each for each in self._constraints if each.is_broken(self.offsets)),
            key=lambda it: it.lag(self.offsets),
        )
        same = [each for each in self._constraints if each.is_same][:4] if broken else []
        for constraint in (*same, *broken[:: len(broken) // 8 + 1]):
            change = _STEP_SECONDS * (not constraint.is_same) - constraint.lag(self.offsets)
            yield from ((constraint.later.clock, change), (constraint.earlier.clock, -change))
        for notification in (each for each in self._notifications(self.offsets) if not each.is_explained):
            sent = notification.sent
            others = (
                it
                for it in self._requested_at[notification.group]
                if it.is_cancel == sent.is_cancel and it.clock != sent.clock
            )
            for asked in sorted(others, key=lambda it: abs(it.at(self.offsets) - sent.at(self.offsets)))[:4]:
                change = asked.at(self.offsets) - sent.at(self.offsets) + _STEP_SECONDS
                yield from ((sent.clock, change), (asked.clock, -change))

    def _move_one(self) -> bool:
        best, now, self.suspected = None, None, {}
        for _, (clock, change) in zip(range(_MAX_TRIES), self._candidate_moves(), strict=False):
            now = now or self._score(self.offsets)
            offsets = {**self.offsets, clock: self.offsets.get(clock, 0.0) + change}
            score = self._score(offsets)
            explains = score[0] == now[0] and score[1] < now[1] and score[2] < now[2]
            if score[0] < now[0] or (explains and self._is_credible(clock, offsets)):
                apart = sum(abs(each.lag(offsets)) for each in self._constraints if each.is_same)
                rank = (score, round(apart, 4), abs(change))
                best = (rank, offsets) if best is None or rank < best[0] else best
            elif (
                explains
                and change < 0
                and any(it.sent.clock == clock for it in self._matches(clock, self._notifications(offsets)))
            ):
                self.suspected = offsets
        self.offsets = best[1] if best else self.offsets
        return best is not None

    def _is_credible(self, clock: Clock, offsets: Offsets) -> bool:
        """A state that returns after its cancel is a defect of the server. A clock offset must not hide that."""
        others = {link for each, links in self._links.items() if each != clock for link in links}
        if self._file_of and others.isdisjoint(self._links[clock]):
            return True
        return any(each.sent.is_cancel for each in self._matches(clock, self._notifications(offsets)))

    @staticmethod
    def _matches(clock: Clock, notifications: Iterable[_Notification]) -> Iterator[_Notification]:
        for each in notifications:
            if each.before and each.is_prompt and (each.sent.clock == clock) != (each.before.clock == clock):
                yield each

    def _support(self, clock: Clock, notifications: list[_Notification]) -> int:
        constraints = sum(clock in (each.earlier.clock, each.later.clock) for each in self._constraints)
        return constraints + len({each.before for each in self._matches(clock, notifications)})

    def _slack(self, clock: Clock, notifications: list[_Notification]) -> tuple[float, float]:
        """How far the clock can move backward and forward while every cause still precedes its effect."""
        room: list[tuple[_Moment, _Moment, float]] = [
            (each.earlier, each.later, _STEP_SECONDS if each.is_same else each.lag(self.offsets))
            for each in self._constraints
        ]
        for each in (each for each in notifications if each.is_explained):
            room += [(each.before, each.sent, each.lag)] if each.before else []
            if each.after:
                # Only half of the interval, because the member's response needs time too.
                room.append(
                    (each.sent, each.after, (each.after.at(self.offsets) - each.sent.at(self.offsets)) / 2)
                )
        back = [lag for earlier, later, lag in room if later.clock == clock != earlier.clock]
        forward = [lag for earlier, later, lag in room if earlier.clock == clock != later.clock]
        most = _ANCHORED_SLACK if back or forward else _UNKNOWN_SLACK
        back_by, forward_by = (max(min([most, *lags]) - _STEP_SECONDS / 2, 0.0) for lags in (back, forward))
        return -back_by, forward_by
