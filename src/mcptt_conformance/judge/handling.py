"""How the server handled a cancel: the model's decision, weighed against what the evidence shows.

Each check names the ways of handling for which it is due. The text of any other way is the reason why it is not due.
"""

from enum import Enum

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.model.group import Refusal
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

NOT_PROCESSED_STATUSES = (405, 415, 481, 501)
"""No policy explains these answers to a well-formed cancel."""
_PROMPT_SECONDS = 1.0


class Handling(Enum):
    RETRIED = "the server asked for the request to be sent again"
    CHANGED_BY_PROXY = "a proxy changed or stopped the request"
    HOSTED_ELSEWHERE = "another server hosts the group"
    NOT_CAPTURED = "the capture has no response to the cancel, and no request to a member"
    ALERT_ONLY = "the request cancels only an alert"
    ALERT_UNCERTAIN = (
        "the request cancels only an alert that the server had not shown, or that the user may not end"
    )
    ALERT_WITHOUT_CALL = "the server refused a cancel of an alert alone with no call, which it may do"
    MAYBE_ALERT_ONLY = "the user may cancel only the alert, so the 200 may be for the alert alone"
    OTHER_STATE = "the group was in the other state, and not in the state that the request cancels"
    NO_STATE = "the group was not in the state that the request cancels"
    STATE_NOT_SHOWN = (
        "the server had not shown that the group was in that state, or that it had other members"
    )
    SUPERSEDED = "the server carried out another user's cancel, which was sent at the same time"
    UNAUTHORISED_WON = "the server carried out an unauthorised user's cancel, which was sent at the same time"
    CARRIED_OUT = "the server had to carry out the cancel"
    WRONGLY_REFUSED = "the server refused a cancel that it had to carry out"
    RIGHTLY_REFUSED = "the server refused the cancel, as it had to"
    WRONGLY_ACCEPTED = "the server accepted a cancel that it had to refuse"
    UNANSWERED = "the server had to refuse the cancel, and sent no response"
    NOT_PROCESSED = "the server had to refuse the cancel, and did not process the request at all"
    REFUSED_FROM_OUTSIDE = "the server refused a cancel from outside the call, which it may do"
    REFUSED_BY_POLICY = "the server refused the cancel, and the user's rights are not known"
    REFUSAL_UNEXPLAINED = "the server refused the cancel, and the evidence does not show a reason"
    REFUSAL_UNCERTAIN = "the server refused the cancel, and the evidence does not show whether it had to"


CARRIED_OUT = (Handling.CARRIED_OUT,)
HAD_TO_BE_REFUSED = (Handling.RIGHTLY_REFUSED, Handling.WRONGLY_ACCEPTED)


def handling_of(trace: Trace, cancel: Cancel) -> Handling:
    """For the checks of the response, of the requests to members, and of the call."""
    request = cancel.request
    if request.will_be_repeated:
        return Handling.RETRIED
    if trace.transactions.proxy_interference(request):
        return Handling.CHANGED_BY_PROXY
    if request.group == trace.config.partner_hosted_group != "":
        return Handling.HOSTED_ELSEWHERE
    if not (request.final or trace.config.live or cancel.has_notified):
        return Handling.NOT_CAPTURED
    if cancel.state is None and not cancel.in_call and request.status >= 300:
        return Handling.ALERT_WITHOUT_CALL
    if cancel.state is None:
        is_shown = alert_owner(trace, cancel) in cancel.alerts & cancel.shown_alerts
        return Handling.ALERT_ONLY if cancel.alert_authorised and is_shown else Handling.ALERT_UNCERTAIN
    if cancel.was_raised is False and not cancel.is_forbidden_mix:
        # No source gives the answer to such a cancel.
        return Handling.OTHER_STATE if cancel.shown_state else Handling.NO_STATE
    if cancel.is_superseded:
        return Handling.UNAUTHORISED_WON if cancel.unauthorised_winner else Handling.SUPERSEDED
    if cancel.may_be_for_alert_alone and not cancel.has_notified:
        return Handling.MAYBE_ALERT_ONLY
    if cancel.must_be_refused:
        return _with_reason_to_refuse(cancel)
    if request.final and not request.succeeded:
        return _refused_with_no_reason(trace, cancel)
    is_shown = cancel.was_raised is not None and bool(cancel.members or cancel.unconfirmed)
    return Handling.CARRIED_OUT if is_shown or cancel.has_notified else Handling.STATE_NOT_SHOWN


