"""Captures as they come: through proxies, interleaved, and with parts missing."""

from dataclasses import replace

import pytest

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.sip.message import parse
from mcptt_conformance.trace.packet import Address
from tests.judge.traffic import PROXY, SERVER, Traffic, judge, not_passed, outcomes, through_proxy, uri

STEP_6 = "10.6.2.6.1.3/step-6"
PRIORITIES = {State.NORMAL: "mcpttp.0", State.EMERGENCY: "mcpttp.15", State.IMMINENT_PERIL: "mcpttp.8"}


def raised(**how):
    return Traffic(**how).sign_on().emergency()


def test_a_right_cancel_passes_and_a_skipped_member_fails():
    right = judge(raised().cancel().hang_up().packets)
    assert outcomes(right, STEP_6) == {"pass"} and not_passed(right) == []
    assert "fail" in outcomes(judge(raised().cancel(told="b").hang_up().packets), STEP_6)


def test_hops_and_retransmissions_are_one_message():
    packets = through_proxy(raised().cancel().hang_up().packets)
    findings = judge(packets + [packet._replace(time=packet.time + 0.0005) for packet in packets])
    assert outcomes(findings, STEP_6) == {"pass"} and not_passed(findings) == []


def test_a_second_request_is_not_a_retransmission():
    assert "fail" in outcomes(judge(raised().cancel(told="bcc").hang_up().packets), STEP_6)


def test_a_proxy_that_strips_the_xml_is_named_and_neither_end_is_blamed():
    def strip(message):
        return (
            replace(message, body=b"")
            if b">false<" in message.body and b">true<" not in message.body
            else message
        )

    findings = not_passed(judge(through_proxy(raised().cancel(told="").hang_up().packets, strip)))
    assert {finding.outcome for _, finding in findings} == {"inconclusive"}
    assert f"the proxy at {PROXY} removed" in findings[0][1].seen


def test_an_emergency_cancel_with_both_indicators_false_opens_the_client_s_guard():
    traffic = raised(users="ab")
    traffic.from_user("a", emergency=False)
    traffic.to_member("b", emergency=False, imminent_peril=False)
    traffic.from_user("b", imminent_peril=True)
    findings = judge(traffic.hang_up().packets)
    assert outcomes(findings, "6.2.8.1.9/step-1", "client") == set()
    assert outcomes(findings, "6.2.8.1.9/step-1a", "client") == {"pass"}
    assert outcomes(findings, "10.6.2.6.1.3/step-8", "client") == {"pass"}


@pytest.mark.parametrize(("method", "outcome"), [("INVITE", "fail"), ("INFO", "warning")])
def test_an_emergency_that_only_an_info_told_of_can_only_warn(method, outcome):
    traffic = Traffic(users="ab").sign_on()
    traffic.to_member("b", method, emergency=True)
    traffic.from_user("b", imminent_peril=True)
    assert outcomes(judge(traffic.hang_up().packets), "6.2.8.1.9/step-1", "client") == {outcome}


def test_a_raised_priority_on_a_cancel_by_message_only_warns():
    traffic = raised().hang_up()
    traffic.from_user("a", "MESSAGE", headers=[("resource-priority", "mcpttp.15")], emergency=False)
    findings = judge(traffic.packets, Config(priorities=PRIORITIES))
    assert outcomes(findings, "10.6.2.2.2/client-to-server", "client") == {"pass", "warning"}


def test_a_proxy_that_rejects_the_cancel_is_named():
    traffic = raised()
    relayed, known = through_proxy(traffic.packets), len(traffic.packets)
    traffic.from_user("a", status=415, emergency=False)
    stopped = [
        packet._replace(source=PROXY) if packet.source == SERVER else packet._replace(destination=PROXY)
        for packet in traffic.packets[known:]
    ]
    findings = not_passed(judge(relayed + stopped))
    assert {finding.outcome for _, finding in findings} == {"inconclusive"}
    assert f"may be the proxy's at {PROXY}" in findings[0][1].seen


def test_interleaved_groups_are_judged_apart():
    right = raised(group="fire", users="abc").cancel().hang_up()
    wrong = raised(group="rescue", users="def", time=0.005).cancel(told="e").hang_up()
    assert {finding.title for _, finding in not_passed(judge(right.packets + wrong.packets))} == {
        f"The request reaches {uri('f')}"
    }


def test_a_capture_that_is_cut_short_is_inconclusive():
    findings = judge(raised().cancel(told="b").packets)
    assert outcomes(findings, STEP_6) == {"pass", "inconclusive"}
    assert "too soon to tell" in not_passed(findings)[0][1].seen


