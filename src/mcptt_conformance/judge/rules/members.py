"""Who is told of a cancel and who is not, and how the server takes their answers."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome, earned
from mcptt_conformance.judge.observed.groups import Cancel, Expiry
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import multicast, outcome
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.sip.fields import parse_via

# One or two repeats may be lost answers. Four in a row are not, even on a path that loses a tenth.
PERSISTENT_REPEATS = 4


def is_for_iwf(trace: Trace, cancel: Cancel, user: str) -> bool:
    return cancel.procedure is procedures.INTERWORKING and trace.parties.is_iwf(user)


def request_flow(trace: Trace, cancel: Cancel, user: str) -> str:
    return procedures.IWF_REQUEST if is_for_iwf(trace, cancel, user) else cancel.procedure.request_flow


def _step_and_direction(trace: Trace, cancel: Cancel, user: str) -> tuple[str, str]:
    procedure = cancel.procedure
    if is_for_iwf(trace, cancel, user):
        return procedures.IWF_TOLD, f"{procedures.IWF_REQUEST}/server-to-iwf"
    between_servers = trace.parties.is_remote(user) and cancel.state is State.EMERGENCY
    hop = "server-to-server" if between_servers else "server-to-client"
    return procedure.tells_members, f"{procedure.request_flow}/{hop}"


def _unreadable(trace: Trace, requests: list[Transaction]) -> tuple[Transaction, str] | None:
    """A request that may be the cancel, had its body been readable where we saw it."""
    for request in requests:
        if request.info.encrypted:
            return request, f"the {request} has {request.info.hidden_by}"
        vias = request.message.items("via")
        if request.info is EMPTY and len(vias) > 1 and (proxy := parse_via(vias[0])):
            return (
                request,
                f"the {request} has no mcptt-info part; the proxy at {proxy.host} may have removed it",
            )
    return None


def told(trace: Trace, cancel: Cancel, user: str, state: State) -> Findings:
    name = trace.name(user)
    expected = f"a request with {state.element}=false"
    check = Check(
        _step_and_direction(trace, cancel, user), f"The request reaches {name}", expected, cancel.breach
    )
    notifications, others = cancel.notifications(user, state), cancel.requests.get(user, [])
    if notifications:
        if proxy_interference := trace.transactions.proxy_interference(notifications[0]):
            return check.give("inconclusive", proxy_interference, notifications[0].hops[-1].packet)
        return check.judge(True, str(notifications[0]), notifications[0].packet)
    for other_cancel in (each for each in cancel.concurrent if each.user == user):
        # Its own request was open, so it had to turn the server's away; and one that may cancel needs no telling.
        if others or other_cancel.authorised is not False:
            return check.judge(
                True, f"its own {other_cancel.request} crossed the cancel", other_cancel.request.packet
            )
    if unreadable := _unreadable(trace, others):
        return check.give("inconclusive", unreadable[1], unreadable[0].packet)
    if refused := outcome.unless_refused(cancel, check):
        return refused
    if user in cancel.departed:
        return check.give("inconclusive", f"{name} left before being told", cancel.request.packet)
    if user in cancel.ringing and (anew := [each for each in cancel.invitations if each.user == user]):
        return check.give("warning", f"only a new {anew[0]}, in place of the one that rang", anew[0].packet)
    if user in cancel.listeners and (notify := multicast.end_notified(cancel)):
        # One source alone says that a listener gets the unicast request too.
        seen = f"only the bearer's Notify (message {notify.frame})"
        return trace.evidence.missing(check._replace(breach="warning"), notify, user, seen)
    if user in cancel.listeners and not (trace.config.live or cancel.broadcast):
        return check.give(
            "inconclusive", f"{name} listens to a bearer that is not in the capture", cancel.request.packet
        )
    if user in cancel.unconfirmed:
        reason = f"nothing but the 200 to a PUBLISH, which is only a receipt, shows {name} to be a member"
        return check.give("inconclusive", reason, cancel.request.packet)
    if others:
        check = check._replace(breach=cancel.form_breach)
        return check.lacks(f"only a {others[-1]}", others[-1].packet, cancel.request.packet)
    since = cancel.request.final.packet if cancel.request.final else cancel.request.packet
    return trace.evidence.missing(check, since, user, f"none after the {cancel.request}")


def told_once(trace: Trace, cancel: Cancel, user: str, state: State) -> Findings:
    notifications = cancel.notifications(user, state)
    if user not in trace.parties.bound:
        # One address may stand for several users, whom only their dialogs tell apart.
        first = notifications[0].message.call_id
        notifications = [
            each for each in notifications if not each.in_dialog or each.message.call_id == first
        ]
    notifications = _without_lawful_repeats(trace, cancel, notifications)
    # Along with an alert cancel, only one source says that a single request tells of both.
    breach: Outcome = "warning" if cancel.by_message and cancel.cancels_alert else cancel.form_breach
    step, claim = (
        _step_and_direction(trace, cancel, user)[0],
        f"The request reaches {trace.name(user)} only once",
    )
    return Check([step], claim, "one request", breach).judge(
        len(notifications) == 1,
        " and ".join(map(str, notifications[:3])),
        notifications[-1].packet,
        notifications[0].packet,
    )


def _without_lawful_repeats(
    trace: Trace, cancel: Cancel, notifications: list[Transaction]
) -> list[Transaction]:
    """Of one user's."""
    user = notifications[0].user
    if user in cancel.ringing:
        # Told by MESSAGE while it rang, it may still need the re-INVITE that lowers its leg.
        notifications = [each for each in notifications if each.method == notifications[0].method]
    if outcome.may_hide_another_cancel(trace, cancel, notifications[-1]) or cancel.has_refused(user):
        notifications = notifications[:1]
    return notifications[: max(len(notifications) - len(cancel.authorised_concurrent), 1)]


