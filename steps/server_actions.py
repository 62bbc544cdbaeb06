"""When steps for a server."""

from pytest_bdd import when

from mcptt_conformance.live.server.body import Body
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, Table, choice, rows, sentence


@when(sentence(r"{who} sends an {state} cancel request(?: with:)?"), converters=AS_STATE)
def sends_cancel(body: Body, who: str, state: State, datatable: Table | None = None) -> None:
    given = rows(datatable, ("MCPTT group ID", "Alert indicator"))
    alert = given.get("Alert indicator", "absent")
    owner = "" if alert == "absent" else alert.removesuffix("'s alert")
    body.cancel(who, state, owner, given.get("MCPTT group ID", "the group"))


@when(
    sentence(r"{who} sends an {state} cancel request, and the state is probed at the first sign of it"),
    converters=AS_STATE,
)
def sends_cancel_and_probes(body: Body, who: str, state: State) -> None:
    body.cancel(who, state, probe_at_once=True)


@when(sentence(r"{who} cancels {owner}'s alert by MESSAGE(?P<state_too>, and the emergency state with it)?"))
def sends_alert_cancel(body: Body, who: str, owner: str, state_too: str | None) -> None:
    body.cancel(who, State.EMERGENCY if state_too else None, owner, by_message=True)


@when(sentence(r"{who} sends a re-INVITE with:"))
def sends_indicators(body: Body, who: str, datatable: Table) -> None:
    names = ("emergency-ind", "alert-ind", "imminentperil-ind")
    given = rows(datatable, names)
    body.send_indicators(
        who, *(None if given[name] == "absent" else choice(given[name], "true", "false") for name in names)
    )


@when("the call ends")
def call_ends(body: Body) -> None:
    body.end_call()


@when("TNG2 runs out")
def tng2_runs_out(body: Body) -> None:
    body.await_tng2()
