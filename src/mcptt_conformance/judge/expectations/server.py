"""What a server owes the canceller, the members and the call, for one cancel."""

from mcptt_conformance.judge.expectations import notifications, states
from mcptt_conformance.judge.expectations.relays import of_hop
from mcptt_conformance.judge.findings import Check
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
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
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State

ON_BEARER = "on a bearer"
_OTHERS_ALERT_REFUSED = "The cancel of another user's alert is refused"


def has_judged_members(rulings: Rulings) -> bool:
    told = (each for ruling in rulings if ruling.topic is Topic.TOLD for each in ruling.findings)
    return any(each.outcome != "inconclusive" for each in told)


def of_cancel(trace: Trace, cancel: Cancel) -> Rulings:
    rulings, request = _of_cancel(trace, cancel), cancel.request
    is_owed = cancel.state and request.succeeded and (cancel.was_raised is not False or cancel.follows_expiry)
    is_moot = cancel.is_superseded or cancel.may_be_for_alert_alone or cancel.is_forbidden_mix
    if trace.config.live or not is_owed or is_moot or has_judged_members(rulings):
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


def _of_cancel(trace: Trace, cancel: Cancel) -> Rulings:
    request = cancel.request
    if request.will_be_repeated:
        return []
    rulings = [Ruling(Topic.ANSWERED, outcome.answered(trace, cancel))]
    if trace.transactions.proxy_interference(request):
        return rulings
    flow = cancel.procedure.response_flow
    rulings += [
        Ruling(
            Topic.RESPONSE_USER, responses.names_user(trace, request, flow, cancel.user), value=cancel.user
        ),
        Ruling(
            Topic.RESPONSE_GROUP,
            responses.names_group(trace, request, flow, request.group),
            value=request.group,
        ),
    ]
    is_hosted_elsewhere = request.group == trace.config.partner_hosted_group != ""
    if cancel.state is State.EMERGENCY and (cancel.forwarded or is_hosted_elsewhere):
        rulings += of_hop(trace, request, cancel.forwarded)
    if is_hosted_elsewhere or not (request.final or trace.config.live or cancel.all_notifications()):
        return rulings
    return rulings + _decision(trace, cancel)


def _decision(trace: Trace, cancel: Cancel) -> Rulings:
    request = cancel.request
    if cancel.state is None:
        return _alert_alone(trace, cancel)
    if cancel.was_raised is False and not cancel.is_forbidden_mix:
        # No source gives the answer to cancelling a state that the group is not in. The other state must stay.
        if cancel.shown_state is None:
            return []
        untold = _nobody_told(
            trace,
            cancel,
            cancel.shown_state,
            trace.cancels.procedure(cancel.group, cancel.shown_state).outlives_call,
        )
        return due_to(states.ENDS_OTHER_STATE, untold)
    if unauthorised_winner := cancel.unauthorised_winner:
        wrong = Ruling(Topic.RESULT, outcome.refused(trace, unauthorised_winner), defect=states.WITHOUT_RIGHT)
        return [wrong, *([_result(trace, cancel)] if request.status in outcome.NOT_TAKEN else ())]
    if cancel.is_superseded or (cancel.may_be_for_alert_alone and not cancel.all_notifications()):
        return []
    if states.must_be_refused(cancel):
        return _refused(trace, cancel, cancel.state)
    if request.succeeded or request.final is None:
        return _carried_out(trace, cancel, cancel.state)
    return _turned_down(trace, cancel, cancel.state)


def _result(trace: Trace, cancel: Cancel) -> Ruling:
    status = cancel.request.status
    defect = f"A cancel request is not taken, but answered with {status}" if status not in (0, 403) else ""
    if status >= 400 and cancel.by_message and cancel.request.info.originated_by:
        defect = _OTHERS_ALERT_REFUSED
    return Ruling(Topic.RESULT, outcome.accepted(trace, cancel), value="success", defect=defect)


