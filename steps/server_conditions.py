"""Given steps for a server: who is affiliated and authorised, and which state the group is in."""

import contextlib

from pytest_bdd import given

from mcptt_conformance.live import probing
from mcptt_conformance.live.bench import NotApplicable
from mcptt_conformance.live.server_bench import ServerBench
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.unreached import Unreached
from steps.words import AS_STATE, sentence

GROUP_KEYS = {
    "a prearranged group": "prearranged",
    "a chat group": "chat",
    "a group with a short TNG2": "timed",
    "an interworking group": "interworking",
    "a group of the partner's": "partner_hosted",
    "a large group": "large",
}


@given(sentence(rf"(?P<kind>{'|'.join(GROUP_KEYS)}) to which {{who}} (?:is|are) affiliated"))
def affiliated_group(bench: ServerBench, kind: str, who: str) -> None:
    bench.group = getattr(
        bench.profile.groups, "interworking_single" if "LMR user" in who else GROUP_KEYS[kind]
    )
    bench.affiliate(bench.members(who), bench.group)


@given(sentence(r"{who} is (?P<negation>not )?authorised to cancel the {state} state"), converters=AS_STATE)
def right_to_cancel(bench: ServerBench, who: str, negation: str | None, state: State) -> None:
    member = bench.member(who)
    if bench.story.facts.may_cancel(member.id, state, raised_it=not negation) == bool(negation):
        raise Unreached(
            "profile", f"the scenario needs {who} {negation or ''}to have the right to cancel {state.value}"
        )
    if not negation:
        bench.assumed_rights.add((member.id, state))


@given(sentence(r"{who} is (?P<negation>not )?authorised to cancel alerts"))
def right_to_cancel_alerts(bench: ServerBench, who: str, negation: str | None) -> None:
    if bench.story.facts.may_cancel_alerts(bench.member(who).id) == bool(negation):
        raise Unreached("profile", f"the scenario needs {who} {negation or ''}to have the right cancel-alert")


@given(sentence(r"{who} stays? out of calls"))
def stays_out(bench: ServerBench, who: str) -> None:
    for member in bench.members(who):
        member.declines_calls = True


@given(sentence(r"{who} is registered and has never affiliated"))
def never_affiliated(bench: ServerBench, who: str) -> None:
    bench.members(who)


@given(sentence(r"{who} is registered and has asked in vain to affiliate"))
def refused_affiliation(bench: ServerBench, who: str) -> None:
    presence = bench.member(who).presence
    with contextlib.suppress(Unreached):
        bench.run(presence.affiliate({bench.group}, confirm=False))
    presence.groups = set()


@given(sentence(r"{who} has since de-affiliated"))
def deaffiliated(bench: ServerBench, who: str) -> None:
    if not bench.profile.setup.affiliate:
        raise Unreached("affiliate", "nobody can de-affiliate while affiliation is done out of band")
    bench.hang_up(bench.members(who), bench.group)
    bench.deaffiliate(bench.members(who), bench.group)


@given(
    sentence(
        r"{who} has put (?P<which>the|a second) group in the {state} state"
        r"(?: by (?P<means>the first INVITE|re-INVITE))?(?P<alert>, with an alert)?"
    ),
    converters=AS_STATE,
)
def raised(
    bench: ServerBench, who: str, which: str, state: State, means: str | None, alert: str | None
) -> None:
    group = bench.group if which == "the" else bench.profile.groups.second
    if which != "the":
        bench.affiliate(bench.affiliated(bench.group), group)
    bench.raise_state(bench.member(who), group, state, by_reinvite=means == "re-INVITE", alert=bool(alert))


@given(sentence(r"the other members have been notified of that state"))
def notified(bench: ServerBench) -> None:
    seen = bench.seen_of(bench.group)
    others = [member for member in bench.affiliated(bench.group) if member.id not in seen.raisers]
    if untold := [member.name for member in others if member.id not in seen.told_of_raise]:
        raise Unreached("raise", f"{untold[0]} was not notified of the state")