def not_told(trace: Trace, cancel: Cancel, user: str, state: State, ground: str = "") -> Findings:
    """For a cancel that must be refused on `ground`, or else for a user who is not affiliated."""
    breach = cancel.stage3_breach if ground == procedures.INDICATOR_MIX else cancel.breach
    affiliations = procedures.IWF_TOLD if is_for_iwf(trace, cancel, user) else cancel.procedure.affiliations
    check = Check(
        [ground or affiliations], f"No cancel request reaches {trace.name(user)}", "nothing", breach
    )
    if notifications := cancel.notifications(user, state):
        # An imminent peril cancel has emergency-ind=false as a matter of form (6.3.3.1.15).
        breach = breach if state is cancel.state or notifications[0].cancels is state else "warning"
        certain = cancel.request.succeeded or outcome.is_caused_by(trace, cancel, notifications[0])
        seen = str(notifications[0]) if certain else f"the {notifications[0]} may be due to another cancel"
        return check.give(
            breach if certain else "inconclusive", seen, notifications[0].packet, cancel.request.packet
        )
    if unreadable := _unreadable(trace, cancel.requests.get(user, [])):
        return check.give("inconclusive", unreadable[1], unreadable[0].packet)
    alive = cancel.request.final.packet if cancel.request.final else None
    return earned(
        trace.evidence.silent(check, cancel.request.packet, user, alive),
        trace.controls.has_given(("told", state)),
        "the server has not been seen to tell anybody of such a cancel",
    )


def iwf_total(trace: Trace, cancel: Cancel, count: int) -> Findings:
    """Every request that went to the IWF, whomever it names."""
    check = Check(
        [procedures.IWF_TOLD],
        "The IWF gets one request for each affiliation",
        f"{count} in all",
        cancel.breach,
    )
    by_user: dict[str, list[Transaction]] = {}
    for each in cancel.all_notifications():
        if each.relayed and each.user not in trace.config.partner_users:
            by_user.setdefault(each.user, []).append(each)
    notifications = [each for own in by_user.values() for each in _without_lawful_repeats(trace, cancel, own)]
    notifications.sort(key=lambda each: each.packet)
    evidence = [each.packet for each in notifications[::-1][:8]]
    if len(notifications) < count:
        return check.lacks(f"{len(notifications)}", *evidence, cancel.request.packet)
    return check.judge(len(notifications) == count, f"{len(notifications)}", *evidence, cancel.request.packet)


