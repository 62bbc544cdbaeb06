"""Lays out a result's messages as a ladder diagram: a lane for each party, a rung for each message."""

from collections import Counter
from typing import NamedTuple

from mcptt_conformance.report.model import FindingRecord, MessageRecord, Result

MAX_LANES = 8


class Rung(NamedTuple):
    message: MessageRecord
    left: int
    """The lane of the arrow's left end."""
    width: int
    classes: str
    breaches: list[FindingRecord]
    """The failures and warnings whose offending message this is."""
    step: str
    """The step that begins here, if one does."""
    opens_frame: bool
    """One TCP frame can hold several messages; a link to the frame leads to the first."""


class Ladder(NamedTuple):
    lanes: list[str]
    rungs: list[Rung]


def breaches_by_frame(result: Result) -> dict[int, list[FindingRecord]]:
    breaches: dict[int, list[FindingRecord]] = {}
    for outcome in ("fail", "warning"):
        for finding in result.findings:
            if finding.outcome == outcome and finding.frames:
                breaches.setdefault(finding.frames[0], []).append(finding)
    return breaches


def _lanes(messages: list[MessageRecord], offending: set[int]) -> list[str]:
    traffic = Counter(party for message in messages for party in (message.sender, message.receiver))
    parties = list(traffic)
    if len(parties) > 2:
        # With the busiest party second, a request comes in from the left and fans out to the right.
        ((hub, _),) = traffic.most_common(1)
        parties.remove(hub)
        parties.insert(1, hub)
    if len(parties) <= MAX_LANES:
        return parties
    involved = [
        party for each in messages if each.frame in offending for party in (each.sender, each.receiver)
    ]
    kept = list(dict.fromkeys([*parties[:2], *involved, *parties]))[: MAX_LANES - 1]
    return [*(party for party in parties if party in kept), f"{len(parties) - len(kept)} others"]


def _step_text(result: Result, index: int | None) -> str:
    if index is None or not 0 <= index < len(result.steps):
        return ""
    return f"{result.steps[index].keyword} {result.steps[index].text.removesuffix(' with:')}"


def ladder_of(result: Result) -> Ladder:
    breaches = breaches_by_frame(result)
    lanes = _lanes(result.messages, set(breaches))
    places, last = {party: place for place, party in enumerate(lanes)}, len(lanes) - 1
    rungs: list[Rung] = []
    for message in result.messages:
        start, end = places.get(message.sender, last), places.get(message.receiver, last)
        left, marks = min(start, end), breaches.get(message.frame, [])
        classes = ["loop" if start == end else "east" if start < end else "west"]
        if message.summary[:3].isdigit():
            classes.append("response")
        if left > last / 2:
            classes.append("late")
        if marks:
            classes.append(f"offending {marks[0].outcome}")
        before = rungs[-1].message if rungs else None
        step = "" if before and before.step == message.step else _step_text(result, message.step)
        opens_frame = not before or before.frame != message.frame
        rungs.append(Rung(message, left, abs(start - end), " ".join(classes), marks, step, opens_frame))
    return Ladder(lanes, rungs)
