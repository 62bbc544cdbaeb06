"""A client's side of both cancels."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.observed.actions import Action
from mcptt_conformance.judge.observed.client_states import GROUP_MACHINE
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.judge.rules import responses
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity


def _cancels(action: Action, state: State) -> list[Transaction]:
    return [each for each in action.requests if flows.indicator(each.info, state) is False]


def sends_cancel(trace: Trace, procedure: Procedure, action: Action, state: State) -> Findings:
    requirements = [
        procedure.user_starts,
        procedure.sends_request,
        f"{procedure.request_flow}/client-to-server",
    ]
    breach: Outcome = "fail" if action.client_state[GROUP_MACHINE[state]].sure else "warning"
    claim = "The user's cancel becomes a request"
    check = Check(requirements, claim, f"a request with {state.element}=false", breach)
    for cancel in _cancels(action, state):
        return check.judge(True, str(cancel), cancel.packet)
    for other in action.requests:
        if other.info.encrypted:
            return check.give("inconclusive", f"the {other} has {other.info.hidden_by}", other.packet)
        return check._replace(requirements=requirements[1:]).judge(False, f"only a {other}", other.packet)
    seen = "the client declined the action" if action.declined else ""
    return trace.evidence.missing(check, action.mark, action.user, seen, from_user=True)


def sends_once(procedure: Procedure, action: Action, state: State) -> Findings:
    cancels, check = (
        _cancels(action, state),
        Check([procedure.sends_request], "Only one request is sent", "one request"),
    )
    seen = " and ".join(map(str, cancels[:3]))
    return check.judge(len(cancels) == 1, seen, cancels[-1].packet) if cancels else []


def no_cancel_pending(procedure: Procedure, request: Transaction, pending: bool) -> Findings:
    """With the user out of sight, a second request shows only by overlapping the first, and may be the user's."""
    check = Check([procedure.sends_request], "Only one request is sent", "one request", "warning")
    return check.judge(
        not pending, f"{request}{', with an earlier one unanswered' if pending else ''}", request.packet
    )


def silent(trace: Trace, check: Check, action: Action) -> Findings:
    """For a request that must not follow the action. Only a client that was still running can have withheld it."""
    if not action.watched_until:
        return []
    is_alive = action.declined or trace.evidence.last_heard.get((action.user, True), 0) > action.watched_until
    return trace.evidence.silent(
        check, action.mark, action.user, action.mark if is_alive else None, from_user=True
    )


def sends_no_cancel(trace: Trace, requirement: str, action: Action, state: State) -> Findings:
    check = Check([requirement], "No cancel is sent unless the user asks for it", "no cancel request")
    for request in action.requests:
        if request.cancels is state:
            return check.judge(False, str(request), request.packet)
    return silent(trace, check, action)


def carried_by(procedure: Procedure, request: Transaction, method: str) -> Findings:
    check = Check([f"{procedure.request_flow}/client-to-server"], f"The request is a {method}", method)
    return check.judge(request.message.summary == method, str(request), request.packet)


def has_priority(trace: Trace, procedure: Procedure, request: Transaction, state: State) -> Findings:
    value, values = trace.config.priorities[state], flows.priorities_of(request.message)
    claim = f"The request has {state.value} priority"
    # No source speaks of the header on a MESSAGE.
    breach: Outcome = "warning" if request.method == "MESSAGE" else "fail"
    check = Check([f"{procedure.request_flow}/client-to-server"], claim, f"Resource-Priority {value}", breach)
    seen = f"{', '.join(values) or 'no Resource-Priority'} in the {request}"
    if not values and state is State.NORMAL:
        # On a re-INVITE its absence asks for no priority either.
        return check.give("pass" if request.method == "MESSAGE" else "warning", seen, request.packet)
    return check.judge(value in values, seen, request.packet)


