"""Then steps for a client."""

from collections.abc import Callable

from pytest_bdd import then

from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.rules import client, client_states, responses
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.live.client_bench import ClientTester
from mcptt_conformance.live.names import group_named, user_named
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached
from steps.words import AS_STATE, Table, choice, rows, sentence

ELEMENTS = ("MCPTT ID", "MCPTT group ID", "Alert indicator", "Originated by", "Carried by", "Priority")


def _request(bench: ClientTester) -> Transaction:
    if not bench.sent:
        raise Unreached("call", f"for '{bench.action}' the client sent nothing")
    return bench.sent[0]


def _notice(bench: ClientTester, state: State) -> Transaction:
    if bench.notice is None or flows.cancelled_state(bench.notice.info) is not state:
        raise ValueError("the server has sent no such request")
    return bench.notice


@then(sentence(r"the client sends one {state} cancel request(?: with:)?"), converters=AS_STATE)
def sends_cancel(bench: ClientTester, state: State, datatable: Table | None = None) -> None:
    story, procedure, expected = bench.story, bench.procedure(state), rows(datatable, ELEMENTS)
    bench.watch.quiet_window()
    bench.report(client.sends_one_cancel(story, procedure, state, bench.sent, bench.mark, bench.id))
    request = next((each for each in bench.sent if flows.indicator(each.info, state) is False), None)
    if request is None:
        return
    owner = (
        ""
        if expected.get("Originated by", "absent") == "absent"
        else user_named(bench.story.facts, expected["Originated by"])
    )
    rules: dict[str, Callable[[str], Findings]] = {
        "MCPTT ID": lambda value: client.sent_as(
            story, procedure, request, user_named(bench.story.facts, value)
        ),
        "MCPTT group ID": lambda value: client.names_group(
            procedure, request, group_named(bench.profile, value, bench.group)
        ),
        "Alert indicator": lambda value: client.alert_indicator(
            request, choice(value, "present", "absent"), bool(owner)
        ),
        "Originated by": lambda value: client.names_alert_owner(request, owner),
        "Carried by": lambda value: client.carried_by(procedure, request, value),
        "Priority": lambda value: client.has_priority(story, procedure, request, State(value)),
    }
    for element, value in expected.items():
        bench.report(rules[element](value))


@then(sentence(r"the client has sent no {state} cancel request"), converters=AS_STATE)
def sends_no_cancel(bench: ClientTester, state: State) -> None:
    procedure, alive = bench.procedure(state), bench.prove_silence()
    requirement = procedure.outlives_call if bench.action == "hang-up" else procedure.user_starts
    bench.report(client.sends_no_cancel(bench.story, requirement, bench.sent, bench.mark, alive, bench.id))


@then("the client acknowledges the response")
def acknowledges_response(bench: ClientTester) -> None:
    request = _request(bench)
    if bench.host.held:
        bench.watch.waited += bench.timeouts.slow_answer
    bench.await_completion(request)
    procedure = bench.procedure(flows.cancelled_state(request.info) or State.EMERGENCY)
    bench.report(client.takes_response(bench.story, procedure, request))


@then(sentence(r"the client sends an {state} cancel response(?: with:)?"), converters=AS_STATE)
def sends_response(bench: ClientTester, state: State, datatable: Table | None = None) -> None:
    story, notice, procedure = bench.story, _notice(bench, state), bench.procedure(state)
    expected, flow = rows(datatable, ("MCPTT ID", "MCPTT group ID")), procedure.response_flow
    bench.report(client.acknowledges(story, procedure, notice))
    if "MCPTT ID" in expected:
        bench.report(
            responses.names_user(story, notice, flow, user_named(bench.story.facts, expected["MCPTT ID"]))
        )
    if "MCPTT group ID" in expected:
        bench.report(
            responses.names_group(
                story, notice, flow, group_named(bench.profile, expected["MCPTT group ID"], bench.group)
            )
        )


@then(sentence(r"the user is told of the {state} cancel"), converters=AS_STATE)
def user_is_told(bench: ClientTester, state: State) -> None:
    question = f"told-{state.value.replace(' ', '-')}-cancel"
    told = bench.observe(lambda: bench.user.ask(question, bench.group), lambda answer: answer is not False)
    bench.report(client.tells_user(bench.procedure(state), told, _notice(bench, state)), bench.user.source)


@then(sentence(r"the client (?P<verb>sends|withholds) the imminent peril indicator"))
def peril_indicator(bench: ClientTester, verb: str) -> None:
    story, belief = bench.story, bench.belief_then
    if verb == "sends":
        bench.await_request()
        bench.report(client_states.sends_indicator(story, belief, bench.sent, bench.mark, bench.id))
    else:
        alive = bench.prove_silence()
        bench.report(
            client_states.withholds_indicator(story, belief, bench.sent, bench.mark, alive, bench.id)
        )


@then(sentence(r"that call (?P<verb>has|lacks) imminent peril priority"))
def call_priority(bench: ClientTester, verb: str) -> None:
    bench.report(
        client_states.ordinary_call_priority(bench.story, bench.belief_then, _request(bench), verb == "has")
    )


@then(sentence(r"that call is (?P<negation>not )?an emergency call"))
def emergency_call(bench: ClientTester, negation: str | None) -> None:
    bench.report(client_states.own_emergency(bench.belief_then, _request(bench), not negation))


@then("the client reports:")
def reports(bench: ClientTester, datatable: Table) -> None:
    expected = {machine: int(value) for machine, value in rows(datatable, ("MEG", "MIG", "MIGC")).items()}
    reported = bench.observe(
        lambda: bench.user.states(bench.group),
        lambda states: (
            not states or all(states.get(machine, value) == value for machine, value in expected.items())
        ),
    )
    for machine, value in expected.items():
        bench.report(
            client_states.reports(bench.belief, machine, value, reported, bench.watch.latest),
            bench.user.source,
        )


@then("each request of the client has mixed its indicators only as 6.3.3.1.17 allows")
def legal_mixes(bench: ClientTester) -> None:
    bench.watch.wait(lambda: bench.sent)
    for request in bench.watch.requests:
        if request.upstream and request.method == "INVITE" and request.info.indicators:
            bench.report(client.mixes_indicators_legally(request))
