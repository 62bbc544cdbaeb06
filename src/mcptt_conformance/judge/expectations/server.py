"""What a server owes the canceller, the members and the call, for one cancel."""

from mcptt_conformance.judge.expectations import notices, states
from mcptt_conformance.judge.expectations.relays import of_hop
from mcptt_conformance.judge.findings import Check
from mcptt_conformance.judge.rules import (
    call,
    elements,
    media,
    members,
    multicast,
    order,
    outcome,
    responses,
    state,
    timing,
)
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic, due_to, findings_of
from mcptt_conformance.judge.story.groups import Cancel
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State

ON_BEARER = "on a bearer"
_OTHERS_ALERT_REFUSED = "The cancel of another user's alert is refused"


def has_judged_members(rulings: Rulings) -> bool:
    told = (each for ruling in rulings if ruling.topic is Topic.TOLD for each in ruling.findings)
    return any(each.outcome != "inconclusive" for each in told)


def of_cancel(story: Story, cancel: Cancel) -> Rulings:
    rulings, request = _of_cancel(story, cancel), cancel.request
    is_owed = cancel.state and request.succeeded and (cancel.was_raised is not False or cancel.follows_expiry)
    is_moot = cancel.is_outrun or cancel.may_be_for_alert_alone or cancel.is_forbidden_mix
    if story.facts.live or not is_owed or is_moot or has_judged_members(rulings):
        return rulings
    if any(each.outcome != "pass" for each in findings_of(rulings)):
        return rulings
    early = "members were told of the state's end before this request: by a timer, or the clocks differ"
    return [
        *rulings,
        _members_unjudged(
            cancel, early if cancel.follows_expiry else "the capture does not show who was told"
        ),
    ]


def _members_unjudged(cancel: Cancel, reason: str) -> Ruling:
    check = Check(
        [cancel.procedure.tells_members], "The request reaches the other members", "a request to each"
    )
    return Ruling(Topic.TOLD, check.give("inconclusive", reason, cancel.request.packet))


def _of_cancel(story: Story, cancel: Cancel) -> Rulings:
    request = cancel.request
    if request.will_be_repeated:
        return []
    rulings = [Ruling(Topic.ANSWERED, outcome.answered(story, cancel))]
    if story.transactions.meddler(request):
        return rulings
    flow = cancel.procedure.response_flow
    rulings += [
        Ruling(
            Topic.RESPONSE_USER, responses.names_user(story, request, flow, cancel.user), value=cancel.user
        ),
        Ruling(
            Topic.RESPONSE_GROUP,
            responses.names_group(story, request, flow, request.group),
            value=request.group,
        ),
    ]
    is_hosted_elsewhere = request.group == story.facts.partner_hosted_group != ""
    if cancel.state is State.EMERGENCY and (cancel.forwarded or is_hosted_elsewhere):
        rulings += of_hop(story, request, cancel.forwarded)
    if is_hosted_elsewhere or not (request.final or story.facts.live or cancel.all_notices()):
        return rulings
    return rulings + _decision(story, cancel)


def _decision(story: Story, cancel: Cancel) -> Rulings:
    request = cancel.request
    if cancel.state is None:
        return _alert_alone(story, cancel)
    if cancel.was_raised is False and not cancel.is_forbidden_mix:
        # No source gives the answer to cancelling a state that the group is not in. The other state must stay.
        if cancel.met is None:
            return []
        untold = _nobody_told(
            story, cancel, cancel.met, story.cancels.procedure(cancel.group, cancel.met).outlives_call
        )
        return due_to(states.ENDS_OTHER_STATE, untold)
    if usurper := cancel.usurper:
        wrong = Ruling(Topic.RESULT, outcome.refused(story, usurper), defect=states.WITHOUT_RIGHT)
        return [wrong, *([_result(story, cancel)] if request.status in outcome.NOT_TAKEN else ())]
    if cancel.is_outrun or (cancel.may_be_for_alert_alone and not cancel.all_notices()):
        return []
    if states.must_be_refused(cancel):
        return _refused(story, cancel, cancel.state)
    if request.succeeded or request.final is None:
        return _carried_out(story, cancel, cancel.state)
    return _turned_down(story, cancel, cancel.state)


