"""Then steps on what the canceller gets from a server."""

from pytest_bdd import then

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, choice, rows, sentence


def _result(expect: Expectations, success: bool) -> None:
    expect.that(Topic.ANSWERED)
    expect.that(Topic.RESULT, value="success" if success else "failure")
    expect.that(Topic.REFUSAL_FORM, optional=True)


@then(sentence(r"{who} receives an {state} cancel response(?: with:)?"), converters=AS_STATE)
def receives_response(expect: Expectations, who: str, state: State, datatable: Table | None = None) -> None:
    expect.is_canceller(who, state)
    expected = rows(datatable, ("Result", "MCPTT ID", "MCPTT group ID"))
    _result(expect, choice(expected.get("Result", "success"), "success", "failure"))
    if "MCPTT ID" in expected:
        expect.that(Topic.RESPONSE_USER, value=expect.user(expected["MCPTT ID"]))
    if "MCPTT group ID" in expected:
        expect.that(Topic.RESPONSE_GROUP, value=expect.group(expected["MCPTT group ID"]))


@then(sentence(r"{who} receives no other final response"))
def no_other_response(expect: Expectations, who: str) -> None:
    expect.is_canceller(who)
    expect.silence()
    expect.that(Topic.ANSWERED)


@then(sentence(r"the request of {who} is (?P<result>accepted|refused)(?: with warning (?P<warning>\d+))?"))
def request_is(expect: Expectations, who: str, result: str, warning: str | None) -> None:
    expect.is_canceller(who)
    _result(expect, result == "accepted")
    if warning:
        expect.that(Topic.WARNING, value=int(warning))


@then(sentence(r"{who} receives an INFO with alert-ind (?P<value>true|false)"))
def receives_info(expect: Expectations, who: str, value: str) -> None:
    expect.is_canceller(who)
    expect.that(Topic.INFO, value=value == "true")


@then(sentence(r"{who} receives a receipt with (?P<element>emergency-ind-rcvd|alert-ind-rcvd) true"))
def receives_receipt(expect: Expectations, who: str, element: str) -> None:
    expect.is_canceller(who)
    expect.that(Topic.RECEIPT, value=element)
