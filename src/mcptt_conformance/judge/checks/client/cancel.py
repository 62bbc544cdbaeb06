"""A client's cancel request: it is sent when, and only when, the user asks; and it has the right elements."""

from typing import NamedTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, NotDue, due_if, present
from mcptt_conformance.judge.checks.client.evidence import silence, with_controls
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.model.client import CANCEL_PENDING, GROUP_MACHINE, ClientState
from mcptt_conformance.judge.observed.actions import CANCEL_CONTROLS, Action
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.mcptt import actions, flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity


class SentCancel(NamedTuple):
    request: Transaction
    state: State
    before: ClientState
    in_call: bool
    action: Action | None
    """What the user was doing. A capture does not show that."""

    @property
    def asked(self) -> Action | None:
        """The action, if it asked for this cancel."""
        return self.action if self.action and actions.CANCELS.get(self.action.name) is self.state else None


_ACTION = "an action of the user"
unasked_checks = CheckGroup[Action, State, Procedure](_ACTION, "client")
asked_checks = CheckGroup[Action, State, Procedure](_ACTION, "client")
request_checks = CheckGroup[SentCancel]("a cancel request from the client", "client")


@unasked_checks.check(
    "no-unasked-cancel",
    "No cancel is sent unless the user asks for it",
    Defect.CANCEL_UNASKED,
    "23.379/10.6.2.6.1.3/step-1 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.2.3/step-1 23.379/10.6.2.6.2.3/note-1 "
    "23.283/10.6.3.4/step-1 23.283/10.6.3.4/note-1",
    optional=True,
)
def no_unasked_cancel(
    check: Check, trace: Trace, action: Action, state: State, procedure: Procedure
) -> Findings:
    requirement = procedure.outlives_call if action.name == actions.HANG_UP else procedure.user_starts
    check.expect("no cancel request", [requirement])
    due_if(action.name != actions.RESET, "a client may cancel a state when it is reset")
    due_if(actions.CANCELS.get(action.name) is not state, "the user asked for this cancel")
    for request in action.requests:
        if request.cancels is state:
            return check.judge(False, str(request), request.packet)
    return with_controls(trace, action.user, silence(check, trace, action), CANCEL_CONTROLS[state])


def _cancels(action: Action, state: State) -> list[Transaction]:
    due_if(actions.CANCELS.get(action.name) is state, "the user did not ask for this cancel")
    return [each for each in action.requests if flows.indicator(each.info, state) is False]


@asked_checks.check(
    "cancel-sent",
    "The user's cancel becomes a request",
    Defect.CANCEL_NOT_SENT,
    "23.379/10.6.2.6.1.3/step-1 23.379/10.6.2.6.1.3/step-2 23.379/10.6.2.2.2/client-to-server "
    "23.379/10.6.2.6.2.3/step-1 23.379/10.6.2.6.2.3/step-2 23.283/10.6.3.4/step-1 "
    "23.379/10.6.2.2.6/client-to-server",
)
def cancel_sent(check: Check, trace: Trace, action: Action, state: State, procedure: Procedure) -> Findings:
    cancels, held = _cancels(action, state), action.client_state[GROUP_MACHINE[state]]
    due_if(action.sent or action.watched_until, "the run did not wait for the request")
    under = [procedure.user_starts, procedure.sends_request, f"{procedure.request_flow}/client-to-server"]
    check.expect(f"a request with {state.element}=false", under, "fail" if held.sure else "warning")
    if cancels:
        return check.judge(True, str(cancels[0]), cancels[0].packet)
    other = next(iter(action.requests), None)
    if other and other.info.encrypted:
        return check.inconclusive(f"the {other} has {other.info.hidden_by}", other.packet)
    due_if(
        held.value == 2 and not action.is_busy,
        "the client was not in that state, or was waiting for an answer",
    )
    if other:
        check.requirements = dict.fromkeys(under[1:])
        return check.judge(False, f"only a {other}", other.packet)
    seen = "the client declined the action" if action.declined else ""
    return trace.evidence.missing(check, action.mark, action.user, seen, from_user=True)


@asked_checks.check(
    "cancel-sent-once",
    "Only one request is sent",
    Defect.CANCEL_SENT_TWICE,
    "23.379/10.6.2.6.1.3/step-2 23.379/10.6.2.6.2.3/step-2 23.283/10.6.3.4/step-1",
)
def cancel_sent_once(
    check: Check, trace: Trace, action: Action, state: State, procedure: Procedure
) -> Findings:
    cancels = _cancels(action, state)
    due_if(cancels, "the client sent no cancel request")
    check.expect("one request")
    return check.judge(len(cancels) == 1, " and ".join(map(str, cancels[:3])), cancels[-1].packet)


