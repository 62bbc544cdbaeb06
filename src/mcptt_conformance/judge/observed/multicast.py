"""Follows the calls on multicast bearers, their listeners, and the messages on those bearers."""

from collections.abc import Callable

from mcptt_conformance.judge.observed.calls import Calls
from mcptt_conformance.judge.observed.groups import Group, Groups
from mcptt_conformance.judge.observed.legs import BearerEnd, Broadcast, Leg
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import control, floor, mbms
from mcptt_conformance.mcptt.floor import FloorMessage, Kind
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Address, Packet

_MAX_SUBCHANNELS, _MAX_BROADCASTS = 10_000, 32


class Multicast:
    def __init__(self, groups: Groups, calls: Calls, on_end: Callable[[BearerEnd], None]) -> None:
        self.subchannels: dict[Address, Group] = {}
        self.listeners: dict[str, Packet] = {}
        """Each user's latest report of listening to the general purpose subchannel."""
        self._groups, self._calls, self._on_end = groups, calls, on_end

    def on_report(self, report: Transaction, listening: mbms.Listening) -> None:
        if listening.listens and not listening.call:
            self.listeners[report.user] = report.packet
        elif not listening.call:
            self.listeners.pop(report.user, None)
        if listening.call or not listening.listens:
            groups = (group for group in self._groups.values() if group.id)
            legs = [leg for group in groups for leg in group.legs if leg.user == report.user]
            for leg in [each for each in legs if self._groups[each.group].broadcast] or legs:
                leg.listens = report.packet if listening.listens else None

    def on_control(self, packet: Packet, message: control.Control) -> None:
        if isinstance(message, control.MapGroup) and len(self.subchannels) < _MAX_SUBCHANNELS:
            group = self._groups[identity(message.group)]
            group.broadcast = group.broadcast or Broadcast()
            self.subchannels |= {message.speech: group, message.floor: group}
        elif isinstance(message, control.UnmapGroup):
            group = self._groups[identity(message.group)]
            self.subchannels = {key: each for key, each in self.subchannels.items() if each is not group}
            group.broadcast = None
            for leg in group.legs:
                leg.listens = None
        elif isinstance(message, control.GroupNotify):
            named = self._groups.get(identity(message.group)) or self.subchannels.get(packet.destination)
            if named and named.broadcast:
                self._on_notify(packet, named, named.broadcast, message)

    def _on_notify(
        self, packet: Packet, group: Group, before: Broadcast, notify: control.GroupNotify
    ) -> None:
        group.broadcast = before._replace(notified=notify.state)
        self._note(packet, group, notify)
        if before.notified in RAISED and notify.state is State.NORMAL:
            for leg in self._listening(group):
                self._on_end(BearerEnd(leg, before.notified, packet))

    def on_media(self, packet: Packet, group: Group) -> None:
        """For a packet on one of the group's subchannels."""
        if (before := group.broadcast) is None:
            return
        if floor.is_rtp(packet.payload):
            group.broadcast = before._replace(has_speech=True)
            for leg in self._listening(group):
                if not leg.granted:
                    self._calls.on_speech(leg, packet, is_sent=False)
        for message in floor.read(packet.payload):
            if message.kind in (Kind.TAKEN, Kind.IDLE):
                group.broadcast = before._replace(indicator=message.indicator)
                self._note(packet, group, message)
                for leg in self._listening(group):
                    # The talker also receives the Floor Taken for its own talk burst.
                    if message.kind == Kind.IDLE or not leg.granted:
                        leg.floor, leg.granted, leg.speech = message.kind, None, None

    def follow_acknowledgements(self, packet: Packet, messages: list[control.Control]) -> None:
        """Separates the acknowledgements that a unicast message asked for from all other acknowledgements."""
        all_messages = [*floor.read(packet.payload), *messages]
        if sender := self._calls.leg_at(packet.source):
            for _ in filter(_acknowledges, all_messages):
                if sender.dialog_leg.acks_owed:
                    sender.dialog_leg.acks_owed, sender.has_acked = sender.dialog_leg.acks_owed - 1, True
                elif sender.listens:
                    sender.unasked_ack = sender.unasked_ack or packet
        elif receiver := self._calls.leg_at(packet.destination):
            receiver.dialog_leg.acks_owed += sum(
                getattr(each, "asks_for_ack", False) for each in all_messages
            )

    @staticmethod
    def _listening(group: Group) -> list[Leg]:
        return [leg for leg in group.legs if leg.listens]

    @staticmethod
    def _note(packet: Packet, group: Group, message: control.GroupNotify | FloorMessage) -> None:
        if (cancel := group.latest_cancel) and len(cancel.broadcasts) < _MAX_BROADCASTS:
            cancel.broadcasts.append((packet, message))


def _acknowledges(message: FloorMessage | control.Control) -> bool:
    """A client sends no requests in the subchannel's protocols, so any such message is an acknowledgement."""
    return message.kind == Kind.ACK if isinstance(message, FloorMessage) else True
