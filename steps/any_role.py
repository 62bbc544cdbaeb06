"""Steps that more than one role shares."""

from pytest_bdd import given, then, when

from mcptt_conformance import settings
from mcptt_conformance.errors import BadStep
from mcptt_conformance.live.client.body import Body
from mcptt_conformance.live.client.expectations import Expectations
from mcptt_conformance.live.client.preamble import Preamble
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.host import Form
from steps.words import AS_STATE, SPELLINGS, Table, chosen, one_of, read_elements, sentence

CANCEL_ROWS = {
    "Body": ("single-part", "multipart"),
    "XML": SPELLINGS,
    "MCPTT group ID": ("in the body", "in the dialog alone"),
    "emergency-ind": ("absent", "false"),
    "Alert indicator": ("absent", "present"),
    "Sent": ("once", "twice"),
}
QUALITIES = {
    "the structure of annex F.1": "body-structure",
    "only indicators that may stand together": "indicator-mix",
    "only identities that the mapping declares": "mapped-identities",
}


@given(sentence(r"the group has come to the {state} state in this setting:"), converters=AS_STATE)
def in_variation(preamble: Preamble, state: State, datatable: Table) -> None:
    preamble.arrange(state, chosen(datatable, settings.ROWS[preamble.role]))


@when(
    sentence(
        r"the server sends the (?:client|IWF) an {state} cancel request by (?P<route>re-INVITE|MESSAGE)(?: with:)?"
    ),
    converters=AS_STATE,
)
def server_cancels(body: Body, state: State, route: str, datatable: Table | None = None) -> None:
    rows = chosen(datatable, CANCEL_ROWS)
    form = Form(rows["Body"] == "multipart", rows["XML"] != "plain", rows["MCPTT group ID"] != "in the body")
    if form.group_in_dialog_only and route == "MESSAGE":
        raise BadStep("a MESSAGE has no dialog to name its group")
    body.send_cancel(state, route == "MESSAGE", rows, form)


@then(sentence(rf"every message of the system has {one_of('quality', QUALITIES)}"))
def every_message(expect: Expectations, quality: str) -> None:
    expect.that_always(QUALITIES[quality])


@then(
    sentence(r"the (?:client|IWF) sends one {state} cancel response to each request(?: with:)?"),
    converters=AS_STATE,
)
def sends_response(expect: Expectations, state: State, datatable: Table | None = None) -> None:
    elements = {
        "MCPTT ID": ("response-user", expect.user),
        "MCPTT group ID": ("response-group", expect.group),
    }
    expect.response(state, read_elements(datatable, elements))
