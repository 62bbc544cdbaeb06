"""Reads the packets of a live run or a capture in order, and updates the observed state."""

from functools import lru_cache
from typing import Protocol

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.controls import Controls
from mcptt_conformance.judge.evidence import UNSEEN_MESSAGE, Evidence
from mcptt_conformance.judge.observed.actions import Actions
from mcptt_conformance.judge.observed.affiliations import Affiliations, listed_in
from mcptt_conformance.judge.observed.bearers import Bearers
from mcptt_conformance.judge.observed.calls import Calls
from mcptt_conformance.judge.observed.cancels import Cancels
from mcptt_conformance.judge.observed.causes import Causes
from mcptt_conformance.judge.observed.client_states import ClientStates
from mcptt_conformance.judge.observed.exchanges import Cancel, Expiry, Probe
from mcptt_conformance.judge.observed.groups import Group, Groups
from mcptt_conformance.judge.observed.legs import BearerEnd, Leg
from mcptt_conformance.judge.observed.multicast import Multicast
from mcptt_conformance.judge.observed.parties import Parties
from mcptt_conformance.judge.observed.probes import Probes
from mcptt_conformance.judge.observed.sessions import Sessions
from mcptt_conformance.judge.observed.summaries import Summaries
from mcptt_conformance.judge.observed.transactions import ABOUT_BEARER, Seen, Transaction, Transactions
from mcptt_conformance.mcptt import control, diameter, floor, flows, http2, mbms
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import EMPTY, NO_KEY
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import looks_like_sip, parse
from mcptt_conformance.trace.packet import PROTECTED_FLOOR, UNKNOWN, UNOPENED, Packet

_WITH_MCPTT_INFO = ("INVITE", "MESSAGE", "INFO")
_ESSENTIAL_ELEMENTS = {"emergency-ind", "imminentperil-ind", "mcptt-calling-group-id", "mcptt-request-uri"}


@lru_cache(maxsize=32_768)
def _shared_list(*values: str) -> list[str]:
    """Saves memory: a live run keeps every message, and in a large group most headers are equal."""
    return list(values)


class Listener(Protocol):
    """Is called when an exchange begins. The trace keeps only the current state, and no history."""

    def on_request(self, transaction: Transaction) -> None: ...
    def on_final(self, final: Seen) -> None: ...
    def on_cancel(self, cancel: Cancel) -> None: ...
    def on_timer(self, expiry: Expiry) -> None: ...
    def on_probe(self, probe: Probe) -> None: ...
    def on_bearer_end(self, end: BearerEnd) -> None: ...


