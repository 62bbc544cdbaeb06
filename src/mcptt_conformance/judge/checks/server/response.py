"""The server's response to the canceller: accepted or refused as it must be, and in the right form."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.responses import answered_once
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import (
    HAD_TO_BE_REFUSED,
    NOT_PROCESSED_STATUSES,
    Handling,
    alert_requirements,
    defect_of_refusing,
    is_caused_by,
    refusal_requirement,
)
from mcptt_conformance.judge.model.group import Refusal
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State

answer_checks = CheckGroup[Cancel]("a cancel request", "server")
result_checks = CheckGroup[Cancel]("a cancel request", "server")
_REFUSALS = (*HAD_TO_BE_REFUSED, Handling.NOT_PROCESSED, Handling.UNAUTHORISED_WON)


def unless_refused(check: Check, cancel: Cancel) -> Findings:
    """A refusal has a finding of its own. What would have followed an accepted cancel is then not judged."""
    if cancel.request.status < 300 or cancel.has_notified:
        return []
    return check.inconclusive(f"the cancel was not taken: {cancel.request.final}", cancel.request.packet)


def _between_servers(cancel: Cancel, flow: str) -> list[str]:
    return [f"{flow}/server-to-server"] if cancel.request.relayed and cancel.state is State.EMERGENCY else []


@answer_checks.check(
    "canceller-answered",
    "The canceller gets one final response",
    Defect.NOT_ANSWERED_ONCE,
    "23.379/10.6.2.2.2a/server-to-client 23.379/10.6.2.2.2a/server-to-server 23.379/10.6.2.2.6a/server-to-client "
    "23.379/10.6.2.6.1.3/step-9 23.379/10.6.2.6.2.3/step-8 23.283/10.6.3.4/step-11",
)
def canceller_answered(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(check.handling is not Handling.RETRIED, Handling.RETRIED.value)
    flow = cancel.procedure.response_flow
    direction = _between_servers(cancel, flow) or [f"{flow}/server-to-client"]
    check.requirements = direction if cancel.request.final else [*direction, cancel.procedure.confirms]
    return answered_once(check, trace, cancel.request)


def _requirements_of_acceptance(trace: Trace, cancel: Cancel) -> list[str]:
    procedure = cancel.procedure
    processed = _between_servers(cancel, procedure.request_flow) or [procedure.takes_request]
    notes = [*([procedures.TALKER] if cancel.other_talk else []), *alert_requirements(cancel)]
    if cancel.state is None:
        return notes or processed
    if cancel.request.succeeded:
        return [*processed, *notes, procedure.confirms, *_between_servers(cancel, procedure.response_flow)]
    if any(is_caused_by(trace, cancel, each) for each in cancel.all_notifications()):
        return [procedure.confirms]
    return (notes or [*processed, procedure.authorisation]) if cancel.request.status == 403 else processed


@result_checks.check(
    "cancel-accepted",
    "An authorised cancel is taken and confirmed",
    Defect.AUTHORISED_REFUSED,
    "23.379/10.6.2.2.2/client-to-server 23.379/10.6.2.2.2/server-to-server 23.379/10.6.2.2.2a/server-to-server "
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/step-9 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.1.3/note-4 "
    "23.379/10.6.2.6.1.3/note-5 23.379/10.6.2.6.1.3/note-6 23.283/10.6.3.4/step-2 23.283/10.6.3.4/step-3 "
    "23.283/10.6.3.4/step-11 23.379/10.6.2.2.6/client-to-server 23.379/10.6.2.6.2.3/authorised-user "
    "23.379/10.6.2.6.2.3/step-8 23.379/10.6.2.6.2.3/note-1 23.283/10.6.3.4/note-1",
    due=(Handling.CARRIED_OUT, Handling.WRONGLY_REFUSED, Handling.ALERT_ONLY, Handling.UNAUTHORISED_WON),
    topic="result",
    value="success",
)
def cancel_accepted(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    request, check.defect = cancel.request, defect_of_refusing(cancel)
    final = present(request.final, "the request got no response")
    if check.handling is Handling.UNAUTHORISED_WON:
        due_if(request.status in NOT_PROCESSED_STATUSES, Handling.UNAUTHORISED_WON.value)
    if check.handling is Handling.ALERT_ONLY:
        due_if(request.info.originated_by, "the request cancels only the sender's own alert")
        check.defect, check.optional = Defect.OTHERS_ALERT_REFUSED, True
    expected = f"200 to {trace.name(cancel.user)}'s {request}"
    check.expect(expected, _requirements_of_acceptance(trace, cancel), cancel.form_breach)
    if flows.warning_codes(final.message) & flows.PROTECTION_WARNINGS:
        return check.inconclusive(f"{final}: {flows.PROTECTION_ADVICE}", final.packet)
    remark = "; it does not take this body's media type" if request.status == 415 else ""
    if request.status == 403 and cancel.state and cancel.raisers - {cancel.user}:
        remark = f"; if only the initiator may cancel, the profile's right is cancel-own-{cancel.state.slug}"
    return check.judge(request.succeeded, f"{final}{remark}", final.packet, request.packet)


@result_checks.case(cancel_accepted, "own-alert", "An alert cancel is taken", due=(Handling.ALERT_ONLY,))
def own_alert_cancel_accepted(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    """That is another procedure. Here it is only a pre-condition, so it cannot fail."""
    due_if(not cancel.request.info.originated_by, "the request cancels another user's alert")
    final, check.optional = present(cancel.request.final, "the request got no response"), True
    check.expect("200", [cancel.procedure.outlives_call])
    return check.give("pass" if cancel.request.succeeded else "inconclusive", str(final), final.packet)


@result_checks.case(cancel_accepted, due=(Handling.REFUSAL_UNEXPLAINED,))
def refusal_unexplained(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    reason = "that is no refusal for lack of rights, which a profile can give"
    if cancel.request.status == 403:
        reason = "the trace does not show that no member in emergency talks"
    check.expect("200", [cancel.procedure.takes_request])
    return check.inconclusive(f"{cancel.request.final}; {reason}", *cancel.request.packets[:2])


def _refused(check: Check, trace: Trace, cancel: Cancel, reason: Refusal, otherwise: str) -> Findings:
    if check.handling is Handling.UNAUTHORISED_WON:
        cancel = cancel.unauthorised_winner or cancel
        check.value, check.defect = None, Defect.UNAUTHORISED_ACCEPTED
    else:
        check.defect, check.optional = Defect.REFUSAL_FORM, check.handling is Handling.NOT_PROCESSED
    due_if(cancel.decision.refusal is reason, otherwise)
    request, talk, final = cancel.request, cancel.blocking_talk, cancel.request.final
    assert final
    check.expect(
        f"{'403' if cancel.names_known_group else 'a refusal'} to {trace.name(cancel.user)}'s {request}",
        [refusal_requirement(cancel), *_between_servers(cancel, cancel.procedure.response_flow)],
        cancel.stage3_breach if cancel.is_forbidden_mix else cancel.breach,
    )
    if request.status in NOT_PROCESSED_STATUSES and cancel.names_known_group:
        return check.inconclusive(f"it was not taken: {final}", final.packet)
    seen, evidence = str(final), [final.packet, request.packet]
    if talk:
        seen += f", while {trace.name(talk.user)} had held the floor since message {talk.granted.frame}"
        evidence += [talk.granted, talk.speech]
    if request.status < 400 or not cancel.names_known_group:
        findings = check.judge(request.status >= 400, seen, *evidence)
    else:
        # Only one source gives the status of a refusal by MESSAGE.
        check.breach = "warning" if cancel.by_message else cancel.stage3_breach
        findings = check.judge(request.status == 403, seen, *evidence)
    # Warning 150 names the reason. Any other refusal could come from a server that refuses every cancel.
    whose = cancel.user if reason is Refusal.TALKER else ""
    accepts = trace.controls.has_given(("accepted", cancel.state, request.method, whose))
    lack = f"no such cancel{' of that user' if whose else ''} has been seen to be accepted"
    return with_control(findings, accepts or cancel.is_forbidden_mix, lack)


@result_checks.check(
    "unauthorised-refused",
    "An unauthorised user's cancel is refused",
    Defect.UNAUTHORISED_ACCEPTED,
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.2.3/authorised-user 23.283/10.6.3.4/step-3 "
    "23.379/10.6.2.2.2a/server-to-server",
    due=_REFUSALS,
    topic="result",
    value="failure",
)
def unauthorised_refused(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    return _refused(check, trace, cancel, Refusal.NOT_AUTHORISED, "the user is authorised")


@result_checks.check(
    "talker-blocks-cancel",
    "The talk of a member in emergency blocks the cancel",
    Defect.TALKER_IGNORED,
    "23.379/10.6.2.6.1.3/note-6 23.379/10.6.2.2.2a/server-to-server",
    due=_REFUSALS,
    topic="result",
    value="failure",
)
def talker_blocks_cancel(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    return _refused(check, trace, cancel, Refusal.TALKER, "no other member in emergency was transmitting")


@result_checks.check(
    "forbidden-mix-refused",
    "A forbidden mix of indicators is refused",
    Defect.FORBIDDEN_MIX_ACCEPTED,
    "24.379/6.3.3.1.17 23.379/10.6.2.2.2a/server-to-server",
    due=_REFUSALS,
    topic="result",
    value="failure",
)
def forbidden_mix_refused(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    return _refused(check, trace, cancel, Refusal.FORBIDDEN_MIX, "the indicators may stand together")


@result_checks.check(
    "unknown-group-refused",
    "A cancel that names no known group is refused",
    Defect.UNKNOWN_GROUP_ACCEPTED,
    "23.379/10.6.2.2.2/group-id 23.379/10.6.2.2.6/group-id 23.379/10.6.2.2.2a/server-to-server",
    due=_REFUSALS,
    topic="result",
    value="failure",
)
def unknown_group_refused(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    return _refused(check, trace, cancel, Refusal.UNKNOWN_GROUP, "the request names a known group")


@result_checks.check(
    "cancel-processed",
    "A cancel request is taken",
    Defect.NOT_PROCESSED,
    "23.379/10.6.2.2.2/client-to-server 23.283/10.6.3.4/step-2 23.379/10.6.2.2.6/client-to-server",
    due=(Handling.NOT_PROCESSED,),
    topic="result",
    value="success",
)
def cancel_processed(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    request, check.defect = cancel.request, defect_of_refusing(cancel)
    check.expect("a decision on it", [cancel.procedure.takes_request], cancel.form_breach)
    return check.judge(False, str(request.final), request.answers[0].packet, request.packet)


@result_checks.check(
    "refusal-shows-state",
    "A refusal says that the emergency goes on",
    Defect.REFUSAL_FORM,
    "23.379/10.6.2.2.2a/result",
    due=(Handling.RIGHTLY_REFUSED, Handling.REFUSED_BY_POLICY),
)
def refusal_shows_state(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(cancel.state is State.EMERGENCY and cancel.request.status == 403, "no emergency cancel got a 403")
    if check.handling is Handling.REFUSED_BY_POLICY:
        due_if(cancel.was_raised, "the server had not shown the emergency")
    else:
        due_if(cancel.names_known_group and not cancel.is_forbidden_mix, "the request itself was invalid")
    final = present(cancel.request.final, "the request got no response")
    check.expect("emergency-ind=true", breach="warning" if cancel.by_message else cancel.stage3_breach)
    if final.body.info.encrypted:
        return check.inconclusive(f"{final} has {final.body.info.hidden_by}", final.packet)
    return check.judge(final.body.info.emergency is True, str(final), final.packet)
