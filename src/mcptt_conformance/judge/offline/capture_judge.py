"""Judges a capture as a stream. A capture is a record with no events, and its evidence may be incomplete."""

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat

from mcptt_conformance.judge.checks.server.cancel import has_judged_members
from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.findings import Judgement
from mcptt_conformance.judge.judgements import of_whole_trace
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.transactions import Seen, Transaction
from mcptt_conformance.judge.pending import Due, Pending
from mcptt_conformance.trace.packet import Address, Packet


class CaptureJudge:
    def __init__(self, config: Config) -> None:
        self._pending = Pending(config)
        self.trace, self.summaries = self._pending.trace, self._pending.trace.summaries
        self.cancels_judged = 0
        """The number of cancels for which the notification of members was judged."""
        self.answers = 0
        """The number of judged responses of clients and IWFs to a server's cancel request."""

    @property
    def cancel_requests(self) -> int:
        return self._pending.cancel_requests

    @property
    def is_enough_for_a_pass(self) -> bool:
        """A pass needs a judged cancel. A response alone is enough only in a capture of one client or IWF."""
        shows_server = self.cancel_requests or len(self._pending.first_clients) > 1
        return bool(self.cancels_judged if shows_server else self.answers)

    def judge(self, packets: Iterable[Packet], end: Callable[[], float] = lambda: 0.0) -> Iterator[Judgement]:
        return self.judge_parsed(zip(packets, repeat(None)), end)

    def judge_parsed(
        self, packets: Iterable[tuple[Packet, Seen | None]], end: Callable[[], float]
    ) -> Iterator[Judgement]:
        """An exchange is judged and dropped once no more messages can belong to it.

        `end` gives the time of the capture's last frame, which may be later than its last signalling.
        """
        due, add = self._pending.due, self.trace.add
        for packet, parsed in packets:
            add(packet, parsed)
            while due and due[0].time < packet.time:
                yield from self._judged([due.popleft()])
        self.trace.evidence.end = max(self.trace.evidence.end, end())
        yield from self._judged([*due, *self._pending.timers])
        yield from (each for each in of_whole_trace(self.trace) if each.findings)

    def _judged(self, due: list[Due]) -> Iterator[Judgement]:
        for _, _, exchange, judge in due:
            if not (judgement := judge()).findings:
                continue
            if isinstance(exchange, Cancel) and exchange.state:
                self.cancels_judged += has_judged_members(judgement.all_findings)
            elif isinstance(exchange, Transaction):
                self.answers += not exchange.upstream
            yield self._as_far_as_decrypted(judgement) if self.trace.evidence.unopened else judgement

    def _as_far_as_decrypted(self, judgement: Judgement) -> Judgement:
        hosts = {end.host for packet in judgement.packets() for end in (packet.source, packet.destination)}
        gap = min(filter(None, map(self.trace.evidence.unopened.get, hosts)), default=None)
        return judgement.spoiled_from(gap.frame, f"{gap.gap} (message {gap.frame})") if gap else judgement

    def party_at(self, address: Address) -> str:
        """Names the user if the address is that user's own. All ports of a server count as one party."""
        if address in self.trace.transactions.proxies:
            return f"proxy {address}"
        return self._pending.parties.get(address) or address.host
