"""Whether bytes that no decoder took may be signalling all the same."""

import re

from mcptt_conformance.mcptt import control

SIGNALLING_PORTS = frozenset({5060, 3868})
FIRST_USER_PORT = 1024
METHODS = (
    rb"(?:INVITE|ACK|BYE|CANCEL|OPTIONS|REGISTER|PRACK|SUBSCRIBE|NOTIFY|PUBLISH|INFO|REFER|MESSAGE|UPDATE)"
)
_SIP_TRACE = re.compile(rb"SIP/2\.0|\n(?i:call-id) ?:|" + METHODS + rb" (?:sips?|tel|urn):")
_SMALLEST_MESSAGE = 150
# Of 150 random bytes about 113 differ. Text has about 50.
_MOST_VALUES_IN_TEXT = 90
_APPLICATION = 204


def has_trace_of_sip(data: bytes) -> bool:
    return _SIP_TRACE.search(data) is not None


def shows_signalling(data: bytes) -> bool:
    """Quicker than `has_trace_of_sip`, for whole frames."""
    return b"SIP/2.0" in data or b"mcpttinfo" in data or b"MCPT" in data


def is_opaque(data: bytes) -> bool:
    """Encrypted or compressed, and large enough to hold a SIP message."""
    return len(data) >= _SMALLEST_MESSAGE and len(set(data[-_SMALLEST_MESSAGE:])) > _MOST_VALUES_IN_TEXT


def may_be_cut_signalling(start: bytes, ports: tuple[int, int]) -> bool:
    """Whether a datagram of which only `start` was captured may be SIP or floor control."""
    if has_trace_of_sip(start) or not SIGNALLING_PORTS.isdisjoint(ports):
        return True
    if min(ports) < FIRST_USER_PORT:
        return False
    if len(start) >= 2 and start[0] >> 6 == 2:
        is_application = start[1] == _APPLICATION and any(
            name.startswith(start[8:12]) for name in (b"MCPT", *control.NAMES)
        )
        return is_application or (192 <= start[1] <= 223 and b"MCPT" in start)
    # Too little to hold a method and a URI scheme.
    return len(start) < 2 or (len(start) < 16 and start[:2].isalpha() and start[:2].isupper())
