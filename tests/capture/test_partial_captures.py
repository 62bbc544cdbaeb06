"""Real traffic of a right server, with parts missing: nobody may be failed, and no loss may pass unsaid."""

import pytest

from mcptt_conformance.judge.config import Config
from mcptt_conformance.live.plan import plan_for
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.trace import record
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, Address
from tests.judge.stored import names, stored
from tests.judge.traffic import Traffic, judge, not_passed, outcomes, uri

PRIORITIES = [
    "priorities.normal=mcpttp.0",
    "priorities.emergency=mcpttp.15",
    "priorities.imminent_peril=mcpttp.8",
]


def starting_late(packets):
    return (packets[start:] for start in range(0, len(packets), 3))


def one_party_or_all_but_one(packets):
    for party in {packet.source for packet in packets if packet.payload.startswith(b"REGISTER")}:
        for wanted in (True, False):
            yield [packet for packet in packets if (party in (packet.source, packet.destination)) == wanted]


def snapped(packets, size):
    return [
        each._replace(payload=each.payload[:size], gap="cut") if len(each.payload) > size else each
        for each in packets
    ]


def with_a_short_snap_length(packets):
    return (snapped(packets, size) for size in (600, 1000, 1400))


def without_media(packets):
    yield [packet for packet in packets if packet.payload[0] >> 6 != 2]


@pytest.fixture(scope="module")
def captures():
    return {name: record.read(stored("udp-only", name)).packets for name in names("udp-only")}


@pytest.mark.parametrize(
    "views", [starting_late, one_party_or_all_but_one, with_a_short_snap_length, without_media]
)
def test_no_partial_view_fails_a_right_server(captures, views):
    declared = Config.declared_in(plan_for(None, PRIORITIES).profile("server"), live=False)
    assert captures
    for scenario, packets in captures.items():
        for view in views(packets):
            # The capture goes on, so that no absence is excused by its end.
            view = [*view, view[-1]._replace(time=view[-1].time + 10, payload=b"\r\n")]
            for facts in (Config(), declared):
                failed = [
                    each for role, each in judge(view, facts) if (role, each.outcome) == ("server", "fail")
                ]
                assert failed == [], scenario


def emergency():
    return Traffic().sign_on().emergency()


def test_a_cancel_that_cannot_be_read_is_inconclusive_although_the_rest_passes():
    traffic = emergency()
    at = len(traffic.packets)
    packets = traffic.cancel().hang_up().packets
    packets[at : at + 1] = snapped(packets[at : at + 1], 300)
    findings = [each for _, each in not_passed(judge(packets))]
    assert {each.outcome for each in findings} == {"inconclusive"} and findings[0].frames[0] == at + 1


def test_an_unreadable_register_hides_no_cancel():
    traffic = emergency().cancel().hang_up()
    traffic.emit(*traffic.packets[0][2:4], traffic.packets[0].payload[:-10], gap="cut")
    assert not_passed(judge(traffic.packets)) == []


@pytest.mark.parametrize("lost", range(9))
def test_one_lost_frame_of_a_cancel_fails_nobody(lost):
    traffic = emergency()
    at = len(traffic.packets) + lost
    packets = traffic.cancel().hang_up().packets
    found = {each.outcome for _, each in not_passed(judge(packets[:at] + packets[at + 1 :]))}
    # Without its ACK to a member, the server gets no finding on taking that response.
    assert found == (set() if lost in (5, 8) else {"inconclusive"})


def test_a_missing_ack_fails_once_the_response_is_repeated():
    traffic = emergency().cancel()
    traffic.packets[-1] = traffic.packets[-2]._replace(time=traffic.time + 0.5)
    assert "fail" in outcomes(judge(traffic.hang_up().packets), "10.6.2.2.2a/client-to-server")


def test_a_client_is_held_to_nothing_that_an_unreadable_message_may_have_changed():
    traffic = emergency()
    at = len(traffic.packets)
    traffic.to_member("b", emergency=False)
    traffic.packets[at : at + 1] = snapped(traffic.packets[at : at + 1], 300)
    traffic.from_user("b", imminent_peril=True)
    assert outcomes(judge(traffic.packets), "6.2.8.1.9/step-1", "client") == set()
    assert outcomes(judge(traffic.packets), "6.2.8.1.9/step-1a", "client") == {"pass"}


@pytest.mark.parametrize(("file_ends", "outcome"), [(True, "inconclusive"), (False, "fail")])
def test_a_member_whom_only_an_ended_file_showed_is_not_judged(file_ends, outcome):
    traffic, nowhere = emergency(), Address("0.0.0.0", 0)
    if file_ends:
        traffic.emit(nowhere, nowhere, b"", gap=ONE_FILE_ENDS)
    traffic.cancel(told="b").time += 6
    traffic.exchange("a", True, "BYE")
    assert outcomes(judge(traffic.packets), "10.6.2.6.1.3/step-6") == {"pass", outcome}


@pytest.mark.parametrize(
    ("status", "rights"), [(403, {uri("b"): frozenset(["cancel-emergency"])}), (488, {})]
)
def test_a_refusal_whose_ground_the_capture_cannot_show_is_inconclusive(status, rights):
    traffic = emergency()
    traffic.from_user("b", status=status, answer=Info(emergency=True), emergency=False)
    findings = judge(traffic.hang_up().packets, Config(rights=rights))
    assert outcomes(findings, "10.6.2.2.2/client-to-server") == {"inconclusive"}
