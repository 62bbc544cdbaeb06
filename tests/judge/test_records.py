"""The live judge on stored records: right systems, faulty ones, and one with a real server's habits."""

import pytest

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import ONE_IDENTITY
from mcptt_conformance.judge.judge import DEFINITIONS, Judge
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.profile.judged import profile_of
from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.defects import defects_of, with_defect_results
from mcptt_conformance.report.index import is_caught
from mcptt_conformance.report.model import Attempt
from mcptt_conformance.report.result import results_of_scenario
from mcptt_conformance.report.stored import judged
from mcptt_conformance.trace import record
from mcptt_conformance.trace.events import Trouble
from tests.judge.stored import findings, names, results, stored
from tests.support import EMERGENCY

LEGACY_DEFECTS = {
    "Indicators in the form of annex F.1 are ignored",
    "In mcptt-info bodies, an element is out of order",
    "In mcptt-info bodies, an element holds bare text",
    "A user without the right can cancel",
    "An authorised cancel is refused",
    "A cancel by MESSAGE is confirmed, and nothing is done",
    "A cancel of an alert and the state ends only the alert",
    "A cancel is accepted while another member in emergency talks",
    "Members in the call are told by MESSAGE",
    "A cancel request is not taken, but answered with 481",
    "The Alert indicator of a cancel is ignored",
    "The cancel of another user's alert is refused",
    "The state ends with the call",
    "A forbidden mix of indicators is accepted",
    "Members are not told rightly when TNG2 runs out",
}


def failed_as_capture(folder, name, with_profile=True):
    """The requirements that `check` fails, given only the record's packets."""
    read = record.read(stored(folder, name))
    profile = profile_of(read.header.settings)
    config = Config.declared_in(profile, live=False) if with_profile else Config()
    return {
        finding.requirement
        for judgement in CaptureJudge(config).judge(read.packets)
        for finding in judgement.findings
        if judgement.role == profile.sut.role and finding.outcome == "fail"
    }


@pytest.mark.parametrize("name", names("right"))
def test_a_right_system_passes_and_check_agrees(name):
    found = results("right", name)
    assert [each.verdict for each in found] == ["pass"]
    assert not failed_as_capture("right", name) | failed_as_capture("right", name, with_profile=False)


@pytest.mark.parametrize("name", names("faults"))
def test_a_fault_is_caught_by_its_check_and_check_fails_nothing_more(name):
    found = results("faults", name)
    assert is_caught(all_switches()[name], found)
    assert failed_as_capture("faults", name) <= {each.requirement for each in findings(found, "fail")}
    declared = {(each.name.id, it) for each in DEFINITIONS for it in each.requirements[None]}
    assert {
        (each.check_id, each.requirement) for each in findings(found, "fail", "warning", "pass")
    } <= declared


def test_every_check_has_a_stored_record_in_which_it_finds_a_breach():
    shown = {check for name in names("faults") for check in all_switches()[name].checks}
    assert {each.name.id for each in DEFINITIONS} - shown == set()


def test_a_server_with_a_real_one_s_habits_gets_each_of_its_defects_once():
    found = with_defect_results(results("legacy", name) for name in names("legacy"))
    assert sorted(each.message for each in defects_of(found) if each.outcome == "fail") == sorted(
        LEGACY_DEFECTS
    )
    undecided = [each for each in found if each.verdict in ("inconclusive", "error")]
    assert {each.blocked_by for each in undecided if ONE_IDENTITY not in each.reason} <= LEGACY_DEFECTS


def test_with_one_identity_a_request_cannot_show_that_it_names_the_mcptt_id():
    def outcomes(*changes):
        found = results("legacy", "server-emergency-request-mcptt-id", *changes)
        return {
            it.outcome for it in findings(found, "pass", "inconclusive") if it.check_id == "names-canceller"
        }

    assert outcomes() == {"inconclusive"}
    assert outcomes(*(f"users.client{n}.sip=sip:other{n}@ims.example" for n in (1, 2))) == {"pass"}


@pytest.mark.parametrize("name", ["request-invited-member", "priority-no-call", "request-two-groups-no-call"])
def test_a_cancel_that_did_nothing_passes_no_requirement_of_its_scenario(name):
    result = results("legacy", f"server-emergency-{name}")[0]
    passed = {each.requirement for each in findings([result], "pass")}
    assert result.verdict == "fail" and not passed & set(result.requirements)


def test_a_step_that_was_not_judged_stands_under_its_own_requirement():
    result = results("legacy", "server-emergency-setting-65")[0]
    assert result.requirements == [f"{EMERGENCY}/note-6"]
    assert {each.title: each.requirement for each in findings([result], "inconclusive")} == {
        "the request is refused": f"{EMERGENCY}/step-4",
        "no member receives an emergency cancel request": f"{EMERGENCY}/step-3",
        "the group is still in the emergency state": f"{EMERGENCY}/step-4",
    }


def test_a_check_that_is_not_due_says_why():
    read = record.read(stored("faults", "ignores-talker"))
    judge = Judge(read.header)
    for entry in read.entries:
        judge.add(entry)
    not_due = [it for each in judge.final_judgements() for it in each.all_findings if it.outcome == "not due"]
    assert len(not_due) > 10 and all(len(each.seen.split()) > 2 for each in not_due)


def test_another_release_changes_what_is_expected():
    def outcomes(*changes):
        breaches = findings(results("faults", "ignores-talker", *changes), "fail", "warning")
        return {each.outcome for each in breaches if each.requirement == f"{EMERGENCY}/note-6"}

    assert (outcomes(), outcomes("sut.release=16")) == ({"fail"}, {"warning"})


def ended_by(trouble, folder, name):
    """The results of a stored attempt, had it ended with this trouble."""
    header, entries = record.read(stored(folder, name))
    data = record.write(record.Record(header, [*entries[:-1], trouble, entries[-1]]))
    return results_of_scenario([judged(data, Attempt(record="x.record.gz"))])


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [("pre-condition", "inconclusive"), ("not applicable", "not-applicable"), ("error", "error")],
)
def test_an_attempt_that_was_stopped_keeps_no_pass_and_keeps_a_failure(kind, verdict):
    (stopped,) = ended_by(Trouble(kind, "the cause"), "udp-only", "server-emergency-members")
    assert (stopped.verdict, stopped.reason, stopped.findings) == (verdict, "the cause", [])
    assert ended_by(Trouble(kind, "the cause"), "faults", "ignores-talker")[0].verdict == "fail"


def test_a_wrong_key_excuses_only_what_came_after_it():
    def verdict(frame):
        return ended_by(Trouble("pre-condition", "a key", "", frame, "a key"), "faults", "ignores-talker")[
            0
        ].verdict

    last = len(record.read(stored("faults", "ignores-talker")).packets)
    assert (verdict(1), verdict(last)) == ("inconclusive", "fail")


@pytest.mark.parametrize(
    ("fault", "counts"), [("client-sends-no-ack", True), ("client-omits-peril-indicator", False)]
)
def test_a_withdrawn_attempt_keeps_only_the_breaches_that_no_button_can_cause(fault, counts):
    found = ended_by(Trouble("withdrawn", "the operator asked"), "faults", fault)
    assert is_caught(all_switches()[fault], found) == counts


def test_a_tag_that_no_step_judges_is_an_error():
    read = record.read(stored("udp-only", "server-emergency-members"))
    read.header.scenario.requirements.append(f"{EMERGENCY}/note-6")
    verdict = judged(record.write(read), Attempt(record="x.record.gz")).verdict
    assert verdict.outcome == "error" and "note-6, and no step judged that" in verdict.reason
