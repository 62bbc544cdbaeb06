"""Each requirement with the scenarios that exercise it and the faults that prove its check."""

from collections.abc import Iterable
from typing import NamedTuple

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.reference.switches import Switch
from mcptt_conformance.report.model import Result
from mcptt_conformance.requirements import Requirement, requirements


class Coverage(NamedTuple):
    requirement: Requirement
    scenarios: list[Scenario]
    faults: list[Switch]


def is_caught(fault: Switch, results: Iterable[Result]) -> bool:
    """Whether each check that the fault names has found a breach, the first one under the fault's requirement."""
    breaches = [it for each in results for it in each.findings if it.outcome in ("fail", "warning")]
    wanted = (fault.checks[0], fault.requirement, "warning" if fault.only_warns else "fail")
    is_named = any((each.check_id, each.requirement, each.outcome) == wanted for each in breaches)
    return is_named and {each.check_id for each in breaches} >= set(fault.checks)


def coverage(scenarios: Iterable[Scenario], switches: Iterable[Switch]) -> list[Coverage]:
    index = {(each.role, each.id): Coverage(each, [], []) for each in requirements()}
    for scenario in scenarios:
        for requirement in scenario.requirements:
            index[scenario.role, requirement].scenarios.append(scenario)
    for switch in switches:
        if switch.kind == "fault":
            index[switch.role, switch.requirement].faults.append(switch)
    return list(index.values())
