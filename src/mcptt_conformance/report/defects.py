"""Turns findings into a list of things to fix: each defect once, and each cause of what stayed open once."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mcptt_conformance.judge.findings import BREACHES
from mcptt_conformance.report.model import Defect, FindingRecord, Result, Results
from mcptt_conformance.report.released import defect_id

_PARTY = re.compile(
    r"\b(?:client|member|LMR user) \d+|the (?:observer|outsider|IWF|partner's \w+)|\b(?:sips?|tel):\S+"
)
_PARTICULARS = re.compile(rf"{_PARTY.pattern}|messages? \d+|\b\d+(?:\.\d+)? (?:bytes|m?s)\b")


BLOCKED = "blocked by the defect: "


class OpenCause(NamedTuple):
    verdict: str
    reason: str
    results: list[Result]


def defect_of(finding: FindingRecord) -> str:
    """Results from before defects were named have only their checks."""
    return finding.defect or kind_of(finding)


def kind_of(finding: FindingRecord) -> str:
    """The check, whichever party it is about."""
    return _PARTY.sub("a member", finding.check or finding.message)


def defects_of(results: Iterable[Result]) -> list[Defect]:
    grouped: dict[tuple[str, str], list[tuple[Result, FindingRecord]]] = {}
    for result in results:
        for finding in result.findings:
            if finding.outcome in BREACHES:
                grouped.setdefault((result.role, defect_of(finding)), []).append((result, finding))
    defects = []
    for (_, message), sightings in grouped.items():
        sightings.sort(key=lambda sighting: BREACHES.index(sighting[1].outcome))
        result, first = sightings[0]
        defects.append(
            Defect(
                id=defect_id(message),
                title=first.defect_title or message,
                requirement=first.requirement,
                also=sorted({finding.requirement for _, finding in sightings} - {first.requirement}),
                role=result.role,
                outcome="fail" if first.outcome == "fail" else "warning",
                message=message,
                check_id=first.check_id,
                check_title=first.shown,
                check=first.check,
                expected=first.expected,
                seen=first.seen + (" (said the operator)" if first.source == "operator" else ""),
                results=list(dict.fromkeys(each.id for each, _ in sightings)),
            )
        )
    return sorted(defects, key=lambda defect: BREACHES.index(defect.outcome))


def places_of(defect: Defect, results: Results) -> list[str]:
    """The scenarios, or the exchanges of a capture, in which it showed."""
    listed = set(defect.results)
    own = {each.id: each.seen_in for each in results.results if each.seen_in and each.id in listed}
    return list(dict.fromkeys(place for each in defect.results for place in own.get(each, [each])))


def with_defect_results(found: Iterable[Sequence[Result]]) -> list[Result]:
    """Each item is a scenario's result, followed by a result for each defect outside its test purpose."""
    found = list(found)
    return [each[0] for each in found] + merged_sightings(it for each in found for it in each[1:])


def merged_sightings(sightings: Iterable[Result]) -> list[Result]:
    """One result for each defect that showed off a scenario's subject. The first sighting is its example."""
    merged: dict[str, Result] = {}
    for sighting in sorted(sightings, key=lambda each: each.verdict != "fail"):
        if sighting.id not in merged:
            merged[sighting.id] = sighting.model_copy(update={"findings": list(sighting.findings)})
            continue
        result = merged[sighting.id]
        result.seen_in = list(dict.fromkeys([*result.seen_in, *sighting.seen_in]))
        known = {(each.requirement, each.outcome, kind_of(each)) for each in result.findings}
        for finding in sighting.findings:
            if (key := (finding.requirement, finding.outcome, kind_of(finding))) not in known:
                known.add(key)
                # Its frames are another capture's.
                elsewhere = {"seen": f"{finding.seen}, in {sighting.seen_in[0]}", "frames": []}
                result.findings.append(finding.model_copy(update=elsewhere))
        result.requirements = sorted({finding.requirement for finding in result.findings})
    return sorted(merged.values(), key=lambda result: result.id)


def open_causes(results: Iterable[Result]) -> list[OpenCause]:
    causes: dict[tuple[str, str], OpenCause] = {}
    for result in results:
        if result.verdict in ("error", "inconclusive"):
            reason = "".join(result.reason.rpartition(BLOCKED)[1:]) if result.blocked_by else result.reason
            key = (result.verdict, _PARTICULARS.sub("", reason))
            causes.setdefault(key, OpenCause(result.verdict, reason, [])).results.append(result)
    return sorted(causes.values(), key=lambda cause: cause.verdict != "error")
