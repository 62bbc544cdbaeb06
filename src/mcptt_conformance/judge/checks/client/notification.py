"""What a client does with the server's cancel request: it answers, and it notifies its user."""

from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks import responses
from mcptt_conformance.judge.checks.client.evidence import with_controls
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import Handling
from mcptt_conformance.judge.observed.actions import UserNotification
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.mcptt.flows import State

_answer_checks = CheckGroup[Transaction, Procedure]("a cancel request to the client", "client")
user_checks = CheckGroup[UserNotification]("a look at what the client shows its user", "client")
bearer_checks = CheckGroup[BearerEnd]("the end of a state on a multicast bearer", "client")


def judge_answer(trace: Trace, request: Transaction, state: State) -> Findings:
    procedure = trace.cancels.procedure(trace.groups[request.group], state)
    findings = _answer_checks.run(trace, request, procedure, procedure=procedure)
    return findings + responses.checks.run(trace, request, procedure.response_flow, procedure=procedure)


@_answer_checks.check(
    "client-answers",
    "The client answers the cancel request once",
    Defect.NOT_ANSWERED_ONCE,
    "23.379/10.6.2.6.1.3/step-8 23.379/10.6.2.2.2a/client-to-server 23.379/10.6.2.6.2.3/step-7 "
    "23.283/10.6.3.4/step-10 23.379/10.6.2.2.6a/client-to-server",
)
def client_answers(check: Check, trace: Trace, request: Transaction, procedure: Procedure) -> Findings:
    return responses.answered_once(check, trace, request)


@_answer_checks.check(
    "client-accepts",
    "The client takes the cancel request",
    Defect.NOTIFICATION_REFUSED,
    "23.379/10.6.2.6.1.3/step-8 23.379/10.6.2.2.2/server-to-client 23.379/10.6.2.6.2.3/step-7 "
    "23.283/10.6.3.4/step-10 23.379/10.6.2.2.6/server-to-client",
)
def client_accepts(check: Check, trace: Trace, request: Transaction, procedure: Procedure) -> Findings:
    """A refusal shows that the cancel has had no effect. A 200 does not show that it has had one."""
    final = present(request.final, "the request got no response")
    due_if(not trace.transactions.proxy_interference(request), Handling.CHANGED_BY_PROXY.value)
    check.expect(f"200 to the {request}", [procedure.acknowledges] if request.succeeded else None)
    return check.judge(request.succeeded, str(final), final.packet, request.packet)


@user_checks.check(
    "user-notified",
    "The user is told of the cancel",
    Defect.USER_NOT_NOTIFIED,
    "23.379/10.6.2.6.1.3/step-7 23.379/10.6.2.6.2.3/step-6 23.283/10.6.3.4/step-9",
)
def user_notified(check: Check, trace: Trace, shown: UserNotification) -> Findings:
    request, check.expected, check.source = shown.request, "a notice to the user", shown.source
    if shown.is_notified is None:
        return check.inconclusive("not observable: the client cannot report its notices", request.packet)
    seen = "the user was told" if shown.is_notified else f"nothing after the {request}"
    findings = check.judge(shown.is_notified, seen, request.packet)
    # A person can tell a new notification from an old one. A command may print "yes" whatever has happened.
    controls = [ClientControl.NO_NOTICE] if shown.source == "command" else []
    return with_controls(trace, request.user, findings, *controls, detail=shown.state.value)


@bearer_checks.check(
    "bearer-not-acknowledged",
    "The client acknowledges nothing on the bearer",
    Defect.ACKNOWLEDGES_BEARER,
    "23.379/10.6.2.6.1.3/step-8 23.379/10.6.2.6.2.3/step-7 23.283/10.6.3.4/step-10",
    optional=True,
)
def bearer_not_acknowledged(check: Check, trace: Trace, end: BearerEnd) -> Findings:
    """This rests on one source and on inference, so it only warns."""
    check.expect("no answer", breach="warning")
    if ack := end.leg.unasked_ack:
        return check.judge(
            False, f"an acknowledgement that no unicast message asked for (message {ack.frame})", ack
        )
    findings = trace.evidence.silent(check, end.notify, end.leg.user, end.leg.listens, from_user=True)
    lack = "the client has not been seen to acknowledge a unicast floor message"
    return with_control(findings, end.leg.has_acked, lack)
