"""Steps for a client under test."""

from collections.abc import Callable, Hashable

from pytest_bdd import given, then, when

from mcptt_conformance.live.client.body import Body
from mcptt_conformance.live.client.call_modes import CallModes
from mcptt_conformance.live.client.expectations import Expectations
from mcptt_conformance.live.client.preamble import Means, Preamble
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.host import Treatment
from steps.words import AS_STATE, Table, as_state, choice, number, one_of, read_elements, rows, sentence

GROUPS = {"a prearranged": "prearranged", "a second": "second", "an interworking": "interworking"}
DONE = {
    "made an emergency call": "emergency-call",
    "made an emergency call with an alert": "emergency-call-with-alert",
    "made an imminent peril call": "imminent-peril-call",
    "raised an alert": "alert",
    "hung up": "hang-up",
}
DOES = {
    "makes a new ordinary call": "call",
    "asks for an imminent peril call": "imminent-peril-call",
    "cancels the emergency state": "cancel-emergency",
    "cancels the emergency state and their own alert": "cancel-emergency-and-alert",
    "cancels the emergency state and client 2's alert": "cancel-emergency-and-alert",
    "cancels the imminent peril state": "cancel-imminent-peril",
    "hangs up": "hang-up",
    "does nothing for a while": "",
}
TREATMENTS: dict[str, Treatment] = {
    "accept": "accept",
    "refuse": "refuse",
    "give a bare 500 to": "fail",
    "hold back its answer to": "hold",
    "be slow to accept": "delay",
    "overrule": "overrule",
}
CALL_MODES: dict[str, Callable[[CallModes], None]] = {
    "the client has set up a pre-established session": CallModes.set_up_session,
    "the call is in that session": CallModes.require_in_session,
    "the server has put the call on a multicast bearer": CallModes.move_to_bearer,
}
MARKS = {"imminent peril priority": "peril-priority", "the emergency indicator": "own-emergency"}


@given(sentence(rf"the user has chosen {one_of('which', GROUPS)} group"))
def chosen_group(preamble: Preamble, which: str) -> None:
    preamble.choose_group(GROUPS[which])


@given(sentence(rf"the user has {one_of('done', DONE)}"))
def user_has_acted(preamble: Preamble, done: str) -> None:
    preamble.require_action(DONE[done])


@given(
    sentence(
        r"the client has been told by (?P<means>the first INVITE|re-INVITE|MESSAGE) "
        r"that (?P<which>the|a second) group is in the {state} state(?P<alert>, with an alert)?"
    ),
    converters=AS_STATE,
)
def notified_of_state(preamble: Preamble, means: Means, which: str, state: State, alert: str | None) -> None:
    preamble.notify_of_state(state, means, bool(alert), second=which != "the")


@given(sentence(r"the server has (?P<what>ended|kept up) the call"))
def call_after(preamble: Preamble, what: str) -> None:
    preamble.keep_or_end_call(keep=what == "kept up")


@given("the server has brought the client into a call on a second group too")
def second_call(preamble: Preamble) -> None:
    preamble.add_second_call()


@given(sentence(one_of("mode", CALL_MODES)))
def call_mode(preamble: Preamble, mode: str) -> None:
    CALL_MODES[mode](preamble.call_modes)


@given(sentence(rf"the server will {one_of('treatment', TREATMENTS)} the next request"))
def next_request(preamble: Preamble, treatment: str) -> None:
    preamble.treat_next_request(TREATMENTS[treatment])


@given(
    sentence(r"the client has been brought to MIGC (?P<migc>\d), MIG (?P<mig>\d) and MEG (?P<meg>\d)"),
    converters={"migc": int, "mig": int, "meg": int},
)
def brought_to(preamble: Preamble, migc: int, mig: int, meg: int) -> None:
    preamble.bring_to(migc, mig, meg)


@when(sentence(rf"the user {one_of('does', DOES)}"))
def user_acts(body: Body, does: str) -> None:
    body.act(DOES[does], others_alert="client 2" in does) if DOES[does] else body.let_time_pass()


@when(sentence(r"the server (?P<answer>grants|refuses) the request"))
def server_answers(body: Body, answer: str) -> None:
    body.answer_held(accept=answer == "grants")


@then(sentence(r"the client sends (?P<count>one|no) {state} cancel request(?: with:)?"), converters=AS_STATE)
def sends_cancel(expect: Expectations, count: str, state: State, datatable: Table | None = None) -> None:
    elements: dict[str, tuple[str, Callable[[str], Hashable]]] = {
        "MCPTT ID": ("cancel-user", expect.user),
        "MCPTT group ID": ("cancel-group", expect.group),
        "Alert indicator": ("cancel-alert-indicator", lambda value: choice(value, "present", "absent")),
        "Originated by": (
            "cancel-alert-owner",
            lambda value: "" if value == "absent" else expect.user(value),
        ),
        "Carried by": ("cancel-method", str),
        "Priority": ("cancel-priority", as_state),
    }
    expected = read_elements(datatable, elements if count == "one" else {})
    expect.one_cancel(state, expected) if count == "one" else expect.no_cancel(state)


@then("the client acknowledges the response")
def acknowledges_response(expect: Expectations) -> None:
    expect.of_request("response-acknowledged")


@then("the client acknowledges nothing that it gets on the multicast bearer")
def acknowledges_nothing(expect: Expectations) -> None:
    expect.nothing_acknowledged_on_bearer()


@then(sentence(r"the user is told of the {state} cancel"), converters=AS_STATE)
def user_is_notified(expect: Expectations, state: State) -> None:
    expect.user_is_notified(state)


@then(sentence(r"the client (?P<verb>sends|withholds) the imminent peril indicator"))
def peril_indicator(expect: Expectations, verb: str) -> None:
    expect.indicator(sent=verb == "sends")


@then(sentence(rf"that call (?P<verb>has|lacks) {one_of('mark', MARKS)}"))
def call_has(expect: Expectations, verb: str, mark: str) -> None:
    expect.of_request(MARKS[mark], verb == "has")


@then("the client reports:")
def reports(expect: Expectations, datatable: Table) -> None:
    expect.reported(
        {machine: number(value) for machine, value in rows(datatable, ("MEG", "MIG", "MIGC")).items()}
    )
