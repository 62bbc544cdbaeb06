"""Steps for an IWF under test."""

from pytest_bdd import given

from mcptt_conformance.live.iwf import IwfTester
from steps.words import sentence

SINGLY = {
    "to an interworking group": None,
    "once for all its LMR users": False,
    "once for each LMR user": True,
}


@given(sentence(rf"the IWF has affiliated (?P<how>{'|'.join(SINGLY)})"))
def affiliated(preamble: IwfTester, how: str) -> None:
    preamble.await_affiliation(SINGLY[how])
