"""The order that the NOTEs give to the steps of a cancel. One check judges every "this step comes after that one"."""

from typing import NamedTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.handling import Handling, is_for_iwf
from mcptt_conformance.judge.model.group import BEARER_CHANGE, RESPONSE, STATE_RESET, TO_IWF
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

checks = CheckGroup[Cancel, str, str]("an order that the procedure requires", "server")


class _Span(NamedTuple):
    """A step took place after `not_before` and no later than `not_after`. For a message the two are the same."""

    not_before: Packet | None = None
    not_after: Packet | None = None


def _span(trace: Trace, cancel: Cancel, step: str) -> _Span:
    if step != STATE_RESET:
        first = min(_messages(trace, cancel, step), default=None)
        return _Span(first, first)
    # No message shows the reset. A probe that finds the state raised was sent before it, and any other after it.
    reset = trace.probes.reset_after(cancel, cancel.state or State.EMERGENCY)
    if not reset.changed:
        return _Span()  # A state that never ends is a fault of the reset step, and not of the order.
    last_stale = reset.stale[-1].trigger.packet if reset.stale else None
    return _Span(last_stale, reset.done.trigger.packet if reset.done else None)


def _messages(trace: Trace, cancel: Cancel, step: str) -> list[Packet]:
    if step == BEARER_CHANGE:
        return sorted(cancel.lowered_bearers.values())
    if step == RESPONSE:
        return [cancel.request.final.packet] if cancel.request.final and cancel.request.succeeded else []
    sent = cancel.all_notifications()
    return [each.packet for each in sent if is_for_iwf(trace, cancel, each.user) == (step == TO_IWF)]


def _ahead_of_bearers(trace: Trace, cancel: Cancel, step: str) -> tuple[Packet, Packet] | None:
    """A message of `step` on a leg whose bearer was lowered only later, and the message that lowered that bearer.

    A server may work leg by leg. If the flows of the bearers do not show their legs, they are matched by count.
    """
    others = cancel.in_call.keys() - {cancel.user}
    served = {user: sent[0].packet for user in others if (sent := cancel.notifications(user))}
    if cancel.procedure.response_awaits_bearer:
        served.update(zip([cancel.user], _messages(trace, cancel, RESPONSE), strict=False))
    lowerings = sorted((it, cancel.raised_bearers[session]) for session, it in cancel.lowered_bearers.items())
    pairs = [(served[user], packet) for packet, user in lowerings if user in served]
    untied = sorted(packet for user, packet in served.items() if user not in cancel.raised_bearers.values())
    pairs += zip(untied, (packet for packet, user in lowerings if not user), strict=False)
    own, tolerance = _messages(trace, cancel, step), trace.config.tolerance
    return next((it for it in sorted(pairs) if it[0] in own and it[1].time - it[0].time > tolerance), None)


@checks.check(
    "order",
    "{step} comes after {earlier}",
    Defect.WRONG_ORDER,
    "23.379/10.6.2.6.1.3/note-7 23.379/10.6.2.6.1.3/step-6 23.379/10.6.2.6.1.3/bearer 23.379/10.6.2.6.2.3/note-2 "
    "23.379/10.6.2.6.2.3/step-5 23.379/10.6.2.6.2.3/bearer 23.283/10.6.3.4/note-7 23.283/10.6.3.4/note-6",
    optional=True,
)
def order(check: Check, trace: Trace, cancel: Cancel, step: str, earlier: str) -> Findings:
    procedure, tolerance, capitalised = cancel.procedure, trace.config.tolerance, step[0].upper() + step[1:]
    requirement = procedure.response_order if step == RESPONSE else procedure.members_order
    if earlier == BEARER_CHANGE and procedure is not procedures.INTERWORKING:
        requirement = procedure.bearer
    expected = f"{earlier} first, within {tolerance * 1000:g} ms"
    check.expect(expected, [requirement], cancel.breach, step=capitalised, earlier=earlier)
    check.defect = Defect.WRONG_ORDER.of(capitalised, earlier)
    due_if(check.handling is Handling.CARRIED_OUT, check.handling.value if check.handling else "")
    later, first = _span(trace, cancel, step), _span(trace, cancel, earlier)
    if earlier == BEARER_CHANGE:
        due_if(cancel.bearers_are_tied or not cancel.bearers_ambiguous, "the bearers may be another group's")
        if ahead := _ahead_of_bearers(trace, cancel, step):
            later, first = (_Span(packet, packet) for packet in ahead)
    # A live run sends its probe as soon as it reads a message, so the probe cannot overtake that message.
    is_probed_live = earlier == STATE_RESET and trace.config.live
    if later.not_after and first.not_before:
        lead = first.not_before.time - later.not_after.time
        if lead > tolerance or (is_probed_live and first.not_before.frame > later.not_after.frame):
            what = "a probe still found the state raised" if earlier == STATE_RESET else f"{earlier} came"
            seen = f"{step} (message {later.not_after.frame}); {lead * 1000:.0f} ms later {what}"
            return check.judge(
                False, f"{seen} (message {first.not_before.frame})", later.not_after, first.not_before
            )
    if later.not_before is None:
        return check.inconclusive(f"{step} was not seen", cancel.request.packet)
    delay = max(tolerance, trace.config.patience if is_probed_live else 0.0)
    if first.not_after is None or first.not_after.time > later.not_before.time + delay:
        return check.inconclusive(
            f"nothing shows whether {earlier} had taken place by then", later.not_before
        )
    seen = f"{earlier} by message {first.not_after.frame}, {step} in message {later.not_before.frame}"
    return check.judge(True, seen, later.not_before, first.not_after)
