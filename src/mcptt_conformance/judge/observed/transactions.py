"""Combines the retransmissions and proxy hops of each request into one transaction."""

from collections import deque
from typing import NamedTuple

from mcptt_conformance.judge.observed.back_to_back import PAIRED_METHODS, BackToBack
from mcptt_conformance.mcptt.flows import INFO_PENDING, Body, State, cancelled_state, warning_codes
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.sip.message import ABOUT_THE_PATH, REDIRECTS, Message, via_branch
from mcptt_conformance.trace.packet import Address, Packet

CONNECT = "MCPC Connect"
"""Replaces the method name for an invitation that does not use SIP."""
ABOUT_BEARER = "MESSAGE about a multicast bearer"
REMEMBERED_SECONDS = 64.0
PERSISTENT_REPEATS = 4
"""Lost responses can explain one or two retransmissions. They cannot explain four, even with 10% loss."""
_MAX_OCCURRENCES = 32


class Seen(NamedTuple):
    packet: Packet
    message: Message
    body: Body
    groups: set[str] | None = None
    """The groups that the message lists as affiliated, if another process has already read them."""

    @property
    def is_provisional(self) -> bool:
        return 0 < self.message.status < 200

    def __str__(self) -> str:
        indicators = self.body.info.indicators
        return f"{self.message.summary}{f' with {indicators}' if indicators else ''} (message {self.packet.frame})"


class Transaction:
    """A request as it was first sent, with its later hops and its responses."""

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
        """A live run's wait for the response has timed out. A response that the clean-up causes is ignored."""
        self.was_retried = False
        self.ack: Seen | None = None
        # The trace sets these attributes:
        self.user = ""
        """The MCPTT ID of the user who sent the request, or who is its final recipient."""
        self.group = ""
        self.upstream = True
        """The request travels towards the server that hosts the group."""
        self.relayed = False
        """The request travels between two servers, or between a server and an IWF."""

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
        """The request was granted only in part. An INFO will give the details."""
        return self.final is not None and INFO_PENDING in warning_codes(self.final.message)

    @property
    def cancels(self) -> State | None:
        """The state that this request asks to end. An initial INVITE or a receipt never ends a state."""
        asks = self.method == "MESSAGE" or (self.method == "INVITE" and self.in_dialog)
        return cancelled_state(self.info) if asks and not self.info.is_receipt else None

    @property
    def will_be_repeated(self) -> bool:
        """The refusal is temporary, so the sender is expected to send a new request."""
        if self.status == 500 and self.final:
            return "retry-after" in self.final.message.headers
        return self.status in (401, 407, 421, 422, 491) or self.was_retried

    def repeats_after_answer(self, t1: float) -> int:
        """Copies that arrive close together were duplicated by the network, and count as one."""
        count, latest = 0, self.final.packet.time if self.final else float("inf")
        for repeat in self.repeats:
            if repeat.time > latest + t1 / 2:
                count, latest = count + 1, repeat.time
        return count

    @property
    def packets(self) -> list[Packet]:
        occurrences = [*self.hops, *self.answers, *([self.ack] if self.ack else [])]
        return [seen.packet for seen in occurrences] + self.repeats


def origin_branch(message: Message) -> str:
    return via_branch(message.headers["via"][-1].rpartition(",")[2])


class Transactions:
    def __init__(self, live: bool, has_proxy: bool) -> None:
        self._live, self._has_proxy = live, has_proxy
        # In a live run the suite is at the end points, so it never sees both sides of a B2BUA.
        self._back_to_back = None if live else BackToBack()
        self.proxies: set[Address] = set()
        """Addresses that were seen to forward a request."""
        self._by_sequence: dict[tuple[str, str, int, str], Transaction] = {}
        self._by_branch: dict[tuple[str, str], Transaction] = {}
        self._ages: deque[tuple[float, tuple[str, str, int, str], tuple[str, str]]] = deque()

    def __len__(self) -> int:
        return len(self._ages)

    def add_request(self, seen: Seen) -> Transaction | None:
        """Returns the transaction that this request starts or continues. Returns None for a retransmission."""
        packet, message, _, _ = seen
        count, method = message.cseq
        sequence = (message.call_id, message.from_tag, count, method)
        known = self._by_sequence.get(sequence)
        branch = (message.branch or str(sequence), method)
        if known and self._by_branch.get(branch) is known:
            if packet.destination == known.packet.destination and len(known.repeats) < _MAX_OCCURRENCES:
                known.repeats.append(packet)
            return None
        self._ages.append((packet.time, sequence, branch))
        if self._ages[0][0] < packet.time - REMEMBERED_SECONDS - 1:
            self._forget_before(packet.time - REMEMBERED_SECONDS)
        new, before = Transaction(seen), self._by_sequence.get((sequence[0], sequence[1], count - 1, method))
        if before and before.final and before.status >= 300 and before.info == new.info:
            has_retry_after = before.status == 503 and "retry-after" in before.final.message.headers
            before.was_retried = has_retry_after or (
                before.status in REDIRECTS and before.message.uri != message.uri
            )
        if len(message.headers["via"]) > 1 or "," in message.headers["via"][0]:
            self.proxies.add(packet.source)
        if not (known and self._is_next_hop(known, seen)):
            pairs = self._back_to_back if method in PAIRED_METHODS else None
            known = pairs.continued_by(new) if pairs else None
        if known:
            self.proxies.add(known.hops[-1].packet.destination)
            if len(known.hops) < _MAX_OCCURRENCES:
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
        """Names the proxy that changed the request's indicators, or that refused the request itself."""
        for before, after in zip(transaction.hops, transaction.hops[1:], strict=False):
            if before.body.info.indicators != after.body.info.indicators:
                proxy, frame = before.packet.destination, after.packet.frame
                return f"the proxy at {proxy} removed or changed the mcptt-info part (message {frame})"
        last = transaction.hops[-1].packet.destination
        if transaction.status in ABOUT_THE_PATH:
            return f"the hop at {last} stopped the request with {transaction.final}"
        # In a live run, all requests to the server take the same path, whatever the proxy's source port.
        is_from_suite = self._live and transaction.upstream and not transaction.relayed
        has_proxy = is_from_suite and (self._has_proxy or self.proxies)
        final = transaction.final
        if final and final.message.status >= 300 and (has_proxy or last in self.proxies):
            is_from_server = final.body.info is not EMPTY or warning_codes(final.message)
            if not is_from_server:
                return f"the {final} has no MCPTT Warning or body, so it may be the proxy's at {last}"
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