@given(sentence(r"{who} has started an emergency call"))
def started_emergency_call(bench: ServerBench, who: str) -> None:
    """With no probe, which could take longer than a short TNG2."""
    bench.request_state(bench.member(who), bench.group, State.EMERGENCY, by_reinvite=False)
    if not bench.seen_of(bench.group).confirmed and not bench.seen_of(bench.group).expiry:
        raise Unreached("raise", "the members' invitations do not show the emergency")


@given(sentence(r"{who} has raised an alert"))
def alerted(bench: ServerBench, who: str) -> None:
    bench.raise_alert(bench.member(who))


@given(sentence(r"the server shows {owner}'s alert as outstanding"))
def alert_shows(bench: ServerBench, owner: str) -> None:
    request = bench.ask_after_alert(bench.member(owner)).request
    if request.status != 403 or request.final is None:
        raise Unreached("probe", f"{owner}'s cancel was not refused: {request.final or 'no final response'}")
    if not request.final.body.info.alert:
        raise NotApplicable(f"not observable: the {request.final} says nothing of an outstanding alert")


@given("the call has ended")
def call_ended(bench: ServerBench) -> None:
    state = bench.seen_of(bench.group).state
    bench.end_call(bench.group)
    probing.confirm(bench, bench.group, state or State.EMERGENCY, holds=True)


@given(sentence(r"{who} is (?P<emergency>in the emergency state and is )?transmitting"))
def transmitting(bench: ServerBench, who: str, emergency: str | None) -> None:
    member, seen = bench.member(who), bench.seen_of(bench.group)
    if emergency and member.id not in seen.raisers:
        bench.call(
            member,
            bench.group,
            flows.raising(Info(request_uri=bench.group), State.EMERGENCY),
            State.EMERGENCY,
        )
    with bench.lab.breaker.guard("floor"):
        bench.run(member.start_talking(bench.group, bool(emergency)))
    mark = bench.latest
    # Several frames, so that the server has surely had one.
    bench.quiet_window(
        unless=lambda: any(leg.speech and leg.speech.time > mark.time + 0.05 for leg in seen.legs)
    )


@given(sentence(r"{who} has then released the floor"))
def released(bench: ServerBench, who: str) -> None:
    bench.run(bench.member(who).stop_talking(bench.group))


@given(sentence(r"{who} answers? (?P<manner>slowly|no cancel request|a cancel request with a refusal)"))
def answers(bench: ServerBench, who: str, manner: str) -> None:
    for member in bench.members(who):
        member.refuses_cancels = manner.endswith("refusal")
        member.cancel_delay = {"slowly": bench.timeouts.slow_answer, "no cancel request": None}.get(manner, 0)


@given("the call has prioritised bearers")
def prioritised(bench: ServerBench) -> None:
    policy_function = bench.lab.policy_function
    if policy_function is None:
        seen, priorities = bench.seen_of(bench.group), bench.story.facts.priorities
        told = [notice.message for notice in seen.told_of_raise.values()]
        if not any(seen.state in flows.states_with_priority(each, priorities) for each in told):
            raise Unreached(
                "raise", "no request to a member had the state's Resource-Priority ([priorities])"
            )
        bench.note(
            "The server leaves bearers to the SIP core, so they are judged on Resource-Priority alone."
        )
        return
    if not policy_function.connected.is_set():
        raise Unreached("reach", f"the server has not connected to Rx at tcp://{policy_function.address}")
    with bench.lab.breaker.guard("bearers"):
        if not bench.wait(lambda: bench.story.bearers.raised):
            raise Unreached("raise", "no AA-Request on Rx has raised a bearer's priority", waited=True)
    # The probe's own session may still be ending.
    bench.wait(
        lambda: len(bench.story.bearers.raised) <= len(bench.seen_of(bench.group).legs), bench.timeouts.quiet
    )
