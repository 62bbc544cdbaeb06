"""The information elements and the form of the request that a server sends on to a member or an IWF."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.rules import members, outcome
from mcptt_conformance.judge.story.groups import Cancel
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity


def _requirements(story: Story, cancel: Cancel, notice: Transaction, element: str) -> list[str]:
    requirements = [f"{members.request_flow(story, cancel, notice.user)}/{element}"]
    if cancel.state is State.EMERGENCY and (notice.relayed or cancel.request.relayed):
        requirements.append(f"{cancel.procedure.request_flow}/server-to-server")
    return requirements


def names_canceller(story: Story, cancel: Cancel, notice: Transaction, user: str) -> Findings:
    claim = f"The request to {story.name(notice.user)} names the cancelling party"
    check = Check(_requirements(story, cancel, notice, "mcptt-id"), claim, user, cancel.breach)
    named = flows.canceller_named(notice.info)
    seen = f"{named or 'nobody'} in the {notice}"
    if "mcptt-calling-user-id" in notice.info.encrypted:
        return check.give("inconclusive", f"the {notice} has {notice.info.hidden_by}", notice.packet)
    if any(named == each.user for each in cancel.entitled_rivals):
        return check.judge(True, f"{seen}, whose cancel crossed it", notice.packet)
    if named == user or (user not in story.parties.bound and story.parties.user(named) == user):
        return check.judge(True, seen, notice.packet)
    if named in cancel.raisers and user == cancel.user:
        # 6.3.3.1.6 can be read as asking for the initiator of the state.
        return check.give("warning", f"{seen}, who raised the state", notice.packet)
    if not named and members.is_for_iwf(story, cancel, notice.user):
        # That this hop uses the same element is inference, so another header naming the user will do.
        headers = [notice.message.get("from"), *notice.message.items("p-asserted-identity")]
        if user in map(story.parties.user, headers):
            return check.give("warning", f"{seen}; only a SIP header names the user", notice.packet)
    if named and user not in story.parties.bound and named not in story.parties.bound:
        return check.give(
            "inconclusive", f"{seen}, and the traffic does not show the user's MCPTT ID", notice.packet
        )
    return check.give(check.breach if named else cancel.form_breach, seen, notice.packet)


def names_group(story: Story, cancel: Cancel, notice: Transaction, group: str) -> Findings:
    claim = f"The request to {story.name(notice.user)} is for the cancelled group"
    check = Check(_requirements(story, cancel, notice, "group-id"), claim, group, cancel.breach)
    if "mcptt-calling-group-id" in notice.info.encrypted:
        return check.give("inconclusive", f"the {notice} has {notice.info.hidden_by}", notice.packet)
    named = {flows.group_named(notice.info, towards_host=False), notice.group} - {""}
    asked = identity(notice.info.request_uri)
    if asked in story.groups and asked:
        named.add(asked)
    return check._replace(breach=cancel.breach if named else cancel.form_breach).judge(
        named == {group}, f"{' and '.join(sorted(named)) or 'no group'} in the {notice}", notice.packet
    )


def _alert_notice(cancel: Cancel, user: str) -> Transaction | None:
    """A raise with no alert has alert-ind=false too, and its notice may come late."""
    told = (each for each in cancel.requests.get(user, ()) if not flows.raised_state(each.info))
    return next((each for each in told if each.info.alert is False), None)


def alert_ended(story: Story, cancel: Cancel, user: str, ended: bool) -> Findings:
    """Whether `user` is told that an alert ended, in the cancel request or in one of its own."""
    notice, name = _alert_notice(cancel, user), story.name(user)
    requirements = [
        procedures.ALERT_INDICATOR,
        *(set(outcome.acceptance_grounds(cancel)) - {procedures.TALKER}),
    ]
    if cancel.cancels_alert and cancel.alert_authorised is False:
        requirements = [procedures.ALERT_INDICATOR, procedures.INFO_AFTER_WARNING]
    if story.parties.is_remote(user) or cancel.request.relayed:
        requirements.append(f"{cancel.procedure.request_flow}/server-to-server")
    requirements = sorted(requirements)
    if ended:
        check = Check(requirements, f"The end of the alert reaches {name}", "alert-ind=false", cancel.breach)
        if notice:
            return check.judge(True, str(notice), notice.packet)
        if told := cancel.notices(user):
            return check.lacks(str(told[0]), told[0].packet)
        return outcome.unless_refused(cancel, check) or story.evidence.missing(
            check, cancel.request.packet, user
        )
    check = Check(requirements, f"No end of an alert reaches {name}", "no alert-ind=false", cancel.breach)
    if notice and (notice in cancel.notices(user) or outcome.is_caused_by(story, cancel, notice)):
        return check.judge(False, str(notice), notice.packet)
    return check.judge(True, "none", cancel.notices(user)[0].packet) if cancel.notices(user) else []


def names_alert_owner(story: Story, cancel: Cancel, user: str, owner: str) -> Findings:
    notice = _alert_notice(cancel, user)
    if notice is None:
        return []
    claim = f"The request to {story.name(user)} says whose alert ended"
    # The sources list this element for the re-INVITE, and not for the MESSAGE.
    breach = "warning" if notice.method == "MESSAGE" else cancel.breach
    check = Check([procedures.ANOTHER_USERS_ALERT], claim, f"originated-by {owner}", breach)
    named = identity(notice.info.originated_by)
    return check.judge(named == owner, f"{named or 'no originated-by'} in the {notice}", notice.packet)


def _missing_headers(notice: Transaction, recipient_known: bool) -> tuple[list[str], list[str]]:
    """What a 6.3.3.1.11 MESSAGE lacks: of what travels end to end, and of what a proxy may remove."""
    message = notice.message
    wishes = [value.lower().replace(" ", "").split(";") for value in message.items("accept-contact")]
    binding = [";".join(wish) for wish in wishes if "require" in wish and "explicit" in wish]
    services = message.items("p-asserted-service") + message.items("p-asserted-service-id")
    lasting = {
        f"Accept-Contact with {flows.MCPTT_TAG}": any(flows.MCPTT_TAG in wish for wish in binding),
        "Accept-Contact with the MCPTT ICSI": any(
            "icsi-ref" in wish and "icsi.mcptt" in wish for wish in binding
        ),
        "mcptt-request-uri naming the recipient": identity(notice.info.request_uri) == notice.user
        or (bool(notice.info.request_uri) and not recipient_known),
    }
    asserted = {
        "P-Asserted-Identity": "p-asserted-identity" in message.headers,
        "P-Asserted-Service": flows.SERVICE in services,
    }
    return [name for name, found in lasting.items() if not found], [
        name for name, found in asserted.items() if not found
    ]


def carried_by(story: Story, cancel: Cancel, notice: Transaction, method: str) -> Findings:
    """`method` is re-INVITE or MESSAGE."""
    requirement = cancel.procedure.by_reinvite if method == "re-INVITE" else procedures.BY_MESSAGE
    if members.is_for_iwf(story, cancel, notice.user):
        requirement = f"{procedures.IWF_REQUEST}/server-to-iwf"
    claim = f"The request to {story.name(notice.user)} is a {method}"
    check = Check([requirement], claim, method, _route_breach(story, cancel, notice))
    return check.judge(notice.message.summary == method, str(notice), notice.packet)


def _route_breach(story: Story, cancel: Cancel, notice: Transaction) -> Outcome:
    """The text for an IWF's hop was not at hand, and one source at most says what a MESSAGE does in a call,
    or how a member in a pre-established session is told."""
    unsure = members.is_for_iwf(story, cancel, notice.user) or (cancel.by_message and cancel.in_call)
    leg = cancel.in_call.get(notice.user)
    return "warning" if unsure or (leg and leg.session) else cancel.stage3_breach


def has_headers(story: Story, cancel: Cancel, notice: Transaction) -> Findings:
    """For a MESSAGE to a member outside the call."""
    if members.is_for_iwf(story, cancel, notice.user) or notice.info.encrypted:
        return []
    lasting, asserted = _missing_headers(notice, notice.user in story.parties.bound)
    behind_proxy = len(notice.message.items("via")) > 1
    claim = f"The MESSAGE to {story.name(notice.user)} has the headers of 6.3.3.1.11"
    breach = _route_breach(story, cancel, notice) if lasting or not behind_proxy else "warning"
    seen = f"the {notice} lacks {', '.join(lasting + asserted) or 'none'}"
    check = Check([procedures.BY_MESSAGE], claim, "all of them", breach)
    return check.judge(not lasting and not asserted, seen, notice.packet)
