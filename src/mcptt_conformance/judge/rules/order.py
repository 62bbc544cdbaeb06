"""The NOTEs' lower bounds. One mechanism judges every "this step comes after that one"."""

from typing import NamedTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.rules import members, state
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

RESPONSE, MEMBERS_TOLD, IWF_TOLD = "the response", "the request to members", "the request to the IWF"
STATE_RESET, BEARER_CHANGE = "the state reset", "the bearer change"
STEPS = (RESPONSE, MEMBERS_TOLD, IWF_TOLD, STATE_RESET, BEARER_CHANGE)


class Span(NamedTuple):
    """A step took place after `not_before` and no later than `not_after`. A message is both at once."""

    not_before: Packet | None = None
    not_after: Packet | None = None


def _span(trace: Trace, cancel: Cancel, step: str) -> Span:
    if step == STATE_RESET:
        # No message shows the reset. A probe that finds the state raised was sent before it; any other, after.
        reset = state.reset_of(trace, cancel, cancel.state or State.EMERGENCY)
        if not reset.changed:
            return Span()  # A state that never ends is a fault of the reset step, and not of the order.
        return Span(
            reset.stale[-1].trigger.packet if reset.stale else None,
            reset.done.trigger.packet if reset.done else None,
        )
    first = min(_messages(trace, cancel, step), default=None)
    return Span(first, first)


def _messages(trace: Trace, cancel: Cancel, step: str) -> list[Packet]:
    if step == BEARER_CHANGE:
        return sorted(cancel.lowered_bearers.values())
    if step == RESPONSE:
        return [cancel.request.final.packet] if cancel.request.final and cancel.request.succeeded else []
    return [
        notification.packet
        for notification in cancel.all_notifications()
        if members.is_for_iwf(trace, cancel, notification.user) == (step == IWF_TOLD)
    ]


def _ahead_of_bearers(trace: Trace, cancel: Cancel, step: str) -> tuple[Packet, Packet] | None:
    """A message of `step` that took a leg past the cancel before its bearer was lowered, and that lowering.

    A server may work leg by leg. Bearers whose flows do not say whose they are, are matched by count.
    """
    passed = {
        user: told[0].packet
        for user in cancel.in_call.keys() - {cancel.user}
        if (told := cancel.notifications(user))
    }
    if cancel.procedure.response_awaits_bearer:
        passed.update(zip([cancel.user], _messages(trace, cancel, RESPONSE), strict=False))
    lowerings = sorted(
        (packet, cancel.raised_bearers[session]) for session, packet in cancel.lowered_bearers.items()
    )
    pairs = [(passed[user], packet) for packet, user in lowerings if user in passed]
    untied = sorted(packet for user, packet in passed.items() if user not in cancel.raised_bearers.values())
    pairs += zip(untied, (packet for packet, user in lowerings if not user), strict=False)
    own = _messages(trace, cancel, step)
    late = (
        each
        for each in sorted(pairs)
        if each[0] in own and each[1].time - each[0].time > trace.config.tolerance
    )
    return next(late, None)


def bounds_of(cancel: Cancel) -> list[tuple[str, str]]:
    """Every bound of the cancel's procedure, as (step, what it comes after)."""
    told = [MEMBERS_TOLD, *([IWF_TOLD] if cancel.procedure is procedures.INTERWORKING else [])]
    after_bearer = [*told, *([RESPONSE] if cancel.procedure.response_awaits_bearer else [])]
    return [(step, STATE_RESET) for step in (RESPONSE, *told)] + [
        (step, BEARER_CHANGE) for step in after_bearer
    ]


def comes_after(trace: Trace, cancel: Cancel, step: str, earlier: str) -> Findings:
    procedure = cancel.procedure
    requirement = procedure.response_order if step == RESPONSE else procedure.members_order
    if earlier == BEARER_CHANGE and procedure is not procedures.INTERWORKING:
        requirement = procedure.bearer
    tolerance = trace.config.tolerance
    claim = f"{step[0].upper()}{step[1:]} comes after {earlier}"
    check = Check([requirement], claim, f"{earlier} first, within {tolerance * 1000:g} ms", cancel.breach)
    later, first = _span(trace, cancel, step), _span(trace, cancel, earlier)
    if earlier == BEARER_CHANGE and (ahead := _ahead_of_bearers(trace, cancel, step)):
        later, first = (Span(packet, packet) for packet in ahead)
    if later.not_after and first.not_before:
        lead = first.not_before.time - later.not_after.time
        # A probe that we sent after seeing a message cannot have overtaken it, so it needs no tolerance.
        certain = (
            earlier == STATE_RESET and trace.config.live and first.not_before.frame > later.not_after.frame
        )
        if lead > tolerance or certain:
            what = "a probe still found the state raised" if earlier == STATE_RESET else f"{earlier} came"
            seen = f"{step} (message {later.not_after.frame}); {lead * 1000:.0f} ms later {what}"
            seen += f" (message {first.not_before.frame})"
            return check.judge(False, seen, later.not_after, first.not_before)
    if later.not_before is None:
        return check.give("inconclusive", f"{step} was not seen", cancel.request.packet)
    if first.not_after is None or first.not_after.time > later.not_before.time + max(
        tolerance, _probe_delay(trace, earlier)
    ):
        return check.give(
            "inconclusive", f"nothing shows whether {earlier} had taken place by then", later.not_before
        )
    seen = f"{earlier} by message {first.not_after.frame}, {step} in message {later.not_before.frame}"
    return check.judge(True, seen, later.not_before, first.not_after)


def _probe_delay(trace: Trace, earlier: str) -> float:
    """The suite sends its probe in the same turn as it reads the message, however busy the machine is."""
    return trace.config.patience if earlier == STATE_RESET and trace.config.live else 0.0