def sent_as(trace: Trace, procedure: Procedure, request: Transaction, user: str) -> Findings:
    """A user may have several SIP identities, so one of those preferred must be theirs, and none another's."""
    preferred = {trace.parties.user(uri) for uri in request.message.items("p-preferred-identity")}
    named = (preferred - {""}) | {request.user}
    if canceller := flows.canceller_named(request.info):
        known = trace.parties.user(canceller)
        if not known and user not in trace.parties.bound:
            return []  # It may be the user's own MCPTT ID, which the traffic has not shown.
        named.add(known or canceller)
    claim = "The request is sent as the client's own user"
    check = Check([f"{procedure.request_flow}/mcptt-id"], claim, trace.name(user))
    seen = f"{' and '.join(sorted(map(trace.name, named)))} in the {request}"
    return check.judge(named == {user}, seen, request.packet)


def names_group(procedure: Procedure, request: Transaction, group: str) -> Findings:
    check = Check(
        [f"{procedure.request_flow}/group-id"], "The request names the chosen group", group or "a group"
    )
    if "mcptt-request-uri" in request.info.encrypted:
        return check.give("inconclusive", f"the {request} has {request.info.hidden_by}", request.packet)
    named = flows.group_named(request.info, towards_host=True)
    if named and request.group not in ("", named):
        return check.judge(
            False, f"the {request} names {named}, in the call on {request.group}", request.packet
        )
    return check.judge(
        bool(named) and named == group, f"{named or 'no group'} in the {request}", request.packet
    )


def alert_indicator(request: Transaction, present: bool, for_another: bool) -> Findings:
    note = procedures.ANOTHER_USERS_ALERT if for_another else procedures.OWN_ALERT
    requirements = [procedures.ALERT_INDICATOR, *([note] if present else [])]
    claim = "The Alert indicator is there when, and only when, the user cancels an alert"
    check = Check(requirements, claim, "alert-ind=false" if present else "no alert-ind=false")
    return check.judge((request.info.alert is False) == present, str(request), request.packet)


def names_alert_owner(request: Transaction, owner: str) -> Findings:
    requirement = procedures.ANOTHER_USERS_ALERT if owner else procedures.OWN_ALERT
    check = Check(
        [requirement], "originated-by names another user's alert, and only that", owner or "no originated-by"
    )
    named = identity(request.info.originated_by)
    holds = named == owner or (not owner and named == request.user)
    return check.judge(holds, f"{named or 'no originated-by'} in the {request}", request.packet)


def acknowledges(trace: Trace, procedure: Procedure, notification: Transaction) -> Findings:
    requirements = [procedure.acknowledges, f"{procedure.response_flow}/client-to-server"]
    return responses.answered_once(
        trace, notification, requirements, "The client answers the cancel request once"
    )


def accepts(trace: Trace, procedure: Procedure, notification: Transaction) -> Findings:
    """A refusal shows that the cancel has not taken effect. A 200 does not show that it has."""
    if notification.final is None or trace.transactions.proxy_interference(notification):
        return []
    no_effect = [] if notification.succeeded else [f"{procedure.request_flow}/server-to-client"]
    check = Check(
        [procedure.acknowledges, *no_effect],
        "The client takes the cancel request",
        f"200 to the {notification}",
    )
    return check.judge(
        notification.succeeded, str(notification.final), notification.final.packet, notification.packet
    )


def takes_response(trace: Trace, procedure: Procedure, request: Transaction) -> Findings:
    check = Check(
        [f"{procedure.response_flow}/server-to-client"], "The client acknowledges the response", "an ACK"
    )
    if request.final is None:
        return check.give("inconclusive", "there was no response to take", request.packet)
    if request.ack is None:
        return trace.evidence.unacknowledged(check, request, request.final)
    return check.judge(True, str(request.ack), request.ack.packet)


def tells_user(procedure: Procedure, told: bool | None, notification: Transaction) -> Findings:
    check = Check([procedure.tells_user], "The user is told of the cancel", "a notice to the user")
    if told is None:
        return check.give(
            "inconclusive", "not observable: the client cannot report its notices", notification.packet
        )
    return check.judge(
        told, "the user was told" if told else f"nothing after the {notification}", notification.packet
    )


def mixes_indicators_legally(request: Transaction) -> Findings:
    check = Check(
        [procedures.INDICATOR_MIX], "The indicators of a request may stand together", "a mix of 6.3.3.1.17"
    )
    outcome: Outcome = "fail" if flows.is_forbidden_mix(request.info) else "pass"
    return check.give(outcome, str(request), request.packet)
