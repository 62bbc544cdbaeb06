"""Follows the legs of group calls, and who holds the floor and sends speech on them."""

from mcptt_conformance.judge.observed.groups import Group, Groups
from mcptt_conformance.judge.observed.legs import Burst, Leg, Talk
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.mcptt import floor, flows
from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.mcptt.flows import RAISED
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Address, Packet

# This is much shorter than the silence after which a floor control server ends a talk burst.
SPEECH_PAUSE_SECONDS = 1.0
_MAX_UNREAD_BODIES = 16
_ENDS_GRANT = (Kind.IDLE, Kind.REVOKE, Kind.TAKEN, Kind.RELEASE)


class Calls:
    def __init__(self, groups: Groups, live: bool) -> None:
        self._live = live
        self._groups = groups
        self._by_call_id: dict[str, Leg] = {}
        self._unparsed_sdp: dict[Leg, list[flows.Body]] = {}
        self._by_media: dict[Address, Leg] = {}

    def leg_of(self, transaction: Transaction) -> Leg | None:
        return self.leg_by_call_id(transaction.message.call_id)

    def leg_by_call_id(self, call_id: str) -> Leg | None:
        leg = self._by_call_id.get(call_id)
        return (leg.session.call or leg) if leg and leg.session and leg is leg.session.dialog_leg else leg

    def leg_at(self, address: Address) -> Leg | None:
        """`address` is the user's address for speech or floor control."""
        if self._unparsed_sdp:
            self._parse_sdp()
        leg = self._by_media.get(address)
        return (leg.session.call or leg.session.dialog_leg) if leg and leg.session else leg

    def file(self, leg: Leg, call_id: str) -> None:
        self._by_call_id[call_id] = leg

    def on_further_hop(self, transaction: Transaction, message: Message) -> None:
        if (leg := self.leg_of(transaction)) and message.call_id not in self._by_call_id:
            self._by_call_id[message.call_id] = leg
            leg.sides[message.call_id] = message.from_tag, transaction.upstream

    def on_invite(self, transaction: Transaction) -> None:
        leg = self.leg_of(transaction)
        if leg is None:
            message = transaction.message
            sides = {message.call_id: (message.from_tag, transaction.upstream)}
            leg = Leg(transaction.user, transaction.group, transaction.relayed, sides)
            leg.began_unseen = transaction.in_dialog
            self._by_call_id[message.call_id] = leg
            if not transaction.upstream and not transaction.in_dialog:
                self._groups[leg.group].ringing.add(leg.user)
        if transaction.upstream:
            self._learn_media(leg, transaction.hops[0])

    def on_invite_answered(self, transaction: Transaction, final: Seen) -> None:
        leg = self.leg_of(transaction)
        if leg is None:
            return
        legs = self._groups[leg.group].legs
        self._groups[leg.group].ringing.discard(leg.user)
        if not final.message.succeeded:
            if leg not in legs:
                self._forget(leg)
            return
        if leg not in legs:
            legs.append(leg)
            leg.first_answer, leg.answered_in = final.body, final.message
        if not transaction.upstream:
            self._learn_media(leg, final)
        elif (
            any(b"mc_granted" in part.content for part in final.body.parts)
            and (answer := final.body.sdp)
            and "mc_granted" in answer.floor_parameters
        ):
            leg.granted = final.packet

    def on_bye(self, transaction: Transaction) -> bool:
        """Returns whether the BYE ended the group's call."""
        leg = self.leg_of(transaction)
        if leg is None:
            return False
        if leg is not leg.dialog_leg and transaction.message.method == "BYE":
            self._end(leg.dialog_leg, transaction)
        return self._end(leg, transaction)

    def _end(self, leg: Leg, bye: Transaction) -> bool:
        leg.bye = bye
        self._forget(leg)
        group = self._groups[leg.group]
        if leg not in group.legs:
            return False
        group.legs.remove(leg)
        if not group.legs:
            group.talkers.clear()
            group.broadcast = None
        return not group.legs

    def on_media(self, packet: Packet) -> None:
        sender = self.leg_at(packet.source)
        if floor.is_rtp(packet.payload):
            if sender and sender.granted and sender.ssrc in (None, int.from_bytes(packet.payload[8:12])):
                sender.speech = packet
                self._groups[sender.group].talkers.add(sender.user)
            if self._live and (leg := sender or self.leg_at(packet.destination)):
                self.on_speech(leg, packet, is_sent=sender is not None)
        elif leg := sender or self.leg_at(packet.destination):
            for message in floor.read(packet.payload):
                leg.floor = leg.floor if message.kind == Kind.ACK else message.kind
                self._follow_burst(leg, message, packet)
                if leg is not sender:
                    self._on_floor_indicator(self._groups[leg.group], message, packet)
                if message.kind == Kind.GRANTED and leg is not sender:
                    leg.granted, leg.ssrc = leg.granted or packet, message.granted_ssrc
                elif message.kind in _ENDS_GRANT:
                    leg.granted = leg.speech = None

    def on_unread_floor(self, gap: Packet) -> None:
        """An unreadable floor control message may have granted the floor, or ended a grant."""
        if leg := self.leg_at(gap.source) or self.leg_at(gap.destination):
            leg.floor = leg.granted = leg.speech = None

    def _follow_burst(self, leg: Leg, message: floor.FloorMessage, packet: Packet) -> None:
        group = self._groups[leg.group]
        if (cancel := group.cancelled_by) is None or cancel.in_call.get(leg.user) is not leg:
            return
        burst = cancel.burst
        is_ordinary = not any(message.indicator & flows.FLOOR_INDICATORS[state] for state in RAISED)
        if message.kind == Kind.REQUEST and is_ordinary and not any(each.granted for each in group.legs):
            cancel.burst = burst or Burst(leg.user, packet)
        elif message.kind == Kind.GRANTED and burst and not burst.granted and burst.talker == leg.user:
            burst.granted, burst.indicator = packet, message.indicator

    def on_speech(self, leg: Leg, packet: Packet, is_sent: bool) -> None:
        leg.heard = leg.heard if is_sent else packet
        cancel = self._groups[leg.group].cancelled_by
        if cancel and (burst := cancel.burst) and burst.granted:
            if is_sent:
                burst.speech = burst.speech or packet
            else:
                burst.heard.setdefault(leg.user, packet)

    @staticmethod
    def _on_floor_indicator(group: Group, message: floor.FloorMessage, packet: Packet) -> None:
        """The indicator describes the call. So it can confirm a raised state, but not the end of a state."""
        if group.state in RAISED and message.indicator & flows.FLOOR_INDICATORS[group.state]:
            group.floor_has_shown.add(group.state)
            if not group.confirmed:
                group.confirm_raise(group.state, packet)

    @staticmethod
    def talk_in(group: Group, time: float) -> Talk | None:
        for leg in group.legs:
            if leg.granted and leg.speech and time - leg.speech.time < SPEECH_PAUSE_SECONDS:
                return Talk(leg.user, leg.granted, leg.speech)
        return None

    def _learn_media(self, leg: Leg, seen: Seen) -> None:
        """The SDP is parsed only when media appears, because many captures have no media."""
        if not leg.relayed and seen.message.method != "REFER":
            bodies = self._unparsed_sdp.setdefault(leg.dialog_leg, [])
            bodies.append(seen.body)
            if len(bodies) > _MAX_UNREAD_BODIES:
                self._parse_sdp()

    def _parse_sdp(self) -> None:
        for leg, bodies in self._unparsed_sdp.items():
            for description in filter(None, (each.sdp for each in bodies)):
                for stream in (description.audio, description.floor):
                    if stream and self._by_media.get(stream.address) is not leg:
                        leg.media.append(stream.address)
                        self._by_media[stream.address] = leg
        self._unparsed_sdp.clear()

    def _forget(self, leg: Leg) -> None:
        self._unparsed_sdp.pop(leg, None)
        for call_id in leg.sides:
            if self._by_call_id.get(call_id) is leg:
                del self._by_call_id[call_id]
        if (session := leg.session) and session.call is leg:
            session.call, session.opening = None, None
            session.identity, session.last_identity = "", session.identity
        for address in leg.media:
            if self._by_media.get(address) is leg:
                del self._by_media[address]
