"""Whether a capture has shown enough of a cancel to pass. Right bodies and raises say nothing of that."""

from dataclasses import dataclass, field

from mcptt_conformance.judge.expectations.server import has_judged_members
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rulings import Rulings


@dataclass
class CancelCount:
    requests: int = 0
    judged: int = 0
    """Those for which it was judged who was told."""
    answers: int = 0
    """Of clients and IWFs to a server's cancel request."""
    clients: set[str] = field(default_factory=set)
    """The first two in sight."""

    def add(self, exchange: object, rulings: Rulings) -> None:
        if isinstance(exchange, Cancel):
            self.judged += exchange.state is not None and has_judged_members(rulings)
        elif isinstance(exchange, Transaction):
            self.answers += not exchange.upstream

    @property
    def is_enough_for_a_pass(self) -> bool:
        """Only where one client or an IWF is all that is in sight does its answer stand for the cancel."""
        return bool(self.judged if self.requests or len(self.clients) > 1 else self.answers)

    @property
    def seen(self) -> int:
        return self.requests or (self.answers if self.is_enough_for_a_pass else 0)
