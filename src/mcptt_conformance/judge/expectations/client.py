"""What a client owes for its user's action, for a server's cancel, and when it is asked what it shows."""

from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.expectations.iwf import identities_of_response
from mcptt_conformance.judge.expectations.requests import STAYS_IN_STATE, controlled
from mcptt_conformance.judge.observed import actions
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.client_states import GROUP_MACHINE, GUARDED, guard_holds
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import client, client_states
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.mcptt.flows import RAISED, State

NO_PERIL_CALL = "An imminent peril call is not made, or lacks its indicator"
_SITUATIONS = {
    ClientControl.ASKS_IN_CALL: "during a call",
    ClientControl.ASKS_WHILE_BUSY: "while it awaits an answer",
}


def of_answer(trace: Trace, notification: Transaction, cancelled: State) -> Rulings:
    procedure = trace.cancels.procedure(trace.groups[notification.group], cancelled)
    return [
        Ruling(
            Topic.ANSWERED,
            client.acknowledges(trace, procedure, notification),
            value=notification.message.summary,
        ),
        Ruling(Topic.ACCEPTS, client.accepts(trace, procedure, notification)),
        *identities_of_response(trace, notification, procedure.response_flow),
    ]


def of_action(trace: Trace, action: Action) -> Rulings:
    if action.name == actions.RESET:
        return []
    asked = actions.CANCELS.get(action.name)
    rulings = [_no_cancel(trace, action, state) for state in RAISED if state is not asked]
    if asked and (action.sent or action.watched_until):
        rulings += _cancel(trace, action, asked)
    if action.name == actions.PERIL_CALL and (action.sent or action.watched_until):
        rulings += _sends(trace, action) if guard_holds(action.client_state) else _withholds(trace, action)
    return rulings


def _no_cancel(trace: Trace, action: Action, state: State) -> Ruling:
    procedure = trace.cancels.procedure(trace.groups[action.group], state)
    requirement = procedure.outlives_call if action.name == actions.HANG_UP else procedure.user_starts
    findings = client.sends_no_cancel(trace, requirement, action, state)
    ruling = Ruling(Topic.UNASKED, findings, state, incidental=True)
    return controlled(trace, action.user, ruling, actions.CANCEL_CONTROLS[state])


def _cancel(trace: Trace, action: Action, state: State) -> Rulings:
    procedure = trace.cancels.procedure(trace.groups[action.group], state)
    sent = Ruling(Topic.CANCEL_SENT, client.sends_cancel(trace, procedure, action, state), state)
    is_due = action.client_state[GROUP_MACHINE[state]].value == 2 and not action.is_busy
    if sent.is_breached and not is_due:
        return []
    return [sent, Ruling(Topic.SENT_ONCE, client.sends_once(procedure, action, state), state)]


def _moot(trace: Trace, action: Action) -> str:
    if not trace.actions.has_shown(action.user, ClientControl.ASKS):
        return ""
    lacking = (each for each in action.abilities if each in _SITUATIONS)
    unable = next((each for each in lacking if trace.actions.cannot(action.user, each)), None)
    return (
        f"not observable: the client asks for no imminent peril call {_SITUATIONS[unable]}" if unable else ""
    )


def _sends(trace: Trace, action: Action) -> Rulings:
    user, client_state, shown = action.user, action.client_state, trace.actions.has_shown
    if not action.sent and not all(
        each is ClientControl.ASKS or shown(user, each) for each in action.abilities
    ):
        return []  # No client need upgrade a call, or send a second request while the first is open.
    if client_state["MES"].value and not any(each.info.imminent_peril for each in action.requests):
        moot = "not observable: the user's own emergency status may make any call an emergency call"
        return [Ruling(Topic.GUARD, [], value=True, moot=moot)]
    came_back = any(client_state[machine].because for machine in GUARDED)
    # If it does send when nothing has gone before, then it is what went before that it gets wrong.
    is_stuck = came_back and all(shown(user, each) for each in action.abilities)
    findings = client_states.sends_indicator(trace, action, is_stuck)
    ruling = Ruling(Topic.GUARD, findings, "", True, STAYS_IN_STATE if is_stuck else NO_PERIL_CALL)
    if ruling.is_breached:
        return [
            ruling._replace(
                needs=tuple(each for each in action.abilities if came_back and not shown(user, each))
            )
        ]
    own_call = client_state["MIGC"].because and not client_state["MEG"].because
    if own_call and not trace.actions.cannot(user, ClientControl.ASKS_IN_CALL):
        return [
            controlled(trace, user, ruling, ClientControl.ASKS_IN_CALL, ClientControl.WITHHOLDS_IN_OWN_CALL)
        ]
    in_call, no_call = ClientControl.WITHHOLDS_IN_EMERGENCY_CALL, ClientControl.WITHHOLDS_IN_EMERGENCY
    return [controlled(trace, user, ruling, in_call if action.in_call else no_call)]


def _withholds(trace: Trace, action: Action) -> Rulings:
    ruling = Ruling(Topic.GUARD, client_states.withholds_indicator(trace, action), value=False)
    if not ruling.is_breached and (moot := _moot(trace, action)):
        return [ruling._replace(findings=[], moot=moot)]
    unable = any(trace.actions.cannot(action.user, each) for each in action.abilities)
    return [
        controlled(trace, action.user, ruling, *action.abilities, *([ClientControl.ASKS] if unable else []))
    ]


def of_notice(trace: Trace, notification: UserNotification) -> Rulings:
    procedure = trace.cancels.procedure(trace.groups[notification.request.group], notification.state)
    findings = client.tells_user(procedure, notification.told, notification.request)
    ruling = Ruling(Topic.USER_TOLD, [each._replace(source=notification.source) for each in findings])
    # A person tells a new notice from an old one. A command may print "yes" whatever has happened.
    controls = [ClientControl.NO_NOTICE] if notification.source == "command" else []
    return [controlled(trace, notification.request.user, ruling, *controls, detail=notification.state.value)]


def of_report(trace: Trace, report: Report) -> Rulings:
    rulings = []
    for machine in report.machines:
        value = report.client_state[machine].value
        findings = [each._replace(source=report.source) for each in client_states.reports(report, machine)]
        opposite = actions.report_control(machine, 2 if value == 1 else 1)
        ruling = Ruling(Topic.REPORT, findings, machine, value)
        rulings.append(controlled(trace, report.user, ruling, opposite, detail=machine))
    return rulings
