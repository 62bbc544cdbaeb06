"""Which members are notified of a cancel or of the expiry of TNG2, and which are not."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.server.multicast import notify_of_end
from mcptt_conformance.judge.checks.server.response import unless_refused
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import (
    CARRIED_OUT,
    HAD_TO_BE_REFUSED,
    Handling,
    is_caused_by,
    is_for_iwf,
    may_hide_another_cancel,
    refusal_requirement,
)
from mcptt_conformance.judge.observed.exchanges import Cancel, Expiry
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.sip.fields import parse_via

member_checks = CheckGroup[Cancel, str]("a user who is or was a member of the group", "server")
group_checks = CheckGroup[Cancel]("a cancel request", "server")
unknown_member_checks = CheckGroup[Cancel, str]("a cancel request", "server")
"""The second input is the reason why it is not known who had to be notified."""
expiry_checks = CheckGroup[Expiry, str]("a member of the group when TNG2 runs out", "server")


def is_notified_member(cancel: Cancel, user: str) -> bool:
    return user != cancel.user and user not in cancel.unaffiliated and bool(cancel.notifications(user))


def step_of_notifying(trace: Trace, cancel: Cancel, user: str) -> str:
    return procedures.IWF_NOTIFIED if is_for_iwf(trace, cancel, user) else cancel.procedure.notifies_members


def _direction(trace: Trace, cancel: Cancel, user: str) -> str:
    if is_for_iwf(trace, cancel, user):
        return f"{procedures.IWF_REQUEST}/server-to-iwf"
    is_between_servers = trace.parties.is_remote(user) and cancel.state is State.EMERGENCY
    return f"{cancel.procedure.request_flow}/server-to-{'server' if is_between_servers else 'client'}"


def _if_unreadable(check: Check, requests: list[Transaction]) -> Findings:
    """A request whose body we cannot read may be the cancel request."""
    for request in requests:
        if request.info.encrypted:
            return check.inconclusive(f"the {request} has {request.info.hidden_by}", request.packet)
        vias = request.message.items("via")
        if request.info is EMPTY and len(vias) > 1 and (proxy := parse_via(vias[0])):
            reason = f"the {request} has no mcptt-info part; the proxy at {proxy.host} may have removed it"
            return check.inconclusive(reason, request.packet)
    return []


@member_checks.check(
    "member-notified",
    "The request reaches {member}",
    Defect.MEMBER_NOT_NOTIFIED,
    "23.379/10.6.2.6.1.3/step-6 23.379/10.6.2.2.2/server-to-client 23.379/10.6.2.2.2/server-to-server "
    "23.379/10.6.2.6.2.3/step-5 23.283/10.6.3.4/step-8 23.379/10.6.2.2.6/server-to-client 23.283/10.6.3.4/step-6 "
    "23.283/10.6.1.5/server-to-iwf",
    due=CARRIED_OUT,
)
def member_notified(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    state, name = present(cancel.state, Handling.ALERT_ONLY.value), trace.name(user)
    under = [step_of_notifying(trace, cancel, user), _direction(trace, cancel, user)]
    check.expect(f"a request with {state.element}=false", under, cancel.breach, member=name)
    is_member = user in cancel.members or user in cancel.unconfirmed or is_notified_member(cancel, user)
    due_if(is_member, f"{name} is not another affiliated member of the group")
    check.value = state
    check.optional = user in cancel.unconfirmed and any(
        is_notified_member(cancel, it) for it in cancel.requests
    )
    for first in cancel.notifications(user)[:1]:
        if interference := trace.transactions.proxy_interference(first):
            return check.inconclusive(interference, first.hops[-1].packet)
        return check.judge(True, str(first), first.packet)
    others = cancel.requests.get(user, [])
    for own in (each for each in cancel.concurrent if each.user == user):
        # The member had to refuse the server's request while its own was pending. A canceller needs no notification.
        if others or own.authorised is not False:
            return check.judge(True, f"its own {own.request} crossed the cancel", own.request.packet)
    return (
        _if_unreadable(check, others)
        or unless_refused(check, cancel)
        or _not_reached(check, trace, cancel, user)
    )


def _not_reached(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    name, request = trace.name(user), cancel.request
    if user in cancel.departed:
        return check.inconclusive(f"{name} left before being told", request.packet)
    if user in cancel.ringing and (anew := [each for each in cancel.invitations if each.user == user]):
        return check.give("warning", f"only a new {anew[0]}, in place of the one that rang", anew[0].packet)
    if user in cancel.listeners and (notify := notify_of_end(cancel)):
        check.breach = "warning"  # Only one source says that a listener gets the unicast request too.
        return trace.evidence.missing(
            check, notify, user, f"only the bearer's Notify (message {notify.frame})"
        )
    if user in cancel.listeners and not (trace.config.live or cancel.broadcast):
        return check.inconclusive(f"{name} listens to a bearer that is not in the capture", request.packet)
    if user in cancel.unconfirmed:
        reason = f"nothing but the 200 to a PUBLISH, which is only a receipt, shows {name} to be a member"
        return check.inconclusive(reason, request.packet)
    if others := cancel.requests.get(user):
        check.breach = cancel.form_breach
        return check.lacks(f"only a {others[-1]}", others[-1].packet, request.packet)
    return trace.evidence.missing(check, (request.final or request).packet, user, f"none after the {request}")


@unknown_member_checks.case(member_notified, "members-unknown", "The request reaches the other members")
def members_unknown(check: Check, trace: Trace, cancel: Cancel, reason: str) -> Findings:
    check.expect("a request to each", [cancel.procedure.notifies_members])
    return check.inconclusive(reason, cancel.request.packet)


@member_checks.check(
    "member-not-notified",
    "No cancel request reaches {member}",
    Defect.UNAFFILIATED_NOTIFIED,
    "23.379/10.6.2.6.1.3/step-3 23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/step-9 23.379/10.6.2.6.1.3/note-3 "
    "23.379/10.6.2.6.1.3/note-6 23.379/10.6.2.2.2/group-id 23.379/10.6.2.6.2.3/step-4 "
    "23.379/10.6.2.6.2.3/authorised-user 23.379/10.6.2.6.2.3/step-8 23.379/10.6.2.6.2.3/note-1 "
    "23.283/10.6.3.4/step-8 23.283/10.6.3.4/step-3 23.283/10.6.3.4/step-6 23.283/10.6.3.4/step-11 "
    "23.283/10.6.3.4/note-1 23.379/10.6.2.2.6/group-id 24.379/6.3.3.1.17",
    due=(
        Handling.CARRIED_OUT,
        Handling.OTHER_STATE,
        Handling.ALERT_ONLY,
        Handling.REFUSED_FROM_OUTSIDE,
        Handling.REFUSED_BY_POLICY,
        *HAD_TO_BE_REFUSED,
    ),
    optional=True,
)
def member_not_notified(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    state, requirement = _state_to_keep_silent_on(check, trace, cancel, user)
    breach = cancel.stage3_breach if requirement == procedures.INDICATOR_MIX else cancel.breach
    check.expect("nothing", [requirement], breach, member=trace.name(user))
    check.value, request = state, cancel.request
    for first in cancel.notifications(user, state)[:1]:
        if not (request.succeeded or is_caused_by(trace, cancel, first)):
            return check.inconclusive(
                f"the {first} may be due to another cancel", first.packet, request.packet
            )
        # An imminent peril cancel has emergency-ind=false as a matter of form (6.3.3.1.15).
        is_about_state = state is cancel.state or first.cancels is state
        return check.give(breach if is_about_state else "warning", str(first), first.packet, request.packet)
    return _if_unreadable(check, cancel.requests.get(user, [])) or with_control(
        trace.evidence.silent(check, request.packet, user, request.final.packet if request.final else None),
        trace.controls.has_given(("told", state)),
        "the server has not been seen to tell anybody of such a cancel",
    )


def _state_to_keep_silent_on(check: Check, trace: Trace, cancel: Cancel, user: str) -> tuple[State, str]:
    """The state of whose end this user must not be notified, and the requirement that says so."""
    procedure, handling = cancel.procedure, check.handling
    if handling is Handling.CARRIED_OUT:
        due_if(user in cancel.unaffiliated, f"{Handling.CARRIED_OUT.value}, and to notify {trace.name(user)}")
        requirement = procedures.IWF_NOTIFIED if is_for_iwf(trace, cancel, user) else procedure.affiliations
        return cancel.state or State.EMERGENCY, requirement
    due_if(
        user != cancel.user and user in possible_recipients(cancel), f"{trace.name(user)} is no other member"
    )
    if cancel.state is None or handling is Handling.OTHER_STATE:
        state = present(cancel.shown_state, "the group was in no raised state")
        check.defect = Defect.OTHER_STATE_ENDED if cancel.state else Defect.ALERT_CANCEL_ENDS_STATE
        return state, trace.cancels.procedure(cancel.group, state).outlives_call
    check.defect = Defect.REFUSAL_TAKES_EFFECT
    if handling is Handling.REFUSED_FROM_OUTSIDE:
        due_if(trace.config.live, Handling.REFUSED_FROM_OUTSIDE.value)
        return cancel.state, procedure.confirms
    is_policy = handling is Handling.REFUSED_BY_POLICY
    return cancel.state, procedure.authorisation if is_policy else refusal_requirement(cancel)


def possible_recipients(cancel: Cancel) -> frozenset[str]:
    """If the request names no known group, a server may wrongly notify the members of any group in a raised state."""
    return cancel.members if cancel.names_known_group else cancel.members | cancel.other_group_members


def without_allowed_repeats(trace: Trace, cancel: Cancel, requests: list[Transaction]) -> list[Transaction]:
    """`requests` are the notifications to one user."""
    user = requests[0].user
    if user in cancel.ringing:
        # A member who got a MESSAGE while ringing may still need the re-INVITE that lowers the leg's priority.
        requests = [each for each in requests if each.method == requests[0].method]
    if may_hide_another_cancel(trace, cancel, requests[-1]) or cancel.has_refused(user):
        requests = requests[:1]
    return requests[: max(len(requests) - len(cancel.authorised_concurrent), 1)]


@group_checks.check(
    "iwf-count",
    "The IWF gets one request for each affiliation",
    Defect.WRONG_IWF_COUNT,
    "23.283/10.6.3.4/step-6",
    due=CARRIED_OUT,
)
def iwf_count(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    check.requirements = [procedures.IWF_NOTIFIED]
    due_if(
        cancel.procedure is procedures.INTERWORKING,
        "this is no imminent peril cancel on an interworking group",
    )
    due_if(trace.config.live, "a capture may not show all the affiliations of the IWF")
    count = check.value = sum(map(trace.parties.is_iwf, cancel.members))
    check.expect(f"{count} in all", breach=cancel.breach)
    by_user: dict[str, list[Transaction]] = {}
    for each in cancel.all_notifications():
        if each.relayed and each.user not in trace.config.partner_users:
            by_user.setdefault(each.user, []).append(each)
    sent = sorted(
        each.packet for own in by_user.values() for each in without_allowed_repeats(trace, cancel, own)
    )
    evidence = [*sent[::-1][:8], cancel.request.packet]
    if len(sent) < count:
        return check.lacks(str(len(sent)), *evidence)
    return check.judge(len(sent) == count, str(len(sent)), *evidence)


@group_checks.check(
    "last-member-in-time",
    "The last member is told within the profile's limit",
    Defect.LAST_MEMBER_LATE,
    "23.379/10.6.2.6.1.3/step-6 23.379/10.6.2.6.2.3/step-5 23.283/10.6.3.4/step-8",
    due=CARRIED_OUT,
)
def last_member_in_time(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(cancel.group.id == trace.config.large_group, "the group is not groups.large")
    limit = present(
        trace.config.large_group_limit, "3GPP sets no limit, and the profile has no large_group.limit"
    )
    last = present(max(cancel.first_notifications(), default=None), "no member was notified")
    check.expect(f"{limit:g} s")
    delay = last.time - cancel.request.packet.time
    return check.judge(delay <= limit, f"{delay:.3f} s (message {last.frame})", last, cancel.request.packet)


@expiry_checks.check(
    "expiry-notified", "When TNG2 runs out, {member} is told", Defect.EXPIRY_NOT_NOTIFIED, "24.379/6.3.3.1.16"
)
def expiry_notified(check: Check, trace: Trace, expiry: Expiry, user: str) -> Findings:
    """By re-INVITE in the call, otherwise by MESSAGE, and not much before the time has passed."""
    due_if(not expiry.overtaken, "a cancel or another request came before TNG2 ran out")
    due_if(trace.evidence.end >= expiry.due or expiry.notifications, "the trace ends before TNG2 runs out")
    raised = present(expiry.raised, "the start of the emergency was not seen").packet
    in_call, request = expiry.in_call[user], expiry.notifications.get(user)
    method = "re-INVITE at normal priority" if in_call else "MESSAGE"
    check.expect(
        f"a {method} with emergency-ind=false after {expiry.due - raised.time:.3g} s", member=trace.name(user)
    )
    if request is None:
        return trace.evidence.missing(check, raised._replace(time=expiry.due), user)
    if request.in_dialog != in_call and any(leg.user == user and leg.session for leg in expiry.group.legs):
        check.breach = "warning"  # Only one source gives the route in a pre-established session.
    states = flows.states_with_priority(request.message, trace.config.priorities)
    is_right = request.in_dialog == in_call and request.info.emergency is False
    holds = (
        is_right and request.packet.time > expiry.earliest and not (in_call and states == [State.EMERGENCY])
    )
    return check.judge(
        holds, f"{request} after {request.packet.time - raised.time:.1f} s", request.packet, raised
    )
