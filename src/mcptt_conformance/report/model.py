"""The format of results.json. Every report is rendered from these records and the features."""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from mcptt_conformance.profile.model import Role

Verdict = Literal["pass", "fail", "inconclusive", "not-applicable", "error"]
Outcome = Literal["pass", "fail", "warning", "inconclusive"]
Gate = Literal["pass", "fail", "incomplete"]
FORMAT = 1
EXIT_CODES: dict[Gate, int] = {"pass": 0, "fail": 1, "incomplete": 3}

PROXY_NOTE = "The proxy at"
"""How a result's note starts that bears on each of its failures."""


class Record(BaseModel):
    # Unknown keys are passed over, so that a later release can add some without a new format.
    model_config = ConfigDict(extra="ignore", use_attribute_docstrings=True, defer_build=True)


class FindingRecord(Record):
    """One requirement judged on evidence."""

    requirement: str
    outcome: Outcome
    message: str
    """The whole finding in one sentence."""
    check: str = ""
    """What should hold, as a key: it is the same from run to run, and from release to release."""
    check_id: str = ""
    """The check that gave it. `list --checks` shows the check's requirements, and its place in the source."""
    title: str = ""
    """What should hold, as the reports show it. It may be reworded."""
    expected: str = ""
    seen: str = ""
    frames: list[int] = []
    """Wireshark's frame numbers of the evidence; the offending message comes first."""
    step: int | None = None
    """The index in `steps` of the step that gave it."""
    source: Literal["wire", "command", "operator"] = "wire"
    """Who observed it: the suite on the wire, the profile's command, or the operator."""
    defect: str = ""
    """For a failure or a warning: the `message` of the defect that it belongs to."""
    defect_title: str = ""

    @property
    def shown(self) -> str:
        """The results of earlier releases have no titles."""
        return self.title or self.check or self.message


class StepRecord(Record):
    keyword: str
    text: str
    table: list[list[str]] = []
    verdict: Literal["pass", "fail", "warning", "inconclusive", "error", "not-run"] = "not-run"
    """A Then step that gave no finding is not-run."""
    at_worst: Literal["fail", "warning", ""] = ""
    """For a Then step with findings: what a breach gives in this situation."""


class MessageRecord(Record):
    frame: int
    time: float
    """Seconds since the result's first listed message."""
    sender: str
    receiver: str
    summary: str
    text: str = ""
    """The whole message, with secrets removed."""
    decrypted: bool = False
    """On the wire it was encrypted."""
    step: int | None = None
    """The index in `steps` of the step during which it was seen."""


class Attempt(Record):
    """One attempt at a scenario. The paths are relative to results.json."""

    record: str
    """The file from which `replay` judges it again."""
    digest: str = ""
    """The start of that file's SHA-256."""
    capture: str | None = None
    verdict: Verdict = "inconclusive"
    reason: str = ""
    findings: list[FindingRecord] = []
    """Those that did not pass. It is empty for the attempt that the result itself describes."""


class Result(Record):
    """The verdict on a scenario, or on a defect off its subject; from a capture, on one party in one exchange."""

    id: str
    role: Role
    verdict: Verdict
    name: str = ""
    reason: str = ""
    """Why it is inconclusive, not applicable or in error."""
    blocked_by: str = ""
    """The `message` of the defect that left it inconclusive, if one did."""
    seen_in: list[str] = []
    """Only in a defect's own result: the scenarios in which it showed. The first is the one in `capture`."""
    earlier: str = ""
    """Only in a result that --resume or --failed has kept: when the run that it is from started."""
    notes: list[str] = []
    protection: list[str] = []
    """The kinds that were in use in the scenario."""
    feature: str = ""
    """The feature file, relative to features/."""
    rule: str = ""
    requirements: list[str] = []
    """Those that the scenario is about. Its findings may cover more."""
    capture: str | None = None
    """The pcap, relative to results.json."""
    attempts: list[Attempt] = []
    """For a scenario that has run. The result describes the first attempt that failed, or else the last attempt."""
    seconds: float = 0
    waited: float = 0
    """The part of `seconds` spent in quiet windows, slow answers and TNG2."""
    measurements: dict[str, float] = {}
    steps: list[StepRecord] = []
    findings: list[FindingRecord] = []
    messages: list[MessageRecord] = []
    """The exchange that was judged. Set-up and clean-up are only in the pcap, unless the set-up went wrong."""

    @property
    def has_warning(self) -> bool:
        return any(each.outcome == "warning" for each in self.findings)


