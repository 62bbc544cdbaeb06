"""What the canceller gets besides the status of the response: a warning code, an INFO or a receipt."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, Outcome
from mcptt_conformance.judge.handling import CARRIED_OUT, HAD_TO_BE_REFUSED, NOT_PROCESSED_STATUSES, Handling
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import main_value

checks = CheckGroup[Cancel]("a cancel request", "server")


def _due_if_alert_stays(cancel: Cancel) -> None:
    due_if(cancel.request.succeeded, "the server did not confirm the cancel")
    due_if(not cancel.by_message or cancel.state is not State.EMERGENCY, "the cancel was a MESSAGE")
    stays = cancel.alert_authorised is False or cancel.request.info_pending
    due_if(cancel.cancels_alert and stays, "the request does not cancel an alert that must stay")


@checks.check(
    "warning-code",
    "The response has warning {code}",
    Defect.NO_WARNING_CODE,
    "24.379/6.3.3.1.18 24.379/6.3.3.1.17",
    due=(Handling.CARRIED_OUT, *HAD_TO_BE_REFUSED),
)
def warning_code(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    if check.handling is Handling.CARRIED_OUT:
        _due_if_alert_stays(cancel)
    else:
        due_if(cancel.is_forbidden_mix, "this refusal has no warning code")
    code = check.value = (
        flows.INFO_PENDING if check.handling is Handling.CARRIED_OUT else flows.INVALID_COMBINATION
    )
    requirement = procedures.INDICATOR_MIX if cancel.is_forbidden_mix else procedures.INFO_AFTER_WARNING
    check.expect(f"warning {code}", [requirement], cancel.stage3_breach, code=code)
    final = present(cancel.request.final, "the request got no response")
    due_if(cancel.request.status not in NOT_PROCESSED_STATUSES, "the server did not process the request")
    codes = flows.warning_codes(final.message)
    seen = f"warning {', '.join(map(str, sorted(codes)))}" if codes else "no MCPTT warning"
    return check.judge(code in codes, f"{seen} in {final}", final.packet)


@checks.check(
    "info-follows",
    "An INFO tells the canceller what became of the alert",
    Defect.NO_INFO,
    "24.379/6.3.3.1.18",
    due=CARRIED_OUT,
)
def info_follows(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _due_if_alert_stays(cancel)
    check.expect(f"an INFO of package {flows.INFO_PACKAGE} with alert-ind=true", breach=cancel.stage3_breach)
    infos = [each for each in cancel.infos if each.info.alert is not None] or cancel.infos
    if not infos:
        return trace.evidence.missing(check, cancel.request.packet, cancel.user)
    first, package = infos[0], main_value(infos[0].message.get("info-package"))
    seen = f"{first} of package {package or 'none'}"
    if first.info.alert is None:
        return check.lacks(seen, first.packet)
    return check.judge(first.info.alert and package == flows.INFO_PACKAGE, seen, first.packet)


def _due_if_receipt_is_owed(check: Check, cancel: Cancel) -> None:
    check.value = "alert-ind-rcvd" if cancel.cancels_alert else "emergency-ind-rcvd"
    due_if(
        cancel.by_message and cancel.state is State.EMERGENCY, "the request is no emergency cancel by MESSAGE"
    )
    due_if(cancel.request.succeeded, "the server did not confirm the cancel")


@checks.check(
    "receipt", "A cancel by MESSAGE gets a receipt", Defect.NO_RECEIPT, "24.379/6.3.3.1.20", due=CARRIED_OUT
)
def receipt(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _due_if_receipt_is_owed(check, cancel)
    # Only one source describes the receipt of an alert cancel.
    breach: Outcome = "warning" if cancel.cancels_alert else cancel.form_breach
    check.expect(f"a MESSAGE with {check.value}=true", breach=breach)
    if not cancel.receipts:
        return trace.evidence.missing(check, cancel.request.packet, cancel.user)
    first = cancel.receipts[0]
    received = first.info.alert_received if cancel.cancels_alert else first.info.emergency_received
    # With no call, a server may treat any cancel by MESSAGE as one of the state alone.
    return check.judge(
        received or (not cancel.in_call and first.info.emergency_received), str(first), first.packet
    )


@checks.check(
    "receipt-client-id",
    "The receipt repeats the request's client ID",
    Defect.NO_RECEIPT,
    "24.379/6.3.3.1.20",
    due=CARRIED_OUT,
    topic="receipt",
)
def receipt_client_id(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _due_if_receipt_is_owed(check, cancel)
    due_if(cancel.receipts, "no receipt came")
    sent, first = cancel.request.info.client_id, cancel.receipts[0]
    due_if(sent, "the request has no client ID")
    check.expect(sent, breach="warning")
    return check.judge(first.info.client_id == sent, first.info.client_id or "none", first.packet)
