"""A cancel in a call whose members listen by multicast, and so acknowledge nothing."""

from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.server.state import reset_of_state
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.handling import CARRIED_OUT, defect_of_refusing
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.control import GroupNotify, summary
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

checks = CheckGroup[Cancel]("a cancel request", "server")
ON_BEARER = "on a bearer"


def _shows(message: GroupNotify | FloorMessage, state: State) -> bool:
    if isinstance(message, GroupNotify):
        return message.state is state
    return bool(message.indicator & flows.FLOOR_INDICATORS[state])


def _named(packet: Packet, message: GroupNotify | FloorMessage) -> str:
    if isinstance(message, GroupNotify):
        return f"a {summary(message)} (message {packet.frame})"
    return f"a {message.summary} with {message.indicator:#06x} (message {packet.frame})"


def notify_of_end(cancel: Cancel) -> Packet | None:
    notifies = (each for each in cancel.broadcasts if isinstance(each[1], GroupNotify))
    return next((packet for packet, notify in notifies if _shows(notify, State.NORMAL)), None)


def members_stayed_silent(trace: Trace, cancel: Cancel) -> bool:
    """For a server that claims multicast, in a call that is on no bearer: no member answered before the response."""
    request = cancel.request
    if "multicast" not in trace.config.capabilities or (cancel.listeners and cancel.broadcast):
        return False
    until = request.final.packet.time if request.final else request.packet.time + trace.config.patience
    sent = [each for each in cancel.all_notifications() if not each.relayed and each.user in cancel.members]
    # A refusal that comes before the members can answer was not caused by their silence.
    least = 0.0 if request.succeeded else trace.config.tolerance
    return bool(sent) and all(
        not it.final or it.final.packet.time > max(until, it.packet.time + least) for it in sent
    )


@checks.check(
    "completed-unacknowledged",
    "With no acknowledgement from members, the cancel is completed all the same",
    Defect.WAITS_FOR_MEMBERS,
    "23.379/10.6.2.6.1.3/multicast 23.379/10.6.2.6.2.3/multicast 23.283/10.6.3.4/multicast",
    due=CARRIED_OUT,
    optional=True,
)
def completed_unacknowledged(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    if cancel.listeners and cancel.broadcast:
        check.value, check.defect = ON_BEARER, defect_of_refusing(cancel)
    else:
        due_if(
            members_stayed_silent(trace, cancel),
            "a member answered first, or the profile claims no multicast",
        )
    request, check.expected = cancel.request, "200 to the canceller, and a probe that finds the state reset"
    if request.final is None:
        return trace.evidence.unanswered(check, request)
    if not request.succeeded:
        return check.judge(False, str(request.final), request.packet)
    # A state that stays is a fault of the reset step, whether members answer or not.
    reset = reset_of_state(check, trace, cancel, cancel.state or State.EMERGENCY)[0]
    return check.give("pass" if reset.outcome == "pass" else "inconclusive", reset.seen, request.packet)


@checks.check(
    "bearer-shows-end",
    "The bearer no longer shows the {state} state",
    Defect.BEARER_SHOWS_STATE,
    "23.379/10.6.2.6.1.3/multicast 23.379/10.6.2.6.2.3/multicast 23.283/10.6.3.4/multicast",
    due=CARRIED_OUT,
    optional=True,
)
def bearer_shows_end(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    """Only one source describes this, so it only warns."""
    before = present(
        cancel.broadcast if cancel.listeners else None, "no member listened on a multicast bearer"
    )
    final = present(
        cancel.request.final if cancel.request.succeeded else None, "the server did not confirm the cancel"
    )
    state, notify = cancel.state or State.EMERGENCY, notify_of_end(cancel)
    check.expect("a Notify with no Status, and ordinary floor messages", breach="warning", state=state.value)
    since = min(final.packet.time + trace.config.tolerance, notify.time if notify else float("inf"))
    for packet, message in cancel.broadcasts:
        if _shows(message, state) and packet.time > since:
            return check.judge(False, _named(packet, message), packet)
    if before.notified is state and not notify:
        return trace.evidence.missing(check, final.packet, cancel.user, "no such Notify")
    has_shown = before.notified is state or before.indicator & flows.FLOOR_INDICATORS[state]
    for packet, message in cancel.broadcasts:
        if has_shown and not _shows(message, state):
            return check.judge(True, _named(packet, message), packet)
    return check.not_observable("the bearer never showed the state")
