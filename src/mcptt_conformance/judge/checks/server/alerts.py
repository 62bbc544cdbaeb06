"""What a cancel does to emergency alerts: what members are told, and whether the alert is still outstanding."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.check import Check, CheckGroup, due_if, present
from mcptt_conformance.judge.checks.server.notification import why_not_due
from mcptt_conformance.judge.checks.server.response import unless_refused
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import (
    HAD_TO_BE_REFUSED,
    Handling,
    alert_owner,
    alert_requirements,
    is_caused_by,
)
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity

member_checks = CheckGroup[Cancel, str]("a user who is a member of the group", "server")
owner_checks = CheckGroup[Cancel]("a refused cancel of the alert's owner", "server")
"""An alert shows only in the 403 that its owner gets, when the owner may not cancel the emergency."""
_ACCEPTED = (Handling.CARRIED_OUT, Handling.ALERT_ONLY)


def _must_end_alert(check: Check, trace: Trace, cancel: Cancel, user: str) -> bool:
    """For an accepted cancel. Neither check is due if the user learns nothing of alerts from this cancel."""
    if check.handling is Handling.ALERT_ONLY:
        is_for_another = alert_owner(trace, cancel) != cancel.user and cancel.request.succeeded
        due_if(is_for_another and user in cancel.members, "no cancel of another user's alert was accepted")
    else:
        due_if(cancel.state is State.EMERGENCY, "an imminent peril cancel ends no alert")
        reason = why_not_due(trace, cancel, user)
        due_if(not reason, reason)
    return cancel.cancels_alert and cancel.alert_authorised is not False and not cancel.request.info_pending


def _due_if_alert_ends(check: Check, trace: Trace, cancel: Cancel, user: str) -> None:
    due_if(_must_end_alert(check, trace, cancel, user), "the request ends no alert")
    due_if(alert_owner(trace, cancel) in cancel.alerts, "that alert was not outstanding")
    due_if(
        not cancel.by_message or cancel.alert_authorised, "it is not known whether the user may end the alert"
    )


def _end_of_alert(cancel: Cancel, user: str) -> Transaction | None:
    """The notification of a raise with no alert has alert-ind=false too, and may come late."""
    requests = (each for each in cancel.requests.get(user, ()) if not flows.raised_state(each.info))
    return next((each for each in requests if each.info.alert is False), None)


def _requirements(trace: Trace, cancel: Cancel, user: str) -> list[str]:
    is_denied = cancel.cancels_alert and cancel.alert_authorised is False
    under = [
        procedures.ALERT_INDICATOR,
        *([procedures.INFO_AFTER_WARNING] if is_denied else alert_requirements(cancel)),
    ]
    if trace.parties.is_remote(user) or cancel.request.relayed:
        under.append(f"{cancel.procedure.request_flow}/server-to-server")
    return sorted(under)


@member_checks.check(
    "alert-end-notified",
    "The end of the alert reaches {member}",
    Defect.ALERT_IGNORED,
    "23.379/10.6.2.2.2/alert-indicator 23.379/10.6.2.2.2/server-to-server 23.379/10.6.2.6.1.3/note-3 "
    "23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5",
    due=_ACCEPTED,
    topic="alert-end",
    value=True,
)
def alert_end_notified(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    _due_if_alert_ends(check, trace, cancel, user)
    check.expect(
        "alert-ind=false", _requirements(trace, cancel, user), cancel.breach, member=trace.name(user)
    )
    if request := _end_of_alert(cancel, user):
        return check.judge(True, str(request), request.packet)
    for first in cancel.notifications(user)[:1]:
        return check.lacks(str(first), first.packet)
    return unless_refused(check, cancel) or trace.evidence.missing(check, cancel.request.packet, user)


@member_checks.check(
    "no-alert-end-notified",
    "No end of an alert reaches {member}",
    Defect.FALSE_ALERT_END,
    "23.379/10.6.2.2.2/alert-indicator 23.379/10.6.2.2.2/server-to-server 23.379/10.6.2.6.1.3/note-3 "
    "23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.6.1.3/note-5 24.379/6.3.3.1.18",
    due=(*_ACCEPTED, *HAD_TO_BE_REFUSED),
    topic="alert-end",
    value=False,
)
def no_alert_end_notified(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    if check.handling in _ACCEPTED:
        due_if(not _must_end_alert(check, trace, cancel, user), "the request ends an alert")
        due_if(cancel.alerts or trace.config.live, "the capture shows no alert")
        check.optional = True
    else:
        due_if(
            cancel.cancels_alert and not cancel.by_message,
            "the request is no re-INVITE that cancels an alert",
        )
        due_if(
            user in cancel.members and not cancel.has_notified,
            "the members were notified of the cancel itself",
        )
    check.expect(
        "no alert-ind=false", _requirements(trace, cancel, user), cancel.breach, member=trace.name(user)
    )
    request, notified = _end_of_alert(cancel, user), cancel.notifications(user)
    if request and (request in notified or is_caused_by(trace, cancel, request)):
        return check.judge(False, str(request), request.packet)
    due_if(notified, f"{trace.name(user)} got no cancel request")
    has_control = trace.controls.has_given("tells of an alert's end")
    lack = "the server has not been seen to tell anybody of an alert's end"
    return with_control(check.judge(True, "none", notified[0].packet), has_control, lack)


@member_checks.check(
    "names-alert-owner",
    "The request to {member} says whose alert ended",
    Defect.NO_ALERT_OWNER,
    "23.379/10.6.2.6.1.3/note-4",
    due=_ACCEPTED,
)
def names_alert_owner(check: Check, trace: Trace, cancel: Cancel, user: str) -> Findings:
    owner = check.value = identity(cancel.request.info.originated_by)
    due_if(owner, "the request cancels no other user's alert")
    _due_if_alert_ends(check, trace, cancel, user)
    request = present(_end_of_alert(cancel, user), f"{trace.name(user)} was not notified of the alert's end")
    # The sources list this element for the re-INVITE, and not for the MESSAGE.
    breach = "warning" if request.method == "MESSAGE" else cancel.breach
    check.expect(f"originated-by {owner}", breach=breach, member=trace.name(user))
    named = identity(request.info.originated_by)
    return check.judge(named == owner, f"{named or 'no originated-by'} in the {request}", request.packet)


def _refusal_to_owner(check: Check, cancel: Cancel) -> Seen:
    check.party, check.optional = cancel.user, True
    asks = cancel.cancels_alert and cancel.authorised is False and not cancel.by_message
    due_if(asks, "the request is no re-INVITE in which an unauthorised user cancels their own alert too")
    return present(cancel.request.final, "the request got no response")


@owner_checks.check(
    "alert-stays",
    "The alert of {user} is still outstanding",
    Defect.ALERT_DROPPED,
    "23.379/10.6.2.2.2/alert-indicator",
    due=(Handling.RIGHTLY_REFUSED,),
    topic="alert",
    value=True,
)
def alert_stays(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    final, request = _refusal_to_owner(check, cancel), cancel.request
    due_if(cancel.user in cancel.alerts, "that user has no outstanding alert")
    check.expect("a 403 with alert-ind=true", user=trace.name(cancel.user))
    if request.status != 403:
        return check.inconclusive(f"the {request} was not refused", request.packet)
    if not cancel.alert_was_shown:
        return check.inconclusive("no earlier refusal has shown the alert", final.packet)
    findings = check.judge(final.body.info.alert is True, str(final), final.packet, request.packet)
    has_control = trace.controls.has_given(("alert in a refusal", False), False)
    return with_control(
        findings, has_control, "a refusal to a user with no alert has not been seen to lack it"
    )


@owner_checks.check(
    "alert-ended",
    "The alert of {user} has ended",
    Defect.ALERT_STAYS,
    "23.379/10.6.2.6.1.3/note-4 23.379/10.6.2.2.2/alert-indicator",
    due=(Handling.RIGHTLY_REFUSED,),
    topic="alert",
    value=False,
)
def alert_ended(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    final, request = _refusal_to_owner(check, cancel), cancel.request
    due_if(cancel.user in cancel.ended_alerts, "the server has confirmed no cancel of that user's alert")
    under = [procedures.ANOTHER_USERS_ALERT, procedures.ALERT_INDICATOR]
    check.expect("a 403 with no alert-ind=true", under, user=trace.name(cancel.user))
    if request.status != 403 or not cancel.alert_was_shown:
        return check.inconclusive("no refusal has shown the alert", request.packet)
    if not trace.controls.has_given(("alert in a refusal", False), False):
        return check.inconclusive("a refusal to a user with no alert has it too", final.packet)
    return check.judge(final.body.info.alert is not True, str(final), final.packet, request.packet)
