"""What an IWF owes for a server's cancel request."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import iwf, responses
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.mcptt import flows


def identities_of_response(trace: Trace, notification: Transaction, flow: str) -> Rulings:
    named = flows.canceller_named(notification.info)
    canceller = trace.parties.user(named) or named
    return [
        Ruling(
            Topic.RESPONSE_USER, responses.names_user(trace, notification, flow, canceller), value=canceller
        ),
        Ruling(
            Topic.RESPONSE_GROUP,
            responses.names_group(trace, notification, flow, notification.group),
            value=notification.group,
        ),
    ]


def of_answer(trace: Trace, notification: Transaction, in_peril: bool) -> Rulings:
    return [
        Ruling(
            Topic.ANSWERED, iwf.responds(trace, notification, in_peril), value=notification.message.summary
        ),
        Ruling(Topic.ACCEPTS, iwf.accepts(notification)),
        *identities_of_response(trace, notification, procedures.IWF_RESPONSE),
    ]
