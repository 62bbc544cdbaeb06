"""A handset's operator, at a real terminal."""

import subprocess
from types import SimpleNamespace

import pytest

from benchmarks.operator import operate
from mcptt_conformance.requirements import requirements
from tests import forked
from tests.support import EMERGENCY, PATIENT, Outcome, assert_replays, options, reference

MEMBER, CANCEL = "client-emergency-member-kept-up", "client-peril-cancel"


@pytest.fixture
def at_terminal(profile, monkeypatch):
    path, control = profile

    def press(arguments, **how):
        return subprocess.run([arguments[0], "-I", "-S", *arguments[1:]], **how)

    # The same run and the same buttons, with less to load.
    monkeypatch.setattr("benchmarks.operator.COMMAND", [])
    monkeypatch.setattr("benchmarks.operator.subprocess", SimpleNamespace(Popen=forked.Popen, run=press))

    def run(scenarios, instead=lambda prompts: None, *more):
        settings = options("--set", [*PATIENT, "client.control=operator", "sut.capabilities=[]"])
        arguments = ["run", path, *settings, *options("--select", scenarios), "--out", path.parent, *more]
        code, prompts, screen = operate(arguments, control, instead)
        return Outcome(code, screen, path.parent), prompts

    with reference("client", "--profile", path, "--control-port", control):
        yield run


def once(action, keys):
    """Types that at the first prompt for the action."""
    return lambda prompts: (
        keys
        if [each.action for each in prompts].index(prompts[-1].action) == len(prompts) - 1
        and prompts[-1].action == action
        else None
    )


def test_the_tour_reaches_every_requirement_that_shows_in_at_most_45_prompts(at_terminal):
    run, prompts = at_terminal(["client-tour-*"])
    shown = {each.id for each in requirements() if each.role == "client"} - {"24.379/6.2.8.1.9/step-1b"}
    tagged = {name for result in run.results.values() for name in result["requirements"]}
    assert run.code == 0 and shown == tagged and shown <= run.requirements("pass"), run.output
    assert len(prompts) <= 45
    assert all(f" of {len(run.results)}] client-tour-" in each.screen for each in prompts[1:])


@pytest.mark.parametrize(("told", "verdict"), [("n\n", "fail"), ("u\n", "inconclusive")])
def test_the_operator_s_word_is_marked_as_such(at_terminal, told, verdict):
    # The first answer is a slip of the finger, which must be asked again.
    answers = iter([None, "x\n", told])
    run, prompts = at_terminal([MEMBER], lambda prompts: next(answers))
    assert [each.action for each in prompts] == ["register", "told-emergency-cancel", "told-emergency-cancel"]
    sources = {each["requirement"]: each["source"] for each in run.results[MEMBER]["findings"]}
    assert (sources[f"{EMERGENCY}/step-7"], sources[f"{EMERGENCY}/step-8"]) == ("operator", "wire")
    assert run.verdicts == {MEMBER: verdict}


def test_a_scenario_is_repeated_from_a_reset(at_terminal):
    run, prompts = at_terminal([CANCEL], once("cancel-imminent-peril", "r\n"))
    tail = ["cancel-imminent-peril", "reset", "imminent-peril-call", "cancel-imminent-peril"]
    assert run.verdicts == {CANCEL: "pass"} and [each.action for each in prompts][-4:] == tail
    assert [each["verdict"] for each in run.results[CANCEL]["attempts"]] == ["inconclusive", "pass"]
    assert_replays(run)


def test_what_the_handset_cannot_do_is_asked_once(at_terminal):
    run, prompts = at_terminal([CANCEL, "client-mix-peril"], once("cancel-imminent-peril", "c\n"))
    assert set(run.verdicts.values()) == {"inconclusive"} and "the handset cannot" in run.output
    assert [each.action for each in prompts].count("cancel-imminent-peril") == 1


def test_an_operator_leaves_resumes_and_then_repeats_what_was_skipped(at_terminal):
    skip, leave = once("told-emergency-cancel", "s\n"), once("cancel-imminent-peril", "\x04")
    first, _ = at_terminal([MEMBER, CANCEL], lambda prompts: skip(prompts) or leave(prompts))
    assert first.code == 3 and first.document["interrupted"] and "skipped" in first.results[MEMBER]["reason"]
    resumed, prompts = at_terminal([], lambda prompts: None, "--resume")
    assert resumed.verdicts == {MEMBER: "inconclusive", CANCEL: "pass"} and resumed.results[MEMBER]["earlier"]
    assert "told-emergency-cancel" not in [each.action for each in prompts]
    repeated, prompts = at_terminal([], lambda prompts: None, "--failed")
    assert repeated.code == 0 and [each.action for each in prompts] == ["register", "told-emergency-cancel"]
