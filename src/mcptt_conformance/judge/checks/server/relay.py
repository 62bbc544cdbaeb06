"""A home server that passes an emergency cancel between its user and the server that hosts the group."""

from mcptt_conformance.judge.check import Check, CheckGroup, NotDue, due_if, present
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import ONE_IDENTITY, Findings
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.sip.fields import identity

_RELAYED = "an emergency cancel that a home server has to pass on"
_hop_checks = CheckGroup[Transaction, Transaction | None](_RELAYED, "server")
_element_checks = CheckGroup[Transaction, Transaction | None, str](_RELAYED, "server")
_result_checks = CheckGroup[Transaction, Transaction | None](_RELAYED, "server")
_NOT_SENT = "the home server did not pass the request on"


def judge_hop(trace: Trace, received: Transaction, sent: Transaction | None) -> Findings:
    findings = _hop_checks.run(trace, received, sent)
    for element in _elements_of(received):
        findings += _element_checks.run(trace, received, sent, element, party=element)
    return findings + _result_checks.run(trace, received, sent)


def _elements_of(request: Transaction) -> dict[str, str]:
    info, is_from_user = request.info, request.upstream and not request.relayed
    return {
        "MCPTT ID": request.user if is_from_user else flows.canceller_named(info),
        "MCPTT group ID": flows.group_named(info, request.upstream)
        or (request.group if request.in_dialog else ""),
        "Alert indicator": "present" if info.alert is False else "absent",
        "Originated by": identity(info.originated_by),
    }


def _receiver(trace: Trace, received: Transaction) -> str:
    return "the group's host" if received.upstream else trace.name(received.user)


@_hop_checks.check(
    "passed-on",
    "The home server passes the request on to {receiver}",
    Defect.NOT_PASSED_ON,
    "23.379/10.6.2.2.2/server-to-server",
)
def passed_on(check: Check, trace: Trace, received: Transaction, sent: Transaction | None) -> Findings:
    check.expect("emergency-ind=false", receiver=_receiver(trace, received))
    if sent is None:
        return trace.evidence.missing(check, received.packet, received.user)
    return check.judge(sent.info.emergency is False, str(sent), sent.packet, received.packet)


@_element_checks.check(
    "element-passed-on",
    "The {element} survives the hop to {receiver}",
    Defect.NOT_PASSED_ON,
    "23.379/10.6.2.2.2/server-to-server",
    topic="passed-on",
)
def element_passed_on(
    check: Check, trace: Trace, received: Transaction, sent: Transaction | None, element: str
) -> Findings:
    sent = present(sent, _NOT_SENT)
    is_unknown = element == "MCPTT ID" and received.upstream and received.user not in trace.parties.bound
    due_if(not is_unknown, "the traffic does not show the user's MCPTT ID")
    value = check.value = _elements_of(received)[element]
    check.expect(value or "none", element=element, receiver=_receiver(trace, received))
    if sent.info.encrypted:
        return check.inconclusive(f"the {sent} has {sent.info.hidden_by}", sent.packet)
    carried = _elements_of(sent)[element]
    if element == "MCPTT ID" and carried == value and trace.config.has_one_identity(value):
        return check.inconclusive(f"{carried} in the {sent}, but {ONE_IDENTITY}", sent.packet)
    return check.judge(carried == value, f"{carried or 'none'} in the {sent}", sent.packet, received.packet)


@_result_checks.check(
    "result-passed-back",
    "The Result travels back unchanged",
    Defect.NOT_PASSED_BACK,
    "23.379/10.6.2.2.2a/server-to-server",
    optional=True,
)
def result_passed_back(
    check: Check, trace: Trace, received: Transaction, sent: Transaction | None
) -> Findings:
    sent = present(sent, _NOT_SENT)
    check.value = check.expected = "success" if sent.succeeded else "failure"
    if sent.final is None:
        return check.inconclusive(f"the {sent} got no response to pass back", sent.packet)
    if received.final is None:
        return trace.evidence.unanswered(check, received)
    seen = f"{received.final}, after {sent.final}"
    return check.judge(received.succeeded == sent.succeeded, seen, received.final.packet, sent.final.packet)


@_result_checks.check(
    "refusal-passed-back",
    "A refusal keeps its status and its indicator",
    Defect.NOT_PASSED_BACK,
    "23.379/10.6.2.2.2a/server-to-server",
    topic="result-passed-back",
    value="failure",
)
def refusal_passed_back(
    check: Check, trace: Trace, received: Transaction, sent: Transaction | None
) -> Findings:
    """Stage 2 knows only success and failure. Only one source says that a refusal is copied, so this only warns."""
    sent = present(sent, _NOT_SENT)
    if not (sent.final and received.final) or sent.succeeded or received.succeeded:
        raise NotDue("the request was not refused on both hops")
    check.expect(f"as in {sent.final}", breach="warning")
    keeps_indicator = received.final.body.info.emergency or not sent.final.body.info.emergency
    holds, seen = received.status == sent.status and keeps_indicator, f"{received.final}, after {sent.final}"
    return check.judge(holds, seen, received.final.packet, sent.final.packet)