def test_a_capture_that_starts_late_blames_nobody():
    traffic = raised()
    known = len(traffic.packets)
    findings = judge(traffic.cancel(told="").hang_up().packets[known:])
    assert outcomes(findings, STEP_6) == {"inconclusive"} and "fail" not in outcomes(findings, "")
    traffic = raised()
    assert not_passed(judge(traffic.cancel().hang_up().packets[known:])) == []


def test_one_party_s_traffic_says_nothing_about_the_others():
    traffic = raised().cancel().hang_up()
    own = [
        packet for packet in traffic.packets if traffic.address("a") in (packet.source, packet.destination)
    ]
    assert outcomes(judge(own), STEP_6) == {"inconclusive"}


@pytest.mark.parametrize("lost", ["source", "destination"])
def test_one_direction_alone_fails_nobody(lost):
    findings = judge(
        [packet for packet in raised().cancel().hang_up().packets if getattr(packet, lost) != SERVER]
    )
    assert {finding.outcome for _, finding in not_passed(findings)} == {"inconclusive"}


@pytest.mark.parametrize(
    ("source", "outcome"),
    [(SERVER, "inconclusive"), (Address("127.0.9.9", 5061), "fail")],
)
def test_an_unreadable_packet_excuses_an_absence_only_where_it_could_hide_it(source, outcome):
    traffic = raised().cancel(told="b")
    traffic.emit(source, Address("127.0.9.8", 5061), b"", gap="TLS")
    (finding,) = [
        each for _, each in not_passed(judge(traffic.hang_up().packets)) if each.requirement.endswith(STEP_6)
    ]
    assert finding.outcome == outcome and ("TLS" in finding.seen) == (outcome == "inconclusive")


def test_encrypted_xml_is_named():
    traffic = raised().cancel().hang_up()
    hide = (
        b'type="Normal"><mcpttBoolean>false</mcpttBoolean>',
        b'type="Encrypted"><x:y xmlns:x="urn:example:abcd"/>',
    )
    hide = (hide[0], hide[1][: len(hide[0]) - 3] + b'"/>')
    packets = [
        each._replace(payload=each.payload.replace(*hide)) if each.source == SERVER else each
        for each in traffic.packets
    ]
    findings = not_passed(judge(packets))
    assert findings and all(
        each.outcome == "inconclusive" and "encrypted XML" in each.seen for _, each in findings
    )


@pytest.mark.parametrize(
    ("user", "rights", "status", "outcome"),
    [("b", (), 403, "inconclusive"), ("b", (), 200, "fail"), ("a", ("cancel-emergency",), 403, "fail")],
)
def test_rights_from_a_profile_decide_the_outcome(user, rights, status, outcome):
    traffic = raised()
    traffic.from_user(
        user, status=status, answer=Info(emergency=True) if status == 403 else None, emergency=False
    )
    findings = judge(traffic.hang_up().packets, Config(rights={uri(user): frozenset(rights)}))
    assert outcomes(findings, "10.6.2.6.1.3/step-4") == {outcome}


def test_a_refusal_passes_once_the_server_has_also_accepted_a_cancel():
    traffic = raised()
    traffic.from_user("b", status=403, answer=Info(emergency=True), emergency=False)
    rights = {uri("a"): frozenset(["cancel-emergency"]), uri("b"): frozenset()}
    assert outcomes(judge(traffic.cancel().hang_up().packets, Config(rights=rights)), "1.3/step-4") == {
        "pass"
    }


@pytest.mark.parametrize(
    ("told_at", "outcome"), [("mcpttq.9", "fail"), ("mcpttq.1", "pass"), ("mcpttq.5", None)]
)
def test_with_no_profile_the_raise_and_the_cancel_show_the_priorities(told_at, outcome):
    traffic = Traffic().sign_on()
    traffic.from_user("a", headers=[("resource-priority", "mcpttq.9")], emergency=True, alert=False)
    traffic.to_member("b", emergency=True, alert=False)
    traffic.from_user("a", headers=[("resource-priority", "mcpttq.1")], emergency=False)
    info = Info(request_uri=uri("b"), calling_user=uri("a"), calling_group=traffic.group, emergency=False)
    traffic.exchange("b", False, "INVITE", info, headers=[("resource-priority", told_at)])
    found = [each.outcome for _, each in judge(traffic.hang_up().packets) if "normal priority" in each.title]
    assert found == ([outcome] if outcome else [])