class Trace:
    def __init__(self, config: Config, listener: Listener) -> None:
        self.config = config
        self.latest = Packet(0, 0.0, UNKNOWN, UNKNOWN, "udp", b"")
        self.controls = Controls(lambda: self.latest.frame)
        """The answers that the system has given in this trace."""
        self.run_controls = Controls(lambda: self.latest.frame)
        """The answers of probes and of a client. A live run keeps these from scenario to scenario."""
        self.evidence = Evidence(config)
        self.transactions = Transactions(config.live, config.has_proxy)
        self.causes = Causes()
        self.parties = Parties(config)
        self.summaries = Summaries(config, self.parties)
        self.groups = Groups()
        self.calls = Calls(self.groups, config.live)
        self.bearers = Bearers(config)
        self.client_states = ClientStates(config.live)
        self.actions = Actions(config, self.run_controls)
        self.cancels = Cancels(config, self.parties, self.groups, self.calls, self.bearers, self.controls)
        self.probes = Probes(config, self.run_controls)
        self._affiliations = Affiliations(config, self.groups)
        self.multicast = Multicast(self.groups, self.calls, listener.on_bearer_end)
        self._sessions = Sessions(
            self.calls, self.parties, self.client_states, self._on_request, self._on_final
        )
        self._listener = listener

    def name(self, user: str) -> str:
        return self.config.name(user)

    def add(self, packet: Packet, parsed: Seen | None = None) -> None:
        """`parsed` is the packet's SIP message, if another process has parsed it."""
        payload, self.latest = packet.payload, packet
        self.evidence.end = packet.time
        if parsed:
            self._add_message(parsed)
        elif packet.gap:
            self._on_gap(packet)
        elif payload and payload[0] >> 6 == 2:
            self._on_media(packet)
        elif (
            (payload[:1] == b"\0" or payload == http2.PREFACE)
            and packet.transport != "udp"
            and http2.is_frame(payload)
        ):
            self._on_http2(packet)
        elif payload[:1] == b"\x01" and diameter.looks_like_diameter(payload):
            if lowering := self.bearers.add(packet):
                self.cancels.on_bearer_lowered(lowering, packet)
        elif payload.strip(b"\r\n\0 "):  # Otherwise it is a keep-alive.
            self._parse(packet)

    def _parse(self, packet: Packet) -> None:
        try:
            message = parse(packet.payload)
        except SipError as error:
            self.evidence.malformed.append((packet, f"SIP: {error}"))
            if not self.config.live and looks_like_sip(packet.payload):
                self._on_gap(packet._replace(gap=f"a SIP message cannot be read: {error}"))
        else:
            if self.config.live:
                message.headers = {name: _shared_list(*values) for name, values in message.headers.items()}
            self._add_message(Seen(packet, message, flows.read_body(message)))

    def _on_media(self, packet: Packet) -> None:
        if group := self.multicast.subchannels.get(packet.destination):
            self.multicast.on_media(packet, group)
        else:
            self.calls.on_media(packet)
        if floor.is_rtp(packet.payload):
            return
        messages = control.read(packet.payload)
        self.multicast.follow_acknowledgements(packet, messages)
        for message in messages:
            if isinstance(message, control.Damaged):
                self._on_damaged(packet, message.name, message.problem)
            self._sessions.on_control(packet, message)
            self.multicast.on_control(packet, message)

    def _on_http2(self, packet: Packet) -> None:
        try:
            if lowering := self.bearers.add_http2(packet):
                self.cancels.on_bearer_lowered(lowering, packet)
        except ValueError as error:
            self._on_damaged(packet, "N5", str(error))

    def _on_damaged(self, packet: Packet, form: str, problem: str) -> None:
        self.evidence.malformed.append((packet, f"{form}: {problem}"))
        self._on_gap(packet._replace(payload=b"", gap=f"an {form} message cannot be read: {problem}"))

    def _on_gap(self, gap: Packet) -> None:
        self.evidence.note_gap(gap)
        self.summaries.unread.add(gap)
        if gap.gap.startswith(PROTECTED_FLOOR):
            self.calls.on_unread_floor(gap)
        if not self.config.live:
            self.client_states.on_gap(gap)

    def _on_unreadable_body(self, seen: Seen) -> None:
        """A message with an unreadable body counts as a gap, because it may be an expected message."""
        info = seen.body.info
        if info.unread or not (self.config.live or _ESSENTIAL_ELEMENTS.isdisjoint(info.encrypted)):
            start = "a message is not read" if info.unread not in ("", NO_KEY) else UNOPENED
            self._on_gap(
                seen.packet._replace(gap=f"{start}: the {seen.message.summary} has {info.hidden_by}")
            )

    def _add_message(self, seen: Seen) -> None:
        if self.causes.wants_messages and not self.config.live and not seen.is_provisional:
            self.causes.on_message(seen.packet, seen.message)
        if seen.message.method:
            self._add_request(seen)
        else:
            self._add_response(seen)
        if self.config.tng2:
            self.cancels.follow_timers(seen.packet.time)

    def _add_request(self, seen: Seen) -> None:
        message = seen.message
        if message.method == "ACK":
            self._add_ack(seen)
        elif transaction := self.transactions.add_request(seen):
            if transaction.message is message:
                self._on_request(transaction)
            else:
                self.calls.on_further_hop(transaction, message)

    def _add_ack(self, seen: Seen) -> None:
        if (invite := self.transactions.acknowledged_by(seen.message)) is None:
            return
        if invite.ack is None:
            invite.ack = seen
            self.summaries.add_message(invite, seen)
        if invite.final is None and not self.config.live:
            self._on_gap(seen.packet._replace(gap=f"{UNSEEN_MESSAGE} an ACK and not the response before it"))

    def _add_response(self, seen: Seen) -> None:
        transaction = self.transactions.answered_by(seen.message)
        if transaction is None:
            if not (self.config.live or seen.is_provisional) and seen.message.cseq[1] in _WITH_MCPTT_INFO:
                self._on_gap(seen.packet._replace(gap=f"{UNSEEN_MESSAGE} a response and not its request"))
        elif seen.is_provisional:
            self.summaries.add_message(transaction, seen)
        elif self.transactions.add_final(transaction, seen):
            self._on_final(transaction, seen)
        elif transaction.answers and transaction.answers[-1] is seen:
            self.summaries.add_message(transaction, seen)

    def _place(self, transaction: Transaction) -> None:
        if transaction.method == "REFER":
            self._sessions.on_refer(transaction)
        if leg := self.calls.leg_of(transaction):
            self._place_in(leg, transaction)
            return
        self.parties.place(transaction)
        if transaction.method in _WITH_MCPTT_INFO:
            transaction.group = flows.group_named(transaction.info, transaction.upstream)
            asked = identity(transaction.info.request_uri)
            if not transaction.group and asked in self.groups:
                transaction.group = asked

    def _place_in(self, leg: Leg, transaction: Transaction) -> None:
        tag, is_user_side = leg.sides[transaction.message.call_id]
        if tag or not leg.session:
            transaction.upstream = (transaction.message.from_tag == tag) == is_user_side
        else:
            self.parties.place(transaction)
        transaction.user, transaction.group, transaction.relayed = leg.user, leg.group, leg.relayed
        if transaction.method == "INVITE" and (leg.session or leg.began_unseen or not leg.group):
            named = flows.group_named(transaction.info, transaction.upstream)
            if named not in ("", leg.group) and self._sessions.moves_to(transaction, leg, named):
                transaction.group = named

    def _is_about_bearer(self, transaction: Transaction) -> bool:
        """A bearer announcement or a listening report is a MESSAGE that says nothing about a group's state."""
        usage = mbms.read(transaction.hops[0].body.parts)
        if isinstance(usage, mbms.Listening):
            transaction.user = self.parties.user(transaction.info.request_uri) or transaction.user
            transaction.upstream, transaction.relayed, transaction.group = True, False, ""
            self.multicast.on_report(transaction, usage)
        return usage is not None

    def _on_request(self, transaction: Transaction) -> None:
        self._place(transaction)
        if transaction.method == "MESSAGE" and self._is_about_bearer(transaction):
            transaction.method = ABOUT_BEARER
        method, user = transaction.method, transaction.user
        self.evidence.last_heard[user, transaction.upstream] = transaction.packet.time
        self.summaries.add_message(transaction, transaction.hops[0])
        if transaction.info is not EMPTY:
            self.summaries.unread.on_mcptt_request(transaction.packet, transaction.upstream)
        self._listener.on_request(transaction)
        if transaction.info.encrypted:
            self._on_unreadable_body(transaction.hops[0])
        if not transaction.relayed:
            self.client_states.on_request(transaction)
        if method in _WITH_MCPTT_INFO:
            self.causes.on_request(transaction)
            group = self.groups[transaction.group]
            group.is_chat |= transaction.info.session_type == "chat"
            if transaction.upstream:
                self._on_user_request(transaction, group)
            else:
                self._on_server_request(transaction, group)
            if method == "INVITE":
                self.calls.on_invite(transaction)
        elif method == "BYE":
            self._on_bye(transaction)
        elif method in ("PUBLISH", "NOTIFY") and (listed := listed_in(transaction)) is not None:
            for group in map(self.groups.__getitem__, listed if method == "PUBLISH" else ()):
                if group.legs and user not in group.affiliated:
                    self._listener.on_probe(self.probes.by_invitation(transaction, group))
            if listed:
                self.parties.keep_name(user)
            self._affiliations.on_request(transaction, listed)

    def _on_user_request(self, transaction: Transaction, group: Group) -> None:
        info = transaction.info
        is_call = transaction.method == "INVITE"
        starts_call = is_call and not transaction.in_dialog
        cancelled = flows.cancelled_state(info)
        if starts_call:
            self.cancels.on_call_change(transaction, group)
        is_probe = transaction.user == self.config.prober and info.alert is None
        if is_call and transaction.in_dialog and cancelled and is_probe:
            self._listener.on_probe(
                self.probes.by_response(transaction, group, "unauthorised-cancel", (cancelled,))
            )
        elif self._is_cancel(transaction, group):
            if cancel := self.cancels.on_cancel(transaction, group):
                self._listener.on_cancel(cancel)
        elif is_call and (raised := flows.raised_state(info)):
            self.summaries.forms.add(self.cancels.on_raise(transaction, group, raised))
        elif starts_call and group.id and not info.encrypted and not info.unreadable:
            self._listener.on_probe(self.probes.on_plain_call(transaction, group))

    @staticmethod
    def _is_cancel(transaction: Transaction, group: Group) -> bool:
        """A forbidden mix in a raised state counts too: like a refused cancel, it must change nothing."""
        info = transaction.info
        if transaction.method == "MESSAGE":
            return bool(flows.cancelled_state(info)) or info.alert is False
        threatens_state = group.state in RAISED and flows.is_forbidden_mix(info)
        is_reinvite = transaction.method == "INVITE" and transaction.in_dialog
        return is_reinvite and bool(flows.cancelled_state(info) or threatens_state)

    def _on_server_request(self, transaction: Transaction, group: Group) -> None:
        invitation = transaction.method == "INVITE" and not transaction.in_dialog
        may_show_state = not transaction.info.is_receipt and not flows.cancelled_state(transaction.info)
        if may_show_state:
            self._affiliations.on_served(transaction.user, group)
        if transaction.info.alert is not None and transaction.method != "INFO":
            self.cancels.on_alert_shown(transaction, group)
        if invitation and self.probes.on_invitation(transaction, group):
            return
        if may_show_state:
            self.cancels.on_state_shown(transaction, group, self.probes.states_in(transaction))
        if invitation and group.state and group.raise_notifications.get(transaction.user) is transaction:
            self.run_controls.note(("invited", group.state))
        if not invitation:
            self.cancels.on_member_request(transaction, group)
        elif (cancel := group.latest_cancel) and not cancel.call_changes and not cancel.probes:
            cancel.invitations.append(transaction)

    def _on_bye(self, transaction: Transaction) -> None:
        group, leg = self.groups[transaction.group], self.calls.leg_of(transaction)
        if leg and leg.is_other_fork(transaction.message):
            return
        cancel = group.latest_cancel
        if cancel and transaction.upstream and cancel.in_call.get(transaction.user) is leg:
            cancel.on_departure(transaction.user, transaction.packet)
        if transaction.upstream:
            self.cancels.on_call_change(transaction, group)
        if self.calls.on_bye(transaction):
            self.cancels.on_call_end(transaction.packet, group)

    def _on_final(self, transaction: Transaction, final: Seen) -> None:
        self.evidence.last_heard[transaction.user, not transaction.upstream] = final.packet.time
        self.summaries.add_message(transaction, final)
        self._listener.on_final(final)
        if final.body.info.encrypted:
            self._on_unreadable_body(final)
        if transaction.method not in _WITH_MCPTT_INFO:
            if final.message.succeeded:
                if transaction.method == "REGISTER":
                    self.parties.on_registered(transaction, final.message)
                self._affiliations.on_success(transaction)
            return
        if transaction.method == "INVITE":
            self.calls.on_invite_answered(transaction, final)
            if transaction.in_dialog and not transaction.upstream:
                self._sessions.on_reinvite_answered(transaction, final)
        if not transaction.relayed and not self._sessions.defers(transaction):
            self.client_states.on_final(transaction)
        if transaction.upstream:
            self.cancels.on_final(transaction, final)
            self.probes.on_final(transaction, final)
            if final.message.succeeded:
                self._on_user_request_accepted(transaction, self.groups[transaction.group])

    def _on_user_request_accepted(self, transaction: Transaction, group: Group) -> None:
        info = transaction.info
        state = flows.raised_state(info) if transaction.method == "INVITE" else None
        is_wanted = group.raising and group.latest_cancel is None
        if state and is_wanted and (expiry := self.cancels.on_raise_accepted(transaction, group, state)):
            self._listener.on_timer(expiry)
        if transaction.method == "INVITE":
            self._affiliations.on_served(transaction.user, group)
        if info.alert:
            group.alerts.add(transaction.user)
        joins_chat = group.is_chat and transaction.method == "INVITE" and not transaction.in_dialog
        if info.alert or joins_chat or state in (State.EMERGENCY, State.IMMINENT_PERIL):
            self._affiliations.implicitly(transaction.user, group.id)
