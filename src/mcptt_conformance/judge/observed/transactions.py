"""Folds retransmissions and proxy hops into one transaction for each request."""

from collections import deque
from typing import NamedTuple

from mcptt_conformance.judge.observed.back_to_back import PAIRED_METHODS, BackToBack
from mcptt_conformance.mcptt.flows import INFO_PENDING, Body, State, cancelled_state, warning_codes
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.sip.message import ABOUT_THE_PATH, REDIRECTS, Message, via_branch
from mcptt_conformance.trace.packet import Address, Packet

CONNECT = "MCPC Connect"
"""In place of a method, for an invitation that has no SIP."""
ABOUT_BEARER = "MESSAGE about a multicast bearer"
REMEMBERED_SECONDS = 64.0
PERSISTENT_REPEATS = 4
"""One or two copies after the answer may be due to lost answers. Four in a row are not, even with 10% loss."""
_MAX_SIGHTINGS = 32


class Seen(NamedTuple):
    packet: Packet
    message: Message
    body: Body
    groups: set[str] | None = None
    """Those that it lists as affiliated, if that has been read beforehand."""

    @property
    def is_provisional(self) -> bool:
        return 0 < self.message.status < 200

    def __str__(self) -> str:
        indicators = self.body.info.indicators
        return f"{self.message.summary}{f' with {indicators}' if indicators else ''} (message {self.packet.frame})"


class Transaction:
    """A request as its sender sent it, and what came of it."""

    __slots__ = (
        "ack", "answers", "final", "final_repeated", "given_up", "group", "hops", "in_dialog", "info", "message",
        "method", "packet", "relayed", "repeats", "upstream", "user", "was_retried",
    )  # fmt: skip

    def __init__(self, first: Seen) -> None:
        self.hops = [first]
        self.packet: Packet = first.packet
        self.message: Message = first.message
        self.method: str = first.message.method
        self.info: Info = first.body.info
        self.in_dialog = bool(first.message.to_tag)
        self.repeats: list[Packet] = []
        self.answers: list[Seen] = []
        """One final response for each status that the receiver sent."""
        self.final: Seen | None = None
        self.final_repeated = False
        self.given_up = False
        """A live run has waited for the response in vain. One that its clean-up then provokes does not count."""
        self.was_retried = False
        self.ack: Seen | None = None
        # Set by the story:
        self.user = ""
        """The MCPTT ID of the user on whose behalf, or for whom, the request travels."""
        self.group = ""
        self.upstream = True
        """Towards the group's host."""
        self.relayed = False
        """Between two servers, or a server and an IWF."""

    def __str__(self) -> str:
        return str(self.hops[0])

    @property
    def key(self) -> str:
        return f"request {self.packet.frame}"

    @property
    def status(self) -> int:
        return self.final.message.status if self.final else 0

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300

    @property
    def info_pending(self) -> bool:
        """Granted only in part: an INFO will say how."""
        return self.final is not None and INFO_PENDING in warning_codes(self.final.message)

    @property
    def cancels(self) -> State | None:
        """The state that this request asks to end. A first INVITE and a receipt ask for no such thing."""
        asks = self.method == "MESSAGE" or (self.method == "INVITE" and self.in_dialog)
        return cancelled_state(self.info) if asks and not self.info.is_receipt else None

    @property
    def will_be_repeated(self) -> bool:
        """Refused only for now: the sender is expected to try again with a new request."""
        if self.status == 500 and self.final:
            return "retry-after" in self.final.message.headers
        return self.status in (401, 407, 421, 422, 491) or self.was_retried

    def repeats_after_answer(self, t1: float) -> int:
        """Copies that come close together are the network's duplicates, and count as one."""
        count, latest = 0, self.final.packet.time if self.final else float("inf")
        for repeat in self.repeats:
            if repeat.time > latest + t1 / 2:
                count, latest = count + 1, repeat.time
        return count

    @property
    def packets(self) -> list[Packet]:
        sightings = [*self.hops, *self.answers, *([self.ack] if self.ack else [])]
        return [seen.packet for seen in sightings] + self.repeats


def origin_branch(message: Message) -> str:
    return via_branch(message.headers["via"][-1].rpartition(",")[2])


