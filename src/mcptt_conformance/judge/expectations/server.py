"""What a capture should show of a server."""

from mcptt_conformance.judge.findings import Check, Findings, decided
from mcptt_conformance.judge.rules import (
    elements,
    members,
    order,
    outcome,
    relay,
    responses,
    state,
)
from mcptt_conformance.judge.story.groups import CallEnd, Cancel, Probe
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.sip.fields import identity


def of_cancel(story: Story, cancel: Cancel) -> Findings:
    request = cancel.request
    if request.will_be_repeated:
        return []
    findings = outcome.answered(story, cancel)
    if request.final is None or story.transactions.meddler(request):
        return findings
    flow = cancel.procedure.response_flow
    findings += responses.names_user(story, request, flow, cancel.user)
    findings += responses.names_group(story, request, flow, request.group)
    if cancel.forwarded and cancel.state is State.EMERGENCY:
        findings += relay.passed_on(story, request, cancel.forwarded, _carried(story, request))
        findings += decided(relay.passed_back(story, request, cancel.forwarded, cancel.forwarded.succeeded))
    if cancel.state is None or (cancel.was_raised is False and not cancel.is_forbidden_mix):
        return findings  # No source gives an outcome for cancelling a state that the group is not in.
    alert_may_be_meant = cancel.by_message and cancel.cancels_alert and not cancel.authorised
    if alert_may_be_meant and not cancel.all_notices():
        return findings
    if outcome.refusal_ground(cancel) and not cancel.own_talk:
        return findings + _must_be_refused(story, cancel, cancel.state)
    if request.succeeded:
        return findings + _accepted(story, cancel, cancel.state)
    leg_was_up = cancel.by_message or cancel.user in cancel.in_call
    if request.status in outcome.NOT_TAKEN and leg_was_up:
        return findings + outcome.accepted(story, cancel)
    if cancel.authorised and cancel.was_raised and not cancel.own_talk:
        if request.status == 403 and cancel.unseen_talk:
            return findings + outcome.undecided(
                cancel, "the capture does not show that no member in emergency talks"
            )
        return findings + outcome.accepted(story, cancel)
    if request.status != 403 and cancel.was_raised:
        return findings + outcome.undecided(
            cancel, "that is no refusal for lack of rights, which a profile can give"
        )
    if request.status == 403 and cancel.authorised is None:
        findings += outcome.refusal_shows_state(cancel) if cancel.was_raised else []
        findings += _nobody_told(story, cancel, cancel.state)
    return findings


def of_delivery(story: Story, received: Transaction, sent: Transaction) -> Findings:
    """A home server has passed the host's request on to its user."""
    findings = relay.passed_on(story, received, sent, _carried(story, received))
    return findings + decided(relay.passed_back(story, received, sent, sent.succeeded))


def _carried(story: Story, request: Transaction) -> dict[str, str]:
    carried = relay.elements_of(request)
    if request.upstream and request.user not in story.parties.bound:
        del carried["MCPTT ID"]
    return carried


def _nobody_told(story: Story, cancel: Cancel, raised: State) -> Findings:
    findings = decided(members.not_told(story, cancel, sorted(cancel.members), raised))
    # The server refused for a reason of its own, so its authorisation step is what is at stake.
    return [finding._replace(requirement=cancel.procedure.authorisation) for finding in findings]


def _must_be_refused(story: Story, cancel: Cancel, raised: State) -> Findings:
    findings = outcome.refused(story, cancel)
    if cancel.is_forbidden_mix and cancel.request.status == 403:
        findings += outcome.carries_warning(cancel, flows.INVALID_COMBINATION)
    if not cancel.request.succeeded:
        findings += decided(members.not_told(story, cancel, sorted(cancel.members), raised))
        if cancel.raised_bearers and not cancel.bearers_ambiguous and _bearers_are_its_own(story, cancel):
            findings += decided(state.bearers_lowered(story, cancel, False))
    return findings


def _bearers_are_its_own(story: Story, cancel: Cancel) -> bool:
    """Rx names no group, and a timer or an unseen cancel lowers bearers too."""
    sent, first = cancel.request.packet, min(cancel.lowered_bearers.values(), default=None)
    if first is None:
        return True
    unexplained = not cancel.all_notices() and not story.evidence.gap_between(sent, first.time)
    return outcome.follows_promptly(cancel, first) and unexplained and _has_one_group(story)


def _has_one_group(story: Story) -> bool:
    return len(story.groups) - ("" in story.groups) == 1


