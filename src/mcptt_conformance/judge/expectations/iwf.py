"""What an IWF owes for a server's cancel request."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.rules import iwf, responses
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows


def identities_of_response(story: Story, notice: Transaction, flow: str) -> Rulings:
    named = flows.canceller_named(notice.info)
    canceller = story.parties.user(named) or named
    return [
        Ruling(Topic.RESPONSE_USER, responses.names_user(story, notice, flow, canceller), value=canceller),
        Ruling(
            Topic.RESPONSE_GROUP, responses.names_group(story, notice, flow, notice.group), value=notice.group
        ),
    ]


def of_answer(story: Story, notice: Transaction, in_peril: bool) -> Rulings:
    return [
        Ruling(Topic.ANSWERED, iwf.responds(story, notice, in_peril), value=notice.message.summary),
        Ruling(Topic.ACCEPTS, iwf.accepts(notice)),
        *identities_of_response(story, notice, procedures.IWF_RESPONSE),
    ]
