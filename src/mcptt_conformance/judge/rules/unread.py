"""Signalling in a capture that could not be read, and so keeps the gate from passing."""

import re

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.procedures import STRUCTURE
from mcptt_conformance.trace.packet import Address, Packet

_MAX_ADDRESSES = 100_000
_CSEQ_METHOD = re.compile(rb"\nCSeq *: *[0-9]+ +([A-Z]+)\r?\n", re.IGNORECASE)


class UnreadTally:
    """A capture's unreadable packets that may have held a raise or a cancel, which then went unjudged."""

    def __init__(self) -> None:
        self.first: list[Packet] = []
        self._count = 0
        self._watched: set[Address] = set()

    def watch(self, request: Packet) -> None:
        """Both ends of this request speak MCPTT."""
        if len(self._watched) < _MAX_ADDRESSES:
            self._watched.update((request.source, request.destination))

    def add(self, gap: Packet) -> None:
        method = _CSEQ_METHOD.search(gap.payload)
        if method and method[1] not in (b"INVITE", b"ACK", b"MESSAGE", b"INFO"):
            return
        is_mcptt_request = gap.payload.startswith((b"INVITE ", b"MESSAGE ")) and b"mcptt" in gap.payload
        if is_mcptt_request or not self._watched.isdisjoint((gap.source, gap.destination)):
            self._count += 1
            self.first += [gap] if self._count <= 3 else []

    def findings(self) -> Findings:
        if not self.first:
            return []
        check = Check([STRUCTURE], "Every MCPTT request and its response can be read", "whole messages")
        more = f", and {self._count - 1} more" if self._count > 1 else ""
        return check.give(
            "inconclusive", f"{self.first[0].gap} (message {self.first[0].frame}{more})", *self.first
        )
