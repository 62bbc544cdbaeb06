"""The cancel request that a server sends to one member or IWF: its information elements, its route and its headers."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if
from mcptt_conformance.judge.checks.server.members import (
    is_notified_member,
    step_of_notifying,
    without_allowed_repeats,
)
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import ONE_IDENTITY, Findings, Outcome, with_control
from mcptt_conformance.judge.handling import CARRIED_OUT, is_for_iwf
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import PERSISTENT_REPEATS, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity

checks = CheckGroup[Cancel, Transaction]("a cancel request to that member", "server")


def why_not_due(trace: Trace, cancel: Cancel, user: str) -> str:
    """The condition for all the checks in this file, besides the cancel being carried out."""
    if not is_notified_member(cancel, user):
        return f"{trace.name(user)} got no cancel request as a member"
    return trace.transactions.proxy_interference(cancel.notifications(user)[0])


def _element(trace: Trace, cancel: Cancel, request: Transaction, element: str) -> list[str]:
    flow = (
        procedures.IWF_REQUEST if is_for_iwf(trace, cancel, request.user) else cancel.procedure.request_flow
    )
    is_between_servers = cancel.state is State.EMERGENCY and (request.relayed or cancel.request.relayed)
    return [f"{flow}/{element}", *([f"{flow}/server-to-server"] if is_between_servers else [])]


@checks.check(
    "notified-once",
    "The request reaches {member} only once",
    Defect.MEMBER_NOTIFIED_TWICE,
    "23.379/10.6.2.6.1.3/step-6 23.379/10.6.2.6.2.3/step-5 23.283/10.6.3.4/step-8 23.283/10.6.3.4/step-6",
    due=CARRIED_OUT,
)
def notified_once(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    user = request.user
    # Only one source says that a single request ends both the state and an alert.
    breach: Outcome = "warning" if cancel.by_message and cancel.cancels_alert else cancel.form_breach
    check.expect("one request", [step_of_notifying(trace, cancel, user)], breach, member=trace.name(user))
    sent = cancel.notifications(user)
    if user not in trace.parties.bound:
        # One address may stand for several users, and only their dialogs differ.
        sent = [
            each for each in sent if not each.in_dialog or each.message.call_id == request.message.call_id
        ]
    sent = without_allowed_repeats(trace, cancel, sent)
    return check.judge(len(sent) == 1, " and ".join(map(str, sent[:3])), sent[-1].packet, sent[0].packet)


@checks.check(
    "names-canceller",
    "The request to {member} names the cancelling party",
    Defect.WRONG_CANCELLER,
    "23.379/10.6.2.2.2/mcptt-id 23.379/10.6.2.2.2/server-to-server 23.379/10.6.2.2.6/mcptt-id "
    "23.283/10.6.1.5/mcptt-id",
    due=CARRIED_OUT,
)
def names_canceller(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    user = check.value = cancel.user
    check.expect(
        user, _element(trace, cancel, request, "mcptt-id"), cancel.breach, member=trace.name(request.user)
    )
    named, parties = flows.canceller_named(request.info), trace.parties
    seen = f"{named or 'nobody'} in the {request}"
    if "mcptt-calling-user-id" in request.info.encrypted:
        return check.inconclusive(f"the {request} has {request.info.hidden_by}", request.packet)
    if any(named == each.user for each in cancel.authorised_concurrent):
        return check.judge(True, f"{seen}, whose cancel crossed it", request.packet)
    if named == user and trace.config.has_one_identity(user):
        return check.inconclusive(f"{seen}, but {ONE_IDENTITY}", request.packet)
    if named == user or (user not in parties.bound and parties.user(named) == user):
        return check.judge(True, seen, request.packet)
    if named in cancel.raisers:
        # 6.3.3.1.6 can be read as asking for the user who raised the state.
        return check.give("warning", f"{seen}, who raised the state", request.packet)
    if not named and is_for_iwf(trace, cancel, request.user):
        # We only infer that this hop uses the same element, so a SIP header that names the user gives a warning.
        headers = [request.message.get("from"), *request.message.items("p-asserted-identity")]
        if user in map(parties.user, headers):
            return check.give("warning", f"{seen}; only a SIP header names the user", request.packet)
    if named and user not in parties.bound and named not in parties.bound:
        return check.inconclusive(
            f"{seen}, and the traffic does not show the user's MCPTT ID", request.packet
        )
    return check.give(check.breach if named else cancel.form_breach, seen, request.packet)


@checks.check(
    "names-group",
    "The request to {member} is for the cancelled group",
    Defect.WRONG_GROUP,
    "23.379/10.6.2.2.2/group-id 23.379/10.6.2.2.2/server-to-server 23.379/10.6.2.2.6/group-id "
    "23.283/10.6.1.5/group-id",
    due=CARRIED_OUT,
)
def names_group(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    group = check.value = cancel.group.id
    check.expect(
        group, _element(trace, cancel, request, "group-id"), cancel.breach, member=trace.name(request.user)
    )
    if "mcptt-calling-group-id" in request.info.encrypted:
        return check.inconclusive(f"the {request} has {request.info.hidden_by}", request.packet)
    asked = identity(request.info.request_uri)
    named = {flows.group_named(request.info, towards_host=False), request.group} - {""}
    named |= {asked} if asked and asked in trace.groups else set()
    check.breach = cancel.breach if named else cancel.form_breach
    return check.judge(
        named == {group}, f"{' and '.join(sorted(named)) or 'no group'} in the {request}", request.packet
    )


@checks.check(
    "response-processed",
    "The server takes the response of {member}",
    Defect.RESPONSE_IGNORED,
    "23.379/10.6.2.2.2a/client-to-server 23.379/10.6.2.2.2a/server-to-server 23.379/10.6.2.2.6a/client-to-server "
    "23.283/10.6.1.6/iwf-to-server",
    due=CARRIED_OUT,
    optional=True,
)
def response_processed(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    is_remote, final = trace.parties.is_remote(request.user), request.final
    requirement = f"{cancel.procedure.response_flow}/{'server' if is_remote else 'client'}-to-server"
    if is_for_iwf(trace, cancel, request.user):
        requirement = f"{procedures.IWF_RESPONSE}/iwf-to-server"
    else:
        due_if(not is_remote or cancel.state is State.EMERGENCY, "no flow between servers has this response")
    check.expect("an ACK, and no more copies", [requirement], member=trace.name(request.user))
    if final is None:
        return check.inconclusive("there was no response to take", cancel.request.packet)
    if final.packet.time > request.packet.time + trace.config.patience:
        return check.inconclusive(f"the {final} came too late to be taken", final.packet)
    if (repeats := request.repeats_after_answer(trace.config.t1)) >= PERSISTENT_REPEATS:
        seen = f"{repeats} more copies of the {request} after {final}"
        return check.judge(False, seen, request.repeats[-1], final.packet)
    if request.method == "INVITE" and request.ack is None:
        return trace.evidence.unacknowledged(check, request, final)
    return check.judge(True, str(request.ack or final), final.packet)


def _is_in_call(cancel: Cancel, user: str) -> bool:
    return user in cancel.in_call and user not in cancel.departed


def _route_breach(trace: Trace, cancel: Cancel, user: str) -> Outcome:
    """No text for the hop to an IWF was at hand. One source at most covers a MESSAGE in a call, or a session."""
    leg = cancel.in_call.get(user)
    is_unsure = (
        is_for_iwf(trace, cancel, user) or (cancel.by_message and cancel.in_call) or (leg and leg.session)
    )
    return "warning" if is_unsure else cancel.stage3_breach


@checks.check(
    "route",
    "The request to {member} is a {method}",
    Defect.WRONG_ROUTE,
    "24.379/6.3.3.1.6 24.379/6.3.3.1.15 24.379/6.3.3.1.11 23.283/10.6.1.5/server-to-iwf",
    due=CARRIED_OUT,
)
def route(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    user, in_call = request.user, _is_in_call(cancel, request.user)
    due_if(in_call or request.method == "MESSAGE", "the member joined or left the call during the cancel")
    method = check.value = "re-INVITE" if in_call else "MESSAGE"
    requirement = cancel.procedure.by_reinvite if in_call else procedures.BY_MESSAGE
    if is_for_iwf(trace, cancel, user):
        requirement = f"{procedures.IWF_REQUEST}/server-to-iwf"
    check.expect(
        method, [requirement], _route_breach(trace, cancel, user), member=trace.name(user), method=method
    )
    return check.judge(request.message.summary == method, str(request), request.packet)


@checks.check(
    "leg-priority",
    "The leg to {member} goes to normal priority",
    Defect.PRIORITY_STAYS,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5 23.379/10.6.2.6.1.3/bearer "
    "23.379/10.6.2.6.2.3/bearer",
    due=CARRIED_OUT,
    value=State.NORMAL,
    optional=True,
)
def leg_priority(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    due_if(_is_in_call(cancel, request.user), f"{trace.name(request.user)} was not in the call")
    return priority_of_leg(check, trace, cancel, request.user, cancel.procedure.priority)


def priority_of_leg(check: Check, trace: Trace, cancel: Cancel, user: str, requirement: str) -> Findings:
    """The Resource-Priority of the server's re-INVITE, which makes the SIP core adjust the bearer."""
    normal, name = trace.config.priorities.get(State.NORMAL), trace.name(user)
    asked = flows.priorities_of(cancel.request.message)
    expected = f"Resource-Priority {normal or ' or '.join(asked) or 'of an ordinary call'}"
    check.expect(expected, [requirement], cancel.form_breach, member=name)
    requests = (*cancel.notifications(user), *cancel.requests.get(user, ()))
    if (reinvite := next((each for each in requests if each.method == "INVITE"), None)) is None:
        return check.inconclusive(f"{name} got no re-INVITE, so SIP shows no priority", cancel.request.packet)
    values = set(flows.priorities_of(reinvite.message))
    seen = f"{', '.join(sorted(values)) or 'no Resource-Priority'} in the {reinvite}"
    if not values:
        # With no header there is no priority treatment, and stage 2 asks for no more.
        return check.give("warning" if normal else "inconclusive", seen, reinvite.packet)
    if normal is None and not _shows_normal_priority(cancel, values):
        return check.inconclusive(f"{seen}, and the normal priority is not known", reinvite.packet)
    findings = check.judge(normal in values if normal else values == set(asked), seen, reinvite.packet)
    before = cancel.raise_notifications.get(user)
    was_raised = not before or set(flows.priorities_of(before.message)) != values
    return with_control(findings, was_raised, "the request that told of the state had that priority too")


