"""The group's state and priority after a cancel or the end of a call, as probes, SIP and Rx show them."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.rules import outcome
from mcptt_conformance.judge.story.groups import CallEnd, Cancel, Probe
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


def unusable(probe: Probe | None, state: State) -> str:
    """Why the probe says nothing on whether the group is in `state`; empty when it does."""
    if probe is None or probe.answer is None:
        return "the state probe got no answer"
    if not probe.shows or state not in probe.asks:
        return f"the state cannot be read from {probe.how}"
    if not probe.trusted:
        return f"{probe.how}, but this probe has not been seen to tell the states apart (setup.probe)"
    return ""


def _judge(check: Check, probe: Probe | None, state: State, holds: bool) -> Findings:
    if probe is None or unusable(probe, state):
        return check.give("inconclusive", unusable(probe, state), probe.trigger.packet if probe else None)
    shown = " or ".join(each.value for each in probe.shows)
    return check.judge(
        (state in probe.shows) == holds, f"{shown}: {probe.how}", probe.answer, probe.trigger.packet
    )


def _expectation(state: State, holds: bool) -> str:
    return f"a probe that finds the group {'in' if holds else 'out of'} the {state.value} state"


def after_cancel(story: Story, cancel: Cancel, probe: Probe | None, state: State, holds: bool) -> Findings:
    """`holds` says whether the group should now be in `state`."""
    procedure, request = cancel.procedure, cancel.request
    ground = outcome.refusal_ground(cancel)
    breach = cancel.stage3_breach if ground == procedures.INDICATOR_MIX else cancel.breach
    if probe and probe.group is not cancel.group:
        requirements, claim = (
            [f"{procedure.request_flow}/group-id"],
            "A cancel changes no group but the one it names",
        )
    elif holds:
        requirements, claim = [ground or procedure.reset], f"The {state.value} state stays"
    else:
        grounds = [each for each in outcome.acceptance_grounds(cancel) if each != procedures.TALKER]
        requirements, claim = [procedure.reset, *grounds], f"The {state.value} state is reset"
        # Whatever the route, stage 2 does not let a server confirm a cancel that it has not carried out.
        breach = "fail" if request.succeeded else breach
    check = Check(requirements, claim, _expectation(state, holds), breach)
    findings = _judge(check, probe, state, holds)
    if not holds and not ground and findings[0].outcome != "pass":
        findings = outcome.unless_refused(cancel, check) or findings
    return findings + (result_is_true(story, cancel, probe) if probe and cancel.state is state else [])


def result_is_true(story: Story, cancel: Cancel, probe: Probe) -> Findings:
    """Success only when the state was reset, and failure only when it stays."""
    request, state = cancel.request, cancel.state
    either_may_be_meant = cancel.by_message and cancel.cancels_alert and not cancel.authorised
    if request.final is None or state is None or probe.group is not cancel.group or either_may_be_meant:
        return []
    if unusable(probe, state) or cancel.is_forbidden_mix or story.transactions.meddler(request):
        return []
    if state is not State.EMERGENCY and request.succeeded:
        return []  # That response has no Result, and the reset step covers a false confirmation.
    requirement = procedures.RESULT if state is State.EMERGENCY else cancel.procedure.confirms
    reset = state not in probe.shows
    check = Check(
        [requirement],
        "The response tells truly whether the state was reset",
        "success" if reset else "failure",
    )
    seen = f"{request.final}, and the state {'was reset' if reset else 'stayed'}: {probe.how}"
    return check.judge(request.succeeded == reset, seen, request.final.packet, probe.answer)


def after_call_end(end: CallEnd, probe: Probe | None, state: State, holds: bool) -> Findings:
    claim = f"The {state.value} state outlives the call"
    return _judge(
        Check([end.procedure.outlives_call], claim, _expectation(state, holds)), probe, state, holds
    )


def after_expiry(probe: Probe | None, state: State, holds: bool) -> Findings:
    check = Check([procedures.TNG2], "The emergency ends when TNG2 runs out", _expectation(state, holds))
    return _judge(check, probe, state, holds)


def alert_stays(story: Story, question: Cancel) -> Findings:
    """`question` is a cancel of the state and of its sender's alert, by a user who may not cancel the state."""
    claim = f"The alert of {story.name(question.user)} is still outstanding"
    check = Check([procedures.ALERT_INDICATOR], claim, "a 403 with alert-ind=true")
    final = question.request.final
    if final is None or question.request.status != 403:
        return check.give("inconclusive", f"the {question.request} was not refused", question.request.packet)
    return check.judge(final.body.info.alert is True, str(final), final.packet, question.request.packet)


