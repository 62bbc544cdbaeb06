"""Steps for an IWF under test."""

from pytest_bdd import given, when

from mcptt_conformance.live.iwf import IwfBody, IwfPreamble
from steps.words import sentence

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


@when(sentence(r"the server sends the IWF client 1's cancel request by (?P<route>re-INVITE|MESSAGE)"))
def server_cancels(body: IwfBody, route: str) -> None:
    body.send_cancels(route)
