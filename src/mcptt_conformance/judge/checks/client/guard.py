"""TS 24.379 6.2.8.1.9: a client sends the imminent peril indicator only in the states MIGC 1 and MEG 1."""

from mcptt_conformance.judge.check import Check, CheckGroup, due_if
from mcptt_conformance.judge.checks.client.evidence import silence, with_controls
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, Outcome, is_breached
from mcptt_conformance.judge.model.client import GUARD, GUARDED, INDICATOR_SENT, ClientState, guard_holds
from mcptt_conformance.judge.observed.actions import Action
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import actions, flows

action_checks = CheckGroup[Action]("the user's request for an imminent peril call", "client")
request_checks = CheckGroup[Transaction, ClientState, Action | None]("an INVITE with an indicator", "client")
_SITUATIONS = {
    ClientControl.ASKS_IN_CALL: "during a call",
    ClientControl.ASKS_WHILE_BUSY: "while it awaits an answer",
}


def _situation(state: ClientState) -> str:
    return " and ".join(f"{machine} {state[machine].value}" for machine in GUARDED)


def _due_if_user_asked(action: Action) -> None:
    due_if(action.name == actions.PERIL_CALL, "the user did not ask for an imminent peril call")
    due_if(action.sent or action.watched_until, "the run did not wait for the request")


@action_checks.check(
    "indicator-sent",
    "In {situation}, an imminent peril call has the indicator",
    Defect.NO_PERIL_CALL,
    "24.379/6.2.8.1.9/step-1 24.379/6.2.8.1.9/step-1a 24.379/6.2.8.1.9/note 24.379/G.8/migc-1 "
    "23.379/10.6.2.2.2/server-to-client 23.379/10.6.2.2.2a/result 23.379/10.6.2.2.2a/server-to-client",
)
def indicator_sent(check: Check, trace: Trace, action: Action) -> Findings:
    user, state, has_shown = action.user, action.client_state, trace.actions.has_shown
    _due_if_user_asked(action)
    due_if(guard_holds(state), f"in {_situation(state)} the client must withhold the indicator")
    lacking = tuple(each for each in action.abilities if not has_shown(user, each))
    due_if(
        action.sent or _SITUATIONS.keys().isdisjoint(lacking),
        "no client has to make such a call in this situation",
    )
    reasons = [reason for machine in GUARDED for reason in state[machine].because]
    breach: Outcome = "fail" if all(state[machine].sure for machine in GUARDED) else "warning"
    check.expect(
        "imminentperil-ind=true", [GUARD, INDICATOR_SENT, *reasons], breach, situation=_situation(state)
    )
    if state["MES"].value and not any(each.info.imminent_peril for each in action.requests):
        return check.not_observable("the user's own emergency status may make any call an emergency call")
    request = next(iter(action.requests), None)
    if request and request.info.imminent_peril:
        return with_controls(
            trace, user, check.judge(True, str(request), request.packet), *_controls(trace, action)
        )
    if reasons and not lacking:
        # The client does send the indicator when nothing has gone before. So it has not left the earlier state.
        check.requirements, check.defect = dict.fromkeys(reasons), Defect.CLIENT_STAYS_IN_STATE
    if request is None:
        seen = "the client declined the action" if action.declined else "no call request"
        findings = trace.evidence.missing(check, action.mark, user, seen, from_user=True)
    elif request.info.encrypted:
        return check.inconclusive(f"the {request} has {request.info.hidden_by}", request.packet)
    else:
        findings = check.judge(False, str(request), request.packet)
    return (
        [each._replace(needs=lacking) for each in findings] if reasons and is_breached(findings) else findings
    )


