"""Then steps on the group's state, its call, its bearers, and the order of the server's steps."""

from pytest_bdd import then

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, sentence


@then(
    sentence(r"the (?P<second>second )?group is (?P<holds>still|no longer|not) in the {state} state"),
    converters=AS_STATE,
)
def group_state(expect: Expectations, second: str | None, holds: str, state: State) -> None:
    expect.state(state, holds == "still", bool(second))


@then(sentence(r"{owner}'s alert is still outstanding"))
def alert_stays(expect: Expectations, owner: str) -> None:
    expect.alert_outstanding(owner)


@then("the call stays up")
def call_stays_up(expect: Expectations) -> None:
    expect.silence()
    expect.that(Topic.CALL_STAYS)


@then("no call is set up")
def no_call(expect: Expectations) -> None:
    expect.silence()
    expect.that(Topic.NO_CALL)


@then(sentence(r"(?P<which>every|no) bearer returns to normal priority"))
def bearers(expect: Expectations, which: str) -> None:
    expect.bearers(lowered=which == "every")


@then("the steps come in this order:")
def in_order(expect: Expectations, datatable: Table) -> None:
    if datatable[0] != ["this step", "comes after"]:
        raise ValueError("the table has the columns 'this step' and 'comes after'")
    for step, earlier in datatable[1:]:
        expect.in_order(step, earlier)


@then("the cancel is confirmed and the state is reset all the same")
def unacknowledged(expect: Expectations) -> None:
    expect.completion()