def _with_reason_to_refuse(cancel: Cancel) -> Handling:
    request = cancel.request
    if request.final is None:
        return Handling.UNANSWERED
    if request.status in NOT_PROCESSED_STATUSES and cancel.names_known_group:
        return Handling.NOT_PROCESSED
    return Handling.WRONGLY_ACCEPTED if request.status < 400 else Handling.RIGHTLY_REFUSED


def _refused_with_no_reason(trace: Trace, cancel: Cancel) -> Handling:
    status, live = cancel.request.status, trace.config.live
    if cancel.comes_from_outside:
        return Handling.REFUSED_FROM_OUTSIDE
    if status in NOT_PROCESSED_STATUSES and (cancel.by_message or cancel.user in cancel.in_call):
        return Handling.WRONGLY_REFUSED
    if cancel.authorised and cancel.was_raised and not cancel.talk_allows_both:
        if live and cancel.has_notified:
            return Handling.CARRIED_OUT
        may_be_for_talk = status == 403 and cancel.unseen_talk
        return Handling.REFUSAL_UNEXPLAINED if may_be_for_talk else Handling.WRONGLY_REFUSED
    if status != 403 and cancel.was_raised:
        return Handling.REFUSAL_UNEXPLAINED
    return (
        Handling.REFUSED_BY_POLICY
        if status == 403 and cancel.authorised is None
        else Handling.REFUSAL_UNCERTAIN
    )


def handling_of_state(trace: Trace, cancel: Cancel) -> Handling:
    """For the checks of the state. The state must be right even if the response is wrong or missing."""
    request = cancel.request
    if trace.transactions.proxy_interference(request):
        return Handling.CHANGED_BY_PROXY
    if cancel.shown_state is None:
        return Handling.STATE_NOT_SHOWN
    if cancel.is_superseded:
        return Handling.SUPERSEDED
    if cancel.state is not cancel.shown_state:
        return Handling.OTHER_STATE if cancel.state else Handling.ALERT_ONLY
    if cancel.may_be_for_alert_alone:
        return Handling.MAYBE_ALERT_ONLY
    if not trace.config.live and not request.succeeded and cancel.has_notified:
        return Handling.REFUSAL_UNCERTAIN  # A cancel that is not in the capture may have ended the state.
    may_refuse = not cancel.authorised or cancel.comes_from_outside
    if cancel.must_be_refused or (request.status >= 300 and may_refuse):
        return Handling.WRONGLY_ACCEPTED if request.succeeded else Handling.RIGHTLY_REFUSED
    return Handling.CARRIED_OUT


# The requirements that a cancel exercises


def refusal_requirement(cancel: Cancel) -> str:
    """The requirement under which the cancel must leave the state as it is. Empty if there is none."""
    return {
        Refusal.FORBIDDEN_MIX: procedures.INDICATOR_MIX,
        Refusal.UNKNOWN_GROUP: f"{cancel.procedure.request_flow}/group-id",
        Refusal.NOT_AUTHORISED: cancel.procedure.authorisation,
        Refusal.TALKER: procedures.TALKER,
        None: "" if cancel.state else cancel.procedure.outlives_call,
    }[cancel.decision.refusal]


