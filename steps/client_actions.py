"""When steps for a client: what its user does, and what its server sends."""

from dataclasses import replace

from pytest_bdd import when

from mcptt_conformance.live.client_bench import ClientTester
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached
from steps.words import AS_STATE, Table, choice, rows, sentence

ACTIONS = {
    "makes an ordinary call": "call",
    "cancels the emergency state": "cancel-emergency",
    "cancels the emergency state and their own alert": "cancel-emergency-and-alert",
    "cancels the emergency state and client 2's alert": "cancel-emergency-and-alert",
    "cancels the imminent peril state": "cancel-imminent-peril",
}


@when(sentence(rf"the user (?P<action>{'|'.join(ACTIONS)})"))
def user_acts(bench: ClientTester, action: str) -> None:
    bench.act(ACTIONS[action], bench.profile.users.client2.mcptt_id if "client 2" in action else "")
    bench.await_request()


@when("the server ends any call, and the user makes an ordinary call")
def user_calls_anew(bench: ClientTester) -> None:
    bench.watch.run(bench.host.hang_up())
    user_acts(bench, "makes an ordinary call")


@when("the user asks for an imminent peril call")
def user_asks_for_peril(bench: ClientTester) -> None:
    """No request is awaited here: in most states the right thing is to send none."""
    bench.act("imminent-peril-call")


@when("the user hangs up")
def user_hangs_up(bench: ClientTester) -> None:
    bench.act("hang-up")
    with bench.campaign.breaker.guard("hang up"):
        if bench.had_call and not bench.watch.wait(
            lambda: any(each.final for each in bench.watch.since(bench.mark, "BYE"))
        ):
            raise Unreached("call", "the client did not hang up", waited=True)


@when("the user does nothing for a while")
def user_idles(bench: ClientTester) -> None:
    bench.watch.quiet_window()


@when(sentence(r"the server (?P<answer>grants|refuses) the request"))
def server_answers(bench: ClientTester, answer: str) -> None:
    bench.answer_held_requests(accept=answer == "grants")


@when(
    sentence(r"the server sends the client an {state} cancel request from client 2(?: with:)?"),
    converters=AS_STATE,
)
def server_cancels(bench: ClientTester, state: State, datatable: Table | None = None) -> None:
    given = rows(datatable, ("Body", "emergency-ind"))
    info = flows.cancelling(bench.from_other_member(), state)
    if "emergency-ind" in given and choice(given["emergency-ind"], "false", "absent"):
        info = replace(info, emergency=False)
    bench.send_cancel(info, multipart=choice(given.get("Body", "single-part"), "multipart", "single-part"))
