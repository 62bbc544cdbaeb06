"""Steps that more than one role shares."""

from pytest_bdd import then

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.client.expectations import Expectations
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, one_of, read_elements, sentence

QUALITIES = {
    "the structure of annex F.1": Topic.STRUCTURE,
    "only indicators that may stand together": Topic.MIX,
    "only identities that the mapping declares": Topic.IDENTITIES,
}


@then(sentence(rf"every message of the system has {one_of('quality', QUALITIES)}"))
def every_message(expect: Expectations, quality: str) -> None:
    expect.that_always(QUALITIES[quality])


@then(
    sentence(r"the (?:client|IWF) sends one {state} cancel response to each request(?: with:)?"),
    converters=AS_STATE,
)
def sends_response(expect: Expectations, state: State, datatable: Table | None = None) -> None:
    elements = {
        "MCPTT ID": (Topic.RESPONSE_USER, expect.user),
        "MCPTT group ID": (Topic.RESPONSE_GROUP, expect.group),
    }
    expect.response(state, read_elements(datatable, elements))
