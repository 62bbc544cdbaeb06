"""Then steps for a server: what the canceller and the members get, and what becomes of the state and the call."""

from collections.abc import Callable, Hashable
from functools import partial

from pytest_bdd import then

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import ON_BEARER
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, as_state, choice, number, one_of, read_elements, rows, sentence

EVERYONE = "the other affiliated members, and nobody else,"
OUTCOMES: dict[str, Callable[[Expectations], None]] = {
    "the call stays up": partial(Expectations.after_silence, topic="call-stays-up"),
    "no call is set up": partial(Expectations.after_silence, topic="no-call-set-up"),
    "every bearer returns to normal priority": partial(Expectations.bearers, lowered=True),
    "no bearer returns to normal priority": partial(Expectations.bearers, lowered=False),
    "the next talk burst reaches the call's members": partial(
        Expectations.after_next_burst, topic="speech-heard"
    ),
    "the next Floor Granted shows an ordinary call": partial(
        Expectations.after_next_burst, topic="floor-indicator"
    ),
    "the multicast bearer shows an ordinary call": partial(
        Expectations.after_next_burst, topic="bearer-shows-end"
    ),
    "the server acts on that form, and needs no other": partial(
        Expectations.that_always, topic="schema-form-read"
    ),
}


@then(sentence(r"the request is (?P<result>accepted|refused)(?: by a response with:)?"))
def request_is(expect: Expectations, result: str, datatable: Table | None = None) -> None:
    elements: dict[str, tuple[str, Callable[[str], Hashable]]] = {
        "MCPTT ID": ("response-user", expect.user),
        "MCPTT group ID": ("response-group", expect.group),
        "Result": ("result", str),
        "Warning": ("warning-code", number),
        "Other final responses": ("canceller-answered", lambda value: choice(value, "none") and None),
        "Members' answers before it": (
            "completed-unacknowledged",
            lambda value: choice(value, "none") and None,
        ),
        "Acknowledged on the bearer": (
            "completed-unacknowledged",
            lambda value: choice(value, "nothing") and ON_BEARER,
        ),
    }
    expected = read_elements(datatable, elements)
    if ("canceller-answered", None) in expected:
        expect.silence()
    outcome = ("result", "success" if result == "accepted" else "failure")
    for topic, value in dict.fromkeys([("canceller-answered", None), outcome, *expected]):
        expect.that(topic, value=value)
    expect.that("refusal-shows-state", optional=True)


@then(
    sentence(
        r"{who} receives (?P<what>an INFO with alert-ind|a receipt with (?:emergency|alert)-ind-rcvd) true"
    )
)
def receives_follow_up(expect: Expectations, who: str, what: str) -> None:
    expect.is_canceller(who)
    expect.that("info-follows") if "INFO" in what else expect.that("receipt", value=what.split()[-1])


@then(
    sentence(rf"(?:{{who}}|{EVERYONE}) (?:receives|each receive) one {{state}} cancel request(?: with:)?"),
    converters=AS_STATE,
)
def receive_request(
    expect: Expectations, who: str | None, state: State, datatable: Table | None = None
) -> None:
    elements: dict[str, tuple[str, Callable[[str], Hashable]]] = {
        "MCPTT ID": ("names-canceller", expect.user),
        "MCPTT group ID": ("names-group", expect.group),
        "Alert indicator": ("alert-end", lambda value: choice(value, "present", "absent")),
        "Originated by": ("names-alert-owner", expect.user),
        "Carried by": ("route", str),
        "Priority": ("leg-priority", as_state),
    }
    expect.silence()
    for user in expect.users(who) if who else expect.other_members():
        expect.that("member-notified", user, state)
        expect.that("notified-once", user, optional=not who)
        for topic, value in read_elements(datatable, elements):
            expect.that(topic, user, value, optional=not who)
            if value == "MESSAGE":
                expect.that("message-headers", user, optional=True)
    for user in () if who else expect.non_members():
        expect.that("member-not-notified", user, state)


@then(sentence(r"(?:{who} receives? no|no member receives an) {state} cancel request"), converters=AS_STATE)
def receive_nothing(expect: Expectations, who: str | None, state: State) -> None:
    expect.silence()
    for user in expect.users(who) if who else expect.other_members():
        expect.that("member-not-notified", user, state)


@then(sentence(r"the IWF's address receives (?P<count>\d+) such requests? in all"), converters={"count": int})
def iwf_total(expect: Expectations, count: int) -> None:
    expect.silence()
    expect.that("iwf-count", value=count)


@then(sentence(r"{who} (?:is|are) told that (?:the emergency|{owner}'s alert) has ended"))
def notified_of_end(expect: Expectations, who: str, owner: str | None) -> None:
    for user in expect.users(who):
        expect.that("alert-end", user, True) if owner else expect.that("expiry-notified", user)
        if owner:
            expect.that("names-alert-owner", user, expect.user(owner))


@then(
    sentence(r"once {who} (?:has|have) answered, the server stops repeating its request, and sends any ACK")
)
def acknowledges_responses(expect: Expectations, who: str) -> None:
    expect.responses_acknowledged(expect.users(who))


@then("the last member is told within large_group.limit, if the profile sets one")
def notified_in_time(expect: Expectations) -> None:
    expect.in_time()


@then(
    sentence(r"the (?P<second>second )?group is (?P<holds>still|no longer|not) in the {state} state"),
    converters=AS_STATE,
)
def group_state(expect: Expectations, second: str | None, holds: str, state: State) -> None:
    expect.state(state, holds == "still", bool(second))


@then(sentence(r"{owner}'s alert is (?P<holds>still|no longer) outstanding"))
def alert_state(expect: Expectations, owner: str, holds: str) -> None:
    expect.alert(owner, outstanding=holds == "still")


@then(sentence(one_of("outcome", OUTCOMES)))
def follows(expect: Expectations, outcome: str) -> None:
    OUTCOMES[outcome](expect)


@then("the steps come in this order:")
def in_order(expect: Expectations, datatable: Table) -> None:
    if datatable[0] != ["this step", "comes after"]:
        raise BadStep("the table has the columns 'this step' and 'comes after'")
    for step, earlier in datatable[1:]:
        expect.in_order(step, earlier)


@then("the server passes that request on with:")
def passes_on(expect: Expectations, datatable: Table) -> None:
    readers: dict[str, Callable[[str], str]] = {
        "MCPTT ID": expect.user,
        "MCPTT group ID": expect.group,
        "Alert indicator": str,
    }
    expected = rows(datatable, [*readers, "Result passed back"])
    expect.that("passed-on")
    if result := expected.pop("Result passed back", ""):
        expect.that("result-passed-back", value=result)
    for element, value in expected.items():
        expect.that("passed-on", element, readers[element](value))