@request_checks.check(
    "cancel-user",
    "The request is sent as the client's own user",
    Defect.SENT_AS_OTHER_USER,
    "23.379/10.6.2.2.2/mcptt-id 23.379/10.6.2.2.6/mcptt-id",
)
def cancel_user(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    """A user may have several SIP identities. None of the preferred ones may be another user's."""
    request, parties = sent.request, trace.parties
    user = check.value = (sent.asked or request).user
    named = {request.user, *map(parties.user, request.message.items("p-preferred-identity"))} - {""} or {""}
    if canceller := flows.canceller_named(request.info):
        due_if(
            parties.user(canceller) or user in parties.bound, "the traffic does not show the user's MCPTT ID"
        )
        named.add(parties.user(canceller) or canceller)
    check.expect(trace.name(user))
    seen = f"{' and '.join(sorted(map(trace.name, named)))} in the {request}"
    return check.judge(named == {user}, seen, request.packet)


@request_checks.check(
    "cancel-group",
    "The request names the chosen group",
    Defect.SENT_FOR_OTHER_GROUP,
    "23.379/10.6.2.2.2/group-id 23.379/10.6.2.2.6/group-id",
)
def cancel_group(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    request = sent.request
    group = check.value = (sent.asked or request).group
    check.expect(group or "a group")
    if "mcptt-request-uri" in request.info.encrypted:
        return check.inconclusive(f"the {request} has {request.info.hidden_by}", request.packet)
    named = flows.group_named(request.info, towards_host=True)
    if named and request.group not in ("", named):
        return check.judge(
            False, f"the {request} names {named}, in the call on {request.group}", request.packet
        )
    return check.judge(named and named == group, f"{named or 'no group'} in the {request}", request.packet)


@request_checks.check(
    "cancel-method",
    "The request is a {method}",
    Defect.WRONG_METHOD,
    "23.379/10.6.2.2.2/client-to-server 23.379/10.6.2.2.6/client-to-server",
)
def cancel_method(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    request = sent.request
    method = "re-INVITE" if sent.in_call or request.in_dialog else "MESSAGE"
    # Together with an alert cancel, a MESSAGE is right in a call too.
    method = check.value = request.message.summary if request.info.alert is False else method
    check.expect(method, method=method)
    return check.judge(request.message.summary == method, str(request), request.packet)


@request_checks.case(cancel_sent_once)
def no_cancel_pending(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    """In a capture a second request shows only if the first is unanswered, and the user may have asked for it."""
    due_if(sent.action is None, "the requests are counted for the user's action")
    is_pending = sent.before[GROUP_MACHINE[sent.state]].value == CANCEL_PENDING
    check.expect("one request", breach="warning")
    seen = f"{sent.request}{', with an earlier one unanswered' if is_pending else ''}"
    return check.judge(not is_pending, seen, sent.request.packet)


@request_checks.check(
    "cancel-alert-indicator",
    "The Alert indicator is there when, and only when, the user cancels an alert",
    Defect.WRONG_ALERT_INDICATOR,
    "23.379/10.6.2.2.2/alert-indicator 23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5",
)
def cancel_alert_indicator(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    request, asked, is_there = sent.request, sent.asked, sent.request.info.alert is False
    check.requirements = [procedures.ALERT_INDICATOR]
    due_if(sent.state is State.EMERGENCY, "an imminent peril cancel has no Alert indicator")
    due_if(asked or is_there, "it is not known whether the user asked to cancel an alert")
    is_wanted = check.value = asked is None or asked.name == actions.CANCEL_WITH_ALERT
    is_for_another = asked.alert_owner if asked else request.info.originated_by
    note = procedures.ANOTHER_USERS_ALERT if is_for_another else procedures.OWN_ALERT
    if is_wanted:
        check.expect("alert-ind=false", [procedures.ALERT_INDICATOR, note])
        return check.judge(is_there, str(request), request.packet)
    check.expect("no alert-ind=false")
    findings = check.judge(not is_there, str(request), request.packet)
    return with_controls(trace, request.user, findings, ClientControl.CANCELS_ALERT)


@request_checks.check(
    "cancel-alert-owner",
    "originated-by names another user's alert, and only that",
    Defect.WRONG_ALERT_OWNER,
    "23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5",
)
def cancel_alert_owner(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    request, asked = sent.request, sent.asked
    if asked is None or asked.name != actions.CANCEL_WITH_ALERT or request.info.alert is not False:
        raise NotDue("the user did not ask to cancel an alert, or the request has no Alert indicator")
    owner = check.value = asked.alert_owner
    check.expect(
        owner or "no originated-by", [procedures.ANOTHER_USERS_ALERT if owner else procedures.OWN_ALERT]
    )
    named = identity(request.info.originated_by)
    holds = named == owner or (not owner and named == request.user)
    return check.judge(holds, f"{named or 'no originated-by'} in the {request}", request.packet)


@request_checks.check(
    "cancel-priority",
    "The request has normal priority",
    Defect.WRONG_PRIORITY,
    "23.379/10.6.2.2.2/client-to-server 23.379/10.6.2.2.6/client-to-server",
    value=State.NORMAL,
)
def cancel_priority(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    normal = present(trace.config.priorities.get(State.NORMAL), "the normal priority is not known")
    request, by_message = sent.request, sent.request.method == "MESSAGE"
    # No source speaks of the header on a MESSAGE.
    check.expect(f"Resource-Priority {normal}", breach="warning" if by_message else "fail")
    if values := flows.priorities_of(request.message):
        return check.judge(normal in values, f"{', '.join(values)} in the {request}", request.packet)
    # A re-INVITE with no header asks for no priority either.
    return check.give(
        "pass" if by_message else "warning", f"no Resource-Priority in the {request}", request.packet
    )


@request_checks.check(
    "response-acknowledged",
    "The client acknowledges the response",
    Defect.NO_ACK,
    "23.379/10.6.2.2.2a/server-to-client 23.379/10.6.2.2.6a/server-to-client",
)
def response_acknowledged(check: Check, trace: Trace, sent: SentCancel) -> Findings:
    request, check.expected = sent.request, "an ACK"
    due_if(request.method == "INVITE", "the response to a MESSAGE gets no ACK")
    final = present(request.final, "the request got no response")
    if request.ack is None:
        return trace.evidence.unacknowledged(check, request, final)
    return check.judge(True, str(request.ack), request.ack.packet)
