"""TS 24.379 annex F.1: the structure of every mcptt-info body that a party sends, and the form that a server reads."""

import re

from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.observed.summaries import Bodies, IndicatorForms, effect_of
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.unread import UnreadTraffic
from mcptt_conformance.mcptt.flows import State

body_checks = CheckGroup[Bodies]("an mcptt-info body from the system", "server", "client")
unread_checks = CheckGroup[UnreadTraffic]("signalling that cannot be read", "server")
form_checks = CheckGroup[IndicatorForms]("a request for an emergency", "server")
_PARTICULARS = re.compile(r"""['"].*['"]|<[^>]*>""")


@body_checks.check(
    "body-structure", "<{element}> has the form that annex F.1 gives it", Defect.BODY_INVALID, "24.379/F.1"
)
def body_structure(check: Check, trace: Trace, bodies: Bodies) -> Findings:
    """Each kind of fault gives one finding, however often it occurs."""
    due_if(bodies.faults, "no element breaks the schema")
    findings = Findings()
    for (element, problem), (packets, count) in bodies.faults.items():
        # The defect leaves out the names and values, which differ from element to element.
        kind = _PARTICULARS.sub("...", problem.partition(":")[0].partition(", which belongs")[0])
        check.expect("schema form and order", element=element)
        check.defect, more = Defect.BODY_INVALID.of(kind), f", and {count - 1} more" if count > 1 else ""
        findings += check.judge(False, f"<{element}> {problem} (message {packets[0].frame}{more})", *packets)
    return findings


@body_checks.case(body_structure, "encrypted", "The mcptt-info bodies can be read")
def bodies_encrypted(check: Check, trace: Trace, bodies: Bodies) -> Findings:
    first, check.expected = present(bodies.encrypted, "no body is encrypted"), "XML in clear"
    return check.inconclusive(
        f"encrypted XML (message {first.frame}), whose key is not in protection.keys", first
    )


@body_checks.case(body_structure, "valid", "Every mcptt-info body has the structure of annex F.1")
def bodies_valid(check: Check, trace: Trace, bodies: Bodies) -> Findings:
    due_if(not bodies.faults and not bodies.encrypted, "a body is invalid or encrypted")
    check.expect("schema form and order")
    return check.judge(True, f"{bodies.count} bodies", bodies.first)


@unread_checks.case(
    body_structure, "unread", "Every MCPTT request and its response can be read", topic="readable"
)
def signalling_unread(check: Check, trace: Trace, unread: UnreadTraffic) -> Findings:
    findings, check.expected = Findings(), "whole messages"
    for cause, (first, count) in unread.by_cause().items():
        more = f", and {count - 1} more" if count > 1 else ""
        findings += check.inconclusive(f"{cause} (message {first.frame}{more})", first)
    due_if(findings, "all signalling was read")
    return findings


@form_checks.check(
    "schema-form-read",
    "The server acts on an <emergency-ind> in the form of annex F.1",
    Defect.SCHEMA_FORM_IGNORED,
    "24.379/F.1",
    optional=True,
)
def schema_form_read(check: Check, trace: Trace, forms: IndicatorForms) -> Findings:
    """It fails only if the server acts on bare text. That shows that the form is the obstacle."""
    asked = present(forms.schema_form, "nobody asked for an emergency in the form of annex F.1")
    check.expect("an emergency")
    denial = next((each for each in asked.probes if each.says(State.EMERGENCY) is False), None)
    if not effect_of(asked) and denial and (effect := effect_of(forms.bare_text)):
        seen = f"no emergency ({denial.how}); with bare text, one (message {effect.frame})"
        return check.judge(False, seen, denial.answer, asked.request.packet, effect)
    due_if(trace.config.live, "in a capture, only a breach of this check is reported")
    if effect := effect_of(asked):
        return check.judge(True, f"message {effect.frame} shows the emergency", effect)
    return check.inconclusive("no emergency was seen after either form", asked.request.packet)
