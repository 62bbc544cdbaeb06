"""The server's answer to the canceller: accepted or refused as it should be, and in the right form."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome, earned, weakest
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import responses
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import main_value
from mcptt_conformance.trace.packet import Packet

# No policy explains these answers to a well-formed cancel: the server did not take the request.
NOT_TAKEN = (405, 415, 481, 501)
_PROMPT_SECONDS = 1.0
_TAKEN_AND_CONFIRMED = "An authorised cancel is taken and confirmed"


def unless_refused(cancel: Cancel, check: Check) -> Findings:
    """A refusal has a finding of its own. What should have followed an accepted cancel is then not judged."""
    request = cancel.request
    if request.status < 300 or cancel.all_notifications():
        return []
    return check.give("inconclusive", f"the cancel was not taken: {request.final}", request.packet)


def follows_promptly(cancel: Cancel, packet: Packet) -> bool:
    """In a capture, only what follows a cancel this soon is laid on it."""
    return packet.time < cancel.request.packet.time + _PROMPT_SECONDS


def may_hide_another_cancel(trace: Trace, cancel: Cancel, request: Transaction) -> bool:
    """Whether a capture has a gap after `cancel` that could explain `request`. Its sign may come just after it."""
    until = request.packet.time + _PROMPT_SECONDS
    return not trace.config.live and trace.evidence.gap_between(cancel.request.packet, until) is not None


def is_caused_by(trace: Trace, cancel: Cancel, request: Transaction) -> bool:
    """In a capture, a request of the server's may be due to a user or a timer that is out of sight."""
    if trace.config.live:
        return True
    named = trace.parties.user(request.info.calling_user)
    names_canceller = named == cancel.user or (not named and cancel.user not in trace.parties.bound)
    return (
        names_canceller
        and follows_promptly(cancel, request.packet)
        and not may_hide_another_cancel(trace, cancel, request)
    )


def refusal_ground(cancel: Cancel) -> str:
    """The requirement under which this cancel must leave the state alone; empty when there is none."""
    if cancel.is_forbidden_mix:
        return procedures.INDICATOR_MIX
    if not cancel.names_known_group:
        return f"{cancel.procedure.request_flow}/group-id"
    if cancel.state is None:
        return cancel.procedure.outlives_call
    if cancel.authorised is False:
        return cancel.procedure.authorisation
    return procedures.TALKER if cancel.blocking_talk else ""


def acceptance_grounds(cancel: Cancel) -> list[str]:
    """The NOTEs that this cancel exercises by being accepted."""
    grounds = [procedures.TALKER] if cancel.other_talk else []
    if cancel.cancels_alert and cancel.alert_authorised is not False:
        grounds.append(
            procedures.ANOTHER_USERS_ALERT if cancel.request.info.originated_by else procedures.OWN_ALERT
        )
        if cancel.by_message and cancel.state:
            grounds.append(cancel.procedure.outlives_call)
    elif cancel.state is State.EMERGENCY and cancel.alerts - {cancel.user}:
        grounds.append(procedures.ANOTHER_USERS_ALERT)
    return grounds


def _between_servers(cancel: Cancel, flow: str) -> list[str]:
    return [f"{flow}/server-to-server"] if cancel.request.relayed and cancel.state is State.EMERGENCY else []


def answered(trace: Trace, cancel: Cancel) -> Findings:
    procedure = cancel.procedure
    requirements = _between_servers(cancel, procedure.response_flow) or [
        f"{procedure.response_flow}/server-to-client"
    ]
    if cancel.request.final is None:
        requirements.append(procedure.confirms)
    return responses.answered_once(
        trace, cancel.request, requirements, "The canceller gets one final response"
    )


