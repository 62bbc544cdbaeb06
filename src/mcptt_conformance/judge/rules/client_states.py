"""A client's state machines, judged from its next request or from what it reports (6.2.8.1.9, table G.8)."""

from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.observed import client_states as table
from mcptt_conformance.judge.observed.actions import Action, Report
from mcptt_conformance.judge.observed.client_states import GUARDED, ClientState, guard_holds
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import client
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


def _situation(client_state: ClientState) -> str:
    return " and ".join(f"{machine} {client_state[machine].value}" for machine in GUARDED)


def _breach(sure: bool) -> Outcome:
    return "fail" if sure else "warning"


def indicator_in_place(request: Transaction) -> Findings:
    """With the user out of sight. A client that keeps no state sends it too, so this says nothing of the guard."""
    check = Check(
        [table.INDICATOR_SENT], "An imminent peril call has the indicator", "imminentperil-ind=true"
    )
    return check.judge(True, str(request), request.packet)


def sends_indicator(trace: Trace, action: Action, is_stuck: bool) -> Findings:
    client_state, request = action.client_state, next(iter(action.requests), None)
    reasons = [reason for machine in GUARDED for reason in client_state[machine].because]
    claim = f"In {_situation(client_state)}, an imminent peril call has the indicator"
    breach = _breach(all(client_state[machine].sure for machine in GUARDED))
    check = Check([table.GUARD, table.INDICATOR_SENT, *reasons], claim, "imminentperil-ind=true", breach)
    if request and request.info.imminent_peril:
        return check.judge(True, str(request), request.packet)
    check = check._replace(requirements=reasons) if is_stuck else check
    if request is None:
        seen = "the client declined the action" if action.declined else "no call request"
        return trace.evidence.missing(check, action.mark, action.user, seen, from_user=True)
    if request.info.encrypted:
        return check.give("inconclusive", f"the {request} has {request.info.hidden_by}", request.packet)
    return check.judge(False, str(request), request.packet)


def _closed_guard(client_state: ClientState) -> Check:
    closed = [client_state[machine] for machine in GUARDED if client_state[machine].value != 1]
    requirements = [table.GUARD, *(reason for held in closed for reason in held.because)]
    claim = f"In {_situation(client_state)}, no request has the imminent peril indicator"
    return Check(requirements, claim, "no imminentperil-ind=true", _breach(any(held.sure for held in closed)))


def guard_broken(request: Transaction, client_state: ClientState) -> Findings:
    return _closed_guard(client_state).judge(False, str(request), request.packet)


def withholds_indicator(trace: Trace, action: Action) -> Findings:
    check = _closed_guard(action.client_state)
    for request, client_state in action.sent:
        # A request that was queued may go once an answer has opened the guard.
        if request.info.imminent_peril and not guard_holds(client_state):
            return guard_broken(request, client_state)
        if request.info.encrypted:
            return check.give("inconclusive", f"the {request} has {request.info.hidden_by}", request.packet)
    return client.silent(trace, check, action)


def ordinary_call_priority(
    trace: Trace, client_state: ClientState, request: Transaction, in_peril: bool
) -> Findings:
    """Whether an ordinary call has imminent peril priority, which is how MIG 2 shows."""
    priorities, held = trace.config.priorities, client_state["MIG"]
    value, values = priorities[State.IMMINENT_PERIL], flows.priorities_of(request.message)
    requirements = [*([table.ORDINARY_CALL] if in_peril else []), *held.because] or [table.ORDINARY_CALL]
    claim = f"In MIG {held.value}, an ordinary call has {'' if in_peril else 'no '}imminent peril priority"
    expected = f"{'' if in_peril else 'not '}Resource-Priority {value}"
    check = Check(requirements, claim, expected, _breach(held.sure))
    if priorities.get(State.NORMAL) == value:
        return check.give(
            "inconclusive", "not observable: normal and imminent peril share a priority", request.packet
        )
    seen = f"{', '.join(values) or 'no Resource-Priority'} in the {request}"
    return check.judge((value in values) == in_peril, seen, request.packet)


def own_emergency(client_state: ClientState, request: Transaction, is_set: bool) -> Findings:
    """While the user's own emergency state is set, any call is an emergency call (G.1)."""
    claim = f"The user's own emergency state is {'still set' if is_set else 'reset'}"
    expected = f"an ordinary call that {'has' if is_set else 'lacks'} emergency-ind=true"
    check = Check(client_state["MES"].because, claim, expected)
    return check.judge(bool(request.info.emergency) == is_set, str(request), request.packet)


def left_emergency(trace: Trace, client_state: ClientState, request: Transaction) -> Findings:
    """That MEG picks the priority of the next call is inference, so this only warns."""
    value = trace.config.priorities[State.EMERGENCY]
    claim = "After a cancel, an ordinary call has no emergency priority"
    check = Check(client_state["MEG"].because, claim, f"not Resource-Priority {value}", "warning")
    states = flows.states_with_priority(request.message, trace.config.priorities)
    return check.judge(states != [State.EMERGENCY], str(request), request.packet)


def reports(report: Report, machine: str) -> Findings:
    held = report.client_state[machine]
    requirements = held.because or [table.MIGC[report.client_state["MIGC"].value]]
    state = f"{machine} {held.value}"
    check = Check(requirements, f"The client is in {state}", state, _breach(held.sure))
    if machine not in report.reported:
        return check.give("inconclusive", f"not observable: the client does not report {machine}", report.at)
    return check.judge(
        report.reported[machine] == held.value, f"{machine} {report.reported[machine]}", report.at
    )
