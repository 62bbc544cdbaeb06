"""When a client's behaviour proves something: it needs a control, and a silence needs a client that still runs."""

from mcptt_conformance.judge.check import Check, due_if
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.observed.actions import Action
from mcptt_conformance.judge.observed.trace import Trace


def with_controls(
    trace: Trace, user: str, findings: Findings, *controls: ClientControl, detail: str = ""
) -> Findings:
    """A pass stands only after the client has shown each of these."""
    needs = tuple(each for each in controls if not trace.actions.has_shown(user, each, detail))
    if not needs or all(finding.outcome != "pass" for finding in findings):
        return findings
    findings = with_control(findings, False, f"the client has not been seen to {needs[0].value}")
    return [each._replace(needs=needs, optional=True) for each in findings]


def silence(check: Check, trace: Trace, action: Action) -> Findings:
    """For a request that must not follow the action, and has not followed it."""
    due_if(action.watched_until, "the run did not wait to see whether the client sends such a request")
    is_alive = action.declined or trace.evidence.last_heard.get((action.user, True), 0) > action.watched_until
    return trace.evidence.silent(
        check, action.mark, action.user, action.mark if is_alive else None, from_user=True
    )
