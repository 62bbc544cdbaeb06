"""Evidence that is judged once for a whole trace: mcptt-info bodies, indicator forms and an IWF's IDs."""

from dataclasses import dataclass, field

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.exchanges import Raise
from mcptt_conformance.judge.observed.parties import Parties
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.observed.unread import UnreadTraffic
from mcptt_conformance.mcptt.documents import SIGNATURES_TYPE
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.profile.model import Role
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.multipart import find_part
from mcptt_conformance.trace.packet import Packet

_MAX_KINDS_OF_FAULT, _MAX_EXAMPLES, _MAX_IWF_MESSAGES = 50, 3, 10_000


@dataclass
class Bodies:
    """The mcptt-info bodies of one party."""

    first: Packet
    count: int = 0
    encrypted: Packet | None = None
    faults: dict[tuple[str, str], tuple[list[Packet], int]] = field(default_factory=dict)
    """By element and problem: the first examples, and the count."""

    def add(self, seen: Seen, release: int | None) -> None:
        info = seen.body.info
        self.count += 1
        if info.encrypted:
            self.encrypted = self.encrypted or seen.packet
        for fault in info.defects_in(release) if info.defects else ():
            key = (fault.element[:60], fault.problem)
            if key in self.faults or len(self.faults) < _MAX_KINDS_OF_FAULT:
                packets, count = self.faults.get(key, ([], 0))
                self.faults[key] = [*packets, seen.packet][:_MAX_EXAMPLES], count + 1

    def packets(self) -> list[Packet]:
        examples = [packet for packets, _ in self.faults.values() for packet in packets]
        return [*examples, *filter(None, [self.encrypted]), self.first]


def effect_of(raised: Raise | None) -> Packet | None:
    """The message in which the server showed the state."""
    probes = raised.probes if raised else []
    return (raised.shown if raised else None) or next((each.answer for each in probes if each.confirms), None)


@dataclass
class IndicatorForms:
    """The latest request for an emergency in each form. A request that took effect is not replaced."""

    schema_form: Raise | None = None
    bare_text: Raise | None = None

    def add(self, raised: Raise) -> None:
        if raised.state is not State.EMERGENCY:
            return
        if any("bare text" in fault.problem for fault in raised.request.info.defects):
            self.bare_text = self.bare_text if effect_of(self.bare_text) else raised
        else:
            self.schema_form = self.schema_form if effect_of(self.schema_form) else raised

    def packets(self) -> list[Packet]:
        raises = list(filter(None, [self.schema_form, self.bare_text]))
        requests = [it for each in raises for it in (each.request, *(probe.trigger for probe in each.probes))]
        return [
            *(packet for each in requests for packet in each.packets),
            *filter(None, map(effect_of, raises)),
        ]


class Summaries:
    def __init__(self, config: Config, parties: Parties) -> None:
        self.unread = UnreadTraffic()
        self.forms = IndicatorForms()
        self.bodies: dict[tuple[Role, str], Bodies] = {}
        self.iwf_messages: dict[tuple[str, ...], Seen] = {}
        """One message for each set of identities."""
        self.saw_signatures = False
        """Only unverified signatures count. Verified signatures are removed before the judge reads a message."""
        self._config, self._parties = config, parties

    @property
    def saw_encryption(self) -> bool:
        return any(each.encrypted for each in self.bodies.values())

    def add_message(self, transaction: Transaction, seen: Seen) -> None:
        config, info = self._config, seen.body.info
        if len(seen.body.parts) > 1 and find_part(seen.body.parts, SIGNATURES_TYPE):
            self.saw_signatures = True
        if config.live and seen.packet.source in config.ours:
            return
        parties, user = self._parties, transaction.user
        from_user = transaction.upstream == bool(seen.message.method)
        if config.live_role == "iwf" or (from_user and transaction.relayed and parties.is_iwf(user)):
            if config.live or parties.gateways.get(user) == config.iwf_psi:
                self._add_from_iwf(seen)
        elif info is not EMPTY and not info.unread:
            is_client = from_user and not transaction.relayed
            party: tuple[Role, str] = ("client", user) if is_client else ("server", seen.packet.source.host)
            party = (config.live_role, "the system") if config.live_role else party
            if party not in self.bodies:
                self.bodies[party] = Bodies(seen.packet)
            self.bodies[party].add(seen, config.release)

    def _add_from_iwf(self, seen: Seen) -> None:
        info, message = seen.body.info, seen.message
        asserted = (*message.items("p-asserted-identity"), *message.items("p-preferred-identity"))
        named = (info.calling_user, info.called_party, info.request_uri, info.originated_by)
        if len(self.iwf_messages) < _MAX_IWF_MESSAGES:
            self.iwf_messages.setdefault(
                (message.method, identity(message.get("from")), *named, *asserted), seen
            )