def _result(story: Story, cancel: Cancel) -> Ruling:
    status = cancel.request.status
    defect = f"A cancel request is not taken, but answered with {status}" if status not in (0, 403) else ""
    if status >= 400 and cancel.by_message and cancel.request.info.originated_by:
        defect = _OTHERS_ALERT_REFUSED
    return Ruling(Topic.RESULT, outcome.accepted(story, cancel), value="success", defect=defect)


def _alert_alone(story: Story, cancel: Cancel) -> Rulings:
    owner = story.parties.user(cancel.request.info.originated_by) or cancel.user
    if not cancel.alert_authorised or owner not in cancel.alerts & cancel.shown_alerts:
        return []
    rulings = [_result(story, cancel)._replace(defect=_OTHERS_ALERT_REFUSED, incidental=True)]
    if owner != cancel.user and cancel.request.succeeded:
        rulings += [each for user in sorted(cancel.members) for each in notices.of_alert(story, cancel, user)]
    if cancel.met:
        ground = story.cancels.procedure(cancel.group, cancel.met).outlives_call
        untold = _nobody_told(story, cancel, cancel.met, ground)
        rulings += due_to(states.ALERT_ENDS_STATE, untold)
    return rulings


def _nobody_told(story: Story, cancel: Cancel, raised: State, ground: str) -> Rulings:
    users = set(cancel.members)
    for group in cancel.bystanders if not cancel.names_known_group else ():
        users |= cancel.bystander_members[group]
    return [
        Ruling(
            Topic.TOLD,
            members.not_told(story, cancel, user, raised, ground),
            user,
            (raised, False),
            incidental=True,
        )
        for user in sorted(users - {cancel.user})
    ]


def _refused(story: Story, cancel: Cancel, raised: State) -> Rulings:
    request = cancel.request
    if request.final is None:
        return []
    result = Ruling(Topic.RESULT, outcome.refused(story, cancel), value="failure")
    if request.status in outcome.NOT_TAKEN and cancel.names_known_group:
        return [
            result._replace(incidental=True),
            _result(story, cancel)._replace(findings=outcome.not_taken(cancel)),
        ]
    effects = _nobody_told(story, cancel, raised, outcome.refusal_ground(cancel))
    if cancel.in_call and request.status >= 400:
        effects += _bearers_kept(story, cancel)
    if cancel.cancels_alert and not cancel.by_message and not cancel.all_notices():
        effects += [
            Ruling(Topic.ALERT, elements.alert_ended(story, cancel, user, False), user, False)
            for user in sorted(cancel.members)
        ]
    if cancel.is_forbidden_mix:
        code = flows.INVALID_COMBINATION
        form = [Ruling(Topic.WARNING, outcome.carries_warning(cancel, code), value=code)]
    else:
        form = [
            Ruling(
                Topic.REFUSAL_FORM, outcome.refusal_shows_state(cancel) if cancel.names_known_group else []
            )
        ]
    if request.status < 400:
        return due_to(states.wrong_acceptance(story, cancel), [result, *effects, *form])
    if cancel.cancels_alert and cancel.authorised is False and not cancel.by_message:
        if cancel.user in cancel.alerts:
            form.append(
                Ruling(
                    Topic.ALERT_STAYS, state.alert_stays(story, cancel), cancel.user, True, incidental=True
                )
            )
        elif cancel.user in cancel.ended_alerts:
            gone = state.alert_is_gone(story, cancel)
            form.append(Ruling(Topic.ALERT_STAYS, gone, cancel.user, False, "A cancelled alert stays", True))
    return [
        result._replace(defect=Topic.REFUSAL_FORM.value),
        *form,
        *due_to(states.REFUSAL_TAKES_EFFECT, effects),
    ]


