"""The information elements and the form of the request that a server sends on to a member or an IWF."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Check, Findings, Outcome
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import members, outcome
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import identity


def _requirements(trace: Trace, cancel: Cancel, notification: Transaction, element: str) -> list[str]:
    requirements = [f"{members.request_flow(trace, cancel, notification.user)}/{element}"]
    if cancel.state is State.EMERGENCY and (notification.relayed or cancel.request.relayed):
        requirements.append(f"{cancel.procedure.request_flow}/server-to-server")
    return requirements


def names_canceller(trace: Trace, cancel: Cancel, notification: Transaction, user: str) -> Findings:
    claim = f"The request to {trace.name(notification.user)} names the cancelling party"
    check = Check(_requirements(trace, cancel, notification, "mcptt-id"), claim, user, cancel.breach)
    named = flows.canceller_named(notification.info)
    seen = f"{named or 'nobody'} in the {notification}"
    if "mcptt-calling-user-id" in notification.info.encrypted:
        return check.give(
            "inconclusive", f"the {notification} has {notification.info.hidden_by}", notification.packet
        )
    if any(named == each.user for each in cancel.authorised_concurrent):
        return check.judge(True, f"{seen}, whose cancel crossed it", notification.packet)
    if named == user or (user not in trace.parties.bound and trace.parties.user(named) == user):
        return check.judge(True, seen, notification.packet)
    if named in cancel.raisers and user == cancel.user:
        # 6.3.3.1.6 can be read as asking for the initiator of the state.
        return check.give("warning", f"{seen}, who raised the state", notification.packet)
    if not named and members.is_for_iwf(trace, cancel, notification.user):
        # That this hop uses the same element is inference, so another header naming the user will do.
        headers = [notification.message.get("from"), *notification.message.items("p-asserted-identity")]
        if user in map(trace.parties.user, headers):
            return check.give("warning", f"{seen}; only a SIP header names the user", notification.packet)
    if named and user not in trace.parties.bound and named not in trace.parties.bound:
        return check.give(
            "inconclusive", f"{seen}, and the traffic does not show the user's MCPTT ID", notification.packet
        )
    return check.give(check.breach if named else cancel.form_breach, seen, notification.packet)


def names_group(trace: Trace, cancel: Cancel, notification: Transaction, group: str) -> Findings:
    claim = f"The request to {trace.name(notification.user)} is for the cancelled group"
    check = Check(_requirements(trace, cancel, notification, "group-id"), claim, group, cancel.breach)
    if "mcptt-calling-group-id" in notification.info.encrypted:
        return check.give(
            "inconclusive", f"the {notification} has {notification.info.hidden_by}", notification.packet
        )
    named = {flows.group_named(notification.info, towards_host=False), notification.group} - {""}
    asked = identity(notification.info.request_uri)
    if asked in trace.groups and asked:
        named.add(asked)
    return check._replace(breach=cancel.breach if named else cancel.form_breach).judge(
        named == {group},
        f"{' and '.join(sorted(named)) or 'no group'} in the {notification}",
        notification.packet,
    )


def _alert_notice(cancel: Cancel, user: str) -> Transaction | None:
    """A raise with no alert has alert-ind=false too, and its notice may come late."""
    told = (each for each in cancel.requests.get(user, ()) if not flows.raised_state(each.info))
    return next((each for each in told if each.info.alert is False), None)


def alert_ended(trace: Trace, cancel: Cancel, user: str, ended: bool) -> Findings:
    """Whether `user` is told that an alert ended, in the cancel request or in one of its own."""
    notification, name = _alert_notice(cancel, user), trace.name(user)
    requirements = [
        procedures.ALERT_INDICATOR,
        *(set(outcome.acceptance_grounds(cancel)) - {procedures.TALKER}),
    ]
    if cancel.cancels_alert and cancel.alert_authorised is False:
        requirements = [procedures.ALERT_INDICATOR, procedures.INFO_AFTER_WARNING]
    if trace.parties.is_remote(user) or cancel.request.relayed:
        requirements.append(f"{cancel.procedure.request_flow}/server-to-server")
    requirements = sorted(requirements)
    if ended:
        check = Check(requirements, f"The end of the alert reaches {name}", "alert-ind=false", cancel.breach)
        if notification:
            return check.judge(True, str(notification), notification.packet)
        if told := cancel.notifications(user):
            return check.lacks(str(told[0]), told[0].packet)
        return outcome.unless_refused(cancel, check) or trace.evidence.missing(
            check, cancel.request.packet, user
        )
    check = Check(requirements, f"No end of an alert reaches {name}", "no alert-ind=false", cancel.breach)
    if notification and (
        notification in cancel.notifications(user) or outcome.is_caused_by(trace, cancel, notification)
    ):
        return check.judge(False, str(notification), notification.packet)
    return (
        check.judge(True, "none", cancel.notifications(user)[0].packet) if cancel.notifications(user) else []
    )


def names_alert_owner(trace: Trace, cancel: Cancel, user: str, owner: str) -> Findings:
    notification = _alert_notice(cancel, user)
    if notification is None:
        return []
    claim = f"The request to {trace.name(user)} says whose alert ended"
    # The sources list this element for the re-INVITE, and not for the MESSAGE.
    breach = "warning" if notification.method == "MESSAGE" else cancel.breach
    check = Check([procedures.ANOTHER_USERS_ALERT], claim, f"originated-by {owner}", breach)
    named = identity(notification.info.originated_by)
    return check.judge(
        named == owner, f"{named or 'no originated-by'} in the {notification}", notification.packet
    )


def _missing_headers(notification: Transaction, recipient_known: bool) -> tuple[list[str], list[str]]:
    """What a 6.3.3.1.11 MESSAGE lacks: of what travels end to end, and of what a proxy may remove."""
    message = notification.message
    wishes = [value.lower().replace(" ", "").split(";") for value in message.items("accept-contact")]
    binding = [";".join(wish) for wish in wishes if "require" in wish and "explicit" in wish]
    services = message.items("p-asserted-service") + message.items("p-asserted-service-id")
    lasting = {
        f"Accept-Contact with {flows.MCPTT_TAG}": any(flows.MCPTT_TAG in wish for wish in binding),
        "Accept-Contact with the MCPTT ICSI": any(
            "icsi-ref" in wish and "icsi.mcptt" in wish for wish in binding
        ),
        "mcptt-request-uri naming the recipient": identity(notification.info.request_uri) == notification.user
        or (bool(notification.info.request_uri) and not recipient_known),
    }
    asserted = {
        "P-Asserted-Identity": "p-asserted-identity" in message.headers,
        "P-Asserted-Service": flows.SERVICE in services,
    }
    return [name for name, found in lasting.items() if not found], [
        name for name, found in asserted.items() if not found
    ]


def carried_by(trace: Trace, cancel: Cancel, notification: Transaction, method: str) -> Findings:
    """`method` is re-INVITE or MESSAGE."""
    requirement = cancel.procedure.by_reinvite if method == "re-INVITE" else procedures.BY_MESSAGE
    if members.is_for_iwf(trace, cancel, notification.user):
        requirement = f"{procedures.IWF_REQUEST}/server-to-iwf"
    claim = f"The request to {trace.name(notification.user)} is a {method}"
    check = Check([requirement], claim, method, _route_breach(trace, cancel, notification))
    return check.judge(notification.message.summary == method, str(notification), notification.packet)


def _route_breach(trace: Trace, cancel: Cancel, notification: Transaction) -> Outcome:
    """The text for an IWF's hop was not at hand, and one source at most says what a MESSAGE does in a call,
    or how a member in a pre-established session is told."""
    unsure = members.is_for_iwf(trace, cancel, notification.user) or (cancel.by_message and cancel.in_call)
    leg = cancel.in_call.get(notification.user)
    return "warning" if unsure or (leg and leg.session) else cancel.stage3_breach


def has_headers(trace: Trace, cancel: Cancel, notification: Transaction) -> Findings:
    """For a MESSAGE to a member outside the call."""
    if members.is_for_iwf(trace, cancel, notification.user) or notification.info.encrypted:
        return []
    lasting, asserted = _missing_headers(notification, notification.user in trace.parties.bound)
    behind_proxy = len(notification.message.items("via")) > 1
    claim = f"The MESSAGE to {trace.name(notification.user)} has the headers of 6.3.3.1.11"
    breach = _route_breach(trace, cancel, notification) if lasting or not behind_proxy else "warning"
    seen = f"the {notification} lacks {', '.join(lasting + asserted) or 'none'}"
    check = Check([procedures.BY_MESSAGE], claim, "all of them", breach)
    return check.judge(not lasting and not asserted, seen, notification.packet)
