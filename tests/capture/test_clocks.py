"""Files, and the links of a file that was merged beforehand, need not share a clock."""

import random

import pytest

from tests.capture.checking import (
    FAILS,
    assert_left_open,
    assert_verdict,
    cancel_during_talk,
    capture_of,
    exchange,
)
from tests.judge.traffic import PROXY, SERVER, Traffic, through_proxy


def split(packets, is_apart, offset):
    apart = [each._replace(time=each.time + offset) for each in packets if is_apart(each)]
    return [each for each in packets if not is_apart(each)], apart


def of_user(user):
    return lambda packet: Traffic().address(user).host in (packet.source.host, packet.destination.host)


@pytest.mark.parametrize("is_merged", [False, True], ids=["two files", "merged"])
@pytest.mark.parametrize("user", "ac")
@pytest.mark.parametrize("offset", [0, 0.035, -0.07, 0.4, -2, 2, 45, -3600])
def test_no_offset_passes_a_wrong_server_or_fails_a_right_one(checked, offset, user, is_merged):
    for kind in FAILS:
        parts = split(exchange(kind), of_user(user), offset)
        run = checked(*map(capture_of, [parts[0] + parts[1]] if is_merged else parts))
        if kind == "skipped" and user == "c" and offset and run.code:
            continue  # One message alone ties that member's clock to the others.
        assert_verdict(run, kind)


@pytest.mark.parametrize("seed", range(6))
def test_the_offset_is_reported_for_two_views_of_the_same_messages(checked, seed):
    offset, packets = random.Random(seed).uniform(-1, 1) * 10 ** (seed - 1) - 0.1, exchange()
    run = checked(capture_of(packets), capture_of(split(packets, of_user("a"), offset)[1]))
    assert_verdict(run, "good")
    (found,) = run.document["capture"]["clock_offsets"].values()
    assert abs(found) == pytest.approx(abs(offset), abs=0.002)


@pytest.mark.parametrize("offset", [-0.005, 0.005, 3])
def test_both_sides_of_a_proxy_are_ordered_by_cause(checked, offset):
    for kind in FAILS:
        parts = split(
            through_proxy(exchange(kind)), lambda it: {it.source, it.destination} == {PROXY, SERVER}, offset
        )
        assert_verdict(checked(*map(capture_of, parts)), kind)
        assert_verdict(checked(capture_of(parts[0] + parts[1])), kind)


def test_what_rests_on_an_unknown_offset_stays_open(checked):
    parts = split(cancel_during_talk(), lambda packet: packet.payload[0] >> 6 == 2, 0)
    assert checked(capture_of(parts[0] + parts[1])).code == 1
    assert_left_open(checked(*map(capture_of, parts)), "clocks")


def test_no_clock_explains_away_members_who_are_told_unasked(checked):
    traffic = Traffic().sign_on().emergency().cancel()
    traffic.time += 40
    traffic.emergency().time += 3
    for user in "bc":
        traffic.to_member(user, emergency=False)
    traffic.time += 3
    run = checked(capture_of(traffic.cancel(told="").hang_up().packets))
    assert not run.document["capture"]["clock_offsets"]
    assert_left_open(run, "before this request")
