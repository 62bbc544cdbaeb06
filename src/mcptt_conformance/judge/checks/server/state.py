"""The group's state after a cancel, the end of a call or TNG2, as probes show it."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.server.response import unless_refused
from mcptt_conformance.judge.controls import ENDS_WITH_CALL
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import BREACHES, Finding, Findings, Outcome, is_breached, with_control
from mcptt_conformance.judge.handling import (
    CARRIED_OUT,
    HAD_TO_BE_REFUSED,
    Handling,
    alert_requirements,
    defect_of_accepting,
    defect_of_doing_nothing,
    did_nothing,
    handling_of_state,
    refusal_requirement,
)
from mcptt_conformance.judge.observed.exchanges import CallEnd, Cancel, Cause, Expiry, Probe, Raise
from mcptt_conformance.judge.observed.groups import Group
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt.flows import State

_PROBE = "a probe of that group's state"
_cancel_checks = CheckGroup[Cancel](_PROBE, "server")
_call_end_checks = CheckGroup[CallEnd](_PROBE, "server")
_raise_checks = CheckGroup[Raise](_PROBE, "server")
_expiry_checks = CheckGroup[Expiry](_PROBE, "server")


def judge_state(trace: Trace, cause: Cause) -> Findings:
    if isinstance(cause, Cancel):
        handling = handling_of_state(trace, cause)
        findings = _cancel_checks.run(trace, cause, procedure=cause.procedure, handling=handling)
        return [_unless_ended_with_call(trace, cause, each) for each in findings]
    if isinstance(cause, CallEnd):
        return _call_end_checks.run(trace, cause, procedure=cause.procedure)
    return _raise_checks.run(trace, cause) if isinstance(cause, Raise) else _expiry_checks.run(trace, cause)


def _unless_ended_with_call(trace: Trace, cancel: Cancel, finding: Finding) -> Finding:
    """If this server loses a state when a call ends, that may be why the state is gone after the cancel."""
    state = cancel.shown_state
    had_to_stay = (
        finding.outcome in BREACHES and finding.value is True and finding.party == (cancel.group.id, state)
    )
    if not (state and had_to_stay and cancel.follows_call and trace.run_controls.has_given(ENDS_WITH_CALL)):
        return finding
    if trace.probes.reset_after(cancel, state).done is None:
        return finding
    seen = f"{finding.seen}, but the state may have ended with an earlier call"
    return finding._replace(outcome="inconclusive", seen=seen, blocked_by=Defect.STATE_ENDS_WITH_CALL.id)


def _expect(
    check: Check, group: Group, state: State, stays: bool, under: list[str], breach: Outcome = "fail"
) -> None:
    expected = f"a probe that finds the group {'in' if stays else 'out of'} the {state.value} state"
    check.expect(expected, under, breach, state=state.value)
    check.party, check.value, check.optional = (group.id, state), stays, True


def _found(check: Check, probe: Probe, as_expected: bool, remark: str = "") -> Findings:
    shown = " or ".join(each.value for each in probe.shows)
    return check.judge(as_expected, f"{shown}: {probe.how}{remark}", probe.answer, probe.trigger.packet)


def _unread(check: Check, cause: Cause, group: Group, state: State) -> Findings:
    probes = [each for each in cause.probes if each.group is group]
    probe = next((each for each in probes if each.says(state) is not None), next(iter(probes), None))
    if probe is None or probe.answer is None:
        return check.inconclusive("the state probe got no answer", probe.trigger.packet if probe else None)
    if probe.says(state) is None:
        return check.inconclusive(f"the state cannot be read from {probe.how}", probe.trigger.packet)
    doubt = "this probe has not been seen to tell the states apart (setup.probe)"
    if probe.failed_control:
        doubt = "with no cancel, the same probe did not find the state either"
    return check.inconclusive(f"{probe.how}, but {doubt}", probe.trigger.packet)


def _first_answer(check: Check, trace: Trace, cause: Cause, group: Group, state: State) -> Findings:
    for probe, is_raised in trace.probes.answers(cause, group, state)[:1]:
        return _found(check, probe, is_raised == check.value)
    return _unread(check, cause, group, state)


def _shown_state(cancel: Cancel) -> State:
    return present(cancel.shown_state, Handling.STATE_NOT_SHOWN.value)


def _defect_of_change(check: Check, trace: Trace, cancel: Cancel) -> str:
    """For a cancel that had to leave the state as it is."""
    is_accepted = check.handling is Handling.WRONGLY_ACCEPTED
    return defect_of_accepting(trace, cancel) if is_accepted else Defect.REFUSAL_TAKES_EFFECT.id


@_cancel_checks.check(
    "other-group-stays",
    "A cancel changes no group but the one it names",
    Defect.OTHER_GROUP_ENDED,
    "23.379/10.6.2.2.2/group-id 23.379/10.6.2.2.6/group-id",
    topic="state",
    value="of another group",
)
def other_group_stays(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(check.handling is not Handling.CHANGED_BY_PROXY, Handling.CHANGED_BY_PROXY.value)
    due_if(cancel.other_groups, "no other group was known to be in a raised state")
    if not cancel.names_known_group and cancel.request.succeeded:
        check.defect = defect_of_accepting(trace, cancel)
    findings = Findings()
    for group, state in cancel.other_groups.items():
        _expect(check, group, state, True, [f"{cancel.procedure.request_flow}/group-id"])
        findings += _first_answer(check, trace, cancel, group, state)
    is_idle = check.handling is Handling.CARRIED_OUT and did_nothing(trace, cancel)
    return with_control(findings, not is_idle, "the cancel was not carried out")


@_cancel_checks.check(
    "state-stays",
    "The {state} state stays",
    Defect.REFUSAL_TAKES_EFFECT,
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.1.3/note-6 23.379/10.6.2.2.2/group-id "
    "23.379/10.6.2.6.2.3/authorised-user 23.379/10.6.2.6.2.3/step-3 23.379/10.6.2.6.2.3/note-1 "
    "23.283/10.6.3.4/step-3 23.283/10.6.3.4/step-4 23.283/10.6.3.4/note-1 23.379/10.6.2.2.6/group-id "
    "24.379/6.3.3.1.17",
    due=(*HAD_TO_BE_REFUSED, Handling.ALERT_ONLY, Handling.OTHER_STATE),
    topic="state",
    value=True,
)
def state_stays(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    state, group, check.defect = _shown_state(cancel), cancel.group, _defect_of_change(check, trace, cancel)
    if check.handling not in HAD_TO_BE_REFUSED:
        check.defect = Defect.OTHER_STATE_ENDED if cancel.state else Defect.ALERT_CANCEL_ENDS_STATE
    if state is (cancel.state or State.EMERGENCY):
        breach = cancel.stage3_breach if cancel.is_forbidden_mix else cancel.breach
        _expect(check, group, state, True, [refusal_requirement(cancel) or cancel.procedure.reset], breach)
        return _first_answer(check, trace, cancel, group, state)
    # Each state ends only by its own procedure.
    _expect(check, group, state, True, [trace.cancels.procedure(group, state).outlives_call])
    findings = _first_answer(check, trace, cancel, group, state)
    if cancel.may_have_lost_state and is_breached(findings):
        reason = f"{findings[0].seen}, but the state may have ended with an earlier call"
        return [each._replace(outcome="inconclusive", seen=reason) for each in findings]
    return findings


def _expect_reset(check: Check, cancel: Cancel, state: State) -> None:
    # On any route, stage 2 does not let a server confirm a cancel that it has not carried out.
    breach = "fail" if cancel.request.succeeded else cancel.form_breach
    _expect(check, cancel.group, state, False, [cancel.procedure.reset, *alert_requirements(cancel)], breach)


def _after_response(cancel: Cancel, probes: list[Probe]) -> Probe | None:
    """Before the response, a right server may be in either state."""
    final = cancel.request.final
    return next((each for each in probes[::-1] if not final or each.trigger.packet > final.packet), None)


@_cancel_checks.check(
    "state-reset",
    "The {state} state is reset",
    Defect.STATE_STAYS,
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5 "
    "23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-4 23.379/10.6.2.6.2.3/note-1 23.283/10.6.3.4/note-1",
    due=CARRIED_OUT,
    topic="state",
    value=False,
)
def state_reset(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _expect_reset(check, cancel, _shown_state(cancel))
    if did_nothing(trace, cancel):
        check.defect = defect_of_doing_nothing(cancel)
    return reset_of_state(check, trace, cancel, _shown_state(cancel))


def reset_of_state(check: Check, trace: Trace, cancel: Cancel, state: State) -> Findings:
    reset = trace.probes.reset_after(cancel, state)
    if reset.done is None:
        stale = None if reset.changed else _after_response(cancel, reset.stale)
        unmet = _found(check, stale, False) if stale else _unread(check, cancel, cancel.group, state)
        return unless_refused(check, cancel) or unmet
    if reset.relapse:
        remark = f", although it had gone by message {reset.done.trigger.packet.frame}"
        return _found(check, reset.relapse, False, remark)
    is_unexplained = cancel.follows_call and not cancel.has_notified and not reset.stale
    lack = "nobody was told, and it may have ended with the call"
    return with_control(_found(check, reset.done, True), not is_unexplained, lack)


@_cancel_checks.check(
    "replaced-peril-stays-ended",
    "The {state} state is reset",
    Defect.PERIL_RETURNS,
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5",
    due=CARRIED_OUT,
    topic="state",
    value=False,
)
def replaced_peril_stays_ended(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    _expect_reset(check, cancel, State.IMMINENT_PERIL)
    due_if(cancel.replaced_peril, "the request cancels no emergency that had replaced an imminent peril")
    return unless_refused(check, cancel) or _first_answer(
        check, trace, cancel, cancel.group, State.IMMINENT_PERIL
    )


@_cancel_checks.check(
    "result-matches-state",
    "The response tells truly whether the state was reset",
    Defect.STATE_STAYS,
    "23.379/10.6.2.2.2a/result 23.379/10.6.2.6.2.3/step-8 23.283/10.6.3.4/step-11",
    due=(Handling.CARRIED_OUT, *HAD_TO_BE_REFUSED),
    topic="state",
)
def result_matches_state(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    state, request = _shown_state(cancel), cancel.request
    final = present(request.final, "the request got no response")
    reset = trace.probes.reset_after(cancel, state)
    due_if(
        not (cancel.has_ambiguous_answer or cancel.is_forbidden_mix),
        "the response may be about something else",
    )
    due_if(state is State.EMERGENCY or not request.succeeded, "this response has no Result")
    due_if(reset.done or not reset.changed, "the last probe did not show the state")
    probe = (reset.done if request.succeeded or not reset.stale else None) or _after_response(
        cancel, reset.stale
    )
    probe = present(probe, "no probe has shown the state after the response")
    must_stay, was_reset = check.handling is not Handling.CARRIED_OUT, probe is reset.done
    requirement = procedures.RESULT if state is State.EMERGENCY else cancel.procedure.confirms
    _expect(check, cancel.group, state, must_stay, [requirement])
    check.expected = "success" if was_reset else "failure"
    if must_stay or not request.succeeded:
        check.defect = _defect_of_change(check, trace, cancel)
    elif did_nothing(trace, cancel):
        check.defect = defect_of_doing_nothing(cancel)
    seen = f"{final}, and the state {'was reset' if was_reset else 'stayed'}: {probe.how}"
    return check.judge(request.succeeded == was_reset, seen, final.packet, probe.answer)


@_call_end_checks.check(
    "state-outlives-call",
    "The {state} state outlives the call",
    Defect.STATE_ENDS_WITH_CALL,
    "23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.2.3/note-1 23.283/10.6.3.4/note-1",
    topic="state",
    value=True,
)
def state_outlives_call(check: Check, trace: Trace, end: CallEnd) -> Findings:
    _expect(check, end.group, end.state, True, [end.procedure.outlives_call])
    # A server may keep the state and not show it on invitations, so any probe that finds the state is enough.
    for probe, is_raised in trace.probes.answers(end, end.group, end.state):
        if is_raised:
            return _found(check, probe, True)
    return _first_answer(check, trace, end, end.group, end.state)


@_raise_checks.check(
    "new-state-stays",
    "A new {state} outlasts the cancel before it",
    Defect.NEW_STATE_LOST,
    "23.379/10.6.2.6.1.3/step-4 23.379/10.6.2.6.1.3/note-3 23.379/10.6.2.6.2.3/step-3 23.379/10.6.2.6.2.3/note-1 "
    "23.283/10.6.3.4/step-4 23.283/10.6.3.4/note-1",
    topic="state",
    value=True,
)
def new_state_stays(check: Check, trace: Trace, raised: Raise) -> Findings:
    """It fails only if the same kind of probe has found the new state before."""
    earlier = present(raised.follows, "no cancel had been accepted before the state was raised")
    state, group = raised.state, earlier.group
    under = [earlier.procedure.reset, trace.cancels.procedure(group, state).outlives_call]
    _expect(check, group, state, True, under)
    given = trace.probes.answers(raised, group, state)
    for place, (probe, is_raised) in enumerate(given):
        if not is_raised and any(found and each.method == probe.method for each, found in given[:place]):
            return _found(check, probe, False)
    return (
        _found(check, given[-1][0], True) if given and given[-1][1] else _unread(check, raised, group, state)
    )


@_expiry_checks.check(
    "state-ends-with-tng2",
    "The emergency ends when TNG2 runs out",
    Defect.OUTLASTS_TNG2,
    "24.379/6.3.3.1.16",
    topic="state",
    value=False,
)
def state_ends_with_tng2(check: Check, trace: Trace, expiry: Expiry) -> Findings:
    due_if(expiry.due, "the value of TNG2 is not known")
    _expect(check, expiry.group, State.EMERGENCY, False, list(check.requirements))
    # The timer's value is only roughly known. The state is late once members were notified, or long after the time.
    overdue = expiry.due + trace.config.patience
    for probe, is_raised in trace.probes.answers(expiry, expiry.group, State.EMERGENCY):
        if not is_raised or expiry.notifications or probe.trigger.packet.time > overdue:
            return _found(check, probe, not is_raised)
    return _unread(check, expiry, expiry.group, State.EMERGENCY)