def accepted(trace: Trace, cancel: Cancel) -> Findings:
    request, procedure = cancel.request, cancel.procedure
    if request.final is None or trace.transactions.proxy_interference(request):
        return []
    taken = _between_servers(cancel, procedure.request_flow) or [procedure.takes_request]
    grounds = acceptance_grounds(cancel)
    if cancel.state is None and not request.info.originated_by:
        # Cancelling one's own alert is another procedure, and here only sets the scene.
        check = Check([procedure.outlives_call], "An alert cancel is taken", "200")
        return check.give(
            "pass" if request.succeeded else "inconclusive", str(request.final), request.final.packet
        )
    if cancel.state is None:
        requirements = grounds
    elif request.succeeded:
        requirements = [
            *taken,
            *grounds,
            procedure.confirms,
            *_between_servers(cancel, procedure.response_flow),
        ]
    elif any(is_caused_by(trace, cancel, notification) for notification in cancel.all_notifications()):
        requirements = [procedure.confirms]
    elif request.status == 403:
        requirements = grounds or [*taken, procedure.authorisation]
    else:
        requirements = taken
    expected = f"200 to {trace.name(cancel.user)}'s {request}"
    check = Check(requirements or taken, _TAKEN_AND_CONFIRMED, expected, cancel.form_breach)
    if flows.warning_codes(request.final.message) & flows.PROTECTION_WARNINGS:
        return check.give("inconclusive", f"{request.final}: {flows.PROTECTION_ADVICE}", request.final.packet)
    remark = "; it does not take this body's media type" if request.status == 415 else ""
    if request.status == 403 and cancel.state and cancel.raisers - {cancel.user}:
        remark = f"; if only the initiator may cancel, the profile's right is cancel-own-{cancel.state.slug}"
    return check.judge(request.succeeded, f"{request.final}{remark}", request.final.packet, request.packet)


def undecided(cancel: Cancel, reason: str) -> Findings:
    """For a refusal whose ground a capture cannot show."""
    check = Check([cancel.procedure.takes_request], _TAKEN_AND_CONFIRMED, "200")
    return check.give("inconclusive", f"{cancel.request.final}; {reason}", *cancel.request.packets[:2])


def not_taken(cancel: Cancel) -> Findings:
    """For a cancel that should have been refused, and got an answer that is no decision on it."""
    request = cancel.request
    check = Check(
        [cancel.procedure.takes_request], "A cancel request is taken", "a decision on it", cancel.form_breach
    )
    return check.judge(
        False, str(request.final), *(each.packet for each in request.answers[:1]), request.packet
    )


def _refusal_check(trace: Trace, cancel: Cancel) -> Check:
    procedure, ground = cancel.procedure, refusal_ground(cancel)
    claim = {
        procedures.INDICATOR_MIX: "A forbidden mix of indicators is refused",
        procedures.TALKER: "The talk of a member in emergency blocks the cancel",
        procedure.authorisation: "An unauthorised user's cancel is refused",
    }.get(ground, "A cancel that names no known group is refused")
    status = "403" if cancel.names_known_group else "a refusal"
    breach = cancel.stage3_breach if ground == procedures.INDICATOR_MIX else cancel.breach
    requirements = [ground, *_between_servers(cancel, procedure.response_flow)]
    return Check(requirements, claim, f"{status} to {trace.name(cancel.user)}'s {cancel.request}", breach)


def refused(trace: Trace, cancel: Cancel) -> Findings:
    request, check = cancel.request, _refusal_check(trace, cancel)
    final, talk = request.final, cancel.blocking_talk
    assert final
    if request.status in NOT_TAKEN and cancel.names_known_group:
        return check.give("inconclusive", f"it was not taken: {final}", final.packet)
    seen = str(final)
    if talk:
        seen += f", while {trace.name(talk.user)} had held the floor since message {talk.granted.frame}"
    evidence = (final.packet, request.packet, *((talk.granted, talk.speech) if talk else ()))
    if request.status < 400 or not cancel.names_known_group:
        findings = check.judge(request.status >= 400, seen, *evidence)
    else:
        # For a MESSAGE, the refusal's status and body rest on one source.
        check = check._replace(breach="warning" if cancel.by_message else cancel.stage3_breach)
        findings = check.judge(request.status == 403, seen, *evidence)
    # Warning 150 names its ground. Any other refusal might have come whoever asked, and whenever.
    whose = cancel.user if refusal_ground(cancel) == procedures.TALKER else ""
    accepts = trace.controls.has_given(("accepted", cancel.state, request.method, whose))
    lack = f"no such cancel{' of that user' if whose else ''} has been seen to be accepted"
    return earned(findings, accepts or cancel.is_forbidden_mix, lack)


