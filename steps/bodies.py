"""Steps on the structure of mcptt-info bodies."""

from pytest_bdd import then, when

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.body import Body
from mcptt_conformance.live.server.expectations import Expectations
from steps.words import sentence


@then("every mcptt-info body that the system has sent has the structure of annex F.1")
def well_structured(expect: Expectations) -> None:
    expect.that_always(Topic.STRUCTURE)


@when(sentence(r"{who} asks for the emergency state in the form of annex F.1"))
def asks_in_schema_form(body: Body, who: str) -> None:
    body.ask_in_schema_form(who)


@then("the server acts on that form, and needs no other")
def acts_on_form(expect: Expectations) -> None:
    expect.that_always(Topic.SCHEMA_FORM)