def test_an_imminent_peril_cancel_that_gets_200_and_reaches_nobody_fails():
    traffic = Traffic().sign_on()
    traffic.from_user("a", imminent_peril=True)
    for user in "bc":
        traffic.to_member(user, imminent_peril=True)
    traffic.hang_up(after=0).from_user("a", "MESSAGE", imminent_peril=False)
    traffic.time += 6
    assert outcomes(judge(traffic.sign_on().packets), "10.6.2.6.2.3/step-5") == {"fail"}


# A capture cannot show the indicator withheld, so it has no control for a pass.
@pytest.mark.parametrize(("told", "outcome"), [(True, {"fail"}), (False, set())])
def test_a_client_is_judged_on_what_it_was_told(told, outcome):
    traffic = Traffic().sign_on()
    traffic.from_user("a", emergency=True, alert=False)
    traffic.to_member("b", emergency=told or None)
    traffic.from_user("b", imminent_peril=True)
    assert outcomes(judge(traffic.hang_up().packets), "6.2.8.1.9/step-1", "client") == outcome


@pytest.mark.parametrize(("priority", "outcome"), [("mcpttp.8", "pass"), ("mcpttp.0", "fail")])
def test_an_ordinary_call_in_imminent_peril_is_judged_on_its_priority(priority, outcome):
    traffic = Traffic().sign_on()
    traffic.from_user("b", headers=[("resource-priority", "mcpttp.0")])
    traffic.hang_up().to_member("b", imminent_peril=True)
    traffic.hang_up().from_user("b", headers=[("resource-priority", priority)])
    assert outcomes(judge(traffic.packets, Config(priorities=PRIORITIES)), "6.2.8.1.9/note", "client") == {
        outcome
    }


def test_a_client_in_a_call_must_cancel_by_reinvite():
    traffic = raised()
    traffic.from_user("b", "MESSAGE", emergency=False)
    assert outcomes(judge(traffic.packets), "10.6.2.2.2/client-to-server", "client") == {"fail"}


def test_a_cancel_that_overlaps_the_client_s_last_is_a_warning():
    traffic = raised().hang_up()
    traffic.from_user("b", "MESSAGE", status=None, emergency=False)
    traffic.from_user("b", "MESSAGE", emergency=False)
    assert outcomes(judge(traffic.packets), "10.6.2.6.1.3/step-2", "client") == {"pass", "warning"}


def test_a_client_that_does_not_answer_fails():
    traffic = raised().cancel(told="b")
    traffic.to_member("c", status=None, emergency=False)
    assert outcomes(judge(traffic.hang_up().packets), "10.6.2.6.1.3/step-8", "client") == {"pass", "fail"}


def test_a_later_raise_explains_a_hang_up_for_each_cancel_before_it():
    traffic = raised().cancel()
    traffic.from_user("a", emergency=False)
    traffic.emergency().exchange("b", False, "BYE")
    assert not_passed(judge(traffic.hang_up().packets)) == []


def test_the_bye_to_another_branch_of_a_fork_ends_no_call():
    traffic = raised()
    invite = next(each for each in traffic.packets if each.payload.startswith(b"INVITE sip:c@"))
    bye = parse(invite.payload)
    bye.method, bye.body = "BYE", b""
    bye.headers |= {"cseq": ["9999 BYE"], "to": [f"{bye.get('to')};tag=other"], "via": [f"{bye.get('via')}x"]}
    traffic.emit(invite.source, invite.destination, bye.encode())
    traffic.cancel(told="b").to_member("c", "MESSAGE", emergency=False)
    assert "fail" in outcomes(judge(traffic.hang_up().packets), "24.379/6.3.3.1.6")


def test_a_late_notice_of_the_raise_is_no_end_of_an_alert():
    traffic = raised()
    traffic.from_user("b", "MESSAGE", alert=True)
    traffic.from_user("a", emergency=False)
    traffic.to_member("c", "MESSAGE", emergency=True, alert=False)
    for user in "bc":
        traffic.to_member(user, emergency=False)
    assert "fail" not in outcomes(judge(traffic.hang_up().packets), "alert-indicator")


def test_a_late_copy_of_an_answered_publish_undoes_no_later_one():
    traffic = Traffic().sign_on()
    first = next(
        each for each in traffic.packets if each.payload.startswith(b"PUBLISH") and b"sip:c@" in each.payload
    )
    traffic.exchange(
        "c", True, "PUBLISH", Info(request_uri=uri("c")), headers=[("event", "presence"), ("expires", "0")]
    )
    traffic.emit(first.source, first.destination, first.payload)
    review = CaptureJudge(Config())
    list(review.judge(traffic.packets))
    assert review.trace.groups[traffic.group].unaffiliated == {uri("c")}
