"""Follows the priority of each bearer, whether a session on Rx or a context on N5 controls it."""

from typing import NamedTuple

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.app_sessions import AppSessions
from mcptt_conformance.mcptt import diameter, n5
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.sip.fields import number
from mcptt_conformance.trace.packet import Address, Packet

_MAX_REMEMBERED = 20_000


class Lowering(NamedTuple):
    session: str
    ends_session: bool


class Bearers:
    """`add` and `add_http2` return a Lowering if the message takes a bearer back to normal priority."""

    def __init__(self, config: Config) -> None:
        self.raised: dict[str, int] = {}
        """Each raised session's priority. If the normal priority is not declared, any Rx session may be raised."""
        self.flows: dict[str, set[Address]] = {}
        self.hosts: dict[str, set[str]] = {}
        """The hosts at both ends of each session."""
        self.ends: dict[str, Packet] = {}
        self.latest = 0.0
        """The time of the latest request for any session."""
        self.values_on_n5: set[str] = set()
        self._normal = number(config.priorities.get(State.NORMAL, "").partition(".")[2])
        self._live, self._declared = config.live, config.n5_priorities
        self._app_sessions = AppSessions()

    def add(self, packet: Packet) -> Lowering | None:
        message = diameter.parse(packet.payload)
        session, level = message.text(diameter.SESSION_ID), message.priority
        if not message.is_request or message.application != diameter.RX_APPLICATION:
            return None
        self._note(session, packet)
        if message.command == diameter.SESSION_TERMINATION:
            return self._end(session, packet)
        if message.command != diameter.AA:
            return None
        if flows := n5.flow_ends(message.flow_descriptions):
            self.flows[session] = flows
        if level is None and session not in self.raised:
            return None
        level = level or 0  # The default priority is the lowest.
        before = self.raised.pop(session, level)
        if self._normal is None or level > self._normal:
            self.raised[session] = level
        lowers = level < before and (self._normal is None or level <= self._normal)
        return Lowering(session, False) if lowers else None

    def add_http2(self, packet: Packet) -> Lowering | None:
        """Raises ValueError for an unreadable request. N5 priorities have no known order, so the profile decides."""
        context = self._app_sessions.add(packet) if State.NORMAL in self._declared else None
        if context is None:
            return None
        self._note(context.name, packet)
        if context.data is None:
            return self._end(context.name, packet)
        self.flows[context.name], values = n5.flows_of(context.data), n5.priorities_of(context.data)
        self.values_on_n5 |= {each[:10] for each in values if len(self.values_on_n5) < 20}
        values -= {self._declared[State.NORMAL]}
        is_any_raised = not all(state in self._declared for state in RAISED) or context.name in self.raised
        if values if is_any_raised else values & set(self._declared.values()):
            self.raised[context.name] = 1
            return None
        return Lowering(context.name, False) if self.raised.pop(context.name, None) else None

    def _note(self, session: str, packet: Packet) -> None:
        self.latest = packet.time
        self.hosts.setdefault(session, set()).update((packet.source.host, packet.destination.host))
        for table in (self.hosts, self.ends):
            if len(table) > _MAX_REMEMBERED:
                del table[next(iter(table))]

    def _end(self, session: str, packet: Packet) -> Lowering | None:
        self.ends[session] = packet
        self.flows.pop(session, None)
        # In a capture, a session may end because any other call has ended.
        return Lowering(session, True) if self.raised.pop(session, None) is not None and self._live else None