def _alert_alone(trace: Trace, cancel: Cancel) -> Rulings:
    owner = trace.parties.user(cancel.request.info.originated_by) or cancel.user
    if not cancel.alert_authorised or owner not in cancel.alerts & cancel.shown_alerts:
        return []
    rulings = [_result(trace, cancel)._replace(defect=_OTHERS_ALERT_REFUSED, incidental=True)]
    if owner != cancel.user and cancel.request.succeeded:
        rulings += [
            each for user in sorted(cancel.members) for each in notifications.of_alert(trace, cancel, user)
        ]
    if cancel.shown_state:
        ground = trace.cancels.procedure(cancel.group, cancel.shown_state).outlives_call
        untold = _nobody_told(trace, cancel, cancel.shown_state, ground)
        rulings += due_to(states.ALERT_ENDS_STATE, untold)
    return rulings


def _nobody_told(trace: Trace, cancel: Cancel, raised: State, ground: str) -> Rulings:
    users = set(cancel.members)
    for group in cancel.other_groups if not cancel.names_known_group else ():
        users |= cancel.other_group_members[group]
    return [
        Ruling(
            Topic.TOLD,
            members.not_told(trace, cancel, user, raised, ground),
            user,
            (raised, False),
            incidental=True,
        )
        for user in sorted(users - {cancel.user})
    ]


