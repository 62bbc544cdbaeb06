"""Runs the checks of one cancel, and attributes the breaches that have one cause to one defect."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import CheckGroup
from mcptt_conformance.judge.checks import responses
from mcptt_conformance.judge.checks.server import (
    alerts,
    bearers,
    call,
    follow_up,
    members,
    multicast,
    notification,
    order,
    relay,
    response,
)
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import JUDGED, Findings, attributed, is_breached, with_control
from mcptt_conformance.judge.handling import (
    Handling,
    defect_of_accepting,
    defect_of_doing_nothing,
    did_nothing,
    handling_of,
    is_for_iwf,
)
from mcptt_conformance.judge.model.group import required_order
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.mcptt.flows import State

_ON_MEMBERS = ("member-notified", "member-not-notified")
_NOT_THE_SERVER_S = (Handling.RETRIED, Handling.CHANGED_BY_PROXY)


def has_judged_members(findings: Findings) -> bool:
    return any(each.check.id in _ON_MEMBERS and each.outcome in JUDGED for each in findings)


def judge_cancel(trace: Trace, cancel: Cancel) -> Findings:
    handling, request, procedure = handling_of(trace, cancel), cancel.request, cancel.procedure

    def run(group: CheckGroup[Cancel]) -> Findings:
        return group.run(trace, cancel, procedure=procedure, handling=handling)

    not_due = handling.value if handling in _NOT_THE_SERVER_S else ""
    findings = run(response.answer_checks)
    findings += responses.checks.run(
        trace, request, procedure.response_flow, procedure=procedure, not_due=not_due
    )
    is_relayed = cancel.forwarded or handling is Handling.HOSTED_ELSEWHERE
    if is_relayed and cancel.state is State.EMERGENCY and not not_due:
        findings += relay.judge_hop(trace, request, cancel.forwarded)

    result = run(response.result_checks) + run(alerts.owner_checks)
    effects = _of_members(trace, cancel, handling)
    effects += run(members.group_checks) + run(call.checks) + run(bearers.checks)
    rest = run(follow_up.checks)
    for pair in required_order(procedure is procedures.INTERWORKING, procedure.response_awaits_bearer):
        rest += order.checks.run(trace, cancel, *pair, procedure=procedure, handling=handling, party=pair)
    rest += run(multicast.checks)

    if handling is Handling.WRONGLY_ACCEPTED:
        findings += attributed(defect_of_accepting(trace, cancel), result + effects + rest)
    elif handling is Handling.RIGHTLY_REFUSED:
        findings += result + attributed(Defect.REFUSAL_TAKES_EFFECT, effects) + rest
    elif handling is Handling.CARRIED_OUT:
        findings += _with_common_causes(trace, cancel, result, effects + rest)
    else:
        findings += result + effects + rest
    if reason := _why_members_are_unknown(trace, cancel, handling, findings):
        findings += members.unknown_member_checks.run(trace, cancel, reason)
    return findings


def _of_members(trace: Trace, cancel: Cancel, handling: Handling) -> Findings:
    users = members.possible_recipients(cancel).union(
        cancel.unconfirmed, cancel.unaffiliated, cancel.requests
    )
    findings, procedure = Findings(), cancel.procedure
    for user in sorted(users, key=lambda each: (each in cancel.unaffiliated, each)):
        own = members.member_checks.run(
            trace, cancel, user, procedure=procedure, handling=handling, party=user
        )
        not_due = notification.why_not_due(trace, cancel, user)
        first = cancel.request if not_due else cancel.notifications(user)[0]
        own += notification.checks.run(
            trace, cancel, first, procedure=procedure, handling=handling, party=user, not_due=not_due
        )
        own += alerts.member_checks.run(
            trace, cancel, user, procedure=procedure, handling=handling, party=user
        )
        if trace.config.live and handling is Handling.CARRIED_OUT and is_for_iwf(trace, cancel, user):
            # The count of requests to the IWF sums up what is wrong for each of its identities.
            own = _attribute(Defect.WRONG_IWF_COUNT, own, *_ON_MEMBERS, "notified-once")
        findings += own
    return findings


def _attribute(defect: Defect, findings: Findings, *check_ids: str) -> Findings:
    return [each._replace(defect=defect.id) if each.check.id in check_ids else each for each in findings]


def _with_common_causes(trace: Trace, cancel: Cancel, result: Findings, others: Findings) -> Findings:
    """For a cancel that had to be carried out."""
    findings = result + others
    if not is_breached(findings):
        return findings
    if multicast.members_stayed_silent(trace, cancel):
        findings = attributed(Defect.WAITS_FOR_MEMBERS, result) + others
    about_alert = ("warning-code", "info-follows")
    if all(is_breached(each for each in others if each.check.id == name) for name in about_alert):
        findings = _attribute(Defect.ALERT_IGNORED, findings, *about_alert)
    if not did_nothing(trace, cancel):
        return findings
    # A server that does nothing also breaks nothing, so that earns no pass. An alert's receipt is owed in any case.
    receipts = [each for each in findings if each.value == "alert-ind-rcvd"]
    findings = [each for each in findings if each.value != "alert-ind-rcvd"]
    findings = with_control(findings, False, "the cancel was not carried out")
    return attributed(defect_of_doing_nothing(cancel), findings) + receipts


def _why_members_are_unknown(trace: Trace, cancel: Cancel, handling: Handling, findings: Findings) -> str:
    """A confirmed cancel must not pass unless it was judged who was notified."""
    if handling is Handling.STATE_NOT_SHOWN and cancel.state:
        never_shown = f"the server never showed that the group was in the {cancel.state.value} state"
        return "the capture shows no other member" if cancel.was_raised else never_shown
    may_have_met_state = cancel.was_raised is not False or cancel.follows_expiry
    is_owed = cancel.state and cancel.request.succeeded and may_have_met_state
    is_excused = cancel.is_superseded or cancel.may_be_for_alert_alone or cancel.is_forbidden_mix
    if trace.config.live or not is_owed or is_excused or has_judged_members(findings):
        return ""
    if any(each.is_reported and each.outcome != "pass" for each in findings):
        return ""
    early = "members were told of the state's end before this request: by a timer, or the clocks differ"
    return early if cancel.follows_expiry else "the capture does not show who was told"
