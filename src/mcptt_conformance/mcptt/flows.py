"""Where each stage-2 flow and element travels in SIP and XML. No other module of the suite decides that."""

import re
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from mcptt_conformance.mcptt import info as info_body
from mcptt_conformance.mcptt import referral, sdp
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.sip.errors import SipError, Unread
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part, find_part, read_parts

SERVICE = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
MCPTT_TAG = "+g.3gpp.mcptt"
SERVICE_TAG = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"'
FEATURE_TAGS = f";{MCPTT_TAG};{SERVICE_TAG}"
ACCEPT_CONTACT: Headers = [
    ("accept-contact", f"*;{tag};require;explicit") for tag in (MCPTT_TAG, SERVICE_TAG)
]
FROM_CLIENT: Headers = [*ACCEPT_CONTACT, ("p-preferred-service", SERVICE)]
FOR_EVER = "4294967295"
INFO_PACKAGE = "g.3gpp.mcptt-info"
INFO_PENDING, INVALID_COMBINATION = 149, 150
PROTECTION_WARNINGS = {136, 139, 140}
PROTECTION_ADVICE = (
    "the server demands encrypted or signed XML, under a key that it knows; "
    "see protection.keys, protection.kms and protection.forms"
)

_WARNING = re.compile(r'"\s*([0-9]{3})\b')


class State(Enum):
    """A group's state. The value is its name in the features."""

    NORMAL = "normal"
    EMERGENCY = "emergency"
    IMMINENT_PERIL = "imminent peril"

    @property
    def slug(self) -> str:
        """As in the names of rights, capabilities and actions."""
        return self.value.replace(" ", "-")

    @property
    def element(self) -> str:
        return "emergency-ind" if self is State.EMERGENCY else "imminentperil-ind"


RAISED = (State.EMERGENCY, State.IMMINENT_PERIL)
FLOOR_INDICATORS = {State.NORMAL: 0x8000, State.EMERGENCY: 0x1000, State.IMMINENT_PERIL: 0x0800}
Priorities = Mapping[State, str]


class Carrier(NamedTuple):
    """One row of a flow's table of elements, with its place on the wire."""

    element: str
    mandatory: bool
    wire: str


def _request_elements(state: State) -> list[Carrier]:
    return [
        Carrier("(the flow itself)", True, f"re-INVITE in a call, else MESSAGE, with {state.element}=false"),
        Carrier(
            "MCPTT ID",
            True,
            "from a client: its SIP identity, which the server maps; from a server: mcptt-calling-user-id",
        ),
        Carrier(
            "MCPTT group ID",
            True,
            "towards the group's host: mcptt-request-uri; away from it: mcptt-calling-group-id, "
            "or in a re-INVITE the dialog",
        ),
    ]


_RESPONSE_ELEMENTS = [
    Carrier("(the flow itself)", True, "the final response of the request's SIP transaction"),
    Carrier("MCPTT ID", True, "no element: the transaction ties the response to it"),
    Carrier("MCPTT group ID", True, "no element: the transaction ties the response to it"),
]
ELEMENTS: dict[str, list[Carrier]] = {
    "23.379/10.6.2.2.2": [
        *_request_elements(State.EMERGENCY),
        Carrier("Alert indicator", False, "alert-ind=false, with originated-by for another user's alert"),
    ],
    "23.379/10.6.2.2.2a": [
        *_RESPONSE_ELEMENTS,
        Carrier("Result", True, "success: 2xx; failure: 403 with emergency-ind=true"),
    ],
    "23.379/10.6.2.2.6": _request_elements(State.IMMINENT_PERIL),
    "23.379/10.6.2.2.6a": _RESPONSE_ELEMENTS,
    "23.283/10.6.1.5": _request_elements(State.IMMINENT_PERIL),
    "23.283/10.6.1.6": _RESPONSE_ELEMENTS,
}


class Body(NamedTuple):
    """What a message carries. A body that cannot be cut into parts counts as unreadable mcptt-info."""

    parts: list[Part]
    info: Info

    @property
    def sdp(self) -> sdp.Sdp | None:
        data = find_part(self.parts, sdp.MEDIA_TYPE)
        return None if data is None else sdp.read(data)


