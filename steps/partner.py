"""Steps for a server that is its users' home, with the suite as the partner that hosts the group."""

from collections.abc import Callable

from pytest_bdd import given, then, when

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.body import Body
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.mcptt.flows import State
from steps.words import Table, choice, rows, sentence


@given(sentence(r"{who} is in an emergency call that the partner has granted"))
def in_partner_call(preamble: Preamble, who: str) -> None:
    preamble.join_partner_emergency(who)


@given(sentence(r"the partner answers the cancel with (?P<result>success|failure)"))
def partner_answers(preamble: Preamble, result: str) -> None:
    preamble.set_partner_answer(accepts=result == "success")


@when(sentence(r"{who} sends the partner's group an emergency cancel request with:"))
def sends_upstream(body: Body, who: str, datatable: Table) -> None:
    alert = choice(rows(datatable, ["Alert indicator"])["Alert indicator"], "present", "absent")
    body.cancel(who, State.EMERGENCY, alert_of=who if alert else "")


@when(sentence(r"the partner sends {who} an emergency cancel request with:"))
def sends_downstream(body: Body, who: str, datatable: Table) -> None:
    given = rows(datatable, ("MCPTT ID", "Alert indicator"))
    body.cancel_from_partner(who, given["MCPTT ID"], choice(given["Alert indicator"], "present", "absent"))


@then("the server passes that request on with:")
def passes_on(expect: Expectations, datatable: Table) -> None:
    readers: dict[str, Callable[[str], str]] = {
        "MCPTT ID": expect.user,
        "MCPTT group ID": expect.group,
        "Alert indicator": str,
    }
    expect.that(Topic.PASSED_ON)
    for element, value in rows(datatable, readers).items():
        expect.that(Topic.PASSED_ON, element, readers[element](value))


@then(sentence(r"the server passes back the Result (?P<result>success|failure)"))
def passes_back(expect: Expectations, result: str) -> None:
    expect.that(Topic.PASSED_BACK, value=result)
