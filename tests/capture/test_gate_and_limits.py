"""A pass needs a judged cancel, and no capture takes the machine down."""

import gzip

import pytest

from mcptt_conformance.errors import InputError
from mcptt_conformance.mcptt.info import Info
from tests.capture.checking import FAILS, capture_of, exchange
from tests.capture.test_forms import tarred, zipped
from tests.judge.traffic import Traffic
from tests.support import command


def only_a_refusal(traffic):
    traffic.from_user("b", status=403, answer=Info(emergency=True), emergency=False)


@pytest.mark.parametrize(
    ("more", "cancels"),
    [
        (lambda traffic: None, 0),
        (lambda traffic: [traffic.to_member(user, emergency=False) for user in "bc"], 0),
        (only_a_refusal, 1),
        (lambda traffic: traffic.from_user("a", status=407, emergency=False), 1),
        (lambda traffic: traffic.from_user("a", imminent_peril=False), 1),
    ],
    ids=["no cancel", "no request", "refused", "challenged", "of the other state"],
)
def test_no_pass_unless_it_was_judged_who_was_told(checked, more, cancels):
    traffic = Traffic().sign_on().emergency()
    more(traffic)
    run = checked(capture_of(traffic.hang_up().packets))
    assert (run.code, run.document["capture"]["cancels"]) == (3, cancels)


LARGE = (
    capture_of(exchange()[:1])[:24]
    + (b"\1\0\0\0" + bytes(4) + (60_000).to_bytes(4, "little") * 2 + bytes(60_000)) * 700
)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda it: zipped({"a.pcap": it}), lambda it: gzip.compress(tarred({"a": it}))]
)
def test_a_file_that_expands_too_far_is_refused_until_the_limit_is_raised(checked, pack):
    content = pack(LARGE)
    with pytest.raises(InputError, match=r"expands more than 100 times.*--limit expansion"):
        checked(content)
    assert checked(content, limits=["expansion=5000"]).document["capture"]["frames"] == 700


@pytest.mark.parametrize("name", ["memory", "requests", "results", "files"])
def test_each_limit_is_named_with_its_option(checked, tmp_path, name):
    traffic = Traffic().sign_on().emergency().cancel(told="b").emergency().cancel(told="b").hang_up()
    content = capture_of(traffic.packets) + LARGE[24 : 24 + 60_016 * 40]
    with pytest.raises(InputError, match=f"--limit {name}=NUMBER$"):
        checked(*[content] * (2 if name == "files" else 1), limits=[f"{name}=1"])
    assert not (tmp_path / "out/results.json").exists()


@pytest.mark.parametrize("limit", ["memory", "memory=0", "memory=-1", "size=5", "memory=1e9"])
def test_a_limit_that_makes_no_sense_is_an_error(checked, limit):
    with pytest.raises(InputError, match="NAME=NUMBER"):
        checked(capture_of(exchange()), limits=[limit])


def test_a_line_feed_starts_no_line_of_an_error(tmp_path):
    profile = tmp_path / "a\nGate: pass.toml"
    profile.write_text('format = 1\n"x\\nGate: pass" = 1\ny = 2\n')
    for arguments in (
        ["run", profile],
        ["check", "a\nGate: pass"],
        ["compare", profile],
        ["doctor", profile, profile],
    ):
        run = command(*arguments)
        assert run.code == 2 and "\nGate" not in run.output and "Gate" in run.output


def test_what_members_are_told_is_judged_without_the_canceller_s_response(checked):
    packets = exchange("wrong")
    cancel = next(
        place
        for place, each in enumerate(packets)
        if b">false</mcpttBoolean></emergency-ind>" in each.payload
    )
    run = checked(capture_of(packets[: cancel + 1] + packets[cancel + 3 :]))
    assert run.requirements("fail") >= FAILS["wrong"]
