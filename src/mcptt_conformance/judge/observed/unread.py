"""Traffic in a capture that could not be read, may have been the parties' signalling, and so closes the gate."""

import re
from collections import Counter

from mcptt_conformance.judge.evidence import UNSEEN_MESSAGE
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, UNKNOWN, UNOPENED, Address, Packet

_MAX_ADDRESSES = 100_000
_MAX_KINDS = 10_000
_CSEQ_METHOD = re.compile(rb"\nCSeq *: *[0-9]+ +([A-Z]+)\r?\n", re.IGNORECASE)
_OF_NO_CONSEQUENCE = (b"OPTIONS", b"REGISTER", b"SUBSCRIBE", b"PRACK")
_SIP_PORTS = frozenset({0, 5060, 5061})
"""0 where the ports are hidden too."""


class UnreadTraffic:
    """Decided at the end, as a party may show itself only after its unreadable traffic."""

    def __init__(self) -> None:
        self._firsts: dict[tuple[object, ...], Packet] = {}
        self._counts = Counter[tuple[object, ...]]()
        self._addresses: set[Address] = set()
        self._hubs: set[str] = set()
        """The hosts of servers and cores, with which anybody's signalling may be."""

    def on_mcptt_request(self, request: Packet, from_user: bool) -> None:
        """Both ends of this request speak MCPTT."""
        if len(self._addresses) < _MAX_ADDRESSES:
            self._addresses.update((request.source, request.destination))
            self._hubs.add((request.destination if from_user else request.source).host)

    def add(self, gap: Packet) -> None:
        method = _CSEQ_METHOD.search(gap.payload)
        is_harmless = method and method[1] in _OF_NO_CONSEQUENCE and not gap.gap.startswith(UNOPENED)
        if gap.gap == ONE_FILE_ENDS or is_harmless:
            return
        if gap.gap.startswith(UNSEEN_MESSAGE) and self._addresses.isdisjoint((gap.source, gap.destination)):
            return  # That exchange began before the capture did.
        is_anybody_s = b"mcptt" in gap.payload or len(self._firsts) >= _MAX_KINDS
        key = (gap.gap, *((UNKNOWN,) if is_anybody_s else sorted((gap.source, gap.destination))))
        self._firsts.setdefault(key, gap)
        self._counts[key] += 1

    def by_cause(self) -> dict[str, tuple[Packet, int]]:
        """By cause: the first, and how many."""
        hosts, causes = {each.host for each in self._addresses}, dict[str, tuple[Packet, int]]()
        for key, gap in self._firsts.items():
            ends = (gap.source, gap.destination)
            by_host = not gap.payload and any(
                each.host in (self._hubs if _SIP_PORTS.isdisjoint(end.port for end in ends) else hosts)
                for each in ends
            )
            # With no party in sight, the unread traffic may be all that there is.
            if (
                UNKNOWN in key
                or by_host
                or not self._addresses.isdisjoint(ends)
                or not (hosts or gap.payload)
            ):
                first, count = causes.get(gap.gap, (gap, 0))
                causes[gap.gap] = first, count + self._counts[key]
        return dict(list(causes.items())[:10])