def _accepted(story: Story, cancel: Cancel, raised: State) -> Findings:
    request, notices = cancel.request, cancel.all_notices()
    told = {notice.user for notice in notices} - cancel.unaffiliated - {cancel.user}
    if not notices and (cancel.was_raised is None or not cancel.members):
        reason = "the capture shows no other member" if cancel.was_raised else (
            f"the server never showed that the group was in the {raised.value} state"
        )  # fmt: skip
        check = Check(
            [cancel.procedure.tells_members], "The request reaches the other members", "a request to each"
        )
        return check.give("inconclusive", reason, request.packet)
    findings = outcome.accepted(story, cancel)
    for user in sorted(cancel.members | told):
        findings += members.told_once(story, cancel, user, raised)
        if user in told:
            findings += _notice(story, cancel, user)
    findings += decided(
        members.not_told(story, cancel, sorted(cancel.unaffiliated & cancel.group.unaffiliated), raised)
    )
    if cancel.in_call:
        findings += [each for each in state.call_stays_up(story, cancel) if _is_prompt(cancel, each.outcome)]
    elif cancel.by_message and all(
        outcome.is_caused_by(story, cancel, each) for each in cancel.invitations[:1]
    ):
        findings += decided(state.sets_up_no_call(story, cancel))
    if cancel.lowered_bearers and _has_one_group(story) and State.NORMAL in story.facts.priorities:
        findings += state.bearers_lowered(story, cancel, True)
    for step, earlier in order.bounds_of(cancel):
        if earlier != order.BEARER_CHANGE or not cancel.bearers_ambiguous:
            findings += _ordered(story, cancel, step, earlier)
    return findings + _afterwards(story, cancel)


def _is_prompt(cancel: Cancel, verdict: str) -> bool:
    """A server also ends calls for inactivity, so only a BYE that follows at once is laid on the cancel."""
    prompt_bye = any(
        outcome.follows_promptly(cancel, leg.bye.packet) for leg in cancel.in_call.values() if leg.bye
    )
    # If even the canceller's leg was set up unseen, the others may have left unseen.
    return verdict == "pass" or (verdict != "inconclusive" and prompt_bye and cancel.user in cancel.in_call)


def _ordered(story: Story, cancel: Cancel, step: str, earlier: str) -> Findings:
    never_reset = all(cancel.state in probe.shows for probe in cancel.probes if probe.shows)
    if earlier == order.STATE_RESET and never_reset:
        return []  # That is a fault of the reset step, not of the order.
    return decided(order.comes_after(story, cancel, step, earlier))


def _notice(story: Story, cancel: Cancel, user: str) -> Findings:
    notice = cancel.notices(user)[0]
    findings = elements.names_canceller(story, cancel, notice, cancel.user)
    findings += elements.names_group(story, cancel, notice, cancel.group.id)
    findings += decided(members.response_taken(story, cancel, user))
    if user in cancel.in_call and user not in cancel.departed:
        findings += elements.carried_by(story, cancel, notice, "re-INVITE")
        if State.NORMAL in story.facts.priorities:
            findings += decided(state.leg_priority(story, cancel, user, State.NORMAL))
    elif notice.method == "MESSAGE":
        findings += elements.carried_by(story, cancel, notice, "MESSAGE")
    if cancel.state is State.EMERGENCY:
        findings += _alert(story, cancel, user)
    return findings


def _alert(story: Story, cancel: Cancel, user: str) -> Findings:
    owner = identity(cancel.request.info.originated_by)
    if not cancel.cancels_alert or cancel.alert_authorised is False or cancel.request.info_pending:
        return elements.alert_ended(story, cancel, user, False) if cancel.alerts else []
    is_outstanding = (story.parties.user(owner) or cancel.user) in cancel.alerts
    if not is_outstanding or (cancel.by_message and cancel.alert_authorised is None):
        return []
    findings = elements.alert_ended(story, cancel, user, True)
    return findings + (elements.names_alert_owner(story, cancel, user, owner) if owner else [])


def _afterwards(story: Story, cancel: Cancel) -> Findings:
    if cancel.by_message and cancel.state is State.EMERGENCY:
        element = "alert-ind-rcvd" if cancel.cancels_alert else "emergency-ind-rcvd"
        return outcome.receipt_follows(story, cancel, element)
    if cancel.cancels_alert and (cancel.alert_authorised is False or cancel.request.info_pending):
        return outcome.carries_warning(cancel, flows.INFO_PENDING) + outcome.info_follows(story, cancel, True)
    return []


def of_state(story: Story, probe: Probe) -> Findings:
    cause, expected = probe.cause, probe.expected
    since = cause.bye if isinstance(cause, CallEnd) else cause.request.packet if cause else None
    if since is None or story.evidence.gap_between(since, probe.trigger.packet.time):
        return []
    if isinstance(cause, CallEnd) and expected in RAISED:
        # TNG2 or a cancel may have ended it unseen, if the members' traffic is missing or long ago.
        recent = probe.trigger.packet.time < since.time + story.facts.patience
        findings = decided(state.after_call_end(cause, probe, expected, holds=True))
        return [finding for finding in findings if recent or finding.outcome == "pass"]
    if isinstance(cause, Cancel) and not story.transactions.meddler(cause.request):
        if expected in RAISED and not cause.all_notices():
            return decided(state.after_cancel(story, cause, probe, expected, holds=True))
        if expected not in RAISED and cause.state and cause.was_raised and not outcome.refusal_ground(cause):
            return decided(state.after_cancel(story, cause, probe, cause.state, holds=False))
    return []
