"""Given steps for a client: what it has done, what it has been told, and how its server will answer."""

from pytest_bdd import given

from mcptt_conformance.live.client_bench import ClientTester
from mcptt_conformance.live.subject import NotApplicable
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.host import Treatment
from mcptt_conformance.peers.unreached import Unreached
from steps.words import AS_STATE, sentence

CALLS = {
    "an emergency call": ("emergency-call", State.EMERGENCY),
    "an emergency call with an alert": ("emergency-call-with-alert", State.EMERGENCY),
    "an imminent peril call": ("imminent-peril-call", State.IMMINENT_PERIL),
}
TREATMENTS: dict[str, Treatment] = {
    "accept": "accept",
    "refuse": "refuse",
    "hold back its answer to": "hold",
    "be slow to accept": "delay",
}


def _make_call(bench: ClientTester, kind: str) -> None:
    action, state = CALLS[kind]
    bench.must_send(action, lambda info: flows.raised_state(info) is state)


@given(sentence(r"the user has chosen (?P<which>a second|an interworking) group"))
def chosen_group(bench: ClientTester, which: str) -> None:
    groups = bench.profile.groups
    bench.group = groups.second if which == "a second" else groups.interworking


@given(sentence(rf"the user has made (?P<kind>{'|'.join(CALLS)})"))
def made_call(bench: ClientTester, kind: str) -> None:
    _make_call(bench, kind)


@given("the user has raised an alert")
def raised_alert(bench: ClientTester) -> None:
    bench.must_send("alert", lambda info: info.alert)


@given(
    sentence(
        r"the client has been told in a call that another member put the group in the {state} state"
        r"(?P<alert>, with an alert)?"
    ),
    converters=AS_STATE,
)
def told_of_state(bench: ClientTester, state: State, alert: str | None) -> None:
    bench.tell_of_state(state, bool(alert))


@given(sentence(r"the server has (?P<what>ended|kept up) the call"))
def call_after(bench: ClientTester, what: str) -> None:
    if what == "ended":
        bench.watch.run(bench.host.hang_up())
    elif not bench.campaign.loop.call(bench.host.call_with, bench.recipient, bench.group):
        raise Unreached("call", "the client has left the call")


@given(sentence(rf"the server will (?P<treatment>{'|'.join(TREATMENTS)}) the next request"))
def next_request(bench: ClientTester, treatment: str) -> None:
    bench.treat_next_request(TREATMENTS[treatment])


@given("the group is in the emergency state, and the client has not been told")
def untold(bench: ClientTester) -> None:
    bench.host.untold_emergency = True


@given(
    sentence(r"the client has been brought to MIGC (?P<migc>\d), MIG (?P<mig>\d) and MEG (?P<meg>\d)"),
    converters={"migc": int, "mig": int, "meg": int},
)
def brought_to(bench: ClientTester, migc: int, mig: int, meg: int) -> None:
    if mig == 2 and migc != 3:
        bench.tell_of_state(State.IMMINENT_PERIL)
    if meg in (2, 3):
        bench.tell_of_state(State.EMERGENCY)
    if migc != 1:
        bench.treat_next_request("hold" if migc == 2 else "accept")
        _make_call(bench, "an imminent peril call")
    if meg == 3:
        bench.treat_next_request("hold")
        bench.must_send("cancel-emergency", lambda info: info.emergency is False)
    if meg == 4:
        bench.treat_next_request("hold")
        try:
            _make_call(bench, "an emergency call")
        except Unreached as error:
            if migc == 2 and error.stage == "raise" and not bench.sent:
                raise NotApplicable(
                    "a user cannot reach this pair: the client sends one call request at a time"
                ) from None
            raise
    reached = {machine: bench.belief[machine].value for machine in ("MIGC", "MIG", "MEG")}
    if reached != {"MIGC": migc, "MIG": mig, "MEG": meg}:
        raise Unreached("raise", f"what the client has sent and been told leads to {reached}")
