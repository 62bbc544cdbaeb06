"""Every rule watches every trace, a pass is earned, and each defect is reported once."""

import asyncio
from dataclasses import replace

import pytest
from junitparser import JUnitXml
from lxml import etree

from mcptt_conformance.home import FIXTURES
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.reference.faults import server_field, server_steps, server_variants
from mcptt_conformance.reference.server.server import Server
from tests.judge.test_records import LEGACY_DEFECTS
from tests.support import (
    EMERGENCY,
    PATIENT,
    WAITS_OUT,
    assert_replays,
    command,
    free_port,
    options,
    reference,
)

MEMBERS = "server-emergency-members"
# Between them these show every defect of the legacy server but that of TNG2.
LEGACY_SCENARIOS = [
    "server-emergency-others-both",
    "server-emergency-talker-second",
    "server-emergency-priority-no-call",
    "server-emergency-request-no-call-chat",
    "server-emergency-alert-cancel-with-state",
    "server-emergency-others-alert-ends",
    "server-emergency-others-alert-only",
    "server-emergency-talker-rejoined",
    "server-mix-true-absent-absent",
    "server-bodies-understood",
]


def defects(run):
    return {each["message"] for each in run.document["defects"] if each["outcome"] == "fail"}


@pytest.mark.long
def test_a_server_with_a_real_one_s_habits_gets_its_defects(tmp_path):
    profile = FIXTURES / "profiles/legacy.toml"
    settings = options("--set", [f"sut.address=udp://127.0.0.1:{free_port()}", *PATIENT, WAITS_OUT])
    with reference("server", "--mode", "legacy", "--profile", profile, *settings):
        run = command("run", profile, *settings, *options("--select", LEGACY_SCENARIOS), out=tmp_path)
    assert defects(run) == {each for each in LEGACY_DEFECTS if "TNG2" not in each}
    assert run.output.count("\nFAIL 2") == len(defects(run))
    assert "bare booleans" in run.document["systems"][0]["concessions"][0]
    assert_replays(run)


def test_one_misplaced_element_is_one_failure_everywhere(tmp_path):
    selection = options("--select", [MEMBERS, "server-peril-members"])
    run = command("run", "--fault", "misplaces-session-type", *selection, out=tmp_path / "run")
    ((defect,), (own,)) = run.document["defects"], [each for each in run.results.values() if each["seen_in"]]
    assert run.code == 1 and list(run.verdicts.values()) == ["pass", "pass", "fail"]
    assert (defect["requirement"], defect["results"]) == ("24.379/F.1", [own["id"]])
    assert own["seen_in"] == [MEMBERS, "server-peril-members"] and (run.folder / own["capture"]).exists()
    assert own["findings"][0]["frames"][0] in {message["frame"] for message in own["messages"]}
    (suite,) = JUnitXml.fromfile(str(run.folder / "junit.xml"))
    assert all(case.classname.count(".") == 1 for case in suite)
    assert "skipped" not in etree.parse(run.folder / "junit.xml").getroot().attrib
    assert suite.failures == 1 and any(defect["message"] in each.value for each in suite.properties())
    assert command("compare", run.folder, out=tmp_path).output.count("1 defect") == 1
    for name in ("run/report.html", "compare.html", "compare.md", "defects.csv"):
        assert defect["message"] in (tmp_path / name).read_text()


def test_a_breach_in_the_clean_up_is_reported(tmp_path):
    run = command("run", "--fault", "state-returns-with-call-end", "--select", MEMBERS, out=tmp_path)
    assert run.verdicts[MEMBERS] == "fail" and "although it had gone" in run.output
    assert defects(run) == {"The state stays, or comes back, after a confirmed cancel"}


def test_a_breach_in_a_given_is_reported_under_its_own_requirement(tmp_path):
    run = command(
        "run", "--fault", "state-ends-with-call", "--select", "server-emergency-receipt", out=tmp_path
    )
    assert run.code == 1 and run.requirements("fail") == {f"{EMERGENCY}/note-3"}
    assert run.results["server-emergency-receipt"]["blocked_by"] == "The state ends with the call"