NO_BODY = Body([], EMPTY)


def read_body(message: Message) -> Body:
    if not message.body:
        return NO_BODY
    try:
        parts = read_parts(message)
        call = referral.call_in(parts) if message.method == "REFER" else None
    except Unread as error:
        return Body([], info_body.unread_body(str(error)))
    except SipError as error:
        return Body([], info_body.unreadable_body(str(error)))
    data = find_part([*call[1], *parts] if call else parts, info_body.MEDIA_TYPE)
    info = EMPTY if data is None else info_body.read(data)
    return Body(parts, replace(info, request_uri=call[0]) if call else info)


def info_part(info: Info, bare_booleans: bool = False, prefix: str | None = None) -> Part:
    return Part(info_body.MEDIA_TYPE, info_body.write(info, bare_booleans, prefix))


def respelt_part(info: Info) -> Part:
    """As annex F.1 also allows it: with a namespace prefix, and 0 and 1 for the booleans."""
    part = info_part(info, prefix="mc")
    return part._replace(content=part.content.replace(b">false<", b">0<").replace(b">true<", b">1<"))


def indicator(info: Info, state: State) -> bool | None:
    return info.emergency if state is State.EMERGENCY else info.imminent_peril


def with_indicator(info: Info, state: State, value: bool | None) -> Info:
    return replace(info, emergency=value) if state is State.EMERGENCY else replace(info, imminent_peril=value)


def raised_state(info: Info) -> State | None:
    return State.EMERGENCY if info.emergency else State.IMMINENT_PERIL if info.imminent_peril else None


def cancelled_state(info: Info) -> State | None:
    """A server's imminent peril cancel may carry emergency-ind=false too, so that pair is imminent peril."""
    if info.emergency or info.imminent_peril:
        return None
    if info.imminent_peril is False:
        return State.IMMINENT_PERIL
    return State.EMERGENCY if info.emergency is False else None


def raising(info: Info, state: State, alert: bool = False) -> Info:
    """An emergency request always says whether it brings an alert (6.3.3.1.17)."""
    if state is State.NORMAL:
        return info
    return with_indicator(replace(info, alert=alert if state is State.EMERGENCY else None), state, True)


def cancelling(info: Info, state: State | None, alert: bool = False, alert_of: str = "") -> Info:
    """`state` None cancels the alert alone."""
    info = replace(info, alert=False if alert else None, originated_by=alert_of)
    return with_indicator(info, state, False) if state else info


def is_forbidden_mix(info: Info) -> bool:
    """6.3.3.1.17, for a client's INVITE. emergency-ind=false with alert-ind=true is unclear, so allowed."""
    if info.imminent_peril is not None:
        return info.emergency is not None or info.alert is not None
    return info.emergency is True and info.alert is None and "alert-ind" not in info.encrypted


def group_named(info: Info, towards_host: bool) -> str:
    return identity(info.request_uri if towards_host else info.calling_group)


def canceller_named(info: Info) -> str:
    return identity(info.calling_user)


def priority_header(priorities: Priorities, state: State) -> Headers:
    return [("resource-priority", priorities[state])]


def priorities_of(message: Message) -> list[str]:
    return [value.lower() for value in message.items("resource-priority")]


def states_with_priority(message: Message, priorities: Priorities) -> list[State]:
    """More than one when the profile gives two states the same value."""
    values = priorities_of(message)
    return [state for state, value in priorities.items() if value in values]


def asserted_by(identity_of_server: str) -> Headers:
    """The headers of a request that a server starts (6.3.3.1.11)."""
    asserted = [("p-asserted-identity", f"<{identity_of_server}>"), ("p-asserted-service", SERVICE)]
    return [*ACCEPT_CONTACT, *asserted]


def warning_header(code: int, text: str) -> Headers:
    return [("warning", f'399 mcptt "{code} {text}"')]


def warning_codes(message: Message) -> set[int]:
    """The MCPTT code stands inside the quoted text (4.4)."""
    return {int(code) for value in message.headers.get("warning", ()) for code in _WARNING.findall(value)}
