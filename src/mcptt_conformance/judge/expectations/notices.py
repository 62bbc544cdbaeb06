"""What a server owes each member, and an IWF, for a cancel that it carries out."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import earned
from mcptt_conformance.judge.rules import call, elements, members
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.judge.story.groups import Cancel
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity

_UNAFFILIATED = "Users who are not affiliated are told of a cancel"
_ALERT_UNASKED = "Members are told that an alert has ended when it has not"


def of_cancel(story: Story, cancel: Cancel, raised: State) -> Rulings:
    told = {notice.user for notice in cancel.all_notices()} - cancel.unaffiliated - {cancel.user}
    rulings = []
    for user in sorted(cancel.members | cancel.unconfirmed | told):
        incidental = user in cancel.unconfirmed and bool(told)
        findings = members.told(story, cancel, user, raised)
        rulings.append(Ruling(Topic.TOLD, findings, user, (raised, True), incidental=incidental))
        if user in told:
            rulings += _of_notice(story, cancel, user, raised)
    for user in sorted(cancel.unaffiliated):
        findings = members.not_told(story, cancel, user, raised)
        rulings.append(Ruling(Topic.TOLD, findings, user, (raised, False), _UNAFFILIATED, incidental=True))
    if story.facts.live and cancel.procedure is procedures.INTERWORKING:
        count = sum(map(story.parties.is_iwf, cancel.members))
        rulings.append(Ruling(Topic.IWF_COUNT, members.iwf_total(story, cancel, count), value=count))
        # The IWF's count sums up what is said of each of its identities.
        return [
            each._replace(defect=Topic.IWF_COUNT.value)
            if each.topic in (Topic.TOLD, Topic.TOLD_ONCE) and story.parties.is_iwf(str(each.party))
            else each
            for each in rulings
        ]
    return rulings


def _of_notice(story: Story, cancel: Cancel, user: str, raised: State) -> Rulings:
    notice, group = cancel.notices(user)[0], cancel.group.id
    if story.transactions.meddler(notice):
        return []
    rulings = [
        Ruling(Topic.TOLD_ONCE, members.told_once(story, cancel, user, raised), user),
        Ruling(
            Topic.CANCELLER, elements.names_canceller(story, cancel, notice, cancel.user), user, cancel.user
        ),
        Ruling(Topic.GROUP, elements.names_group(story, cancel, notice, group), user, group),
        Ruling(Topic.RESPONSE_TAKEN, members.response_taken(story, cancel, user), user, incidental=True),
    ]
    if user in cancel.in_call and user not in cancel.departed:
        rulings += [
            Ruling(Topic.ROUTE, elements.carried_by(story, cancel, notice, "re-INVITE"), user, "re-INVITE"),
            Ruling(
                Topic.PRIORITY, call.leg_priority(story, cancel, user), user, State.NORMAL, incidental=True
            ),
        ]
    elif notice.method == "MESSAGE":
        rulings += [
            Ruling(Topic.ROUTE, elements.carried_by(story, cancel, notice, "MESSAGE"), user, "MESSAGE"),
            Ruling(Topic.HEADERS, elements.has_headers(story, cancel, notice), user),
        ]
    return rulings + (of_alert(story, cancel, user) if raised is State.EMERGENCY else [])


def of_alert(story: Story, cancel: Cancel, user: str) -> Rulings:
    owner = identity(cancel.request.info.originated_by)
    if not cancel.cancels_alert or cancel.alert_authorised is False or cancel.request.info_pending:
        if not cancel.alerts and not story.facts.live:
            return []
        findings = earned(
            elements.alert_ended(story, cancel, user, False),
            story.controls.has_given("tells of an alert's end"),
            "the server has not been seen to tell anybody of an alert's end",
        )
        return [Ruling(Topic.ALERT, findings, user, False, _ALERT_UNASKED, incidental=True)]
    is_outstanding = (story.parties.user(owner) or cancel.user) in cancel.alerts
    if not is_outstanding or (cancel.by_message and cancel.alert_authorised is None):
        return []
    rulings = [Ruling(Topic.ALERT, elements.alert_ended(story, cancel, user, True), user, True)]
    if owner:
        rulings.append(
            Ruling(Topic.ALERT_OWNER, elements.names_alert_owner(story, cancel, user, owner), user, owner)
        )
    return rulings
