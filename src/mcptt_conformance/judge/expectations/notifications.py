"""What a server owes each member, and an IWF, for a cancel that it carries out."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import earned
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.rules import call, elements, members
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity

_UNAFFILIATED = "Users who are not affiliated are told of a cancel"
_ALERT_UNASKED = "Members are told that an alert has ended when it has not"


def of_cancel(trace: Trace, cancel: Cancel, raised: State) -> Rulings:
    told = (
        {notification.user for notification in cancel.all_notifications()}
        - cancel.unaffiliated
        - {cancel.user}
    )
    rulings = []
    for user in sorted(cancel.members | cancel.unconfirmed | told):
        incidental = user in cancel.unconfirmed and bool(told)
        findings = members.told(trace, cancel, user, raised)
        rulings.append(Ruling(Topic.TOLD, findings, user, (raised, True), incidental=incidental))
        if user in told:
            rulings += _of_notice(trace, cancel, user, raised)
    for user in sorted(cancel.unaffiliated):
        findings = members.not_told(trace, cancel, user, raised)
        rulings.append(Ruling(Topic.TOLD, findings, user, (raised, False), _UNAFFILIATED, incidental=True))
    if trace.config.live and cancel.procedure is procedures.INTERWORKING:
        count = sum(map(trace.parties.is_iwf, cancel.members))
        rulings.append(Ruling(Topic.IWF_COUNT, members.iwf_total(trace, cancel, count), value=count))
        # The IWF's count sums up what is said of each of its identities.
        return [
            each._replace(defect=Topic.IWF_COUNT.value)
            if each.topic in (Topic.TOLD, Topic.TOLD_ONCE) and trace.parties.is_iwf(str(each.party))
            else each
            for each in rulings
        ]
    return rulings


def _of_notice(trace: Trace, cancel: Cancel, user: str, raised: State) -> Rulings:
    notification, group = cancel.notifications(user)[0], cancel.group.id
    if trace.transactions.proxy_interference(notification):
        return []
    rulings = [
        Ruling(Topic.TOLD_ONCE, members.told_once(trace, cancel, user, raised), user),
        Ruling(
            Topic.CANCELLER,
            elements.names_canceller(trace, cancel, notification, cancel.user),
            user,
            cancel.user,
        ),
        Ruling(Topic.GROUP, elements.names_group(trace, cancel, notification, group), user, group),
        Ruling(Topic.RESPONSE_TAKEN, members.response_taken(trace, cancel, user), user, incidental=True),
    ]
    if user in cancel.in_call and user not in cancel.departed:
        rulings += [
            Ruling(
                Topic.ROUTE, elements.carried_by(trace, cancel, notification, "re-INVITE"), user, "re-INVITE"
            ),
            Ruling(
                Topic.PRIORITY, call.leg_priority(trace, cancel, user), user, State.NORMAL, incidental=True
            ),
        ]
    elif notification.method == "MESSAGE":
        rulings += [
            Ruling(Topic.ROUTE, elements.carried_by(trace, cancel, notification, "MESSAGE"), user, "MESSAGE"),
            Ruling(Topic.HEADERS, elements.has_headers(trace, cancel, notification), user),
        ]
    return rulings + (of_alert(trace, cancel, user) if raised is State.EMERGENCY else [])


def of_alert(trace: Trace, cancel: Cancel, user: str) -> Rulings:
    owner = identity(cancel.request.info.originated_by)
    if not cancel.cancels_alert or cancel.alert_authorised is False or cancel.request.info_pending:
        if not cancel.alerts and not trace.config.live:
            return []
        findings = earned(
            elements.alert_ended(trace, cancel, user, False),
            trace.controls.has_given("tells of an alert's end"),
            "the server has not been seen to tell anybody of an alert's end",
        )
        return [Ruling(Topic.ALERT, findings, user, False, _ALERT_UNASKED, incidental=True)]
    is_outstanding = (trace.parties.user(owner) or cancel.user) in cancel.alerts
    if not is_outstanding or (cancel.by_message and cancel.alert_authorised is None):
        return []
    rulings = [Ruling(Topic.ALERT, elements.alert_ended(trace, cancel, user, True), user, True)]
    if owner:
        rulings.append(
            Ruling(Topic.ALERT_OWNER, elements.names_alert_owner(trace, cancel, user, owner), user, owner)
        )
    return rulings
