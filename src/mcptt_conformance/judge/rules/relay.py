"""A home server between its user and the group's host (TS 23.379 10.6.2.2.2 and 10.6.2.2.2a)."""

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import EMERGENCY
from mcptt_conformance.mcptt import flows
from mcptt_conformance.sip.fields import identity

REQUEST = f"{EMERGENCY.request_flow}/server-to-server"
RESPONSE = f"{EMERGENCY.response_flow}/server-to-server"


def elements_of(request: Transaction) -> dict[str, str]:
    """The flow's three elements as this hop carries them."""
    info = request.info
    direct_from_user = request.upstream and not request.relayed
    return {
        "MCPTT ID": request.user if direct_from_user else flows.canceller_named(info),
        "MCPTT group ID": flows.group_named(info, request.upstream)
        or (request.group if request.in_dialog else ""),
        "Alert indicator": "present" if info.alert is False else "absent",
        "Originated by": identity(info.originated_by),
    }


def _receiver(trace: Trace, received: Transaction) -> str:
    return "the group's host" if received.upstream else trace.name(received.user)


def passed_on(trace: Trace, received: Transaction, sent: Transaction | None) -> Findings:
    claim = f"The home server passes the request on to {_receiver(trace, received)}"
    check = Check([REQUEST], claim, "emergency-ind=false")
    if sent is None:
        return trace.evidence.missing(check, received.packet, received.user)
    return check.judge(sent.info.emergency is False, str(sent), sent.packet, received.packet)


def survives(trace: Trace, received: Transaction, sent: Transaction, element: str) -> Findings:
    value, carried = elements_of(received)[element], elements_of(sent)[element]
    check = Check(
        [REQUEST], f"The {element} survives the hop to {_receiver(trace, received)}", value or "none"
    )
    if sent.info.encrypted:
        return check.give("inconclusive", f"the {sent} has {sent.info.hidden_by}", sent.packet)
    return check.judge(carried == value, f"{carried or 'none'} in the {sent}", sent.packet, received.packet)


def passed_back(trace: Trace, received: Transaction, sent: Transaction) -> Findings:
    """The response to `sent` should reach the sender of `received` with the same Result."""
    success = sent.succeeded
    check = Check([RESPONSE], "The Result travels back unchanged", "success" if success else "failure")
    if sent.final is None:
        return check.give("inconclusive", f"the {sent} got no response to pass back", sent.packet)
    if received.final is None:
        return trace.evidence.unanswered(check, received)
    seen, evidence = f"{received.final}, after {sent.final}", (received.final.packet, sent.final.packet)
    findings = check.judge(received.succeeded == success, seen, *evidence)
    if success or received.succeeded:
        return findings
    # Stage 2 knows only success and failure. That a refusal is copied rests on one source.
    copied = Check(
        [RESPONSE], "A refusal keeps its status and its indicator", f"as in {sent.final}", "warning"
    )
    keeps_indicator = received.final.body.info.emergency or not sent.final.body.info.emergency
    return findings + copied.judge(received.status == sent.status and keeps_indicator, seen, *evidence)
