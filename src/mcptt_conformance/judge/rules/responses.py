"""What holds for any party's response to a cancel request: there is one, and it is the right one's."""

from collections.abc import Iterable

from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.sip.fields import identity


def answered_once(trace: Trace, request: Transaction, requirements: Iterable[str], claim: str) -> Findings:
    check = Check(requirements, claim, f"one final response to the {request}")
    if proxy_interference := trace.transactions.proxy_interference(request):
        return check.give("inconclusive", proxy_interference, request.hops[-1].packet)
    if request.final is None:
        return trace.evidence.unanswered(check, request)
    answers = request.answers
    return check.judge(len(answers) == 1, " and ".join(map(str, answers)), answers[-1].packet, request.packet)


def _foreign_headers(request: Transaction, names: tuple[str, ...]) -> list[str]:
    """Headers that tie a response to its request (RFC 3261 8.2.6.2), where they differ."""
    assert request.final
    response = request.final.message
    asked = next(
        (hop.message for hop in request.hops if hop.message.branch == response.branch), request.message
    )
    values = {
        "Call-ID": (asked.call_id, response.call_id),
        "CSeq": (asked.cseq, response.cseq),
        "From": (identity(asked.get("from")), identity(response.get("from"))),
        "To": (identity(asked.get("to")), identity(response.get("to"))),
    }
    return [f"its {name} is {values[name][1]}" for name in names if values[name][0] != values[name][1]]


def _canceller(trace: Trace, request: Transaction) -> str:
    named = flows.canceller_named(request.info)
    return request.user if request.upstream else trace.parties.user(named) or named


def names_user(
    trace: Trace, request: Transaction, flow: str, user: str, breach: Outcome = "fail"
) -> Findings:
    """The response's MCPTT ID is `user`: by its transaction, and by any identity in its body."""
    if request.final is None:
        return []
    info = request.final.body.info
    canceller = _canceller(trace, request)
    wrong = _foreign_headers(request, ("Call-ID", "CSeq", "From"))
    if canceller != user:
        wrong.append(f"it answers a cancel by {trace.name(canceller)}")
    # A response may also name its own sender, who is the request's recipient.
    for element, value in (
        ("mcptt-calling-user-id", info.calling_user),
        ("mcptt-called-party-id", info.called_party),
    ):
        named = trace.parties.user(value) or identity(value)
        is_a_user = bool(trace.parties.user(value)) or element == "mcptt-calling-user-id"
        knowable = trace.parties.user(value) or {user, request.user} <= trace.parties.bound
        if value and is_a_user and knowable and named not in (user, request.user):
            wrong.append(f"its {element} is {value}")
    if trace.parties.user(info.request_uri) not in ("", user, request.user):
        wrong.append(f"its mcptt-request-uri is {info.request_uri}")
    check = Check(
        [f"{flow}/mcptt-id"], "The response is tied to the cancelling party", trace.name(user), breach
    )
    return check.judge(
        not wrong, f"{request.final}" + "".join(f"; {each}" for each in wrong), request.final.packet
    )


def names_group(
    trace: Trace, request: Transaction, flow: str, group: str, breach: Outcome = "fail"
) -> Findings:
    """The response's group is `group`: by its transaction, and by any identity in its body."""
    if request.final is None:
        return []
    info = request.final.body.info
    wrong = _foreign_headers(request, ("Call-ID", "CSeq", "To"))
    if request.group != group:
        wrong.append(f"it answers a cancel on {request.group or 'no group'}")
    if info.calling_group and identity(info.calling_group) != group:
        wrong.append(f"its mcptt-calling-group-id is {info.calling_group}")
    asked = identity(info.request_uri)
    if asked and asked != group and not trace.parties.user(asked) and request.user in trace.parties.bound:
        wrong.append(f"its mcptt-request-uri is {info.request_uri}")
    check = Check([f"{flow}/group-id"], "The response is tied to the group", group, breach)
    return check.judge(
        not wrong, f"{request.final}" + "".join(f"; {each}" for each in wrong), request.final.packet
    )
