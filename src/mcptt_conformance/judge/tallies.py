"""What is judged once for a whole trace: each party's bodies, the form that a server reads, an IWF's identities."""

from collections.abc import Iterator
from typing import NamedTuple

from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.rules import iwf
from mcptt_conformance.judge.rules.bodies import BodyTally, FormTally
from mcptt_conformance.judge.rules.unread import UnreadTally
from mcptt_conformance.judge.rulings import Ruling, Topic
from mcptt_conformance.mcptt.documents import SIGNATURES_TYPE
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.profile.model import Role
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.multipart import find_part
from mcptt_conformance.trace.packet import Packet

WHOLE_TRACE = "the whole trace"
_MAX_IWF_MESSAGES = 10_000


class Tallied(NamedTuple):
    id: str
    name: str
    role: Role
    ruling: Ruling
    packets: list[Packet]


class Tallies:
    def __init__(self, trace: Trace) -> None:
        self.unread = UnreadTally()
        self.forms = FormTally()
        self.saw_signatures = False
        """Those that have been verified are gone before the judge sees the message."""
        self._trace = trace
        self._bodies: dict[tuple[Role, str], BodyTally] = {}
        self._iwf_messages: dict[tuple[str, ...], Seen] = {}

    @property
    def saw_encryption(self) -> bool:
        return any(tally.encrypted for tally in self._bodies.values())

    def add_message(self, transaction: Transaction, seen: Seen, from_user: bool) -> None:
        trace, info = self._trace, seen.body.info
        if info is EMPTY and not transaction.relayed and len(seen.body.parts) < 2 and not trace.config.live:
            return  # Half of a capture, and nothing below is for it.
        config = trace.config
        if len(seen.body.parts) > 1 and find_part(seen.body.parts, SIGNATURES_TYPE):
            self.saw_signatures = True
        if config.live and seen.packet.source in config.ours:
            return
        if config.live_role == "iwf" or (
            from_user and transaction.relayed and trace.parties.is_iwf(transaction.user)
        ):
            if config.live or trace.parties.gateways.get(transaction.user) == config.iwf_psi:
                self._add_from_iwf(seen)
        elif info is not EMPTY and not info.unread:
            is_client = from_user and not transaction.relayed
            party: tuple[Role, str] = (
                ("client", transaction.user) if is_client else ("server", seen.packet.source.host)
            )
            party = (config.live_role, "the system") if config.live_role else party
            if party not in self._bodies:
                self._bodies[party] = BodyTally(config.release)
            self._bodies[party].add(seen)

    def _add_from_iwf(self, seen: Seen) -> None:
        info, message = seen.body.info, seen.message
        asserted = (*message.items("p-asserted-identity"), *message.items("p-preferred-identity"))
        key = (
            message.method,
            info.calling_user,
            info.called_party,
            info.request_uri,
            identity(message.get("from")),
        )
        if len(self._iwf_messages) < _MAX_IWF_MESSAGES:
            self._iwf_messages.setdefault((*key, info.originated_by, *asserted), seen)

    def rulings(self) -> Iterator[Tallied]:
        if findings := self.unread.findings():
            name = "Signalling that could not be read"
            yield Tallied(
                "unread-signalling", name, "server", Ruling(Topic.READABLE, findings), self.unread.packets
            )
        for (role, party), tally in self._bodies.items():
            packets = [packet for packets, _ in tally.defects.values() for packet in packets]
            packets += [packet for packet in (tally.encrypted, tally.first) if packet]
            name = f"The mcptt-info bodies of {self._trace.name(party)}"
            yield Tallied(
                f"{role}-bodies-{party}", name, role, Ruling(Topic.STRUCTURE, tally.findings()), packets
            )
        form = Ruling(Topic.SCHEMA_FORM, self.forms.findings(), incidental=True)
        if self._trace.config.live or form.is_breached:
            name = "The form of indicator that the server reads"
            yield Tallied("server-indicator-form", name, "server", form, self.forms.packets)
        if sent := list(self._iwf_messages.values()):
            findings = iwf.shows_only_mapped_identities(self._trace, sent)
            evidence = [seen.packet for seen in sent if seen.packet.frame in findings[0].frames]
            name = "The identities that the IWF shows"
            yield Tallied("iwf-identities", name, "iwf", Ruling(Topic.IDENTITIES, findings), evidence)
