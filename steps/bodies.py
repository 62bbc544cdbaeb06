"""Steps on the form of indicator that a server reads."""

from pytest_bdd import then, when

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.body import Body
from mcptt_conformance.live.server.expectations import Expectations
from steps.words import sentence


@when(sentence(r"{who} asks for the emergency state in the form of annex F.1"))
def asks_in_schema_form(body: Body, who: str) -> None:
    body.ask_in_schema_form(who)


@then("the server acts on that form, and needs no other")
def acts_on_form(expect: Expectations) -> None:
    expect.that_always(Topic.SCHEMA_FORM)
