"""Each requirement with the scenarios that exercise it and the faults that prove its check."""

from collections.abc import Iterable
from typing import NamedTuple

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.reference.switches import Switch
from mcptt_conformance.requirements import Requirement, requirements


class Coverage(NamedTuple):
    requirement: Requirement
    scenarios: list[Scenario]
    faults: list[Switch]


def coverage(scenarios: Iterable[Scenario], switches: Iterable[Switch]) -> list[Coverage]:
    index = {(each.role, each.id): Coverage(each, [], []) for each in requirements()}
    for scenario in scenarios:
        for requirement in scenario.requirements:
            index[scenario.role, requirement].scenarios.append(scenario)
    for switch in switches:
        if switch.kind == "fault":
            index[switch.role, switch.requirement].faults.append(switch)
    return list(index.values())