class Defect(Record):
    """One thing that the system does wrong, however many members, scenarios and requirements it touches."""

    id: str = ""
    """It is the same from run to run, and from release to release."""
    title: str = ""
    """What the system does wrong, as the reports show it. It may be reworded."""
    requirement: str
    also: list[str] = []
    """The other requirements that it breaks."""
    role: Role
    outcome: Literal["fail", "warning"]
    message: str
    """What the system does wrong, as a key: it is the same from run to run, and from release to release."""
    check_id: str = ""
    check_title: str = ""
    check: str = ""
    expected: str = ""
    seen: str = ""
    """The check, `expected` and `seen` are from the first of `results`."""
    results: list[str] = []
    """The IDs of the results that have a finding of it."""

    @property
    def shown(self) -> str:
        return self.title or self.message


class System(Record):
    role: Role
    name: str = ""
    version: str = ""
    address: str = ""
    release: int | None = None
    capabilities: list[str] = []
    concessions: list[str] = []


class CaptureSummary(Record):
    frames: int
    sip_messages: int
    """Every hop and retransmission."""
    undecoded: int
    cancels: int | None = None
    """Users' requests to end an emergency or an imminent peril. None where they were not counted."""
    clock_offsets: dict[str, float] = {}
    """The seconds that were added to the times of a file, or of a link in a file that was merged beforehand."""
    protection: list[str] = []
    """The kinds that were opened."""
    files: list[str] = []
    notes: list[str] = []
    unlisted_passes: int = 0
    """Results that passed with no warning and are only counted, to keep the report small."""
    unlisted_findings: dict[Role, dict[str, int]] = {}
    """Their findings, counted by role and requirement."""


class BaselineSummary(Record):
    """How the run differs from an earlier one. It changes the gate, never a verdict."""

    file: str
    new_failures: list[str] = []
    regressions: list[str] = []
    """Scenarios that passed, and are now missing or no longer judged."""
    known_failures: list[str] = []
    fixes: list[str] = []


class Results(Record):
    """The results of `run` or `check`."""

    format: Literal[1]
    gate: Gate
    kind: Literal["run", "check"] = "run"
    suite_version: str = ""
    """The version that judged."""
    replay_of: str = ""
    """Only from `replay`: the version of the suite that made the run."""
    replay_settings: list[str] = []
    """Only from `replay`: its --set options."""
    started: str = ""
    """ISO 8601, in UTC."""
    seconds: float = 0
    command: str = ""
    """The command that reproduces it."""
    systems: list[System] = []
    profile_digest: str = ""
    """The same for two runs with the same profile and --set options."""
    partial: bool = False
    """--select or --exclude left scenarios out."""
    interrupted: bool = False
    """The run was stopped before every selected scenario had a result."""
    fail_on_warning: bool = False
    capture: CaptureSummary | None = None
    baseline: BaselineSummary | None = None
    defects: list[Defect] = []
    """The failures first, then the warnings."""
    results: list[Result] = Field()


def verdict_of(findings: Iterable[FindingRecord]) -> Verdict:
    outcomes = {finding.outcome for finding in findings}
    if "fail" in outcomes:
        return "fail"
    return "inconclusive" if "inconclusive" in outcomes or not outcomes else "pass"
