"""A client's state machines (TS 24.379 annex G), as its next ordinary call or its own report shows them."""

from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.client.evidence import with_controls
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.model.client import MIGC, ORDINARY_CALL, ClientState
from mcptt_conformance.judge.observed.actions import Action, Report, report_control
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import actions, flows
from mcptt_conformance.mcptt.flows import State

call_checks = CheckGroup[Transaction, ClientState, Action | None]("a new call from the client", "client")
report_checks = CheckGroup[Report, str]("the client's report of that state machine", "client")


def _is_ordinary(request: Transaction, action: Action | None) -> bool:
    """Whether the user is known to have asked for an ordinary call. No check is due for any but a new call."""
    due_if(request.method == "INVITE" and not request.in_dialog, "the request starts no call")
    due_if(not request.info.encrypted, "the body is encrypted")
    return action is not None and action.name == actions.CALL


def _due_if_priority_shows_state(request: Transaction, state: ClientState, action: Action | None) -> None:
    is_marked = request.info.emergency if _is_ordinary(request, action) else request.info.indicators
    due_if(not is_marked, "the call is no ordinary call")
    due_if(state["MEG"].value == 1, "the group is in the emergency state")


@call_checks.check(
    "own-emergency",
    "The user's own emergency state is {what}",
    Defect.OWN_EMERGENCY_LOST,
    "23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5 23.379/10.6.2.6.1.3/step-9",
)
def own_emergency(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    """While the user's own emergency state is set, every call is an emergency call (G.1)."""
    due_if(_is_ordinary(request, action), "the user may have asked for an emergency call")
    due_if(state["MES"].because, "no cancel has had a bearing on the user's own emergency state")
    is_set = check.value = bool(state["MES"].value)
    expected = f"an ordinary call that {'has' if is_set else 'lacks'} emergency-ind=true"
    check.expect(expected, state["MES"].because, what="still set" if is_set else "reset")
    check.defect = Defect.OWN_EMERGENCY_LOST if is_set else Defect.CLIENT_STAYS_IN_STATE
    findings = check.judge(bool(request.info.emergency) == is_set, str(request), request.packet)
    opposite = ClientControl.PLAIN_CALL if is_set else ClientControl.OWN_EMERGENCY
    return with_controls(trace, request.user, findings, opposite)


@call_checks.check(
    "peril-priority",
    "In MIG {value}, an ordinary call has {no}imminent peril priority",
    Defect.NO_PERIL_PRIORITY,
    "24.379/6.2.8.1.9/note 24.379/6.2.8.1.9/step-1b 24.379/G.8/migc-1 24.379/G.8/migc-2 24.379/G.8/migc-3 "
    "23.379/10.6.2.2.6/server-to-client 23.379/10.6.2.2.6/group-id 23.379/10.6.2.2.6a/server-to-client "
    "23.379/10.6.2.6.2.3/note-1",
    optional=True,
)
def peril_priority(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    _due_if_priority_shows_state(request, state, action)
    priorities, held = trace.config.priorities, state["MIG"]
    peril = present(priorities.get(State.IMMINENT_PERIL), "the imminent peril priority is not known")
    due_if(held.value == 2 or (held.value == 1 and held.because), "the group has not been in imminent peril")
    in_peril = check.value = held.value == 2
    check.expect(
        f"{'' if in_peril else 'not '}Resource-Priority {peril}",
        [ORDINARY_CALL, *held.because] if in_peril else held.because,
        "fail" if held.sure else "warning",
        value=held.value,
        no="" if in_peril else "no ",
    )
    check.defect = Defect.NO_PERIL_PRIORITY if in_peril else Defect.CLIENT_STAYS_IN_STATE
    if priorities.get(State.NORMAL) == peril:
        return check.inconclusive(
            "not observable: normal and imminent peril share a priority", request.packet
        )
    values = flows.priorities_of(request.message)
    seen = f"{', '.join(values) or 'no Resource-Priority'} in the {request}"
    opposite = ClientControl.PLAIN_CALL if in_peril else ClientControl.PERIL_PRIORITY
    return with_controls(
        trace, request.user, check.judge((peril in values) == in_peril, seen, request.packet), opposite
    )


@call_checks.check(
    "no-emergency-priority",
    "After a cancel, an ordinary call has no emergency priority",
    Defect.CLIENT_STAYS_IN_STATE,
    "23.379/10.6.2.2.2/server-to-client 23.379/10.6.2.2.2a/result 23.379/10.6.2.2.2a/server-to-client",
)
def no_emergency_priority(
    check: Check, trace: Trace, request: Transaction, state: ClientState, action: Action | None
) -> Findings:
    """We only infer that MEG decides the priority of the next call. So this only warns, and never passes."""
    _due_if_priority_shows_state(request, state, action)
    due_if(state["MEG"].because, "no emergency has been cancelled")
    states = flows.states_with_priority(request.message, trace.config.priorities)
    due_if(states == [State.EMERGENCY], "the call has no emergency priority")
    check.expect(
        f"not Resource-Priority {trace.config.priorities[State.EMERGENCY]}", state["MEG"].because, "warning"
    )
    return check.judge(False, str(request), request.packet)


@report_checks.check(
    "state-reported",
    "The client is in {state}",
    Defect.WRONG_STATE_REPORTED,
    "24.379/G.8/migc-1 24.379/G.8/migc-2 24.379/G.8/migc-3 24.379/6.2.8.1.9/step-1a 24.379/6.2.8.1.9/step-1b "
    "24.379/6.2.8.1.9/note 23.379/10.6.2.2.2/server-to-client 23.379/10.6.2.2.2/group-id "
    "23.379/10.6.2.2.2a/result 23.379/10.6.2.2.2a/server-to-client 23.379/10.6.2.6.1.3/note-3 "
    "23.379/10.6.2.2.6/server-to-client 23.379/10.6.2.2.6/group-id 23.379/10.6.2.2.6a/server-to-client "
    "23.379/10.6.2.6.2.3/note-1",
)
def state_reported(check: Check, trace: Trace, report: Report, machine: str) -> Findings:
    held = report.client_state[machine]
    expected, under = f"{machine} {held.value}", held.because or [MIGC[report.client_state["MIGC"].value]]
    check.expect(expected, under, "fail" if held.sure else "warning", state=expected)
    check.value, check.source = held.value, report.source
    if machine not in report.reported:
        return check.inconclusive(f"not observable: the client does not report {machine}", report.at)
    findings = check.judge(
        report.reported[machine] == held.value, f"{machine} {report.reported[machine]}", report.at
    )
    opposite = report_control(machine, 2 if held.value == 1 else 1)
    return with_controls(trace, report.user, findings, opposite, detail=machine)
