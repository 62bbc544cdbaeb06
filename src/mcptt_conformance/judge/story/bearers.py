"""Follows the priority of each Rx session."""

from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import number
from mcptt_conformance.trace.packet import Packet


class Bearers:
    def __init__(self, facts: Facts) -> None:
        self.priorities: dict[str, int] = {}
        self._normal = number(facts.priorities.get(State.NORMAL, "").partition(".")[2])
        self._lowest: int | None = None

    @property
    def raised(self) -> frozenset[str]:
        """With no declared normal level, the lowest level seen so far stands in for it."""
        normal = self._lowest if self._normal is None else self._normal
        return frozenset(session for session, level in self.priorities.items() if level > (normal or 0))

    def add(self, packet: Packet) -> str:
        """Gives the session whose priority this message lowers or ends, if any."""
        message = diameter.parse(packet.payload)
        session = message.text(diameter.SESSION_ID)
        if not message.is_request or message.application != diameter.RX_APPLICATION:
            return ""
        if message.command == diameter.SESSION_TERMINATION:
            return session if self.priorities.pop(session, None) is not None else ""
        level = message.priority
        if message.command != diameter.AA or level is None:
            return ""
        before = self.priorities.get(session, level)
        self.priorities[session] = level
        self._lowest = min(level, level if self._lowest is None else self._lowest)
        back_to_normal = self._normal is None or level <= self._normal
        return session if level < before and back_to_normal else ""
