"""What holds for any party's response to a cancel request: there is one, and it is for the right user and group."""

from mcptt_conformance.judge.check import Check, CheckGroup, present
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.sip.fields import identity

checks = CheckGroup[Transaction, str]("a cancel request", "server", "client", "iwf")
"""The inputs are the request, and the information flow of its response."""


def answered_once(check: Check, trace: Trace, request: Transaction) -> Findings:
    check.expected = f"one final response to the {request}"
    if interference := trace.transactions.proxy_interference(request):
        return check.inconclusive(interference, request.hops[-1].packet)
    if request.final is None:
        return trace.evidence.unanswered(check, request)
    answers = request.answers
    return check.judge(len(answers) == 1, " and ".join(map(str, answers)), answers[-1].packet, request.packet)


def _changed_headers(request: Transaction, final: Seen, name: str) -> list[str]:
    """The headers that tie a response to its request (RFC 3261 8.2.6.2), if they differ."""
    response = final.message
    asked = next((it.message for it in request.hops if it.message.branch == response.branch), request.message)
    values = {
        "Call-ID": (asked.call_id, response.call_id),
        "CSeq": (asked.cseq, response.cseq),
        name: (identity(asked.get(name.lower())), identity(response.get(name.lower()))),
    }
    return [f"its {header} is {got}" for header, (sent, got) in values.items() if sent != got]


@checks.check(
    "response-user",
    "The response is tied to the cancelling party",
    Defect.RESPONSE_FOR_OTHER_USER,
    "23.379/10.6.2.2.2a/mcptt-id 23.379/10.6.2.2.6a/mcptt-id 23.283/10.6.1.6/mcptt-id",
)
def response_user(check: Check, trace: Trace, request: Transaction, flow: str) -> Findings:
    named, parties = flows.canceller_named(request.info), trace.parties
    canceller = check.value = request.user if request.upstream else parties.user(named) or named
    check.expect(trace.name(canceller), [f"{flow}/mcptt-id"])
    final = present(request.final, "the request got no response")
    info, wrong = final.body.info, _changed_headers(request, final, "From")
    # A response may also name its own sender, who is the recipient of the request.
    allowed = {canceller, request.user}
    for element, value in (
        ("mcptt-calling-user-id", info.calling_user),
        ("mcptt-called-party-id", info.called_party),
    ):
        is_certain = parties.user(value) or (element == "mcptt-calling-user-id" and allowed <= parties.bound)
        if value and is_certain and (parties.user(value) or identity(value)) not in allowed:
            wrong.append(f"its {element} is {value}")
    if parties.user(info.request_uri) not in ("", *allowed):
        wrong.append(f"its mcptt-request-uri is {info.request_uri}")
    return check.judge(not wrong, "; ".join([str(final), *wrong]), final.packet)


@checks.check(
    "response-group",
    "The response is tied to the group",
    Defect.RESPONSE_FOR_OTHER_GROUP,
    "23.379/10.6.2.2.2a/group-id 23.379/10.6.2.2.6a/group-id 23.283/10.6.1.6/group-id",
)
def response_group(check: Check, trace: Trace, request: Transaction, flow: str) -> Findings:
    group = check.value = request.group
    check.expect(group, [f"{flow}/group-id"])
    final = present(request.final, "the request got no response")
    info, wrong = final.body.info, _changed_headers(request, final, "To")
    if info.calling_group and identity(info.calling_group) != group:
        wrong.append(f"its mcptt-calling-group-id is {info.calling_group}")
    asked = identity(info.request_uri)
    if asked and asked != group and not trace.parties.user(asked) and request.user in trace.parties.bound:
        wrong.append(f"its mcptt-request-uri is {info.request_uri}")
    return check.judge(not wrong, "; ".join([str(final), *wrong]), final.packet)
