"""Leaves open whatever comes out differently when a capture's clocks are set in another way that fits it."""

from collections.abc import Iterable, Iterator

from mcptt_conformance.judge.findings import Finding
from mcptt_conformance.judge.judge import Judgement
from mcptt_conformance.judge.rulings import Ruling, Topic

CLOCKS = (
    "that depends on how far the capture's clocks are apart, which the messages do not show closely enough"
)
_Key = tuple[str, str, str]


def _failures(judgement: Judgement) -> dict[_Key, Finding]:
    found = (each for each in judgement.findings if each.outcome == "fail")
    return {(judgement.id, each.requirement, each.claim): each for each in found}


def _open(finding: Finding) -> Finding:
    return finding._replace(outcome="inconclusive", seen=f"{finding.seen}; but {CLOCKS}", defect="")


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
                self._possible[key] = judgement._replace(exchange=None, rulings=[], packets=list), finding
        if can_excuse:
            self._certain = failed if self._certain is None else self._certain & failed

    def applied_to(self, judgements: Iterable[Judgement]) -> Iterator[Judgement]:
        for judgement in judgements:
            yield judgement._replace(
                rulings=[self._settled(judgement.id, each) for each in judgement.rulings]
            )
        unseen: dict[str, Judgement] = {}
        for judgement, finding in (each for key, each in self._possible.items() if key not in self._met):
            own = unseen.setdefault(judgement.id, judgement._replace(id=f"{judgement.id}-clocks", rulings=[]))
            own.rulings.append(Ruling(Topic.READABLE, [_open(finding)]))
        yield from unseen.values()

    def _settled(self, judgement: str, ruling: Ruling) -> Ruling:
        findings = []
        for finding in ruling.findings:
            key = (judgement, finding.requirement, finding.claim)
            if finding.outcome == "fail":
                is_certain = self._certain is None or key in self._certain
            else:
                is_certain = key not in self._possible
            findings.append(finding if is_certain else _open(finding))
            self._met.add(key)
        return ruling if findings == ruling.findings else ruling._replace(findings=findings, incidental=False)
