"""The group's state after a cancel, the end of a call or TNG2, as probes show it."""

from typing import NamedTuple

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, earned
from mcptt_conformance.judge.observed.groups import CallEnd, Cancel, Cause, Expiry, Group, Probe, Raise
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.rules import outcome
from mcptt_conformance.mcptt.flows import State


class Reset(NamedTuple):
    """What the probes after a cancel found, in their order."""

    stale: list[Probe]
    """They found the state still raised."""
    done: Probe | None
    """The first that did not."""
    relapse: Probe | None
    """A later one that found it raised again."""
    changed: bool
    """The state has ended, or at least no longer shows as it did."""


def answers(trace: Trace, cause: Cause, group: Group, state: State) -> list[tuple[Probe, bool]]:
    probes = (probe for probe in cause.probes if probe.group is group)
    return [(probe, answer) for probe in probes if (answer := trace.probes.answer(probe, state)) is not None]


def reset_of(trace: Trace, cancel: Cancel, state: State) -> Reset:
    given = answers(trace, cancel, cancel.group, state)
    first = next((place for place, (_, raised) in enumerate(given) if not raised), len(given))
    answered = [each for each in cancel.probes if each.group is cancel.group and each.answer]
    return Reset(
        [probe for probe, _ in given[:first]],
        given[first][0] if given[first:] else None,
        next((probe for probe, raised in given[first:] if raised), None),
        first < len(given) or (bool(given) and not answered[-1].shows),
    )


def _expectation(state: State, holds: bool) -> str:
    return f"a probe that finds the group {'in' if holds else 'out of'} the {state.value} state"


def _found(check: Check, probe: Probe, as_expected: bool) -> Findings:
    shown = " or ".join(each.value for each in probe.shows)
    return check.judge(as_expected, f"{shown}: {probe.how}", probe.answer, probe.trigger.packet)


def _unread(check: Check, cause: Cause, group: Group, state: State) -> Findings:
    probes = [each for each in cause.probes if each.group is group]
    probe = next((each for each in probes if each.says(state) is not None), next(iter(probes), None))
    if probe is None or probe.answer is None:
        return check.give(
            "inconclusive", "the state probe got no answer", probe.trigger.packet if probe else None
        )
    reason = f"the state cannot be read from {probe.how}"
    if probe.says(state) is not None:
        doubt = probe.doubt or "this probe has not been seen to tell the states apart (setup.probe)"
        reason = f"{probe.how}, but {doubt}"
    return check.give("inconclusive", reason, probe.trigger.packet)


def _first_answer(
    trace: Trace, check: Check, cause: Cause, group: Group, state: State, holds: bool
) -> Findings:
    for probe, raised in answers(trace, cause, group, state):
        return _found(check, probe, raised == holds)
    return _unread(check, cause, group, state)


def stays(trace: Trace, cancel: Cancel, state: State) -> Findings:
    """After a request that must leave this state alone."""
    ground = outcome.refusal_ground(cancel)
    breach = cancel.stage3_breach if ground == procedures.INDICATOR_MIX else cancel.breach
    claim = f"The {state.value} state stays"
    check = Check([ground or cancel.procedure.reset], claim, _expectation(state, True), breach)
    return _first_answer(trace, check, cancel, cancel.group, state, holds=True)


def other_stays(trace: Trace, cancel: Cancel, state: State) -> Findings:
    """After a cancel of the state that the group is not in. Each ends only by its own procedure."""
    requirement = trace.cancels.procedure(cancel.group, state).outlives_call
    check = Check([requirement], f"The {state.value} state stays", _expectation(state, True))
    findings = _first_answer(trace, check, cancel, cancel.group, state, holds=True)
    return [
        each._replace(outcome="inconclusive") if cancel.call_ended_since and each.outcome == "fail" else each
        for each in findings
    ]


def outlasts_cancel(trace: Trace, raised: Raise, earlier: Cancel) -> Findings:
    """A state that was raised after a cancel, and that a probe has found, must not fall to that cancel."""
    state, group = raised.state, earlier.group
    requirements = [earlier.procedure.reset, trace.cancels.procedure(group, state).outlives_call]
    check = Check(
        requirements, f"A new {state.value} outlasts the cancel before it", _expectation(state, True)
    )
    given = answers(trace, raised, group, state)
    for place, (probe, holds) in enumerate(given):
        if not holds and any(found and each.method == probe.method for each, found in given[:place]):
            return _found(check, probe, False)
    return (
        _found(check, given[-1][0], True) if given and given[-1][1] else _unread(check, raised, group, state)
    )


def bystander_stays(trace: Trace, cancel: Cancel, group: Group) -> Findings:
    state = cancel.other_groups[group]
    claim = "A cancel changes no group but the one it names"
    check = Check([f"{cancel.procedure.request_flow}/group-id"], claim, _expectation(state, True))
    return _first_answer(trace, check, cancel, group, state, holds=True)


def _reset_check(cancel: Cancel, state: State) -> Check:
    grounds = [each for each in outcome.acceptance_grounds(cancel) if each != procedures.TALKER]
    # Whatever the route, stage 2 does not let a server confirm a cancel that it has not carried out.
    breach = "fail" if cancel.request.succeeded else cancel.form_breach
    claim = f"The {state.value} state is reset"
    return Check([cancel.procedure.reset, *grounds], claim, _expectation(state, False), breach)


