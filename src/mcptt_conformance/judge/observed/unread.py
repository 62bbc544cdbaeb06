"""Unreadable traffic in a capture that may be MCPTT signalling. Such traffic makes the gate fail."""

import re
from collections import Counter

from mcptt_conformance.judge.evidence import UNSEEN_MESSAGE
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, UNKNOWN, UNOPENED, Address, Packet

_MAX_ADDRESSES = 100_000
_MAX_KINDS = 10_000
_CSEQ_METHOD = re.compile(rb"\nCSeq *: *[0-9]+ +([A-Z]+)\r?\n", re.IGNORECASE)
_HARMLESS_METHODS = (b"OPTIONS", b"REGISTER", b"SUBSCRIBE", b"PRACK")
_SIP_PORTS = frozenset({0, 5060, 5061})
"""The port is 0 if it is unreadable too."""


class UnreadTraffic:
    """The decision is made at the end, because a party may be identified only after its unreadable traffic."""

    def __init__(self) -> None:
        self._firsts: dict[tuple[object, ...], Packet] = {}
        self._counts = Counter[tuple[object, ...]]()
        self._addresses: set[Address] = set()
        self._server_hosts: set[str] = set()
        """The hosts of servers and SIP cores. Any user may exchange signalling with these hosts."""

    def on_mcptt_request(self, request: Packet, from_user: bool) -> None:
        """Notes that both ends of this request are MCPTT parties."""
        if len(self._addresses) < _MAX_ADDRESSES:
            self._addresses.update((request.source, request.destination))
            self._server_hosts.add((request.destination if from_user else request.source).host)

    def add(self, gap: Packet) -> None:
        method = _CSEQ_METHOD.search(gap.payload)
        is_harmless = method and method[1] in _HARMLESS_METHODS and not gap.gap.startswith(UNOPENED)
        if gap.gap == ONE_FILE_ENDS or is_harmless:
            return
        if gap.gap.startswith(UNSEEN_MESSAGE) and self._addresses.isdisjoint((gap.source, gap.destination)):
            return  # That exchange began before the capture did.
        may_be_any_party = b"mcptt" in gap.payload or len(self._firsts) >= _MAX_KINDS
        key = (gap.gap, *((UNKNOWN,) if may_be_any_party else sorted((gap.source, gap.destination))))
        self._firsts.setdefault(key, gap)
        self._counts[key] += 1

    def by_cause(self) -> dict[str, tuple[Packet, int]]:
        """For each cause: the first unreadable packet, and the number of such packets."""
        hosts, causes = {each.host for each in self._addresses}, dict[str, tuple[Packet, int]]()
        for key, gap in self._firsts.items():
            ends = (gap.source, gap.destination)
            suspects = self._server_hosts if _SIP_PORTS.isdisjoint(end.port for end in ends) else hosts
            by_host = not gap.payload and any(each.host in suspects for each in ends)
            by_address = not self._addresses.isdisjoint(ends)
            # If no party was identified, all MCPTT signalling may be in the unreadable traffic.
            if UNKNOWN in key or by_host or by_address or not (hosts or gap.payload):
                first, count = causes.get(gap.gap, (gap, 0))
                causes[gap.gap] = first, count + self._counts[key]
        return dict(list(causes.items())[:10])