def test_a_blocked_scenario_takes_another_way_to_its_subject(tmp_path):
    scenario = "server-emergency-request-mcptt-id"
    run = command("run", "--fault", "refuses-invited-members", "--select", scenario, out=tmp_path)
    assert run.verdicts[scenario] == "pass" and run.requirements("fail") == {
        "23.379/10.6.2.2.2/client-to-server"
    }


class RefusesEveryone(Server):
    def is_authorised(self, cancel):
        return False


class TellsNobody(Server):
    def members_to_tell(self, cancel):
        return []


class ShowsAnAlertToAnyone(Server):
    def refusal(self, cancel):
        return replace(super().refusal(cancel), alert=True)


class NeverTellsOfAnAlertsEnd(Server):
    def notice(self, cancel, member):
        return replace(super().notice(cancel, member), alert=None)


class AdmitsAnyPriority(server_variants.BareMinimum, server_steps.KeepsState):
    def admits_priority(self, asked, group):
        return True


class AdmitsNoPriority(server_variants.BareMinimum, server_steps.KeepsState):
    def admits_priority(self, asked, group):
        return State.NORMAL in asked


class JoinsEndTheState(server_field.JoinRestartsCall, server_steps.KeepsState):
    def admits(self, incoming, account, group):
        if group.legs and not incoming.request.to_tag:
            self.leave_state(group)
        return super().admits(incoming, account, group)


class AlwaysAtNormalPriority(Server):
    def priority(self, state):
        return super().priority(State.NORMAL)


@pytest.mark.parametrize(
    ("behaviour", "scenario", "lack"),
    [
        (RefusesEveryone, "server-emergency-unauthorised-re-invite", "has been seen to be accepted"),
        (RefusesEveryone, "server-emergency-talker", "has been seen to be accepted"),
        (TellsNobody, "server-emergency-alert-cancel-alone", "has not been seen to tell anybody"),
        (NeverTellsOfAnAlertsEnd, "server-emergency-request-alert-absent", "anybody of an alert's end"),
        (ShowsAnAlertToAnyone, "server-emergency-request-alert-stays", "has not been seen to lack it"),
        (
            AdmitsAnyPriority,
            "server-emergency-unauthorised-re-invite",
            "not been seen to tell the states apart",
        ),
        (AdmitsNoPriority, "server-peril-members", "with no cancel, the same probe did not find the state"),
        (JoinsEndTheState, "server-peril-members", "with no cancel, the same probe did not find the state"),
        (AlwaysAtNormalPriority, "server-emergency-priority-in-call", "had that priority too"),
    ],
)
def test_no_pass_without_its_control(run_against, behaviour, scenario, lack):
    result = run_against(behaviour, [scenario], WAITS_OUT).results[scenario]
    assert result["verdict"] == "inconclusive" and lack in result["reason"]


class ShowsStateByFloorAlone(server_field.JoinRestartsCall):
    def invitation(self, member, caller, group):
        return self.addressed(member, caller, group, in_call=True)

    def invitation_priority(self, group):
        return []


class ShowsStateNowhere(ShowsStateByFloorAlone):
    def on_floor(self, account, group, message):
        pass


@pytest.mark.parametrize("behaviour", [ShowsStateByFloorAlone, ShowsStateNowhere])
def test_a_probe_that_breaks_the_call_never_comes_before_the_cancel(run_against, behaviour):
    scenarios = ["server-emergency-by-reinvite", "server-emergency-outlives-call"]
    run = run_against(behaviour, scenarios, WAITS_OUT)
    assert run.code == 0, run.output


