"""report.html: decides what is shown, and in which order."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from mcptt_conformance.report.defects import open_causes, places_of
from mcptt_conformance.report.ladder import Ladder, breaches_by_frame, ladder_of
from mcptt_conformance.report.links import result_anchors
from mcptt_conformance.report.model import Result, Results
from mcptt_conformance.report.rendering import render
from mcptt_conformance.report.systems import ROLE_NAMES, distinct_systems, subject
from mcptt_conformance.requirements import requirements

# These keep the report of a long capture small enough to open. results.json has the rest.
MAX_RESULTS = 5000
MAX_MESSAGE_CHARACTERS = 6_000_000
_OPEN_AT_FIRST = 10
_ORDER = ("fail", "error", "inconclusive", "warning", "pass", "not-applicable")


class Entry(NamedTuple):
    result: Result
    anchor: str
    standing: str
    """The verdict, or "warning" for a pass that has warnings."""


class Card(NamedTuple):
    result: Result
    anchor: str
    verdicts: list[str]
    """The choices of the verdict filter that show it."""
    clauses: list[str]
    ladder: Ladder | None
    frames: set[int]
    """Those whose messages are shown."""
    with_text: set[int]
    is_open: bool


def _has_warning(result: Result) -> bool:
    return any(finding.outcome == "warning" for finding in result.findings)


def _entries(results: Results) -> list[Entry]:
    entries = [
        Entry(
            result, anchor, "warning" if result.verdict == "pass" and _has_warning(result) else result.verdict
        )
        for result, anchor in zip(results.results, result_anchors(results.results), strict=True)
    ]
    return sorted(entries, key=lambda entry: _ORDER.index(entry.standing))


def _within_limit(entries: list[Entry], results: Results) -> list[Entry]:
    """Past the limit, the first example of each outcome of each requirement stays: `compare` links to it."""
    if len(entries) <= MAX_RESULTS:
        return entries
    examples = {
        (result.role, finding.requirement, finding.outcome): id(result)
        for result in reversed(results.results)
        for finding in result.findings
    }
    kept = set(examples.values())
    return [
        entry
        for place, entry in enumerate(entries)
        if place < MAX_RESULTS or entry.result.messages or id(entry.result) in kept
    ]


def _frames_with_text(entries: list[Entry]) -> list[set[int]]:
    """Spends the room for message text on the offending messages first, then on the worst results."""
    room, chosen = MAX_MESSAGE_CHARACTERS, [set[int]() for _ in entries]
    offending = [breaches_by_frame(entry.result) if entry.result.messages else {} for entry in entries]
    for wanted in (True, False):
        for entry, frames, marked in zip(entries, chosen, offending, strict=True):
            for message in entry.result.messages:
                if (message.frame in marked) == wanted and len(message.text) <= room:
                    room -= len(message.text)
                    frames.add(message.frame)
    return chosen


def _clauses(result: Result) -> list[str]:
    troubled = (finding.requirement for finding in result.findings if finding.outcome != "pass")
    names = {"/".join(requirement.split("/")[:2]) for requirement in (*result.requirements, *troubled)}
    return sorted("-".join(name.split()) for name in names)


def _cards(entries: list[Entry]) -> Iterator[Card]:
    for place, (entry, with_text) in enumerate(zip(entries, _frames_with_text(entries), strict=True)):
        result = entry.result
        yield Card(
            result,
            entry.anchor,
            [result.verdict, *(["warning"] if _has_warning(result) else [])],
            _clauses(result),
            ladder_of(result) if result.messages else None,
            {message.frame for message in result.messages},
            with_text,
            is_open=place < _OPEN_AT_FIRST and result.verdict in ("fail", "error"),
        )


def _in_reading_order(clause: str) -> list[str]:
    return [part.zfill(6) if part.isdigit() else part for part in re.split(r"(\d+)", clause)]


def render_report(results: Results) -> str:
    entries = _entries(results)
    listed = _within_limit(entries, results)
    cards = list(_cards(listed))
    counts = Counter[str](result.verdict for result in results.results)
    counts["pass"] += results.capture.unlisted_passes if results.capture else 0
    offered = {verdict for card in cards for verdict in card.verdicts}
    return render(
        "report.html",
        results=results,
        subject=subject(results),
        systems=distinct_systems(results),
        noun="scenario" if results.kind == "run" else "result",
        counts={verdict: counts[verdict] for verdict in _ORDER if counts[verdict]},
        warned=sum(_has_warning(result) for result in results.results),
        defects=[(defect, places_of(defect, results)) for defect in results.defects],
        causes=open_causes(results.results),
        cards=cards,
        anchors={card.result.id: card.anchor for card in cards[::-1]},
        left_out=len(entries) - len(listed),
        statements={(each.role, each.id): each.statement for each in requirements()},
        role_names=ROLE_NAMES,
        choices={
            "verdict": [verdict for verdict in _ORDER if verdict in offered],
            "role": [role for role in ROLE_NAMES if any(card.result.role == role for card in cards)],
            "clause": sorted({each for card in cards for each in card.clauses}, key=_in_reading_order),
        },
    )