def refusal_shows_state(cancel: Cancel) -> Findings:
    final = cancel.request.final
    if final is None or cancel.state is not State.EMERGENCY or cancel.request.status != 403:
        return []
    breach: Outcome = "warning" if cancel.by_message else cancel.stage3_breach
    check = Check(
        [procedures.RESULT], "A refusal says that the emergency goes on", "emergency-ind=true", breach
    )
    if final.body.info.encrypted:
        return check.give("inconclusive", f"{final} has {final.body.info.hidden_by}", final.packet)
    return check.judge(final.body.info.emergency is True, str(final), final.packet)


def carries_warning(cancel: Cancel, code: int) -> Findings:
    final = cancel.request.final
    if final is None:
        return []
    requirement = procedures.INDICATOR_MIX if cancel.is_forbidden_mix else procedures.INFO_AFTER_WARNING
    codes = flows.warning_codes(final.message)
    check = Check([requirement], f"The response has warning {code}", f"warning {code}", cancel.stage3_breach)
    if cancel.request.status in NOT_TAKEN or (code == flows.INFO_PENDING and not cancel.request.succeeded):
        return unless_refused(cancel, check)
    seen = f"warning {', '.join(map(str, sorted(codes)))}" if codes else "no MCPTT warning"
    return check.judge(code in codes, f"{seen} in {final}", final.packet)


def info_follows(trace: Trace, cancel: Cancel, alert: bool) -> Findings:
    expected = f"an INFO of package {flows.INFO_PACKAGE} with alert-ind={str(alert).lower()}"
    claim = "An INFO tells the canceller what became of the alert"
    check = Check([procedures.INFO_AFTER_WARNING], claim, expected, cancel.stage3_breach)
    infos = [each for each in cancel.infos if each.info.alert is not None] or cancel.infos
    if not infos:
        return unless_refused(cancel, check) or trace.evidence.missing(
            check, cancel.request.packet, cancel.user
        )
    package = main_value(infos[0].message.get("info-package"))
    seen = f"{infos[0]} of package {package or 'none'}"
    if infos[0].info.alert is None:
        return check.lacks(seen, infos[0].packet)
    return check.judge(infos[0].info.alert is alert and package == flows.INFO_PACKAGE, seen, infos[0].packet)


def receipt_follows(trace: Trace, cancel: Cancel, element: str) -> Findings:
    """`element` is emergency-ind-rcvd or alert-ind-rcvd. The receipt of an alert cancel rests on one source."""
    for_alert = element == "alert-ind-rcvd"
    breach = weakest(cancel.form_breach, "warning" if for_alert else "fail")
    check = Check(
        [procedures.RECEIPT], "A cancel by MESSAGE gets a receipt", f"a MESSAGE with {element}=true", breach
    )
    if not cancel.receipts:
        return unless_refused(cancel, check) or trace.evidence.missing(
            check, cancel.request.packet, cancel.user
        )
    receipt = cancel.receipts[0]
    received = receipt.info.alert_received if for_alert else receipt.info.emergency_received
    findings = check.judge(received is True, str(receipt), receipt.packet)
    if sent := cancel.request.info.client_id:
        copied = Check([procedures.RECEIPT], "The receipt repeats the request's client ID", sent, "warning")
        findings += copied.judge(
            receipt.info.client_id == sent, receipt.info.client_id or "none", receipt.packet
        )
    return findings