def _shows_normal_priority(cancel: Cancel, values: set[str]) -> bool:
    """With no profile: the cancel has another priority than the raise, and the member got one of these two."""
    asked, raised = set(flows.priorities_of(cancel.request.message)), cancel.raised_priorities
    return bool(asked and raised) and asked.isdisjoint(raised) and (values == asked or values <= raised)


@checks.check(
    "message-headers",
    "The MESSAGE to {member} has the headers of 6.3.3.1.11",
    Defect.HEADERS_MISSING,
    "24.379/6.3.3.1.11",
    due=CARRIED_OUT,
)
def message_headers(check: Check, trace: Trace, cancel: Cancel, request: Transaction) -> Findings:
    message, user = request.message, request.user
    due_if(request.method == "MESSAGE" and not _is_in_call(cancel, user), "no MESSAGE went outside the call")
    due_if(not is_for_iwf(trace, cancel, user), "no source gives the headers towards an IWF")
    due_if(not request.info.encrypted, "the body is encrypted")
    wishes = [value.lower().replace(" ", "").split(";") for value in message.items("accept-contact")]
    binding = [";".join(wish) for wish in wishes if "require" in wish and "explicit" in wish]
    recipient = identity(request.info.request_uri)
    end_to_end = {
        f"Accept-Contact with {flows.MCPTT_TAG}": any(flows.MCPTT_TAG in wish for wish in binding),
        "Accept-Contact with the MCPTT ICSI": any("icsi-ref" in it and "icsi.mcptt" in it for it in binding),
        "mcptt-request-uri naming the recipient": recipient == user
        or (recipient and user not in trace.parties.bound),
    }
    services = message.items("p-asserted-service") + message.items("p-asserted-service-id")
    asserted = {
        "P-Asserted-Identity": "p-asserted-identity" in message.headers,
        "P-Asserted-Service": flows.SERVICE in services,
    }
    lacking = [name for name, found in (end_to_end | asserted).items() if not found]
    # A proxy may remove the asserted headers.
    may_be_proxy = all(end_to_end.values()) and len(message.items("via")) > 1
    breach = "warning" if may_be_proxy else _route_breach(trace, cancel, user)
    check.expect("all of them", breach=breach, member=trace.name(user))
    return check.judge(not lacking, f"the {request} lacks {', '.join(lacking) or 'none'}", request.packet)
