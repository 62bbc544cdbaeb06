"""What a multicast bearer shows of a cancel, and that nobody answers it. One source describes this, so all warns."""

from mcptt_conformance.judge.findings import Check, Findings, earned
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt.control import GroupNotify, summary
from mcptt_conformance.mcptt.floor import FloorMessage
from mcptt_conformance.mcptt.flows import FLOOR_INDICATORS, State
from mcptt_conformance.trace.packet import Packet


def _shows(message: GroupNotify | FloorMessage, state: State) -> bool:
    return (
        message.state is state
        if isinstance(message, GroupNotify)
        else bool(message.indicator & FLOOR_INDICATORS[state])
    )


def _named(packet: Packet, message: GroupNotify | FloorMessage) -> str:
    name = (
        summary(message)
        if isinstance(message, GroupNotify)
        else f"{message.summary} with {message.indicator:#06x}"
    )
    return f"a {name} (message {packet.frame})"


def end_notified(cancel: Cancel) -> Packet | None:
    return next(
        (
            packet
            for packet, each in cancel.broadcasts
            if isinstance(each, GroupNotify) and each.state is State.NORMAL
        ),
        None,
    )


def shows_end(trace: Trace, cancel: Cancel, state: State) -> Findings:
    """Nothing, if the bearer never showed the state."""
    before, final = cancel.broadcast, cancel.request.final
    if before is None or final is None:
        return []
    claim = f"The bearer no longer shows the {state.value} state"
    check = Check(
        [cancel.procedure.multicast], claim, "a Notify with no Status, and ordinary floor messages", "warning"
    )
    notify = end_notified(cancel)
    since = min(final.packet.time + trace.config.tolerance, notify.time if notify else float("inf"))
    for packet, message in cancel.broadcasts:
        if _shows(message, state) and packet.time > since:
            return check.judge(False, _named(packet, message), packet)
    if before.notified is state and not notify:
        return trace.evidence.missing(check, final.packet, cancel.user, "no such Notify")
    has_shown = before.notified is state or before.indicator & FLOOR_INDICATORS[state]
    plain = (each for each in cancel.broadcasts if has_shown and not _shows(each[1], state))
    return next((check.judge(True, _named(*each), each[0]) for each in plain), [])


def acknowledges_nothing(trace: Trace, end: BearerEnd) -> Findings:
    leg, procedure = end.leg, trace.cancels.procedure(trace.groups[end.leg.group], end.state)
    check = Check(
        [procedure.acknowledges], "The client acknowledges nothing on the bearer", "no answer", "warning"
    )
    if ack := leg.unasked_ack:
        return check.judge(
            False, f"an acknowledgement that no unicast message asked for (message {ack.frame})", ack
        )
    silent = trace.evidence.silent(check, end.notify, leg.user, leg.listens, from_user=True)
    return earned(
        silent, leg.has_acked, "the client has not been seen to acknowledge a unicast floor message"
    )