def _turned_down(story: Story, cancel: Cancel, raised: State) -> Rulings:
    """A refusal for which the judge knows no ground."""
    request = cancel.request
    if cancel.comes_from_outside:
        untold = _nobody_told(story, cancel, raised, cancel.procedure.confirms)
        return due_to(states.REFUSAL_TAKES_EFFECT, untold) if story.facts.live else []
    leg_was_up = cancel.by_message or cancel.user in cancel.in_call
    if request.status in outcome.NOT_TAKEN and leg_was_up:
        return [_result(story, cancel)]
    reason = ""
    if cancel.authorised and cancel.was_raised and not cancel.own_talk:
        if cancel.all_notices() and story.facts.live:
            return _carried_out(story, cancel, raised)
        if request.status != 403 or not cancel.unseen_talk or story.facts.live:
            return [_result(story, cancel)]
        reason = "the capture does not show that no member in emergency talks"
    elif request.status != 403 and cancel.was_raised:
        reason = "that is no refusal for lack of rights, which a profile can give"
    if reason:
        return [Ruling(Topic.RESULT, outcome.undecided(cancel, reason), value="success")]
    if request.status != 403 or cancel.authorised is not None:
        return []
    # The server refused for a reason of its own, so its authorisation step is what is at stake.
    untold = _nobody_told(story, cancel, raised, cancel.procedure.authorisation)
    form = Ruling(Topic.REFUSAL_FORM, outcome.refusal_shows_state(cancel) if cancel.was_raised else [])
    return [form, *due_to(states.REFUSAL_TAKES_EFFECT, untold)]


def _carried_out(story: Story, cancel: Cancel, raised: State) -> Rulings:
    if not cancel.all_notices() and (cancel.was_raised is None or not (cancel.members or cancel.unconfirmed)):
        reason = f"the server never showed that the group was in the {raised.value} state"
        return [
            _members_unjudged(cancel, "the capture shows no other member" if cancel.was_raised else reason)
        ]
    rulings = [_result(story, cancel), *notices.of_cancel(story, cancel, raised), *_call(story, cancel)]
    rulings += _afterwards(story, cancel)
    if cancel.group.id == story.facts.large_group and (limit := story.facts.large_group_limit):
        rulings.append(Ruling(Topic.IN_TIME, timing.within_limit(cancel, limit)))
    for bound in order.bounds_of(cancel):
        if bound[1] != order.BEARER_CHANGE or _are_tied(cancel) or not cancel.bearers_ambiguous:
            defect = f"{bound[0].capitalize().replace('iwf', 'IWF')} comes before {bound[1]}"
            rulings.append(
                Ruling(Topic.ORDER, order.comes_after(story, cancel, *bound), bound, None, defect, True)
            )
    if cancel.listeners and cancel.broadcast:
        rulings += _on_bearer(story, cancel, raised, rulings[0])
    elif "multicast" in story.facts.capabilities and _members_were_silent(story, cancel):
        completed = members.completed_unacknowledged(story, cancel, state.is_reset(story, cancel, raised))
        rulings[0] = rulings[0]._replace(defect=Topic.MULTICAST.value)
        rulings.append(Ruling(Topic.MULTICAST, completed, incidental=True))
    if not states.did_nothing(story, cancel) or not any(each.is_breached for each in rulings):
        return rulings
    # The receipt of an alert's cancel is owed whatever became of the state.
    apart = [each for each in rulings if each.value == "alert-ind-rcvd"]
    rulings = states.unearned(story, cancel, [each for each in rulings if each not in apart])
    return due_to(states.nothing_done(cancel), rulings) + apart


def _on_bearer(story: Story, cancel: Cancel, raised: State, result: Ruling) -> Rulings:
    completed = members.completed_unacknowledged(story, cancel, state.is_reset(story, cancel, raised))
    shown = multicast.shows_end(story, cancel, raised) if cancel.request.succeeded else []
    moot = (
        "" if shown or not cancel.request.succeeded else "not observable: the bearer never showed the state"
    )
    return [
        Ruling(
            Topic.MULTICAST, completed, "", ON_BEARER, result.defect or result.topic.value, incidental=True
        ),
        Ruling(Topic.BROADCAST, shown, incidental=True, moot=moot),
    ]


def _members_were_silent(story: Story, cancel: Cancel) -> bool:
    request = cancel.request
    until = request.final.packet.time if request.final else request.packet.time + story.facts.patience
    own = [notice for notice in cancel.all_notices() if not notice.relayed and notice.user in cancel.members]
    # A refusal that overtakes their answers was not brought about by their silence.
    least = 0.0 if request.succeeded else story.facts.tolerance
    return bool(own) and all(
        each.final is None or each.final.packet.time > max(until, each.packet.time + least) for each in own
    )


