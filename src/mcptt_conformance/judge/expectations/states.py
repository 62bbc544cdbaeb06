"""Which state a group should be in after a cancel, the end of a call or TNG2, and what it means if it is not."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Findings, earned
from mcptt_conformance.judge.observed.groups import CallEnd, Cancel, Cause, Expiry, Group, Raise
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.rules import members, outcome, state
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.mcptt.flows import State

ENDS_WITH_CALL = "The state ends with the call"
ALERT_ENDS_STATE = "A cancel of an alert alone ends the state"
REFUSAL_TAKES_EFFECT = "A refused cancel takes effect"
WITHOUT_RIGHT = "A user without the right can cancel"
ENDS_OTHER_STATE = "A cancel of one state ends the other"
_NEW_STATE_LOST = "A state that is raised after a cancel is lost"
_OTHER_GROUP = "A cancel ends the state of another group"
_PERIL_RETURNS = "An imminent peril that the emergency replaced comes back"


def must_be_refused(cancel: Cancel) -> bool:
    return bool(outcome.refusal_ground(cancel)) and not cancel.own_talk


def did_nothing(trace: Trace, cancel: Cancel) -> bool:
    """It said yes, told nobody, and was not seen to end the state."""
    if not cancel.request.succeeded or cancel.all_notifications() or cancel.is_forbidden_mix:
        return False
    if any(
        raised is False
        for group, held in cancel.other_groups.items()
        for _, raised in state.answers(trace, cancel, group, held)
    ):
        return False
    reset = state.reset_of(trace, cancel, cancel.state or State.EMERGENCY)
    if reset.done is None or cancel.follows_call:
        return True
    # Some servers end the state with the call.
    byes = [leg.bye for leg in cancel.in_call.values()]
    return bool(byes) and all(each and each.packet < reset.done.trigger.packet for each in byes)


def unearned(trace: Trace, cancel: Cancel, rulings: Rulings) -> Rulings:
    """A server that does nothing breaks nothing either, so what holds after such a cancel is no pass."""
    if not did_nothing(trace, cancel):
        return rulings
    lack = "the cancel was not carried out"
    return [each._replace(findings=earned(each.findings, False, lack)) for each in rulings]


def nothing_done(cancel: Cancel) -> str:
    if any(each.info.alert is False for told in cancel.requests.values() for each in told):
        return "A cancel of an alert and the state ends only the alert"
    return f"A cancel by {cancel.request.message.summary} is confirmed, and nothing is done"


def wrong_acceptance(trace: Trace, cancel: Cancel) -> str:
    if did_nothing(trace, cancel):
        return nothing_done(cancel)
    return {
        procedures.INDICATOR_MIX: "A forbidden mix of indicators is accepted",
        procedures.TALKER: "A cancel is accepted while another member in emergency talks",
        cancel.procedure.authorisation: WITHOUT_RIGHT,
    }.get(outcome.refusal_ground(cancel), "A cancel that names no known group is accepted")


def _ruling(findings: Findings, group: Group, raised: State, holds: bool, defect: str = "") -> Ruling:
    return Ruling(Topic.STATE, findings, (group.id, raised), holds, defect, incidental=True)


def after(trace: Trace, cause: Cause) -> Rulings:
    if isinstance(cause, Cancel):
        return [] if trace.transactions.proxy_interference(cause.request) else _after_cancel(trace, cause)
    if isinstance(cause, CallEnd):
        return [_ruling(state.outlives_call(trace, cause), cause.group, cause.state, True, ENDS_WITH_CALL)]
    if isinstance(cause, Raise) and cause.follows:
        findings = state.outlasts_cancel(trace, cause, cause.follows)
        return [_ruling(findings, cause.follows.group, cause.state, True, _NEW_STATE_LOST)]
    if isinstance(cause, Expiry) and cause.due:
        findings = state.ends_with_timer(trace, cause)
        return [_ruling(findings, cause.group, State.EMERGENCY, False, "The emergency outlasts TNG2")]
    return []


def _after_cancel(trace: Trace, cancel: Cancel) -> Rulings:
    group, raised, request = cancel.group, cancel.shown_state, cancel.request
    rulings = [
        _ruling(
            state.bystander_stays(trace, cancel, other), other, held, True, _bystanders_defect(trace, cancel)
        )
        for other, held in cancel.other_groups.items()
    ]
    if raised is None or cancel.is_superseded:
        return rulings
    if cancel.state not in (None, raised):
        return [
            *rulings,
            _ruling(state.other_stays(trace, cancel, raised), group, raised, True, ENDS_OTHER_STATE),
        ]
    if cancel.state is None:
        stays = state.stays if raised is State.EMERGENCY else state.other_stays
        return [*rulings, _ruling(stays(trace, cancel, raised), group, raised, True, ALERT_ENDS_STATE)]
    if cancel.may_be_for_alert_alone:
        return rulings
    refused = must_be_refused(cancel) or (
        request.status >= 300 and (not cancel.authorised or cancel.comes_from_outside)
    )
    if not trace.config.live and not request.succeeded and cancel.all_notifications():
        return rulings  # Another cancel, out of sight, may have ended the state.
    if refused:
        defect = wrong_acceptance(trace, cancel) if request.succeeded else REFUSAL_TAKES_EFFECT
        rulings.append(_ruling(state.stays(trace, cancel, raised), group, raised, True, defect))
    else:
        rulings = unearned(trace, cancel, rulings)
        defect = nothing_done(cancel) if did_nothing(trace, cancel) else ""
        rulings.append(_ruling(state.is_reset(trace, cancel, raised), group, raised, False, defect))
        if cancel.replaced_peril:
            peril = State.IMMINENT_PERIL
            rulings.append(
                _ruling(state.does_not_return(trace, cancel, peril), group, peril, False, _PERIL_RETURNS)
            )
    defect = defect or ("" if request.succeeded else REFUSAL_TAKES_EFFECT)
    return [*rulings, _ruling(state.result_is_true(trace, cancel, raised), group, raised, refused, defect)]


def _bystanders_defect(trace: Trace, cancel: Cancel) -> str:
    guessed = not cancel.names_known_group and cancel.request.succeeded
    return wrong_acceptance(trace, cancel) if guessed else _OTHER_GROUP


def of_timer(trace: Trace, expiry: Expiry) -> Rulings:
    if expiry.overtaken or (trace.evidence.end < expiry.due and not expiry.notifications):
        return []
    return [
        Ruling(Topic.EXPIRY, members.told_of_expiry(trace, expiry, user), user)
        for user in sorted(expiry.in_call)
    ]