def _after_response(cancel: Cancel, probes: list[Probe]) -> Probe | None:
    """While a cancel is under way, the state may rightly be either."""
    final = cancel.request.final
    return next((each for each in probes[::-1] if not final or each.trigger.packet > final.packet), None)


def is_reset(trace: Trace, cancel: Cancel, state: State) -> Findings:
    check, reset = _reset_check(cancel, state), reset_of(trace, cancel, state)
    if reset.done is None:
        stale = None if reset.changed else _after_response(cancel, reset.stale)
        unmet = _found(check, stale, False) if stale else _unread(check, cancel, cancel.group, state)
        return outcome.unless_refused(cancel, check) or unmet
    if reset.relapse:
        gone = f", although it had gone by message {reset.done.trigger.packet.frame}"
        return [each._replace(seen=each.seen + gone) for each in _found(check, reset.relapse, False)]
    unexplained = cancel.follows_call and not cancel.all_notifications() and not reset.stale
    return earned(
        _found(check, reset.done, True),
        not unexplained,
        "nobody was told, and it may have ended with the call",
    )


def does_not_return(trace: Trace, cancel: Cancel, state: State) -> Findings:
    """For the imminent peril that an emergency replaced."""
    check = _reset_check(cancel, state)
    return outcome.unless_refused(cancel, check) or _first_answer(
        trace, check, cancel, cancel.group, state, False
    )


def result_is_true(trace: Trace, cancel: Cancel, state: State) -> Findings:
    """Success only when the state was reset, and failure only when it stays."""
    request, reset = cancel.request, reset_of(trace, cancel, state)
    probe = (reset.done if request.succeeded or not reset.stale else None) or _after_response(
        cancel, reset.stale
    )
    either_may_be_meant = cancel.by_message and cancel.cancels_alert and not cancel.authorised
    if reset.changed and reset.done is None:
        return []
    if request.final is None or probe is None or either_may_be_meant or cancel.is_forbidden_mix:
        return []
    if state is not State.EMERGENCY and request.succeeded:
        return []  # That response has no Result, and the reset step covers a false confirmation.
    requirement = procedures.RESULT if state is State.EMERGENCY else cancel.procedure.confirms
    was_reset = probe is reset.done
    claim = "The response tells truly whether the state was reset"
    check = Check([requirement], claim, "success" if was_reset else "failure")
    seen = f"{request.final}, and the state {'was reset' if was_reset else 'stayed'}: {probe.how}"
    return check.judge(request.succeeded == was_reset, seen, request.final.packet, probe.answer)


def outlives_call(trace: Trace, end: CallEnd) -> Findings:
    claim = f"The {end.state.value} state outlives the call"
    check = Check([end.procedure.outlives_call], claim, _expectation(end.state, True))
    # A server may keep the state, and not show it on the invitations to an ordinary call.
    for probe, raised in answers(trace, end, end.group, end.state):
        if raised:
            return _found(check, probe, True)
    return _first_answer(trace, check, end, end.group, end.state, holds=True)


def ends_with_timer(trace: Trace, expiry: Expiry) -> Findings:
    state = State.EMERGENCY
    check = Check([procedures.TNG2], "The emergency ends when TNG2 runs out", _expectation(state, False))
    given = answers(trace, expiry, expiry.group, state)
    # The timer's value is only roughly known, so a state is late only once its end has been announced or is overdue.
    overdue = expiry.due + trace.config.patience
    for probe, raised in given:
        if not raised or expiry.notifications or probe.trigger.packet.time > overdue:
            return _found(check, probe, not raised)
    return _unread(check, expiry, expiry.group, state)


def alert_stays(trace: Trace, question: Cancel) -> Findings:
    """`question` is a cancel of the state and of its sender's alert, by a user who may not cancel the state."""
    claim = f"The alert of {trace.name(question.user)} is still outstanding"
    check = Check([procedures.ALERT_INDICATOR], claim, "a 403 with alert-ind=true")
    final, controls = question.request.final, trace.controls
    if final is None or question.request.status != 403:
        return check.give("inconclusive", f"the {question.request} was not refused", question.request.packet)
    if not question.alert_was_shown:
        return check.give("inconclusive", "no earlier refusal has shown the alert", final.packet)
    findings = check.judge(final.body.info.alert is True, str(final), final.packet, question.request.packet)
    lack = "a refusal to a user with no alert has not been seen to lack it"
    return earned(findings, controls.has_given(("alert in a refusal", False), False), lack)


def alert_is_gone(trace: Trace, question: Cancel) -> Findings:
    """The same question, after the server has confirmed another user's cancel of that alert."""
    claim = f"The alert of {trace.name(question.user)} has ended"
    check = Check(
        [procedures.ANOTHER_USERS_ALERT, procedures.ALERT_INDICATOR], claim, "a 403 with no alert-ind=true"
    )
    final = question.request.final
    if final is None or question.request.status != 403 or not question.alert_was_shown:
        return check.give("inconclusive", "no refusal has shown the alert", question.request.packet)
    if not trace.controls.has_given(("alert in a refusal", False), False):
        return check.give("inconclusive", "a refusal to a user with no alert has it too", final.packet)
    return check.judge(final.body.info.alert is not True, str(final), final.packet, question.request.packet)