def _refused(trace: Trace, cancel: Cancel, raised: State) -> Rulings:
    request = cancel.request
    if request.final is None:
        return []
    result = Ruling(Topic.RESULT, outcome.refused(trace, cancel), value="failure")
    if request.status in outcome.NOT_TAKEN and cancel.names_known_group:
        return [
            result._replace(incidental=True),
            _result(trace, cancel)._replace(findings=outcome.not_taken(cancel)),
        ]
    effects = _nobody_told(trace, cancel, raised, outcome.refusal_ground(cancel))
    if cancel.in_call and request.status >= 400:
        effects += _bearers_kept(trace, cancel)
    if cancel.cancels_alert and not cancel.by_message and not cancel.all_notifications():
        effects += [
            Ruling(Topic.ALERT, elements.alert_ended(trace, cancel, user, False), user, False)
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
        return due_to(states.wrong_acceptance(trace, cancel), [result, *effects, *form])
    if cancel.cancels_alert and cancel.authorised is False and not cancel.by_message:
        if cancel.user in cancel.alerts:
            form.append(
                Ruling(
                    Topic.ALERT_STAYS, state.alert_stays(trace, cancel), cancel.user, True, incidental=True
                )
            )
        elif cancel.user in cancel.ended_alerts:
            gone = state.alert_is_gone(trace, cancel)
            form.append(Ruling(Topic.ALERT_STAYS, gone, cancel.user, False, "A cancelled alert stays", True))
    return [
        result._replace(defect=Topic.REFUSAL_FORM.value),
        *form,
        *due_to(states.REFUSAL_TAKES_EFFECT, effects),
    ]


def _turned_down(trace: Trace, cancel: Cancel, raised: State) -> Rulings:
    """A refusal for which the judge knows no ground."""
    request = cancel.request
    if cancel.comes_from_outside:
        untold = _nobody_told(trace, cancel, raised, cancel.procedure.confirms)
        return due_to(states.REFUSAL_TAKES_EFFECT, untold) if trace.config.live else []
    leg_was_up = cancel.by_message or cancel.user in cancel.in_call
    if request.status in outcome.NOT_TAKEN and leg_was_up:
        return [_result(trace, cancel)]
    reason = ""
    if cancel.authorised and cancel.was_raised and not cancel.own_talk:
        if cancel.all_notifications() and trace.config.live:
            return _carried_out(trace, cancel, raised)
        if request.status != 403 or not cancel.unseen_talk or trace.config.live:
            return [_result(trace, cancel)]
        reason = "the capture does not show that no member in emergency talks"
    elif request.status != 403 and cancel.was_raised:
        reason = "that is no refusal for lack of rights, which a profile can give"
    if reason:
        return [Ruling(Topic.RESULT, outcome.undecided(cancel, reason), value="success")]
    if request.status != 403 or cancel.authorised is not None:
        return []
    # The server refused for a reason of its own, so its authorisation step is what is at stake.
    untold = _nobody_told(trace, cancel, raised, cancel.procedure.authorisation)
    form = Ruling(Topic.REFUSAL_FORM, outcome.refusal_shows_state(cancel) if cancel.was_raised else [])
    return [form, *due_to(states.REFUSAL_TAKES_EFFECT, untold)]


def _carried_out(trace: Trace, cancel: Cancel, raised: State) -> Rulings:
    if not cancel.all_notifications() and (
        cancel.was_raised is None or not (cancel.members or cancel.unconfirmed)
    ):
        reason = f"the server never showed that the group was in the {raised.value} state"
        return [
            _members_unjudged(cancel, "the capture shows no other member" if cancel.was_raised else reason)
        ]
    rulings = [_result(trace, cancel), *notifications.of_cancel(trace, cancel, raised), *_call(trace, cancel)]
    rulings += _afterwards(trace, cancel)
    if cancel.group.id == trace.config.large_group and (limit := trace.config.large_group_limit):
        rulings.append(Ruling(Topic.IN_TIME, timing.within_limit(cancel, limit)))
    for bound in order.bounds_of(cancel):
        if bound[1] != order.BEARER_CHANGE or _are_tied(cancel) or not cancel.bearers_ambiguous:
            defect = f"{bound[0].capitalize().replace('iwf', 'IWF')} comes before {bound[1]}"
            rulings.append(
                Ruling(Topic.ORDER, order.comes_after(trace, cancel, *bound), bound, None, defect, True)
            )
    if cancel.listeners and cancel.broadcast:
        rulings += _on_bearer(trace, cancel, raised, rulings[0])
    elif "multicast" in trace.config.capabilities and _members_were_silent(trace, cancel):
        completed = members.completed_unacknowledged(trace, cancel, state.is_reset(trace, cancel, raised))
        rulings[0] = rulings[0]._replace(defect=Topic.MULTICAST.value)
        rulings.append(Ruling(Topic.MULTICAST, completed, incidental=True))
    if not states.did_nothing(trace, cancel) or not any(each.is_breached for each in rulings):
        return rulings
    # The receipt of an alert's cancel is owed whatever became of the state.
    apart = [each for each in rulings if each.value == "alert-ind-rcvd"]
    rulings = states.unearned(trace, cancel, [each for each in rulings if each not in apart])
    return due_to(states.nothing_done(cancel), rulings) + apart


def _on_bearer(trace: Trace, cancel: Cancel, raised: State, result: Ruling) -> Rulings:
    completed = members.completed_unacknowledged(trace, cancel, state.is_reset(trace, cancel, raised))
    shown = multicast.shows_end(trace, cancel, raised) if cancel.request.succeeded else []
    moot = (
        "" if shown or not cancel.request.succeeded else "not observable: the bearer never showed the state"
    )
    return [
        Ruling(
            Topic.MULTICAST, completed, "", ON_BEARER, result.defect or result.topic.value, incidental=True
        ),
        Ruling(Topic.BROADCAST, shown, incidental=True, moot=moot),
    ]


def _members_were_silent(trace: Trace, cancel: Cancel) -> bool:
    request = cancel.request
    until = request.final.packet.time if request.final else request.packet.time + trace.config.patience
    own = [
        notification
        for notification in cancel.all_notifications()
        if not notification.relayed and notification.user in cancel.members
    ]
    # A refusal that overtakes their answers was not brought about by their silence.
    least = 0.0 if request.succeeded else trace.config.tolerance
    return bool(own) and all(
        each.final is None or each.final.packet.time > max(until, each.packet.time + least) for each in own
    )


def _call(trace: Trace, cancel: Cancel) -> Rulings:
    config = trace.config
    if not cancel.in_call:
        none = [Ruling(Topic.NO_CALL, call.none_is_set_up(trace, cancel), incidental=True)]
        return [*(none if cancel.by_message else ()), *(_bearers_kept(trace, cancel) if config.live else ())]
    rulings = [Ruling(Topic.CALL_STAYS, call.stays_up(trace, cancel), incidental=True)]
    rulings += [Ruling(Topic.MEDIA, media.streams_stay(trace, cancel)), *_burst(trace, cancel)]
    if config.leaves_bearers_to_core:
        rulings.append(
            Ruling(Topic.BEARERS, call.priority_lowered(trace, cancel), "", True, Topic.PRIORITY.value)
        )
    elif _bearers_are_its_own(trace, cancel) and (
        config.live or cancel.lowered_bearers or _keeps_all_bearers(trace, cancel)
    ):
        lowered = (
            call.bearers_lowered(trace, cancel)
            if State.NORMAL in config.priorities | config.n5_priorities
            else []
        )
        rulings.append(Ruling(Topic.BEARERS, lowered, value=True))
    return rulings


def _burst(trace: Trace, cancel: Cancel) -> Rulings:
    burst = cancel.burst
    if burst is None or cancel.shown_state is None or cancel.call_changed_before(burst.asked):
        return []
    rulings = [Ruling(Topic.SPEECH, media.speech_is_heard(trace, cancel, burst), incidental=True)]
    indicator = Ruling(
        Topic.FLOOR_INDICATOR, media.floor_shows_no_state(cancel, burst, cancel.shown_state), incidental=True
    )
    if not indicator.is_breached and cancel.shown_state not in cancel.group.floor_has_shown:
        indicator = indicator._replace(
            findings=[], moot="not observable: the Floor Indicator never showed the state"
        )
    return [*rulings, indicator]


def _keeps_all_bearers(trace: Trace, cancel: Cancel) -> bool:
    """In a capture. A session that ends while the call goes on may have been lowered in that way."""
    bearers, server = trace.bearers, cancel.request.hops[-1].packet.destination.host
    kept = (
        server in bearers.hosts.get(session, ())
        and (session not in bearers.ends or cancel.call_changed_before(bearers.ends[session]))
        for session in cancel.raised_bearers
    )
    is_due = cancel.raised_bearers and cancel.all_notifications() and trace.config.capabilities & {"rx", "n5"}
    return bool(is_due) and all(kept)


def _are_tied(cancel: Cancel) -> bool:
    return bool(cancel.raised_bearers) and all(cancel.raised_bearers.values())


def _bearers_are_its_own(trace: Trace, cancel: Cancel) -> bool:
    """Neither Rx nor N5 names a group."""
    has_one_group = len(trace.groups) - ("" in trace.groups) == 1
    return _are_tied(cancel) or (not cancel.bearers_ambiguous and (trace.config.live or has_one_group))


def _bearers_kept(trace: Trace, cancel: Cancel) -> Rulings:
    config, first = trace.config, min(cancel.lowered_bearers.values(), default=None)
    if config.leaves_bearers_to_core:
        return [Ruling(Topic.BEARERS, call.priority_kept(trace, cancel), value=False, incidental=True)]
    if not _bearers_are_its_own(trace, cancel) or not (config.live or cancel.raised_bearers):
        return []
    if first and not config.live:
        # A timer or an unseen cancel lowers bearers too.
        unexplained = not cancel.all_notifications() and not trace.evidence.gap_between(
            cancel.request.packet, first.time
        )
        if not (unexplained and outcome.follows_promptly(cancel, first)):
            return []
    return [Ruling(Topic.BEARERS, call.bearers_kept(trace, cancel), value=False, incidental=True)]


def _afterwards(trace: Trace, cancel: Cancel) -> Rulings:
    if not cancel.request.succeeded:
        return []
    if cancel.by_message and cancel.state is State.EMERGENCY:
        element = "alert-ind-rcvd" if cancel.cancels_alert else "emergency-ind-rcvd"
        return [Ruling(Topic.RECEIPT, outcome.receipt_follows(trace, cancel, element), value=element)]
    if cancel.cancels_alert and (cancel.alert_authorised is False or cancel.request.info_pending):
        code, info = flows.INFO_PENDING, outcome.info_follows(trace, cancel, True)
        rulings = [Ruling(Topic.WARNING, outcome.carries_warning(cancel, code), value=code)]
        rulings.append(Ruling(Topic.INFO, info, value=True))
        return due_to(Topic.ALERT.value, rulings) if all(each.is_breached for each in rulings) else rulings
    return []
