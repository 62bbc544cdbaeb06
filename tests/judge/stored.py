"""The records of real attempts in records/. Each is a file from a run's captures/ folder, under a new name."""

from functools import cache
from pathlib import Path

from mcptt_conformance.report.model import Attempt
from mcptt_conformance.report.result import results_of_scenario
from mcptt_conformance.report.stored import judged
from mcptt_conformance.trace.record import SUFFIX

RECORDS = Path(__file__).parent / "records"


def names(folder):
    return sorted(file.name.removesuffix(SUFFIX) for file in (RECORDS / folder).glob(f"*{SUFFIX}"))


def stored(folder, name):
    return (RECORDS / folder / f"{name}{SUFFIX}").read_bytes()


@cache
def results(folder, name, *changes):
    """The scenario's result, and then one for each defect outside its test purpose."""
    return results_of_scenario([judged(stored(folder, name), Attempt(record=f"{name}{SUFFIX}"), changes)])


def findings(found, *outcomes):
    return [each for result in found for each in result.findings if each.outcome in outcomes]