def test_neither_late_requests_nor_an_alert_reach_the_next_scenario(run_against):
    class Slow(server_field.OneMemberAtATime):
        gap = 0.25

        def join(self, incoming, account, group):
            self.alerts_met.append(set(group.alerts))
            return super().join(incoming, account, group)

        def deaffiliate(self, account, group):
            alerts = set(group.alerts)
            super().deaffiliate(account, group)
            group.alerts = alerts

    Slow.alerts_met = []
    scenarios = ["others-state-only", "unauthorised-re-invite", "confirms"]
    run = run_against(Slow, [f"server-emergency-{each}" for each in scenarios])
    assert run.code == 0 and not run.document["defects"], run.output
    assert any(Slow.alerts_met) and not Slow.alerts_met[-1]


def test_a_server_that_is_slow_to_end_a_call_is_not_overtaken_by_the_next(run_against):
    class Overloaded(server_steps.StateEndsWithCall):
        async def join(self, incoming, account, group):
            await super().join(incoming, account, group)
            leg, later = group.legs.get(account), asyncio.get_running_loop().call_later
            if leg:
                self.endpoint.dialogs[leg._key] = lambda it: later(
                    0.2 * (it.request.method == "BYE"), leg._receive, it
                )

        def ends_when_one_is_left(self, group):
            return False

        def on_call_end(self, group):
            asyncio.get_running_loop().call_later(0.15, super().on_call_end, group)

    scenario = "server-emergency-alert-cancel-alone"
    run = run_against(Overloaded, [scenario], WAITS_OUT, "timeouts.quiet=0.2")
    assert run.verdicts[scenario] == "pass" and defects(run) <= {"The state ends with the call"}, run.output


class LosesStateLate(Server):
    """As a real server does, it loses the state with a call: the first time at once, and then a moment late."""

    has_lost = False

    def on_call_end(self, group):
        if group.state is not State.NORMAL and not self.has_lost:
            self.has_lost = True
            self.leave_state(group)

    def refuse(self, cancel):
        super().refuse(cancel)
        self.leave_state(cancel.group)


def test_a_state_that_may_have_ended_with_the_call_is_not_blamed_on_a_refused_cancel(run_against):
    scenario = "server-emergency-unauthorised-no-call"
    run = run_against(LosesStateLate, ["server-emergency-outlives-call", scenario], WAITS_OUT)
    assert defects(run) == {run.results[scenario]["blocked_by"]} == {"The state ends with the call"}
    assert any("may have ended with an earlier call" in each["seen"] for each in run.findings("inconclusive"))


def test_note_6_is_not_judged_on_talk_that_reached_nobody(run_against):
    class DropsSpeech(server_steps.IgnoresTalker):
        def on_speech(self, account, group, packet):
            pass

    run = run_against(DropsSpeech, ["server-emergency-talker"], WAITS_OUT)
    assert run.code == 3 and "reached no other member" in run.output


def test_on_loopback_users_move_apart_for_a_server_that_sends_no_speech_back_to_a_host(run_against):
    class Spares(server_field.SparesTalkersHost, server_steps.IgnoresTalker):
        pass

    run = run_against(Spares, ["server-emergency-talker"], WAITS_OUT)
    assert run.requirements("fail") == {f"{EMERGENCY}/note-6"}
    assert [each["verdict"] for each in run.results["server-emergency-talker"]["attempts"]] == [
        "inconclusive",
        "fail",
    ]


def test_a_second_attempt_keeps_the_findings_and_the_pcap_of_the_first(run_against):
    class WrongInFirstAttempt(server_field.SparesTalkersHost, server_field.MisplacesSessionType):
        has_heard_speech = False

        def on_speech(self, account, group, packet):
            self.has_heard_speech = True
            super().on_speech(account, group, packet)

        def write(self, info):
            return Server.write(self, info) if self.has_heard_speech else super().write(info)

    run = run_against(WrongInFirstAttempt, ["server-emergency-talker"], WAITS_OUT)
    (scenario, defect), folder = run.results.values(), run.folder
    first, second = scenario["attempts"]
    assert (scenario["verdict"], run.code, run.requirements("fail")) == ("pass", 1, {"24.379/F.1"})
    assert defect["capture"] == first["capture"] != second["capture"] and (folder / first["capture"]).exists()
    assert_replays(run)
