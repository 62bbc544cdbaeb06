"""The pytest plugin: gives each scenario its tester, and turns its result into pytest's verdict."""

import gc
import json
import random
from collections.abc import Generator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytest
from pytest_bdd.scenario import scenario_wrapper_template_registry
from pytest_bdd.utils import registry_get_safe

from mcptt_conformance import process, sentences
from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.campaign import Campaigns
from mcptt_conformance.live.client import order
from mcptt_conformance.live.launcher import end_idle
from mcptt_conformance.live.plan import Plan, plan_for
from mcptt_conformance.live.scenario import Attempt, Conclusion, FinishedAttempt, unclaimed
from mcptt_conformance.peers.operator import Repeat
from mcptt_conformance.peers.unreached import TryAgain
from mcptt_conformance.protection import key_file
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.index import is_caught
from mcptt_conformance.report.result import blank_result
from mcptt_conformance.report.terminal import explain

PLANS = pytest.StashKey[list[Plan]]()
"""A command sets them before the session; plain pytest gets one from --profile."""
_CHOSEN = pytest.StashKey[dict[str, list[Scenario]]]()
_CAMPAIGNS = pytest.StashKey[Campaigns]()
_ASSIGNMENT = pytest.StashKey[tuple[Plan, Scenario]]()
_OVER = pytest.StashKey[set[str]]()
_WORKERS = pytest.StashKey[int]()
_ATTEMPT = pytest.StashKey[Attempt]()
PLAN_NAME, RESULTS, FILES, INPUT_ERROR = "mcptt-plan", "mcptt-results", "mcptt-files", "mcptt-input-error"
KEYS = "mcptt-keys"
"""The names of a test report's properties. They travel with it from a worker."""


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--profile", type=Path, help="the system under test; without it, the references")


def pytest_configure(config: pytest.Config) -> None:
    worker = getattr(config, "workerinput", None)
    config.addinivalue_line("markers", "xdist_group: the scenarios of one plan stay on one worker")
    try:
        if worker:
            process.tolerate_output_errors()
            process.stop_on_signals()
            config.stash[PLANS] = [Plan(**each) for each in json.loads(worker["mcptt-plans"])]
        elif PLANS not in config.stash:
            config.stash[PLANS] = [plan_for(config.getoption("--profile"))]
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    config.stash[_OVER] = set()
    config.stash[_CAMPAIGNS] = Campaigns(worker["mcptt-number"] if worker else 1)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["mcptt-number"] = node.config.stash[_WORKERS] = node.config.stash.get(_WORKERS, 0) + 1
    node.workerinput["mcptt-plans"] = json.dumps([asdict(plan) for plan in node.config.stash[PLANS]])


def pytest_sessionfinish(session: pytest.Session) -> None:
    session.config.stash[_CAMPAIGNS].close()
    end_idle()


def pytest_bdd_apply_tag(tag: str, function: object) -> bool:
    """Our tags hold IDs, which are read from the features and make no pytest marks."""
    return True


def _chosen(config: pytest.Config) -> dict[str, list[Scenario]]:
    """Each plan's scenarios, in the order in which they run."""
    if _CHOSEN not in config.stash:
        config.stash[_CHOSEN] = {}
        for plan in config.stash[PLANS]:
            scenarios = config.stash[_CHOSEN][plan.name] = plan.scenarios()
            if plan.seed is not None:
                random.Random(plan.seed).shuffle(scenarios)
            elif "client" in plan.tables and plan.profile("client").client.control == "operator":
                scenarios.sort(key=order.rank)
            # These run first, so that they stay on one worker, because they need their own simulators.
            scenarios.sort(key=plan.is_in_protected_share, reverse=True)
    return config.stash[_CHOSEN]


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector: pytest.Collector, obj: object) -> list[pytest.Item] | None:
    """Makes no tests for a scenario that no plan has chosen. Making them all would slow down a short run."""
    template = registry_get_safe(scenario_wrapper_template_registry, obj)
    if template is None:
        return None
    chosen = (each for scenarios in _chosen(collector.config).values() for each in scenarios)
    return None if any(each.template is template for each in chosen) else []


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    template = scenario_wrapper_template_registry.get(metafunc.function)
    if template and any(plan.name for plan in metafunc.config.stash[PLANS]):
        chosen = _chosen(metafunc.config)
        names = [name for name in chosen if any(each.template is template for each in chosen[name])]
        metafunc.fixturenames.append("plan_name")
        metafunc.parametrize(
            "plan_name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
        )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    by_key: dict[tuple[str, object, tuple[str, ...]], pytest.Item] = {}
    others = []
    for item in items:
        template = (
            scenario_wrapper_template_registry.get(item.obj) if isinstance(item, pytest.Function) else None
        )
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        # An outline's row is the one parameter that is a table. Its name is private to pytest-bdd.
        example = next((tuple(each.values()) for each in parameters.values() if isinstance(each, dict)), ())
        if (
            template
            and template.examples
            and not example
            and parameters.get("plan_name", "") in _chosen(config)
        ):
            raise pytest.UsageError(f"this version of pytest-bdd does not give the rows of {template.name!r}")
        by_key[parameters.get("plan_name", ""), template, example] = item
        others += [] if template else [item]
    if len(others) == len(items):
        return
    kept = []
    for plan in config.stash[PLANS]:
        for scenario in _chosen(config)[plan.name]:
            if found := by_key.get((plan.name, scenario.template, tuple(scenario.example.values()))):
                found.stash[_ASSIGNMENT] = plan, scenario
                kept.append(found)
    config.hook.pytest_deselected(
        items=[each for each in items if _ASSIGNMENT not in each.stash and each not in others]
    )
    items[:] = kept + others
    # A full collection over all that is loaded by now would hold up the peers, and skew their timestamps.
    gc.freeze()


