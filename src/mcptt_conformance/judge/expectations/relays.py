"""What a home server owes for a request that it passes between its user and the group's host."""

from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import relay
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic


def of_hop(trace: Trace, received: Transaction, sent: Transaction | None) -> Rulings:
    rulings = [Ruling(Topic.PASSED_ON, relay.passed_on(trace, received, sent))]
    if sent is None:
        return rulings
    carried = relay.elements_of(received)
    if received.upstream and received.user not in trace.parties.bound:
        del carried["MCPTT ID"]
    for element, value in carried.items():
        rulings.append(
            Ruling(Topic.PASSED_ON, relay.survives(trace, received, sent, element), element, value)
        )
    result = "success" if sent.succeeded else "failure"
    return [
        *rulings,
        Ruling(Topic.PASSED_BACK, relay.passed_back(trace, received, sent), "", result, incidental=True),
    ]
