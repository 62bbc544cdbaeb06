"""Steps for an IWF under test."""

from pytest_bdd import given, then, when

from mcptt_conformance.live.iwf import IwfBody, IwfPreamble
from steps.words import Table, rows, sentence

SINGLY = {
    "to an interworking group": None,
    "once for all its LMR users": False,
    "once for each LMR user": True,
}


@given(sentence(rf"the IWF has affiliated (?P<how>{'|'.join(SINGLY)})"))
def affiliated(preamble: IwfPreamble, how: str) -> None:
    preamble.await_affiliation(SINGLY[how])


@given("the IWF is in an ordinary call on the group")
def in_call(preamble: IwfPreamble) -> None:
    preamble.start_call()


@given("client 1 has upgraded that call to imminent peril")
def upgraded(preamble: IwfPreamble) -> None:
    preamble.raise_peril()


@given("the server has ended the IWF's call")
def call_ended(preamble: IwfPreamble) -> None:
    preamble.end_call()


@when("the server sends the IWF client 1's cancel request, for all affiliated identities at once")
def server_cancels(body: IwfBody) -> None:
    body.send_cancels()


@then(sentence(r"the IWF sends one response to each (?P<method>re-INVITE|MESSAGE)(?: with:)?"))
def responds(expect: IwfBody, method: str, datatable: Table | None = None) -> None:
    expected = rows(datatable, ("MCPTT ID", "MCPTT group ID"))
    expect.expect_responses(method, expected.get("MCPTT ID", ""), expected.get("MCPTT group ID", ""))


@then("the IWF has shown only the MCPTT identities that its mapping declares")
def mapped_identities(expect: IwfBody) -> None:
    expect.expect_mapped_identities()
