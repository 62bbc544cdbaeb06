"""Leaves open whatever comes out differently when a capture's clocks are set in another way that fits it."""

from collections.abc import Iterable, Iterator

from mcptt_conformance.judge.findings import Finding, Judgement

CLOCKS = (
    "that depends on how far the capture's clocks are apart, which the messages do not show closely enough"
)
_Key = tuple[str, str, str]


def _failures(judgement: Judgement) -> dict[_Key, Finding]:
    found = (each for each in judgement.findings if each.outcome == "fail")
    return {(judgement.id, each.requirement, each.title): each for each in found}


def _doubted(finding: Finding) -> Finding:
    return finding._replace(outcome="inconclusive", seen=f"{finding.seen}; but {CLOCKS}", optional=False)


class ClockDoubts:
    def __init__(self) -> None:
        self._certain: set[_Key] | None = None
        self._met: set[_Key] = set()
        self._possible: dict[_Key, tuple[Judgement, Finding]] = {}

    def add_trial(self, judgements: Iterable[Judgement], can_excuse: bool) -> None:
        failed = set[_Key]()
        for judgement in judgements:
            for key, finding in _failures(judgement).items():
                failed.add(key)
                self._possible[key] = judgement._replace(all_findings=[], packets=list), finding
        if can_excuse:
            self._certain = failed if self._certain is None else self._certain & failed

    def applied_to(self, judgements: Iterable[Judgement]) -> Iterator[Judgement]:
        for judgement in judgements:
            findings = [self._settled(judgement.id, each) for each in judgement.all_findings]
            yield judgement._replace(all_findings=findings)
        unseen: dict[str, Judgement] = {}
        for judgement, finding in (each for key, each in self._possible.items() if key not in self._met):
            own = judgement._replace(id=f"{judgement.id}-clocks", all_findings=[])
            unseen.setdefault(judgement.id, own).all_findings.append(_doubted(finding))
        yield from unseen.values()

    def _settled(self, judgement: str, finding: Finding) -> Finding:
        if finding.outcome == "not observable":
            return finding
        key = (judgement, finding.requirement, finding.title)
        self._met.add(key)
        if finding.outcome == "fail":
            return finding if self._certain is None or key in self._certain else _doubted(finding)
        return _doubted(finding) if key in self._possible else finding
