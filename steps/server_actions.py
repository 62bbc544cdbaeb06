"""When steps for a server."""

from pytest_bdd import when

from mcptt_conformance.judge.story.groups import Expiry
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from steps.words import AS_STATE, Table, choice, rows, sentence


def _alert_owner(bench: ServerBench, who: str, whose: str) -> str:
    owner = whose.removesuffix("'s alert")
    return "" if owner == who else bench.member(owner).presence.user.mcptt_id


@when(sentence(r"{who} sends an {state} cancel request(?: with:)?"), converters=AS_STATE)
def sends_cancel(bench: ServerBench, who: str, state: State, datatable: Table | None = None) -> None:
    given = rows(datatable, ("MCPTT group ID", "Alert indicator"))
    groups = {"the group": bench.group, "absent": "", "unknown": bench.profile.groups.unknown}
    info = Info(request_uri=groups[given.get("MCPTT group ID", "the group")])
    alert = given.get("Alert indicator", "absent")
    owner = "" if alert == "absent" else _alert_owner(bench, who, alert)
    bench.send_cancel(bench.member(who), flows.cancelling(info, state, alert != "absent", owner))


@when(
    sentence(r"{who} sends an {state} cancel request, and the state is probed at the first sign of it"),
    converters=AS_STATE,
)
def sends_cancel_and_probes(bench: ServerBench, who: str, state: State) -> None:
    bench.send_cancel(
        bench.member(who), flows.cancelling(Info(request_uri=bench.group), state), probe_at_once=True
    )


@when(sentence(r"{who} cancels {owner}'s alert by MESSAGE(?P<state_too>, and the emergency state with it)?"))
def sends_alert_cancel(bench: ServerBench, who: str, owner: str, state_too: str | None) -> None:
    state = State.EMERGENCY if state_too else None
    info = flows.cancelling(Info(request_uri=bench.group), state, True, _alert_owner(bench, who, owner))
    bench.send_cancel(bench.member(who), info, by_message=True)


@when(sentence(r"{who} sends a re-INVITE with:"))
def sends_indicators(bench: ServerBench, who: str, datatable: Table) -> None:
    names = ("emergency-ind", "alert-ind", "imminentperil-ind")
    given = rows(datatable, names)
    emergency, alert, peril = (
        None if given[name] == "absent" else choice(given[name], "true", "false") for name in names
    )
    info = Info(request_uri=bench.group, emergency=emergency, alert=alert, imminent_peril=peril)
    bench.send_cancel(bench.member(who), info)


@when("the call ends")
def call_ends(bench: ServerBench) -> None:
    bench.finish_call()


@when("TNG2 runs out")
def tng2_runs_out(bench: ServerBench) -> None:
    seen = bench.seen_of(bench.group)
    bench.quiet_window(bench.timeouts.tng2, unless=lambda: seen.expiry)
    bench.wait(
        lambda: (
            seen.expiry
            and {member.id for member in bench.affiliated(bench.group)} <= seen.expiry.notices.keys()
        )
    )
    bench.event = seen.expiry or Expiry(None)