def _controls(trace: Trace, action: Action) -> list[ClientControl]:
    """A client that keeps no state sends the indicator too. So it must be seen to withhold the indicator."""
    follows_own_call = action.client_state["MIGC"].because and not action.client_state["MEG"].because
    if follows_own_call and not trace.actions.cannot(action.user, ClientControl.ASKS_IN_CALL):
        return [ClientControl.ASKS_IN_CALL, ClientControl.WITHHOLDS_IN_OWN_CALL]
    return [
        ClientControl.WITHHOLDS_IN_EMERGENCY_CALL if action.in_call else ClientControl.WITHHOLDS_IN_EMERGENCY
    ]


def _expect_no_indicator(check: Check, state: ClientState) -> None:
    others = [state[machine] for machine in GUARDED if state[machine].value != 1]
    under = [GUARD, *(reason for each in others for reason in each.because)]
    breach: Outcome = "fail" if any(each.sure for each in others) else "warning"
    check.expect("no imminentperil-ind=true", under, breach, situation=_situation(state))


@action_checks.check(
    "indicator-withheld",
    "In {situation}, no request has the imminent peril indicator",
    Defect.GUARD_BROKEN,
    "24.379/6.2.8.1.9/step-1 24.379/6.2.8.1.9/step-1a 24.379/G.8/migc-2 24.379/G.8/migc-3 "
    "23.379/10.6.2.2.2/group-id 23.379/10.6.2.2.2a/result 23.379/10.6.2.2.2a/server-to-client "
    "23.379/10.6.2.6.1.3/note-3",
)
def indicator_withheld(check: Check, trace: Trace, action: Action) -> Findings:
    _due_if_user_asked(action)
    due_if(not guard_holds(action.client_state), "in MIGC 1 and MEG 1 the client must send the indicator")
    _expect_no_indicator(check, action.client_state)
    hidden = None
    for request, state in action.sent:
        # A queued request may go after an answer has brought the client back to MIGC 1 and MEG 1.
        if request.info.imminent_peril and not guard_holds(state):
            _expect_no_indicator(check, state)
            return check.judge(False, str(request), request.packet)
        if request.info.encrypted:
            hidden = request
            break
    unable = [each for each in action.abilities if trace.actions.cannot(action.user, each)]
    for each in (each for each in unable if each in _SITUATIONS):
        if trace.actions.has_shown(action.user, ClientControl.ASKS):
            return check.not_observable(f"the client asks for no imminent peril call {_SITUATIONS[each]}")
    if hidden:
        return check.inconclusive(f"the {hidden} has {hidden.info.hidden_by}", hidden.packet)
    controls = [*action.abilities, *([ClientControl.ASKS] if unable else [])]
    return with_controls(trace, action.user, silence(check, trace, action), *controls)


@request_checks.check(
    "indicator-mix",
    "The indicators of a request may stand together",
    Defect.FORBIDDEN_MIX_SENT,
    "24.379/6.3.3.1.17",
)
def indicator_mix(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    due_if(
        request.method == "INVITE" and request.info.indicators, "the request is no INVITE with an indicator"
    )
    check.expect("a mix of 6.3.3.1.17")
    return check.judge(not flows.is_forbidden_mix(request.info), str(request), request.packet)


def _due_if_action_is_unknown(request: Transaction, action: Action | None) -> None:
    is_peril_call = request.method == "INVITE" and request.info.imminent_peril and not request.cancels
    due_if(is_peril_call, "the request is no imminent peril call")
    due_if(not action or action.name != actions.PERIL_CALL, "the request is judged with the user's action")


@request_checks.case(indicator_sent, "action-unknown", "An imminent peril call has the indicator")
def indicator_allowed(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    _due_if_action_is_unknown(request, action)
    due_if(guard_holds(state), f"the client is in {_situation(state)}")
    check.expect("imminentperil-ind=true", [INDICATOR_SENT])
    return check.judge(True, str(request), request.packet)


@request_checks.case(indicator_withheld)
def indicator_forbidden(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    _due_if_action_is_unknown(request, action)
    due_if(not guard_holds(state), "the client is in MIGC 1 and MEG 1")
    _expect_no_indicator(check, state)
    return check.judge(False, str(request), request.packet)
