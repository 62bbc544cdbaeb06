"""The pytest plugin: gives each scenario its bench, and turns its findings into pytest's verdict."""

import gc
import json
import random
from collections.abc import Generator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytest
from pytest_bdd.scenario import scenario_wrapper_template_registry

from mcptt_conformance import catalogue
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.live.launcher import ReferenceProcess
from mcptt_conformance.live.plan import Plan, plan_for
from mcptt_conformance.live.trial import Trial, blank_result, unclaimed
from mcptt_conformance.profile.model import Role
from mcptt_conformance.report.model import Result
from mcptt_conformance.report.terminal import explain

PLAN = pytest.StashKey[Plan]()
"""`run` sets it before the session; plain pytest gets one from --profile."""
_LABS = pytest.StashKey[dict[Role, Lab | InputError]]()
_REFERENCES = pytest.StashKey[dict[Role, ReferenceProcess]]()
_SCENARIO = pytest.StashKey[Scenario]()
_TRIAL = pytest.StashKey[Trial]()
RESULT, CAPTURE, INPUT_ERROR = "mcptt-result", "mcptt-capture", "mcptt-input-error"
"""The names of a test report's properties. They travel with it from a worker."""


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--profile", type=Path, help="the system under test; without it, the references")


def pytest_configure(config: pytest.Config) -> None:
    config.stash[_LABS], config.stash[_REFERENCES] = {}, {}
    if worker := getattr(config, "workerinput", None):
        config.stash[PLAN] = Plan(**json.loads(worker["mcptt-plan"]))
    elif PLAN not in config.stash:
        try:
            config.stash[PLAN] = plan_for(config.getoption("--profile"))
        except InputError as error:
            raise pytest.UsageError(str(error)) from None


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["mcptt-plan"] = json.dumps(asdict(node.config.stash[PLAN]))


def pytest_sessionfinish(session: pytest.Session) -> None:
    labs = session.config.stash[_LABS]
    while labs:
        _, lab = labs.popitem()
        if isinstance(lab, Lab):
            lab.close()
    for reference in session.config.stash[_REFERENCES].values():
        reference.stop()


def pytest_bdd_apply_tag(tag: str, function: object) -> bool:
    """Our tags hold IDs, which are read from the features and make no pytest marks."""
    return True


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    def template_of(item: pytest.Item) -> object:
        return scenario_wrapper_template_registry.get(item.obj) if isinstance(item, pytest.Function) else None

    plan, by_key = config.stash[PLAN], {}
    others = [item for item in items if template_of(item) is None]
    for item in items:
        example = item.callspec.params.get("_pytest_bdd_example", {}) if hasattr(item, "callspec") else {}
        by_key[template_of(item), tuple(example.values())] = item
    if len(others) == len(items):
        return
    wanted = catalogue.chosen(plan.tables, plan.select, plan.exclude)
    if plan.seed is not None:
        random.Random(plan.seed).shuffle(wanted)
    kept = []
    for scenario in wanted:
        if found := by_key.get((scenario.template, tuple(scenario.example.values()))):
            found.stash[_SCENARIO] = scenario
            kept.append(found)
    config.hook.pytest_deselected(items=[item for item in items if item not in kept and item not in others])
    items[:] = kept + others
    # A full collection over all that is loaded by now would hold up the peers, and skew their timestamps.
    gc.freeze()
    if plan.against_reference and not config.option.collectonly:
        # Started together now, they have all loaded by the time that each is needed.
        roles = {item.stash[_SCENARIO].role for item in kept}
        config.stash[_REFERENCES] = {role: ReferenceProcess() for role in roles}


def _lab(config: pytest.Config, role: Role) -> Lab:
    labs = config.stash[_LABS]
    if role not in labs:
        worker = getattr(config, "workerinput", {"workerid": "gw0"})["workerid"]
        try:
            labs[role] = Lab(
                config.stash[PLAN],
                role,
                int(worker.removeprefix("gw")) + 1,
                config.stash[_REFERENCES].get(role),
            )
        except InputError as error:
            labs[role] = error
    lab = labs[role]
    if isinstance(lab, InputError):
        raise lab
    return lab


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Bench:
    trial: Trial = request.node.stash[_TRIAL]
    return trial.bench


def pytest_bdd_before_step(request: pytest.FixtureRequest) -> None:
    request.node.stash[_TRIAL].next_step()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    scenario = item.stash.get(_SCENARIO, None)
    if scenario is None:
        return (yield)
    if reason := unclaimed(scenario, item.config.stash[PLAN].profile(scenario.role)):
        _hand_over(item, blank_result(scenario, "not-applicable", reason), b"")
    try:
        trial = item.stash[_TRIAL] = Trial(scenario, _lab(item.config, scenario.role))
    except InputError as problem:
        item.user_properties.append((INPUT_ERROR, str(problem)))
        item.session.shouldstop = str(problem)
        pytest.fail(str(problem), pytrace=False)
    error: BaseException | None = None
    try:
        trial.bench.begin()
        yield
    except (Exception, KeyboardInterrupt) as stopped:
        error = stopped
    if isinstance(error, KeyboardInterrupt):
        item.session.shouldstop = "interrupted"
    del item.stash[_TRIAL]
    _hand_over(item, *trial.conclude(error))
    return None


def pytest_runtest_teardown(item: pytest.Item) -> None:
    """The report of the call has its own copy, and the item would keep its pcap to the end of the run."""
    if _SCENARIO in item.stash:
        item.user_properties.clear()


def _hand_over(item: pytest.Item, result: Result, capture: bytes) -> None:
    if item.config.stash[PLAN].collects_results:
        item.user_properties += [(RESULT, result.model_dump_json()), (CAPTURE, capture)]
    if result.verdict == "not-applicable":
        pytest.skip(f"{result.id}: {result.reason}")
    if result.verdict != "pass":
        pytest.fail(explain(result), pytrace=False)
