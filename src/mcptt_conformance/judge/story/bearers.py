"""Follows the priority of each Rx session."""

from typing import NamedTuple

from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.mcptt import diameter
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.fields import number
from mcptt_conformance.trace.packet import Packet


class Lowering(NamedTuple):
    session: str
    ends_session: bool


class Bearers:
    def __init__(self, facts: Facts) -> None:
        self.raised: dict[str, int] = {}
        """Each session's level. With no declared normal level, any session may turn out to be raised."""
        self._normal = number(facts.priorities.get(State.NORMAL, "").partition(".")[2])
        self._live = facts.live

    def add(self, packet: Packet) -> Lowering | None:
        """Gives what this message does, if it takes a session's priority back to normal."""
        message = diameter.parse(packet.payload)
        session, level = message.text(diameter.SESSION_ID), message.priority
        if not message.is_request or message.application != diameter.RX_APPLICATION:
            return None
        if message.command == diameter.SESSION_TERMINATION:
            # In a capture, a session that ends may be any call's that ends.
            was_raised = self.raised.pop(session, None) is not None
            return Lowering(session, True) if was_raised and self._live else None
        if message.command != diameter.AA or (level is None and session not in self.raised):
            return None
        level = level or 0  # With none stated, it is the default, which is the lowest.
        before = self.raised.pop(session, level)
        if self._normal is None or level > self._normal:
            self.raised[session] = level
        lowers = level < before and (self._normal is None or level <= self._normal)
        return Lowering(session, False) if lowers else None