class Transactions:
    def __init__(self, live: bool, has_proxy: bool) -> None:
        self._live, self._has_proxy = live, has_proxy
        # A live run stands at both ends, and never sees two legs of one request.
        self._back_to_back = None if live else BackToBack()
        self.proxies: set[Address] = set()
        """Addresses that were seen to pass a request on."""
        self._by_sequence: dict[tuple[str, str, int, str], Transaction] = {}
        self._by_branch: dict[tuple[str, str], Transaction] = {}
        self._ages: deque[tuple[float, tuple[str, str, int, str], tuple[str, str]]] = deque()

    def __len__(self) -> int:
        return len(self._ages)

    def add_request(self, seen: Seen) -> Transaction | None:
        """Gives the transaction if this request starts one, or is a further hop of one."""
        packet, message, _, _ = seen
        count, method = message.cseq
        sequence = (message.call_id, message.from_tag, count, method)
        known = self._by_sequence.get(sequence)
        branch = (message.branch or str(sequence), method)
        if known and self._by_branch.get(branch) is known:
            if packet.destination == known.packet.destination and len(known.repeats) < _MAX_SIGHTINGS:
                known.repeats.append(packet)
            return None
        self._ages.append((packet.time, sequence, branch))
        if self._ages[0][0] < packet.time - REMEMBERED_SECONDS - 1:
            self._forget_before(packet.time - REMEMBERED_SECONDS)
        new, before = Transaction(seen), self._by_sequence.get((sequence[0], sequence[1], count - 1, method))
        if before and before.final and before.status >= 300 and before.info == new.info:
            was_told_to = before.status == 503 and "retry-after" in before.final.message.headers
            before.was_retried = was_told_to or (
                before.status in REDIRECTS and before.message.uri != message.uri
            )
        if len(message.headers["via"]) > 1 or "," in message.headers["via"][0]:
            self.proxies.add(packet.source)
        if not (known and self._is_next_hop(known, seen)):
            pairs = self._back_to_back if method in PAIRED_METHODS else None
            known = pairs.continued_by(new) if pairs else None
        if known:
            self.proxies.add(known.hops[-1].packet.destination)
            if len(known.hops) < _MAX_SIGHTINGS:
                known.hops.append(seen)
        transaction = self._by_sequence[sequence] = self._by_branch[branch] = known or new
        return transaction

    def acknowledged_by(self, ack: Message) -> Transaction | None:
        return self._by_sequence.get((ack.call_id, ack.from_tag, ack.cseq[0], "INVITE"))

    def answered_by(self, message: Message) -> Transaction | None:
        count, method = message.cseq
        return self._by_branch.get(
            (message.branch or str((message.call_id, message.from_tag, count, method)), method)
        )

    def add_final(self, transaction: Transaction, seen: Seen) -> bool:
        """Whether this is the transaction's first final response."""
        first, packet, message = transaction.final, seen.packet, seen.message
        if transaction.given_up:
            return False
        if first is None:
            transaction.final = seen
            transaction.answers.append(transaction.final)
            return True
        same_hop = packet.source.host == first.packet.source.host and message.branch == first.message.branch
        transaction.final_repeated |= same_hop
        if same_hop and all(answer.message.status != message.status for answer in transaction.answers):
            transaction.answers.append(seen)
        return False

    def proxy_interference(self, transaction: Transaction) -> str:
        """Names the proxy that changed the request's indicators, or refused it in the receiver's place."""
        for before, after in zip(transaction.hops, transaction.hops[1:], strict=False):
            if before.body.info.indicators != after.body.info.indicators:
                proxy, frame = before.packet.destination, after.packet.frame
                return f"the proxy at {proxy} removed or changed the mcptt-info part (message {frame})"
        last = transaction.hops[-1].packet.destination
        if transaction.status in ABOUT_THE_PATH:
            return f"the hop at {last} stopped the request with {transaction.final}"
        # In a live run all requests to a server go one way, whichever port the proxy itself sends from.
        has_proxy = (
            self._live
            and transaction.upstream
            and not transaction.relayed
            and (self._has_proxy or self.proxies)
        )
        final = transaction.final
        if final and final.message.status >= 300 and (has_proxy or last in self.proxies):
            is_the_server_s = final.body.info is not EMPTY or warning_codes(final.message)
            return (
                ""
                if is_the_server_s
                else f"the {final} has no MCPTT Warning or body, so it may be the proxy's at {last}"
            )
        return ""

    @staticmethod
    def _is_next_hop(known: Transaction, seen: Seen) -> bool:
        if origin_branch(seen.message) == origin_branch(known.message):
            return True
        # A proxy that hides topology drops the Via headers before its own.
        sender = seen.packet.source.host
        return sender != known.packet.source.host and any(
            sender == hop.packet.destination.host for hop in known.hops
        )

    def _forget_before(self, time: float) -> None:
        while self._ages[0][0] < time:
            _, sequence, branch = self._ages.popleft()
            if self._by_sequence.get(sequence) is self._by_branch.pop(branch, None):
                self._by_sequence.pop(sequence, None)
