"""The defects that the checks can name. Each is one thing that a system does wrong, wherever it shows.

A member's name is the defect's stable ID, and its value is the title, which may be reworded.
"""

from enum import Enum


class Defect(Enum):
    # Any party
    NOT_ANSWERED_ONCE = "A cancel request gets no final response, or more than one"
    NOTIFICATION_REFUSED = "A cancel request is answered with a refusal"
    RESPONSE_FOR_OTHER_USER = "A response to a cancel belongs to another user"
    RESPONSE_FOR_OTHER_GROUP = "A response to a cancel belongs to another group"
    BODY_INVALID = "In mcptt-info bodies, an element {0}"
    # A server, towards the canceller
    AUTHORISED_REFUSED = "An authorised cancel is refused"
    NOT_PROCESSED = "A cancel request is not taken, but answered with {0}"
    OTHERS_ALERT_REFUSED = "The cancel of another user's alert is refused"
    UNAUTHORISED_ACCEPTED = "A user without the right can cancel"
    TALKER_IGNORED = "A cancel is accepted while another member in emergency talks"
    FORBIDDEN_MIX_ACCEPTED = "A forbidden mix of indicators is accepted"
    UNKNOWN_GROUP_ACCEPTED = "A cancel that names no known group is accepted"
    NOTHING_DONE = "A cancel by {0} is confirmed, and nothing is done"
    ONLY_ALERT_ENDED = "A cancel of an alert and the state ends only the alert"
    REFUSAL_TAKES_EFFECT = "A refused cancel takes effect"
    REFUSAL_FORM = "A refusal has the wrong status or body"
    NO_WARNING_CODE = "A response lacks its warning code"
    NO_INFO = "No INFO tells the canceller that the alert stays"
    NO_RECEIPT = "A cancel by MESSAGE gets no receipt, or a wrong one"
    SCHEMA_FORM_IGNORED = "Indicators in the form of annex F.1 are ignored"
    # A server, towards members
    MEMBER_NOT_NOTIFIED = "A member is not told of a cancel"
    MEMBER_NOTIFIED_TWICE = "A member is told of a cancel twice"
    UNAFFILIATED_NOTIFIED = "Users who are not affiliated are told of a cancel"
    WRONG_CANCELLER = "The request to members names the wrong canceller, or none"
    WRONG_GROUP = "The request to members names the wrong group, or none"
    ALERT_IGNORED = "The Alert indicator of a cancel is ignored"
    FALSE_ALERT_END = "Members are told that an alert has ended when it has not"
    NO_ALERT_OWNER = "Members are not told whose alert ended"
    WRONG_ROUTE = "Members in the call are told by MESSAGE"
    HEADERS_MISSING = "The MESSAGE to a member lacks headers"
    RESPONSE_IGNORED = "A member's response is not taken"
    WRONG_IWF_COUNT = "The IWF does not get one request for each affiliation"
    LAST_MEMBER_LATE = "The last member is told too late"
    WAITS_FOR_MEMBERS = "A cancel is not completed while members stay silent"
    BEARER_SHOWS_STATE = "The multicast bearer does not show that a state has been cancelled"
    EXPIRY_NOT_NOTIFIED = "Members are not told rightly when TNG2 runs out"
    NOT_PASSED_ON = "A home server does not pass a cancel on intact"
    NOT_PASSED_BACK = "A home server does not pass the Result back intact"
    # A server's state and call
    STATE_STAYS = "The state stays, or comes back, after a confirmed cancel"
    STATE_ENDS_WITH_CALL = "The state ends with the call"
    ALERT_CANCEL_ENDS_STATE = "A cancel of an alert alone ends the state"
    OTHER_STATE_ENDED = "A cancel of one state ends the other"
    OTHER_GROUP_ENDED = "A cancel ends the state of another group"
    NEW_STATE_LOST = "A state that is raised after a cancel is lost"
    PERIL_RETURNS = "An imminent peril that the emergency replaced comes back"
    OUTLASTS_TNG2 = "The emergency outlasts TNG2"
    ALERT_DROPPED = "An alert is dropped that nobody cancelled"
    ALERT_STAYS = "A cancelled alert stays"
    PRIORITY_STAYS = "The call does not go to normal priority"
    BEARERS_NOT_LOWERED = "The bearers are not lowered"
    CALL_ENDED = "The call is ended after a cancel"
    STREAM_REMOVED = "A cancel takes a stream out of the call"
    NO_SPEECH = "Speech does not get through after a cancel"
    FLOOR_SHOWS_STATE = "The Floor Indicator shows a state that has been cancelled"
    CALL_SET_UP = "A cancel with no call sets one up"
    WRONG_ORDER = "{0} comes before {1}"
    # An IWF
    UNMAPPED_IDENTITY = "An identity outside the mapping shows on the MCPTT side"
    # A client
    CANCEL_NOT_SENT = "The user's cancel makes no request"
    CANCEL_SENT_TWICE = "One cancel makes several requests"
    CANCEL_UNASKED = "A cancel is sent that the user did not ask for"
    SENT_AS_OTHER_USER = "A cancel is sent in another user's name"
    SENT_FOR_OTHER_GROUP = "A cancel names the wrong group, or none"
    WRONG_METHOD = "A cancel is sent by the wrong SIP method"
    WRONG_PRIORITY = "A cancel does not have normal priority"
    WRONG_ALERT_INDICATOR = "The Alert indicator of a cancel is not what the user asked for"
    WRONG_ALERT_OWNER = "A cancel does not say rightly whose alert ends"
    NO_ACK = "The response to a cancel is not acknowledged"
    ACKNOWLEDGES_BEARER = "The client acknowledges what it gets on a multicast bearer"
    FORBIDDEN_MIX_SENT = "A request has indicators that may not stand together"
    GUARD_BROKEN = "The imminent peril indicator is sent outside MIGC 1 and MEG 1"
    NO_PERIL_CALL = "An imminent peril call is not made, or lacks its indicator"
    NO_PERIL_PRIORITY = "An ordinary call in MIG 2 lacks imminent peril priority"
    OWN_EMERGENCY_LOST = "The user's own emergency status is lost"
    CLIENT_STAYS_IN_STATE = "The client stays in a state that has ended"
    USER_NOT_NOTIFIED = "The user is not told of a cancel"
    WRONG_STATE_REPORTED = "The client reports the wrong state"

    def __init__(self, title: str) -> None:
        self.id = self.name.lower().replace("_", "-")

    def __str__(self) -> str:
        return self.id

    def of(self, *words: object) -> str:
        """Findings and records hold a defect as text: its ID, and the words for the places in its title."""
        return f"{self.id}: {'; '.join(map(str, words))}"


def read_defect(text: str) -> tuple[Defect, list[str]]:
    name, _, words = text.partition(": ")
    defect = Defect[name.upper().replace("-", "_")]
    return defect, words.split("; ", defect.value.count("{") - 1)
