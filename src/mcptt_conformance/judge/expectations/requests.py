"""What each request of a client must be like. A live run also knows the action that it comes of."""

from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.findings import BREACHES, earned
from mcptt_conformance.judge.observed import actions
from mcptt_conformance.judge.observed.actions import Action
from mcptt_conformance.judge.observed.client_states import (
    CANCEL_PENDING,
    GROUP_MACHINE,
    ClientState,
    guard_holds,
)
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import client, client_states
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.mcptt.flows import State

STAYS_IN_STATE = "The client stays in a state that has ended"


def controlled(trace: Trace, user: str, ruling: Ruling, *controls: ClientControl, detail: str = "") -> Ruling:
    """Its passes stand only once the client has shown each of these."""
    needs = tuple(each for each in controls if not trace.actions.has_shown(user, each, detail))
    if not needs or all(finding.outcome != "pass" for finding in ruling.findings):
        return ruling
    findings = earned(ruling.findings, False, f"the client has not been seen to {needs[0].value}")
    return ruling._replace(findings=findings, needs=needs, incidental=True)


def of_request(
    trace: Trace, request: Transaction, client_state: ClientState, in_call: bool, action: Action | None
) -> Rulings:
    info, is_call = request.info, request.method == "INVITE"
    if request.will_be_repeated:
        return []
    rulings = (
        [Ruling(Topic.MIX, client.mixes_indicators_legally(request))] if is_call and info.indicators else []
    )
    if state := request.cancels:
        return rulings + _cancel(trace, request, state, client_state, in_call, action)
    if is_call and info.imminent_peril and not (action and action.name == actions.PERIL_CALL):
        if guard_holds(client_state):
            rulings.append(Ruling(Topic.GUARD, client_states.indicator_in_place(request), value=True))
        else:
            rulings.append(
                Ruling(Topic.GUARD, client_states.guard_broken(request, client_state), value=False)
            )
    is_ordinary = action is not None and action.name == actions.CALL
    if is_call and not request.in_dialog and not info.encrypted and (is_ordinary or not info.imminent_peril):
        # Of any other call, the user may have asked for an emergency, or have cleared their own unseen.
        rulings += _own_status(trace, request, client_state) if is_ordinary else []
        if client_state["MEG"].value == 1 and not (info.emergency if is_ordinary else info.indicators):
            rulings += _priority(trace, request, client_state)
    return rulings


def _cancel(
    trace: Trace,
    request: Transaction,
    state: State,
    client_state: ClientState,
    in_call: bool,
    action: Action | None,
) -> Rulings:
    asked = action if action and actions.CANCELS.get(action.name) is state else None
    user, group = (asked.user, asked.group) if asked else (request.user, request.group)
    procedure = trace.cancels.procedure(trace.groups[group], state)
    # Along with an alert cancel, a MESSAGE is right in a call too.
    method = "re-INVITE" if in_call or request.in_dialog else "MESSAGE"
    method = request.message.summary if request.info.alert is False else method
    rulings = [
        Ruling(Topic.SENT_AS, client.sent_as(trace, procedure, request, user), value=user),
        Ruling(Topic.SENT_FOR, client.names_group(procedure, request, group), value=group),
        Ruling(Topic.SENT_BY, client.carried_by(procedure, request, method), value=method),
    ]
    if action is None:
        pending = client_state[GROUP_MACHINE[state]].value == CANCEL_PENDING
        rulings.append(Ruling(Topic.SENT_ONCE, client.no_cancel_pending(procedure, request, pending)))
    if state is State.EMERGENCY:
        rulings += _alert(trace, request, asked)
    if State.NORMAL in trace.config.priorities:
        findings = client.has_priority(trace, procedure, request, State.NORMAL)
        rulings.append(Ruling(Topic.SENT_AT, findings, value=State.NORMAL))
    if request.method == "INVITE" and request.final:
        rulings.append(Ruling(Topic.ACKNOWLEDGED, client.takes_response(trace, procedure, request)))
    return rulings


def _alert(trace: Trace, request: Transaction, asked: Action | None) -> Rulings:
    if asked is None:
        findings = client.alert_indicator(request, True, bool(request.info.originated_by))
        return [Ruling(Topic.ALERT_SENT, findings, value=True)] if request.info.alert is False else []
    present, owner = asked.name == actions.CANCEL_WITH_ALERT, asked.alert_owner
    ruling = Ruling(Topic.ALERT_SENT, client.alert_indicator(request, present, bool(owner)), value=present)
    if not present:
        return [controlled(trace, request.user, ruling, ClientControl.CANCELS_ALERT)]
    named = client.names_alert_owner(request, owner) if request.info.alert is False else []
    return [ruling, Ruling(Topic.OWNER_SENT, named, value=owner)]


def _own_status(trace: Trace, request: Transaction, client_state: ClientState) -> Rulings:
    own = client_state["MES"]
    findings = client_states.own_emergency(client_state, request, bool(own.value)) if own.because else []
    ruling = Ruling(Topic.OWN_EMERGENCY, findings, "", bool(own.value), "" if own.value else STAYS_IN_STATE)
    opposite = ClientControl.PLAIN_CALL if own.value else ClientControl.OWN_EMERGENCY
    return [controlled(trace, request.user, ruling, opposite)]


def _priority(trace: Trace, request: Transaction, client_state: ClientState) -> Rulings:
    priorities, mig, rulings = trace.config.priorities, client_state["MIG"], []
    if State.IMMINENT_PERIL in priorities and (mig.value == 2 or (mig.value == 1 and mig.because)):
        in_peril = mig.value == 2
        findings = client_states.ordinary_call_priority(trace, client_state, request, in_peril)
        ruling = Ruling(Topic.CALL_PRIORITY, findings, "", in_peril, "" if in_peril else STAYS_IN_STATE, True)
        opposite = ClientControl.PLAIN_CALL if in_peril else ClientControl.PERIL_PRIORITY
        rulings.append(controlled(trace, request.user, ruling, opposite))
    if State.EMERGENCY in priorities and client_state["MEG"].because:
        stays = [
            each
            for each in client_states.left_emergency(trace, client_state, request)
            if each.outcome in BREACHES
        ]
        rulings.append(Ruling(Topic.CALL_PRIORITY, stays, State.EMERGENCY, defect=STAYS_IN_STATE))
    return rulings