def _call(story: Story, cancel: Cancel) -> Rulings:
    facts = story.facts
    if not cancel.in_call:
        none = [Ruling(Topic.NO_CALL, call.none_is_set_up(story, cancel), incidental=True)]
        return [*(none if cancel.by_message else ()), *(_bearers_kept(story, cancel) if facts.live else ())]
    rulings = [Ruling(Topic.CALL_STAYS, call.stays_up(story, cancel), incidental=True)]
    rulings += [Ruling(Topic.MEDIA, media.streams_stay(story, cancel)), *_burst(story, cancel)]
    if facts.leaves_bearers_to_core:
        rulings.append(
            Ruling(Topic.BEARERS, call.priority_lowered(story, cancel), "", True, Topic.PRIORITY.value)
        )
    elif _bearers_are_its_own(story, cancel) and (
        facts.live or cancel.lowered_bearers or _keeps_all_bearers(story, cancel)
    ):
        lowered = (
            call.bearers_lowered(story, cancel)
            if State.NORMAL in facts.priorities | facts.n5_priorities
            else []
        )
        rulings.append(Ruling(Topic.BEARERS, lowered, value=True))
    return rulings


def _burst(story: Story, cancel: Cancel) -> Rulings:
    burst = cancel.burst
    if burst is None or cancel.met is None or cancel.is_stirred_before(burst.asked):
        return []
    rulings = [Ruling(Topic.SPEECH, media.speech_is_heard(story, cancel, burst), incidental=True)]
    indicator = Ruling(
        Topic.FLOOR_INDICATOR, media.floor_shows_no_state(cancel, burst, cancel.met), incidental=True
    )
    if not indicator.is_breached and cancel.met not in cancel.group.floor_has_shown:
        indicator = indicator._replace(
            findings=[], moot="not observable: the Floor Indicator never showed the state"
        )
    return [*rulings, indicator]


def _keeps_all_bearers(story: Story, cancel: Cancel) -> bool:
    """In a capture. A session that ends while the call goes on may have been lowered in that way."""
    bearers, server = story.bearers, cancel.request.hops[-1].packet.destination.host
    kept = (
        server in bearers.hosts.get(session, ())
        and (session not in bearers.ends or cancel.is_stirred_before(bearers.ends[session]))
        for session in cancel.raised_bearers
    )
    is_due = cancel.raised_bearers and cancel.all_notices() and story.facts.capabilities & {"rx", "n5"}
    return bool(is_due) and all(kept)


def _are_tied(cancel: Cancel) -> bool:
    return bool(cancel.raised_bearers) and all(cancel.raised_bearers.values())


def _bearers_are_its_own(story: Story, cancel: Cancel) -> bool:
    """Neither Rx nor N5 names a group."""
    has_one_group = len(story.groups) - ("" in story.groups) == 1
    return _are_tied(cancel) or (not cancel.bearers_ambiguous and (story.facts.live or has_one_group))


def _bearers_kept(story: Story, cancel: Cancel) -> Rulings:
    facts, first = story.facts, min(cancel.lowered_bearers.values(), default=None)
    if facts.leaves_bearers_to_core:
        return [Ruling(Topic.BEARERS, call.priority_kept(story, cancel), value=False, incidental=True)]
    if not _bearers_are_its_own(story, cancel) or not (facts.live or cancel.raised_bearers):
        return []
    if first and not facts.live:
        # A timer or an unseen cancel lowers bearers too.
        unexplained = not cancel.all_notices() and not story.evidence.gap_between(
            cancel.request.packet, first.time
        )
        if not (unexplained and outcome.follows_promptly(cancel, first)):
            return []
    return [Ruling(Topic.BEARERS, call.bearers_kept(story, cancel), value=False, incidental=True)]


def _afterwards(story: Story, cancel: Cancel) -> Rulings:
    if not cancel.request.succeeded:
        return []
    if cancel.by_message and cancel.state is State.EMERGENCY:
        element = "alert-ind-rcvd" if cancel.cancels_alert else "emergency-ind-rcvd"
        return [Ruling(Topic.RECEIPT, outcome.receipt_follows(story, cancel, element), value=element)]
    if cancel.cancels_alert and (cancel.alert_authorised is False or cancel.request.info_pending):
        code, info = flows.INFO_PENDING, outcome.info_follows(story, cancel, True)
        rulings = [Ruling(Topic.WARNING, outcome.carries_warning(cancel, code), value=code)]
        rulings.append(Ruling(Topic.INFO, info, value=True))
        return due_to(Topic.ALERT.value, rulings) if all(each.is_breached for each in rulings) else rulings
    return []
