"""Then steps on the group's state, its call, its bearers, and the order of the server's steps."""

from pytest_bdd import then

from mcptt_conformance.judge.rules import order
from mcptt_conformance.judge.rules import state as rules
from mcptt_conformance.judge.story.groups import CallEnd, Cancel
from mcptt_conformance.live import probing
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, sentence


@then(
    sentence(r"the (?P<second>second )?group is (?P<holds>still|no longer|not) in the {state} state"),
    converters=AS_STATE,
)
def group_state(bench: ServerBench, second: str | None, holds: str, state: State) -> None:
    event, expected = bench.event, holds == "still"
    if isinstance(event, Cancel) and not expected:
        bench.await_notices()  # A probe's own call must not cross the requests that tell the members.
    elif isinstance(event, CallEnd):
        bench.quiet_window()
    probe = probing.probe(bench, bench.profile.groups.second if second else bench.group, state)
    if isinstance(event, Cancel):
        bench.report(rules.after_cancel(bench.story, event, probe, state, expected))
    elif isinstance(event, CallEnd):
        bench.report(rules.after_call_end(event, probe, state, expected))
    else:
        bench.report(rules.after_expiry(probe, state, expected))


@then(sentence(r"{owner}'s alert is still outstanding"))
def alert_stays(bench: ServerBench, owner: str) -> None:
    canceller = bench.member(bench.story.name(bench.cancel.user))
    bench.raise_state(canceller, bench.group, State.EMERGENCY, by_reinvite=True)
    bench.report(rules.alert_stays(bench.story, bench.ask_after_alert(bench.member(owner))))


@then("the call stays up")
def call_stays_up(bench: ServerBench) -> None:
    bench.settle()
    bench.report(rules.call_stays_up(bench.story, bench.cancel))


@then("no call is set up")
def no_call(bench: ServerBench) -> None:
    bench.settle()
    bench.report(rules.sets_up_no_call(bench.story, bench.cancel))


@then(sentence(r"(?P<which>every|no) bearer returns to normal priority"))
def bearers(bench: ServerBench, which: str) -> None:
    cancel, lowered = bench.cancel, which == "every"
    if lowered:
        bench.await_notices()
        bench.await_bearers()
    else:
        bench.settle()
    if bench.lab.policy_function:
        bench.report(rules.bearers_lowered(bench.story, cancel, lowered))
    else:
        bench.note(
            "The server leaves bearers to the SIP core, so they are judged on Resource-Priority alone."
        )
        bench.report(rules.priority_lowered(bench.story, cancel, lowered))


@then("the steps come in this order:")
def in_order(bench: ServerBench, datatable: Table) -> None:
    cancel = bench.cancel
    if datatable[0] != ["this step", "comes after"] or not {
        cell for row in datatable[1:] for cell in row
    } <= set(order.STEPS):
        raise ValueError(
            f"the table has the columns 'this step' and 'comes after', and the steps {order.STEPS}"
        )
    for step, earlier in datatable[1:]:
        if order.BEARER_CHANGE in (step, earlier) and not bench.lab.policy_function:
            bench.note(
                "With no Rx the time of the bearer change is not observable; its bounds were not judged."
            )
            continue
        if order.BEARER_CHANGE in (step, earlier):
            bench.await_bearers()
        bench.report(order.comes_after(bench.story, cancel, step, earlier))


@then("the cancel is confirmed and the state is reset all the same")
def unacknowledged(bench: ServerBench) -> None:
    bench.await_notices()
    bench.report(
        rules.unacknowledged(
            bench.cancel, probing.probe(bench, bench.group, bench.cancel.state or State.EMERGENCY)
        )
    )