def call_stays_up(story: Story, cancel: Cancel) -> Findings:
    check = Check(
        [cancel.procedure.priority], "The call stays up", "no BYE from the server", cancel.stage3_breach
    )
    if not cancel.in_call:
        return check.give("inconclusive", "no call was in progress", cancel.request.packet)
    byes = sorted((leg.bye for leg in cancel.in_call.values() if leg.bye), key=lambda bye: bye.packet.frame)
    if byes and not byes[0].upstream:
        return check.judge(False, f"a {byes[0]} to {story.name(byes[0].user)}", byes[0].packet)
    alive = cancel.request.final.packet if cancel.request.final else None
    return story.evidence.silent(check, cancel.request.packet, cancel.user, alive)


def sets_up_no_call(story: Story, cancel: Cancel) -> Findings:
    check = Check(
        [cancel.procedure.priority], "A cancel with no call sets none up", "no INVITE", cancel.breach
    )
    for invitation in cancel.invitations:
        return check.judge(False, f"an {invitation} to {story.name(invitation.user)}", invitation.packet)
    alive = cancel.request.final.packet if cancel.request.final else None
    return story.evidence.silent(check, cancel.request.packet, cancel.user, alive)


def leg_priority(story: Story, cancel: Cancel, user: str, expected: State) -> Findings:
    """The Resource-Priority of the server's re-INVITE, which is what makes the SIP core adjust the bearer."""
    value, name = story.facts.priorities[expected], story.name(user)
    claim = f"The leg to {name} goes to {expected.value} priority"
    check = Check([cancel.procedure.priority], claim, f"Resource-Priority {value}", cancel.breach)
    reinvites = [each for each in cancel.requests.get(user, ()) if each.method == "INVITE"]
    reinvite = next(
        (each for each in cancel.notices(user) if each.method == "INVITE"), next(iter(reinvites), None)
    )
    if reinvite is None:
        return check.give(
            "inconclusive", f"{name} got no re-INVITE, so SIP shows no priority", cancel.request.packet
        )
    values = flows.priorities_of(reinvite.message)
    # With no header at all there is no priority treatment, which is all that stage 2 asks.
    verdict: Outcome = (
        "pass" if value in values else "warning" if not values and expected is State.NORMAL else check.breach
    )
    return check.give(
        verdict, f"{', '.join(values) or 'no Resource-Priority'} in the {reinvite}", reinvite.packet
    )


def bearers_lowered(story: Story, cancel: Cancel, lowered: bool) -> Findings:
    requirement, changes = cancel.procedure.bearer, sorted(cancel.lowered_bearers.values())
    if not lowered:
        check = Check([requirement], "No bearer's priority is lowered", "no such AA-Request", cancel.breach)
        if changes:
            return check.judge(False, f"Rx lowers or ends a bearer (message {changes[0].frame})", changes[0])
        alive = cancel.request.final.packet if cancel.request.final else None
        return story.evidence.silent(check, cancel.request.packet, cancel.user, alive)
    raised = len(cancel.raised_bearers)
    expected = f"an AA-Request with normal Reservation-Priority for each of {raised} Rx sessions"
    check = Check([requirement], "Every raised bearer goes back to normal priority", expected, cancel.breach)
    if not raised:
        return check.give("inconclusive", "no Rx session had a raised priority", cancel.request.packet)
    if len(changes) < raised:
        return outcome.unless_refused(cancel, check) or story.evidence.missing(
            check, cancel.request.packet, cancel.user, f"{len(changes)} of {raised}"
        )
    return check.judge(True, f"{raised} of {raised}", *changes[:3])


def unacknowledged(cancel: Cancel, probe: Probe | None) -> Findings:
    """Multicast: members stay silent, and the cancel is confirmed and carried out all the same."""
    claim = "With no acknowledgement from members, the cancel is completed all the same"
    check = Check(
        [cancel.procedure.multicast], claim, "200 to the canceller, and a probe that finds the state reset"
    )
    request, state = cancel.request, cancel.state or State.EMERGENCY
    if not request.succeeded:
        return check.judge(False, str(request.final or "no final response"), request.packet)
    return _judge(check, probe, state, holds=False)


def priority_lowered(story: Story, cancel: Cancel, lowered: bool) -> Findings:
    """The bearer rule for a server with no Rx of its own: the SIP core acts on Resource-Priority."""
    requirement, users = cancel.procedure.bearer, sorted(cancel.members & cancel.in_call.keys())
    if lowered:
        findings = [finding for user in users for finding in leg_priority(story, cancel, user, State.NORMAL)]
        return [finding._replace(requirement=requirement) for finding in findings]
    check = Check(
        [requirement], "No leg's priority is lowered", "no re-INVITE at normal priority", cancel.breach
    )
    for request in (each for requests in cancel.requests.values() for each in requests):
        if request.method == "INVITE" and flows.states_with_priority(
            request.message, story.facts.priorities
        ) == [State.NORMAL]:
            return check.judge(False, str(request), request.packet)
    alive = cancel.request.final.packet if cancel.request.final else None
    return story.evidence.silent(check, cancel.request.packet, cancel.user, alive)
