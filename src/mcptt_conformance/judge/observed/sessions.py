"""Follows the calls in pre-established sessions, and presents them as calls with an INVITE and a BYE."""

from collections.abc import Callable

from mcptt_conformance.judge.observed.calls import Calls
from mcptt_conformance.judge.observed.client_states import ClientStates
from mcptt_conformance.judge.observed.legs import Leg, Session
from mcptt_conformance.judge.observed.parties import Parties
from mcptt_conformance.judge.observed.transactions import CONNECT, Seen, Transaction
from mcptt_conformance.mcptt import control, flows, referral
from mcptt_conformance.mcptt.control import Acknowledge, Connect, Disconnect
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Packet

_TAG = "stand-in"


def _answer(packet: Packet, accepts: bool = True) -> Seen:
    return Seen(packet, Message(status=200 if accepts else 486, reason="(MCPC)"), flows.NO_BODY)


class Sessions:
    def __init__(
        self,
        calls: Calls,
        parties: Parties,
        client_states: ClientStates,
        on_request: Callable[[Transaction], None],
        on_final: Callable[[Transaction, Seen], None],
    ) -> None:
        self._calls, self._parties, self._client_states = calls, parties, client_states
        self._on_request, self._on_final = on_request, on_final

    def on_refer(self, refer: Transaction) -> None:
        """Changes the REFER into the INVITE or BYE that has the same meaning."""
        message, group = refer.message, identity(refer.info.request_uri)
        leaves, named = referral.leaves(message), referral.session_named(message)
        leg = self._calls.leg_by_call_id(named)
        if leg is None and group:
            self._parties.place(refer)
            leg = Leg(refer.user, "", False, {named: ("", True)})  # The session is older than the trace.
            self._calls.file(leg, named)
        if leg is None or not (leaves or group):
            return
        session = self._session_of(leg)
        if not leaves:
            self._start_call(session, group, refer.packet)
            refer.method, refer.in_dialog, session.opening = "INVITE", False, refer
        if session.call:
            refer.method = "BYE" if leaves else refer.method
            self._add_side(session.call, message, is_user_side=True)

    def moves_to(self, reinvite: Transaction, leg: Leg, group: str) -> bool:
        """The request names another group than its leg. Returns whether an unseen MCPC message explains that."""
        answer = leg.answered_in
        is_session = not leg.group and answer is not None and "norefersub" in answer.items("supported")
        if not (leg.session or is_session or leg.began_unseen):
            return False
        session = self._session_of(leg)
        if session.call and session.shows_control:
            return False
        if not (session.shows_control and reinvite.cancels):
            self._start_call(session, group, reinvite.packet)
        return True

    def on_control(self, packet: Packet, message: control.Control) -> None:
        if not isinstance(message, Connect | Disconnect | Acknowledge):
            return
        leg = self._calls.leg_at(packet.source if isinstance(message, Acknowledge) else packet.destination)
        if leg is None:
            return
        session = self._session_of(leg)
        session.shows_control = True
        if isinstance(message, Acknowledge):
            self._on_acknowledge(session, _answer(packet, message.reason == control.ACCEPTED))
        elif isinstance(message, Connect):
            self._on_connect(session, packet, message)
        elif message.call == session.identity or not (
            session.identity or message.call == session.last_identity
        ):
            self._end_call(session, packet, "MCPC Disconnect", by_user=False)

    def defers(self, request: Transaction) -> bool:
        """The server grants a priority call with the next re-INVITE, and not with the 200 to the REFER."""
        return (
            request.message.method == "REFER" and request.succeeded and bool(flows.raised_state(request.info))
        )

    def on_reinvite_answered(self, reinvite: Transaction, final: Seen) -> None:
        leg = self._calls.leg_of(reinvite)
        session = leg.session if leg else None
        if session and session.opening and self.defers(session.opening) and reinvite.succeeded:
            refer, session.opening = session.opening, None
            refer.ack = final
            if not reinvite.cancels:
                self._client_states.on_final(refer)

    def _session_of(self, leg: Leg) -> Session:
        if leg.session is None:
            dialog_leg = Leg(leg.user, "", leg.relayed, dict(leg.sides)) if leg.group else leg
            leg.session = dialog_leg.session = Session(dialog_leg, leg if leg.group else None)
            for call_id in dialog_leg.sides:
                self._calls.file(dialog_leg, call_id)
        return leg.session

    def _start_call(self, session: Session, group: str, at: Packet) -> Leg:
        self._end_call(session, at, "new call", by_user=True)
        leg = session.dialog_leg
        session.call = Leg(leg.user, group, leg.relayed, dict(leg.sides), session=session)
        return session.call

    def _end_call(self, session: Session, at: Packet, name: str, by_user: bool) -> None:
        if session.call:
            if session.opening and self.defers(session.opening):
                # No source gives the state of a client whose priority call ends before it is granted.
                self._client_states.forget(session.call.user)
            self._finish(self._virtual_request(session.call, at, name, "BYE", by_user), _answer(at))

    def _on_connect(self, session: Session, packet: Packet, connect: Connect) -> None:
        group = identity(connect.group)
        is_another = session.identity not in ("", connect.call) and session.opening is None
        if session.call and not is_another:
            session.identity = session.identity or connect.call
        elif group and not is_another:
            call = self._start_call(session, group, packet)
            opening = self._virtual_request(call, packet, CONNECT, "INVITE", False)
            session.identity, session.opening = connect.call, opening
        if not connect.asks_for_ack:
            self._on_acknowledge(session, _answer(packet))

    def _on_acknowledge(self, session: Session, answer: Seen) -> None:
        opening = session.opening
        if opening is None or not session.identity or (opening.upstream and flows.raised_state(opening.info)):
            return
        session.opening, opening.ack = None, answer
        if not opening.upstream:
            self._finish(opening, answer)

    def _virtual_request(
        self, call: Leg, packet: Packet, name: str, method: str, by_user: bool
    ) -> Transaction:
        headers = {
            "call-id": [f"{name} {packet.frame}"],
            "from": [f"<>;tag={_TAG}"],
            "to": ["<>"],
            "via": [""],
            "cseq": [f"1 {method}"],
        }
        transaction = Transaction(Seen(packet, Message(name, headers=headers), flows.NO_BODY))
        transaction.method = method
        self._add_side(call, transaction.message, by_user)
        self._on_request(transaction)
        return transaction

    def _add_side(self, call: Leg, request: Message, is_user_side: bool) -> None:
        if request.call_id not in call.dialog_leg.sides:
            self._calls.file(call, request.call_id)
        call.sides[request.call_id] = request.from_tag, is_user_side

    def _finish(self, transaction: Transaction, final: Seen) -> None:
        transaction.final, transaction.answers = final, [final]
        self._on_final(transaction, final)
