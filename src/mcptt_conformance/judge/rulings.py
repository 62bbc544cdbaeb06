"""What the judge says of one exchange: for each topic, the value that was due, and whether the system kept to it."""

from collections.abc import Hashable, Iterable
from enum import Enum
from typing import NamedTuple

from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.findings import BREACHES, Findings


class Topic(Enum):
    """The value names the defect of a system that gets this wrong."""

    # Any party
    ANSWERED = "A cancel request gets no final response, or more than one"
    ACCEPTS = "A cancel request is answered with a refusal"
    RESPONSE_USER = "A response to a cancel belongs to another user"
    RESPONSE_GROUP = "A response to a cancel belongs to another group"
    STRUCTURE = "The mcptt-info bodies break annex F.1"
    READABLE = "Signalling cannot be read"
    # A server, towards the canceller
    RESULT = "An authorised cancel is refused"
    REFUSAL_FORM = "A refusal has the wrong status or body"
    WARNING = "A response lacks its warning code"
    INFO = "No INFO tells the canceller that the alert stays"
    RECEIPT = "A cancel by MESSAGE gets no receipt, or a wrong one"
    SCHEMA_FORM = "Indicators in the form of annex F.1 are ignored"
    # A server, towards members
    TOLD = "A member is not told of a cancel"
    TOLD_ONCE = "A member is told of a cancel twice"
    CANCELLER = "The request to members names the wrong canceller, or none"
    GROUP = "The request to members names the wrong group, or none"
    ALERT = "The Alert indicator of a cancel is ignored"
    ALERT_OWNER = "Members are not told whose alert ended"
    ROUTE = "Members in the call are told by MESSAGE"
    HEADERS = "The MESSAGE to a member lacks headers"
    RESPONSE_TAKEN = "A member's response is not taken"
    IWF_COUNT = "The IWF does not get one request for each affiliation"
    IN_TIME = "The last member is told too late"
    MULTICAST = "A cancel is not completed while members stay silent"
    BROADCAST = "The multicast bearer does not show that a state has been cancelled"
    EXPIRY = "Members are not told rightly when TNG2 runs out"
    PASSED_ON = "A home server does not pass a cancel on intact"
    PASSED_BACK = "A home server does not pass the Result back intact"
    # A server's state
    STATE = "The state stays, or comes back, after a confirmed cancel"
    ALERT_STAYS = "An alert is dropped that nobody cancelled"
    PRIORITY = "The call does not go to normal priority"
    BEARERS = "The bearers are not lowered"
    CALL_STAYS = "The call is ended after a cancel"
    MEDIA = "A cancel takes a stream out of the call"
    SPEECH = "Speech does not get through after a cancel"
    FLOOR_INDICATOR = "The Floor Indicator shows a state that has been cancelled"
    NO_CALL = "A cancel with no call sets one up"
    ORDER = "The steps of a cancel come in the wrong order"
    # An IWF
    IDENTITIES = "An identity outside the mapping shows on the MCPTT side"
    # A client
    CANCEL_SENT = "The user's cancel makes no request"
    SENT_ONCE = "One cancel makes several requests"
    UNASKED = "A cancel is sent that the user did not ask for"
    SENT_AS = "A cancel is sent in another user's name"
    SENT_FOR = "A cancel names the wrong group, or none"
    SENT_BY = "A cancel is sent by the wrong SIP method"
    SENT_AT = "A cancel does not have normal priority"
    ALERT_SENT = "The Alert indicator of a cancel is not what the user asked for"
    OWNER_SENT = "A cancel does not say rightly whose alert ends"
    ACKNOWLEDGED = "The response to a cancel is not acknowledged"
    BEARER_ACK = "The client acknowledges what it gets on a multicast bearer"
    MIX = "A request has indicators that may not stand together"
    GUARD = "The imminent peril indicator is sent outside MIGC 1 and MEG 1"
    CALL_PRIORITY = "An ordinary call in MIG 2 lacks imminent peril priority"
    OWN_EMERGENCY = "The user's own emergency status is lost"
    USER_TOLD = "The user is not told of a cancel"
    REPORT = "The client reports the wrong state"


class Ruling(NamedTuple):
    topic: Topic
    findings: Findings
    party: Hashable = ""
    """Whom or what it is about, where an exchange has several rulings on one topic."""
    value: Hashable = None
    """What the situation called for. A step that expects another value is about another situation."""
    defect: str = ""
    """The cause of a breach, where that is not the topic's own."""
    incidental: bool = False
    """Traffic need not exercise it, so that leaving it open counts only where a scenario is about it."""
    needs: tuple[ClientControl, ...] = ()
    """The controls that it lacks, and that a live run can still get."""
    moot: str = ""
    """Why no user can put this client to that test."""

    @property
    def is_breached(self) -> bool:
        return any(finding.outcome in BREACHES for finding in self.findings)

    def labelled(self) -> Findings:
        defect = self.defect or self.topic.value
        return [
            each._replace(defect=each.defect or defect) if each.outcome in BREACHES else each
            for each in self.findings
        ]


Rulings = list[Ruling]


def due_to(defect: str, rulings: Iterable[Ruling]) -> Rulings:
    """Whatever these find wrong follows from one cause."""
    return [ruling._replace(defect=defect) for ruling in rulings]


def findings_of(rulings: Iterable[Ruling]) -> Findings:
    return [
        finding
        for ruling in rulings
        for finding in ruling.labelled()
        if not ruling.incidental or finding.outcome != "inconclusive"
    ]