def repeats_after_answer(notification: Transaction, t1: float) -> int:
    """Copies that come close together are the network's duplicates, and count as one."""
    count, latest = 0, notification.final.packet.time if notification.final else float("inf")
    for repeat in notification.repeats:
        if repeat.time > latest + t1 / 2:
            count, latest = count + 1, repeat.time
    return count


def response_taken(trace: Trace, cancel: Cancel, user: str) -> Findings:
    flow = cancel.procedure.response_flow
    requirement = f"{flow}/server-to-server" if trace.parties.is_remote(user) else f"{flow}/client-to-server"
    if is_for_iwf(trace, cancel, user):
        requirement = f"{procedures.IWF_RESPONSE}/iwf-to-server"
    elif trace.parties.is_remote(user) and cancel.state is not State.EMERGENCY:
        return []
    check = Check(
        [requirement], f"The server takes the response of {trace.name(user)}", "an ACK, and no more copies"
    )
    notification = next(iter(cancel.notifications(user)), None)
    if notification is None or notification.final is None:
        return check.give("inconclusive", "there was no response to take", cancel.request.packet)
    if notification.final.packet.time > notification.packet.time + trace.config.patience:
        return check.give(
            "inconclusive", f"the {notification.final} came too late to be taken", notification.final.packet
        )
    repeats = repeats_after_answer(notification, trace.config.t1)
    if repeats >= PERSISTENT_REPEATS:
        seen = f"{repeats} more copies of the {notification} after {notification.final}"
        return check.judge(False, seen, notification.repeats[-1], notification.final.packet)
    if notification.method == "INVITE" and notification.ack is None:
        return trace.evidence.unacknowledged(check, notification, notification.final)
    return check.judge(True, str(notification.ack or notification.final), notification.final.packet)


def completed_unacknowledged(trace: Trace, cancel: Cancel, reset: Findings) -> Findings:
    """Multicast: members stay silent, and the cancel is confirmed and carried out all the same."""
    claim = "With no acknowledgement from members, the cancel is completed all the same"
    expected = "200 to the canceller, and a probe that finds the state reset"
    check, request = Check([cancel.procedure.multicast], claim, expected), cancel.request
    if request.final is None:
        return trace.evidence.unanswered(check, request)
    if not request.succeeded:
        return check.judge(False, str(request.final), request.packet)
    # A state that stays is the reset step's fault, whether members answer or not.
    passed = reset[0].outcome == "pass"
    return check.give("pass" if passed else "inconclusive", reset[0].seen, request.packet)


def told_of_expiry(trace: Trace, expiry: Expiry, user: str) -> Findings:
    """6.3.3.1.16: by re-INVITE in the call, else by MESSAGE, and not much before the time has passed."""
    assert expiry.raised
    in_call, raised, notification = expiry.in_call[user], expiry.raised.packet, expiry.notifications.get(user)
    method = "re-INVITE at normal priority" if in_call else "MESSAGE"
    expected = f"a {method} with emergency-ind=false after {expiry.due - raised.time:.3g} s"
    check = Check([procedures.TNG2], f"When TNG2 runs out, {trace.name(user)} is told", expected)
    if (
        notification
        and notification.in_dialog != in_call
        and any(leg.user == user for leg in expiry.group.legs if leg.session)
    ):
        check = check._replace(
            breach="warning"
        )  # One source alone gives the route in a pre-established session.
    if notification is None:
        return trace.evidence.missing(check, raised._replace(time=expiry.due), user)
    holds = (
        notification.in_dialog == in_call
        and notification.info.emergency is False
        and notification.packet.time > expiry.earliest
        and not (
            in_call
            and flows.states_with_priority(notification.message, trace.config.priorities) == [State.EMERGENCY]
        )
    )
    return check.judge(
        holds,
        f"{notification} after {notification.packet.time - raised.time:.1f} s",
        notification.packet,
        raised,
    )
