"""The priority of the bearers after a cancel. With no Rx or N5, the SIP core acts on Resource-Priority."""

from mcptt_conformance.judge.check import Check, CheckGroup, due_if
from mcptt_conformance.judge.checks.server.call import silence
from mcptt_conformance.judge.checks.server.notification import leg_priority, priority_of_leg
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import CARRIED_OUT, Handling, follows_promptly
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State

checks = CheckGroup[Cancel]("a cancel request", "server")
_UNCLEAR_WHOSE = "the bearers may belong to another group's call, as neither Rx nor N5 names a group"


def _are_its_own(trace: Trace, cancel: Cancel) -> bool:
    has_one_group = len(trace.groups) - ("" in trace.groups) == 1
    return cancel.bearers_are_tied or (not cancel.bearers_ambiguous and (trace.config.live or has_one_group))


def _capture_shows_all_kept(trace: Trace, cancel: Cancel) -> bool:
    """A session that ends while the call goes on may have been lowered in that way."""
    bearers, server = trace.bearers, cancel.request.hops[-1].packet.destination.host
    kept = (
        server in bearers.hosts.get(session, ())
        and (session not in bearers.ends or cancel.call_changed_before(bearers.ends[session]))
        for session in cancel.raised_bearers
    )
    return bool(cancel.raised_bearers and cancel.has_notified and trace.config.controls_bearers) and all(kept)


@checks.check(
    "bearers-lowered",
    "Every raised bearer goes back to normal priority",
    Defect.BEARERS_NOT_LOWERED,
    "23.379/10.6.2.6.1.3/bearer 23.379/10.6.2.6.2.3/bearer 23.283/10.6.3.4/step-5",
    due=CARRIED_OUT,
)
def bearers_lowered(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    config, request = trace.config, cancel.request.packet
    raised, changes = len(cancel.raised_bearers), sorted(cancel.lowered_bearers.values())
    due_if(cancel.in_call, "no call was in progress")
    due_if(not config.leaves_bearers_to_core, "the server has no Rx and no N5")
    due_if(_are_its_own(trace, cancel), _UNCLEAR_WHOSE)
    due_if(config.live or changes or _capture_shows_all_kept(trace, cancel), "the capture may lack Rx and N5")
    due_if(State.NORMAL in config.priorities | config.n5_priorities, "the normal priority is not known")
    expected = f"a request for normal priority, on Rx or N5, for each of {raised} bearers"
    check.expect(expected, breach=cancel.form_breach)
    if not raised:
        return check.inconclusive("no bearer had a raised priority on Rx or N5", request)
    if not (changes or config.live) and trace.bearers.latest < request.time:
        return check.inconclusive("the capture has no later request on Rx or N5", request)
    if len(changes) >= raised:
        return check.judge(True, f"{raised} of {raised}", *changes[:3])
    seen, normal = f"{len(changes)} of {raised}", config.n5_priorities.get(State.NORMAL)
    if (values := trace.bearers.values_on_n5) and normal not in values:
        seen += f"; on N5 the server used {', '.join(sorted(values))}, and n5.normal is {normal}"
    return trace.evidence.missing(check, request, cancel.user, seen)


@checks.case(leg_priority, due=CARRIED_OUT, topic="bearers-lowered")
def legs_lowered(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    check.requirements, check.optional = [cancel.procedure.bearer], False
    due_if(trace.config.leaves_bearers_to_core, "the server controls the bearers itself")
    users = sorted(cancel.members & cancel.in_call.keys())
    due_if(users, "no other member was in a call")
    findings = Findings()
    for user in users:
        findings += priority_of_leg(check, trace, cancel, user, cancel.procedure.bearer)
    return findings


def _due_if_nothing_may_change(check: Check, trace: Trace, cancel: Cancel) -> None:
    if check.handling is Handling.CARRIED_OUT:
        due_if(not cancel.in_call, "the cancel was carried out in a call, so the priority must go down")
        due_if(trace.config.live, "the capture shows no call")
    else:
        due_if(cancel.in_call, "no call was in progress")


@checks.check(
    "bearers-kept",
    "No bearer's priority is lowered",
    Defect.BEARERS_NOT_LOWERED,
    "23.379/10.6.2.6.1.3/bearer 23.379/10.6.2.6.2.3/bearer 23.283/10.6.3.4/step-5",
    due=(Handling.CARRIED_OUT, Handling.RIGHTLY_REFUSED),
    optional=True,
)
def bearers_kept(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _due_if_nothing_may_change(check, trace, cancel)
    due_if(not trace.config.leaves_bearers_to_core, "the server has no Rx and no N5")
    due_if(_are_its_own(trace, cancel) and (trace.config.live or cancel.raised_bearers), _UNCLEAR_WHOSE)
    check.expect("no such request on Rx or N5", breach=cancel.breach)
    if first := min(cancel.lowered_bearers.values(), default=None):
        has_other_cause = cancel.has_notified or trace.evidence.gap_between(cancel.request.packet, first.time)
        is_caused = trace.config.live or (follows_promptly(cancel, first) and not has_other_cause)
        due_if(is_caused, "a timer or a cancel that is not in the capture may have lowered the bearer")
        return check.judge(False, f"message {first.frame} lowers or ends a bearer", first)
    has_control = not cancel.in_call or trace.controls.has_given("lowers a bearer")
    return with_control(silence(check, trace, cancel), has_control, "no cancel has been seen to lower one")


@checks.check(
    "legs-kept",
    "No leg's priority is lowered",
    Defect.BEARERS_NOT_LOWERED,
    "23.379/10.6.2.6.1.3/bearer 23.379/10.6.2.6.2.3/bearer 23.283/10.6.3.4/step-5",
    due=(Handling.CARRIED_OUT, Handling.RIGHTLY_REFUSED),
    topic="bearers-kept",
    optional=True,
)
def legs_kept(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _due_if_nothing_may_change(check, trace, cancel)
    due_if(trace.config.leaves_bearers_to_core, "the server controls the bearers itself")
    check.expect("no re-INVITE at normal priority", breach=cancel.breach)
    for request in (each for requests in cancel.requests.values() for each in requests):
        states = flows.states_with_priority(request.message, trace.config.priorities)
        if request.method == "INVITE" and states == [State.NORMAL]:
            return check.judge(False, str(request), request.packet)
    has_control = not cancel.in_call or trace.controls.has_given("lowers by re-INVITE")
    return with_control(silence(check, trace, cancel), has_control, "no cancel has been seen to lower one")