def alert_requirements(cancel: Cancel) -> list[str]:
    """The NOTEs on alerts that the cancel exercises when it is accepted."""
    if cancel.cancels_alert and cancel.alert_authorised is not False:
        note = procedures.ANOTHER_USERS_ALERT if cancel.request.info.originated_by else procedures.OWN_ALERT
        return [note, *([cancel.procedure.outlives_call] if cancel.by_message and cancel.state else [])]
    others_have_alerts = cancel.state is State.EMERGENCY and cancel.alerts - {cancel.user}
    return [procedures.ANOTHER_USERS_ALERT] if others_have_alerts else []


def alert_owner(trace: Trace, cancel: Cancel) -> str:
    return trace.parties.user(cancel.request.info.originated_by) or cancel.user


def is_for_iwf(trace: Trace, cancel: Cancel, user: str) -> bool:
    return cancel.procedure is procedures.INTERWORKING and trace.parties.is_iwf(user)


# What a capture lets us attribute to a cancel


def follows_promptly(cancel: Cancel, packet: Packet) -> bool:
    return packet.time < cancel.request.packet.time + _PROMPT_SECONDS


def may_hide_another_cancel(trace: Trace, cancel: Cancel, request: Transaction) -> bool:
    """Whether a capture has a gap after the cancel that could explain `request`. The gap may show just after it."""
    until = request.packet.time + _PROMPT_SECONDS
    return not trace.config.live and trace.evidence.gap_between(cancel.request.packet, until) is not None


def is_caused_by(trace: Trace, cancel: Cancel, request: Transaction) -> bool:
    """In a capture, a user or a timer that is not in the capture may have caused a server's request."""
    if trace.config.live:
        return True
    named = trace.parties.user(request.info.calling_user)
    names_canceller = named == cancel.user or (not named and cancel.user not in trace.parties.bound)
    is_prompt = follows_promptly(cancel, request.packet)
    return names_canceller and is_prompt and not may_hide_another_cancel(trace, cancel, request)


# One defect for all that follows from it


def did_nothing(trace: Trace, cancel: Cancel) -> bool:
    """The server confirmed the cancel, notified nobody, and was not seen to end the state."""
    if not cancel.request.succeeded or cancel.has_notified or cancel.is_forbidden_mix:
        return False
    for group, state in cancel.other_groups.items():
        if any(not is_raised for _, is_raised in trace.probes.answers(cancel, group, state)):
            return False
    reset = trace.probes.reset_after(cancel, cancel.state or State.EMERGENCY)
    if reset.done is None or cancel.follows_call:
        return True
    # Some servers end the state with the call.
    byes = [leg.bye for leg in cancel.in_call.values()]
    return bool(byes) and all(each and each.packet < reset.done.trigger.packet for each in byes)


def defect_of_doing_nothing(cancel: Cancel) -> str:
    if any(each.info.alert is False for requests in cancel.requests.values() for each in requests):
        return Defect.ONLY_ALERT_ENDED.id
    return Defect.NOTHING_DONE.of(cancel.request.message.summary)


def defect_of_accepting(trace: Trace, cancel: Cancel) -> str:
    """For a cancel that had to be refused."""
    if did_nothing(trace, cancel):
        return defect_of_doing_nothing(cancel)
    defects: dict[Refusal | None, Defect] = {
        Refusal.FORBIDDEN_MIX: Defect.FORBIDDEN_MIX_ACCEPTED,
        Refusal.TALKER: Defect.TALKER_IGNORED,
        Refusal.NOT_AUTHORISED: Defect.UNAUTHORISED_ACCEPTED,
    }
    return defects.get(cancel.decision.refusal, Defect.UNKNOWN_GROUP_ACCEPTED).id


def defect_of_refusing(cancel: Cancel) -> str:
    """For a cancel that had to be carried out."""
    status = cancel.request.status
    if status >= 400 and cancel.by_message and cancel.request.info.originated_by:
        return Defect.OTHERS_ALERT_REFUSED.id
    return Defect.AUTHORISED_REFUSED.id if status in (0, 403) else Defect.NOT_PROCESSED.of(status)
