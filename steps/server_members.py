"""Then steps on what the other members, and an IWF, get from a server."""

from collections.abc import Callable, Hashable

from pytest_bdd import then

from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, choice, rows, sentence


@then(sentence(r"{who} (?:receives|each receive) one {state} cancel request(?: with:)?"), converters=AS_STATE)
def receive_request(expect: Expectations, who: str, state: State, datatable: Table | None = None) -> None:
    elements: dict[str, tuple[Topic, Callable[[str], Hashable]]] = {
        "MCPTT ID": (Topic.CANCELLER, expect.user),
        "MCPTT group ID": (Topic.GROUP, expect.group),
        "Alert indicator": (Topic.ALERT, lambda value: choice(value, "present", "absent")),
        "Originated by": (Topic.ALERT_OWNER, expect.user),
        "Carried by": (Topic.ROUTE, str),
        "Priority": (Topic.PRIORITY, State),
    }
    expect.silence()
    for user in expect.users(who):
        expect.that(Topic.TOLD, user, (state, True))
        expect.that(Topic.TOLD_ONCE, user)
        for element, value in rows(datatable, elements).items():
            topic, read = elements[element]
            expect.that(topic, user, read(value))
            if value == "MESSAGE":
                expect.that(Topic.HEADERS, user, optional=True)


@then(sentence(r"{who} receives? no {state} cancel request"), converters=AS_STATE)
def receive_nothing(expect: Expectations, who: str, state: State) -> None:
    expect.silence()
    for user in expect.users(who):
        expect.that(Topic.TOLD, user, (state, False))


@then(sentence(r"no member receives an {state} cancel request"), converters=AS_STATE)
def nobody_is_told(expect: Expectations, state: State) -> None:
    expect.silence()
    for user in expect.other_members():
        expect.that(Topic.TOLD, user, (state, False))


@then(sentence(r"the IWF's address receives (?P<count>\d+) such requests? in all"), converters={"count": int})
def iwf_total(expect: Expectations, count: int) -> None:
    expect.silence()
    expect.that(Topic.IWF_COUNT, value=count)


@then(sentence(r"{who} (?:is|are) told that {owner}'s alert has ended"))
def told_of_alert(expect: Expectations, who: str, owner: str) -> None:
    for user in expect.users(who):
        expect.that(Topic.ALERT, user, True)
        expect.that(Topic.ALERT_OWNER, user, expect.user(owner))


@then(sentence(r"{who} (?:is|are) told that the emergency has ended"))
def told_of_expiry(expect: Expectations, who: str) -> None:
    for user in expect.users(who):
        expect.that(Topic.EXPIRY, user)


@then(sentence(r"the server takes the responses? of {who}"))
def takes_responses(expect: Expectations, who: str) -> None:
    expect.responses_taken(who)


@then("the last member is told within the time that the profile allows")
def told_in_time(expect: Expectations) -> None:
    expect.in_time()
