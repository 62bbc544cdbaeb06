"""Then steps on what the other members, and an IWF, get from a server."""

from collections.abc import Callable
from functools import partial

from pytest_bdd import then

from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.rules import elements, members, timing
from mcptt_conformance.judge.rules import state as state_rules
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.transaction import T2_OVER_T1
from steps.words import AS_STATE, Table, choice, group_id, rows, sentence, user_id

ELEMENTS = ("MCPTT ID", "MCPTT group ID", "Alert indicator", "Originated by", "Carried by", "Priority")


def _judge_elements(bench: ServerBench, notice: Transaction, expected: dict[str, str]) -> None:
    story, cancel, user = bench.story, bench.cancel, notice.user
    if "MCPTT ID" in expected and bench.shares_identities(expected["MCPTT ID"]):
        bench.note(
            "The canceller's SIP identity is its MCPTT ID, so a server that confuses them goes unseen."
        )
    rules: dict[str, Callable[[str], Findings]] = {
        "MCPTT ID": lambda value: elements.names_canceller(story, cancel, notice, user_id(bench, value)),
        "MCPTT group ID": lambda value: elements.names_group(
            story, cancel, notice, group_id(bench, value, bench.group)
        ),
        "Alert indicator": lambda value: elements.alert_ended(
            story, cancel, user, choice(value, "present", "absent")
        ),
        "Originated by": lambda value: elements.names_alert_owner(story, cancel, user, user_id(bench, value)),
        "Carried by": lambda value: elements.carried_by(story, cancel, notice, value),
        "Priority": lambda value: state_rules.leg_priority(story, cancel, user, State(value)),
    }
    for element, value in expected.items():
        bench.report(rules[element](value))


@then(sentence(r"{who} (?:receives|each receive) one {state} cancel request(?: with:)?"), converters=AS_STATE)
def receive_request(bench: ServerBench, who: str, state: State, datatable: Table | None = None) -> None:
    recipients, cancel = bench.members(who), bench.cancel
    bench.settle()
    for member in recipients:
        bench.report_and_watch(partial(members.told_once, bench.story, cancel, member.id, state))
        for notice in cancel.notices(member.id, state)[:1]:
            _judge_elements(bench, notice, rows(datatable, ELEMENTS))


@then(sentence(r"{who} receives? no {state} cancel request"), converters=AS_STATE)
def receive_nothing(bench: ServerBench, who: str, state: State) -> None:
    bench.settle()
    users = [user_id(bench, name) for name in bench.names(who)]
    bench.report_and_watch(partial(members.not_told, bench.story, bench.cancel, users, state))


@then(sentence(r"the IWF's address receives (?P<count>\d+) such requests? in all"), converters={"count": int})
def iwf_total(bench: ServerBench, count: int) -> None:
    bench.settle()
    bench.report_and_watch(partial(members.iwf_total, bench.story, bench.cancel, count))


@then(sentence(r"no member receives an {state} cancel request"), converters=AS_STATE)
def nobody_is_told(bench: ServerBench, state: State) -> None:
    bench.settle()
    others = [member.id for member in bench.affiliated(bench.group) if member.id != bench.cancel.user]
    bench.report_and_watch(partial(members.not_told, bench.story, bench.cancel, others, state))


@then(sentence(r"{who} (?:is|are) told that {owner}'s alert has ended"))
def told_of_alert(bench: ServerBench, who: str, owner: str) -> None:
    cancel = bench.cancel
    bench.await_notices()
    for member in bench.members(who):
        bench.report(elements.alert_ended(bench.story, cancel, member.id, ended=True))
        if user_id(bench, owner) != cancel.user:
            bench.report(elements.names_alert_owner(bench.story, cancel, member.id, user_id(bench, owner)))


@then(sentence(r"{who} (?:is|are) told that the emergency has ended"))
def told_of_expiry(bench: ServerBench, who: str) -> None:
    for member in bench.members(who):
        bench.report(
            members.told_of_expiry(bench.story, bench.seen_of(bench.group), member.id, bench.timeouts.tng2)
        )


@then(sentence(r"the server takes the responses? of {who}"))
def takes_responses(bench: ServerBench, who: str) -> None:
    cancel, t1 = bench.cancel, bench.timeouts.retransmit
    notices = [notice for member in bench.members(who) for notice in cancel.notices(member.id)[:1]]
    bench.wait(lambda: all(each.final and (each.ack or each.method != "INVITE") for each in notices))

    def repeats() -> int:
        return max((members.repeats_after_answer(notice, t1) for notice in notices), default=0)

    # Each copy that comes calls for a longer wait, as the gaps between copies double.
    seen = -1
    while seen < repeats() < members.PERSISTENT_REPEATS:
        seen = repeats()
        copies = max((len(notice.repeats) for notice in notices), default=0)
        bench.quiet_window(1.3 * t1 * min(2**copies, T2_OVER_T1), unless=lambda: repeats() > seen)  # noqa: B023
    for member in bench.members(who):
        bench.report(members.response_taken(bench.story, cancel, member.id))


@then("the last member is told within the time that the profile allows")
def told_in_time(bench: ServerBench) -> None:
    bench.measurements |= timing.spread(bench.cancel)
    bench.report(timing.within_limit(bench.cancel, bench.profile.large_group.limit))
