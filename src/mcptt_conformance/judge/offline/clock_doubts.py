"""Makes a finding inconclusive if its outcome changes with other clock offsets that also fit the capture."""

from collections.abc import Iterable, Iterator

from mcptt_conformance.judge.findings import Finding, Judgement

CLOCKS = (
    "that depends on how far the capture's clocks are apart, which the messages do not show closely enough"
)
_Key = tuple[str, str, str]


def _failures(judgement: Judgement) -> dict[_Key, Finding]:
    found = (each for each in judgement.findings if each.outcome == "fail")
    return {(judgement.id, each.requirement, each.title): each for each in found}


def _made_inconclusive(finding: Finding) -> Finding:
    return finding._replace(outcome="inconclusive", seen=f"{finding.seen}; but {CLOCKS}", optional=False)


class ClockDoubts:
    def __init__(self) -> None:
        self._certain: set[_Key] | None = None
        self._judged: set[_Key] = set()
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
        only_in_trials: dict[str, Judgement] = {}
        for judgement, finding in (each for key, each in self._possible.items() if key not in self._judged):
            own = judgement._replace(id=f"{judgement.id}-clocks", all_findings=[])
            only_in_trials.setdefault(judgement.id, own).all_findings.append(_made_inconclusive(finding))
        yield from only_in_trials.values()

    def _settled(self, judgement: str, finding: Finding) -> Finding:
        if finding.outcome == "not observable":
            return finding
        key = (judgement, finding.requirement, finding.title)
        self._judged.add(key)
        if finding.outcome == "fail":
            return finding if self._certain is None or key in self._certain else _made_inconclusive(finding)
        return _made_inconclusive(finding) if key in self._possible else finding