@pytest.fixture
def preamble(request: pytest.FixtureRequest) -> object:
    return request.node.stash[_ATTEMPT].tester.preamble


@pytest.fixture
def body(request: pytest.FixtureRequest) -> object:
    return request.node.stash[_ATTEMPT].tester.body


@pytest.fixture
def expect(request: pytest.FixtureRequest) -> object:
    return request.node.stash[_ATTEMPT].tester.expect


def pytest_bdd_before_step(request: pytest.FixtureRequest) -> None:
    request.node.stash[_ATTEMPT].next_step()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    if _ASSIGNMENT not in item.stash:
        return (yield)
    plan, scenario = item.stash[_ASSIGNMENT]
    is_over = plan.name in item.config.stash[_OVER]
    if reason := "the fault has been caught" if is_over else unclaimed(scenario, plan.profile(scenario.role)):
        skipped = blank_result(scenario.recorded, scenario.role, "not-applicable", reason)
        _hand_over(item, plan, Conclusion([skipped], {}))
    try:
        campaign = item.config.stash[_CAMPAIGNS].of(plan, scenario)
    except InputError as problem:
        item.user_properties.append((INPUT_ERROR, str(problem)))
        item.session.shouldstop = str(problem)
        pytest.fail(str(problem), pytrace=False)
    if scenario.role == "client":
        chosen = _chosen(item.config)[plan.name]
        campaign.user.heading = (
            f"[{chosen.index(scenario) + 1} of {len(chosen)}] {scenario.id}: {scenario.name}"
        )
    attempt = item.stash[_ATTEMPT] = Attempt(scenario, campaign)
    error: BaseException | None = None
    try:
        attempt.tester.begin()
        yield
        attempt.tester.finish()
    except (Exception, KeyboardInterrupt) as stopped:
        error = stopped
    finished: list[FinishedAttempt] = []
    while isinstance(error, Repeat | TryAgain):
        finished.append(attempt.finish(error, repeated_as=len(finished) + 1))
        # What the operator did by mistake may have left the handset in any state.
        campaign.learned.client_is_idle = False
        attempt = Attempt(scenario, campaign)
        error = sentences.perform_all(scenario.steps, attempt)
    if isinstance(error, KeyboardInterrupt):
        item.session.shouldstop = "interrupted"
    del item.stash[_ATTEMPT]
    conclusion = Conclusion.of([*finished, attempt.finish(error)])
    if plan.hands_over_keys:
        item.user_properties.append((KEYS, key_file.write(campaign.site.guard.ring.with_readings())))
    _hand_over(item, plan, conclusion)
    return None


def pytest_runtest_teardown(item: pytest.Item) -> None:
    """The report of the call has its own copy, and the item would keep its files to the end of the run."""
    if _ASSIGNMENT in item.stash:
        item.user_properties.clear()


def _hand_over(item: pytest.Item, plan: Plan, conclusion: Conclusion) -> None:
    result, results = conclusion.results[0], conclusion.results
    if plan.until_caught and is_caught(all_switches()[plan.faults[0]], results):
        item.config.stash[_OVER].add(plan.name)
    if plan.collects_results:
        as_json = [each.model_dump_json() for each in results]
        item.user_properties += [(PLAN_NAME, plan.name), (RESULTS, as_json), (FILES, conclusion.files)]
    # Plain pytest has no result for a defect outside the test purpose, so the defect fails its scenario.
    if troubled := [each for each in results if each.verdict not in ("pass", "not-applicable")]:
        pytest.fail("\n".join(map(explain, troubled)), pytrace=False)
    if result.verdict == "not-applicable":
        pytest.skip(f"{result.id}: {result.reason}")
