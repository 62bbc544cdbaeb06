"""What a home server owes for a request that it passes between its user and the group's host."""

from mcptt_conformance.judge.rules import relay
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction


def of_hop(story: Story, received: Transaction, sent: Transaction | None) -> Rulings:
    rulings = [Ruling(Topic.PASSED_ON, relay.passed_on(story, received, sent))]
    if sent is None:
        return rulings
    carried = relay.elements_of(received)
    if received.upstream and received.user not in story.parties.bound:
        del carried["MCPTT ID"]
    for element, value in carried.items():
        rulings.append(
            Ruling(Topic.PASSED_ON, relay.survives(story, received, sent, element), element, value)
        )
    result = "success" if sent.succeeded else "failure"
    return [
        *rulings,
        Ruling(Topic.PASSED_BACK, relay.passed_back(story, received, sent), "", result, incidental=True),
    ]
