"""For each kind of exchange: which checks are run on it, and what its judgement is called."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcptt_conformance.judge.checks import bodies, iwf
from mcptt_conformance.judge.checks.client import cancel, guard, notification, states
from mcptt_conformance.judge.checks.server import members, relay, state
from mcptt_conformance.judge.checks.server.cancel import judge_cancel
from mcptt_conformance.judge.findings import Findings, Judgement, is_breached
from mcptt_conformance.judge.model.client import ClientState
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.exchanges import CallEnd, Cancel, Cause, Expiry
from mcptt_conformance.judge.observed.legs import BearerEnd
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.profile.model import Role
from mcptt_conformance.trace.packet import Packet

WHOLE_TRACE = "the whole trace"


@dataclass(slots=True)
class Delivery:
    """A home server gets a cancel request from the group's host, and passes it on to its user."""

    received: Transaction
    sent: Transaction | None = None


def of_cancel(trace: Trace, it: Cancel) -> Judgement:
    what, frame = it.state.value if it.state else "alert", it.request.packet.frame
    name = f"The server handles {trace.name(it.user)}'s {what} cancel on {it.group.id or 'no group'}"
    return Judgement(
        f"server-cancel-frame-{frame}", name, "server", it.key, judge_cancel(trace, it), it.packets
    )


def of_delivery(trace: Trace, received: Transaction, delivery: Delivery) -> Judgement:
    sent = delivery.sent
    return Judgement(
        f"server-delivery-frame-{received.packet.frame}",
        f"The home server delivers an emergency cancel to {trace.name(received.user)}",
        "server",
        received.key,
        relay.judge_hop(trace, received, sent),
        lambda: received.packets + (sent.packets if sent else []),
    )


def of_state(trace: Trace, cause: Cause) -> Judgement:
    first, findings = cause.probes[0], state.judge_state(trace, cause)
    before = cause.request.packets if isinstance(cause, Cancel) else []
    if isinstance(cause, CallEnd):
        before = [cause.bye]
    if before and not trace.config.live:
        # In a capture, TNG2 or a cancel may have ended the state during a gap, or long after the end of the call.
        is_late = (
            isinstance(cause, CallEnd) and first.trigger.packet.time > before[0].time + trace.config.patience
        )
        has_gap = trace.evidence.gap_between(before[0], cause.probes[-1].trigger.packet.time)
        findings = [] if has_gap or (is_late and is_breached(findings)) else findings

    def packets() -> list[Packet]:
        answers = [probe.answer for probe in cause.probes if probe.answer]
        return [*before, *(packet for probe in cause.probes for packet in probe.trigger.packets), *answers]

    name = f"A later call shows the state of {first.group.id}"
    return Judgement(
        f"server-state-frame-{first.trigger.packet.frame}", name, "server", cause.key, findings, packets
    )


def of_expiry(trace: Trace, expiry: Expiry) -> Judgement:
    assert expiry.raised
    related = [expiry.raised, *expiry.notifications.values()]
    return Judgement(
        f"server-tng2-frame-{expiry.raised.packet.frame}",
        f"TNG2 runs out on {expiry.group.id}",
        "server",
        expiry.key,
        [
            it
            for user in sorted(expiry.in_call)
            for it in members.expiry_checks.run(trace, expiry, user, party=user)
        ],
        lambda: [packet for each in related for packet in each.packets],
    )


def _of_transaction(role: Role, kind: str, name: str, request: Transaction, findings: Findings) -> Judgement:
    judgement_id = f"{role}-{kind}-frame-{request.packet.frame}"
    return Judgement(judgement_id, name, role, request.key, findings, lambda: request.packets)


def of_request(
    trace: Trace, request: Transaction, before: ClientState, in_call: bool, action: Action | None
) -> Judgement:
    not_due = "the client had to send the request again" if request.will_be_repeated else ""
    findings = guard.request_checks.run(trace, request, before, action, not_due=not_due)
    if cancelled := request.cancels:
        sent = cancel.SentCancel(request, cancelled, before, in_call, action)
        procedure = trace.cancels.procedure(trace.groups[(sent.asked or request).group], cancelled)
        findings += cancel.request_checks.run(trace, sent, procedure=procedure, not_due=not_due)
    findings += states.call_checks.run(trace, request, before, action, not_due=not_due)
    name = f"{trace.name(request.user)} sends a {request.message.summary} on {request.group or 'no group'}"
    return _of_transaction("client", "request", name, request, findings)


def of_answer(
    trace: Trace, request: Transaction, cancelled: State, raised_by: Transaction | None
) -> Judgement:
    """`raised_by` is the request that notified this party of the state."""
    role: Role = "iwf" if request.relayed else "client"
    findings = Findings()
    if not request.will_be_repeated:
        if not request.relayed:
            findings = notification.judge_answer(trace, request, cancelled)
        elif cancelled is State.IMMINENT_PERIL and trace.parties.is_iwf(request.user):
            findings = iwf.judge_answer(trace, request, raised_by is not None and raised_by.succeeded)
    name = f"{trace.name(request.user)} answers the {cancelled.value} cancel on {request.group or 'no group'}"
    return _of_transaction(role, "answer", name, request, findings)


def of_bearer_end(trace: Trace, end: BearerEnd) -> Judgement:
    procedure = trace.cancels.procedure(trace.groups[end.leg.group], end.state)
    return Judgement(
        f"client-bearer-frame-{end.notify.frame}-{end.leg.user}",
        f"{trace.name(end.leg.user)} hears the {end.state.value} end on a multicast bearer",
        "client",
        end.key,
        notification.bearer_checks.run(trace, end, procedure=procedure),
        lambda: [end.notify, *filter(None, [end.leg.unasked_ack])],
    )


def _of_client(name: str, key: str, findings: Findings, at: Packet) -> Judgement:
    return Judgement(f"client-frame-{at.frame}", name, "client", key, findings, lambda: [at])


def of_action(trace: Trace, action: Action) -> Judgement:
    findings = Findings()
    for group in (cancel.unasked_checks, cancel.asked_checks):
        for each in RAISED:
            procedure = trace.cancels.procedure(trace.groups[action.group], each)
            findings += group.run(trace, action, each, procedure, procedure=procedure, party=each)
    findings += guard.action_checks.run(trace, action)
    return _of_client(f"The client acts on its user's '{action.name}'", action.key, findings, action.mark)


def of_user_notification(trace: Trace, shown: UserNotification) -> Judgement:
    procedure = trace.cancels.procedure(trace.groups[shown.request.group], shown.state)
    findings = notification.user_checks.run(trace, shown, procedure=procedure)
    return _of_client("The client tells its user", shown.key, findings, shown.request.packet)


def of_report(trace: Trace, report: Report) -> Judgement:
    findings = [
        it for name in report.machines for it in states.report_checks.run(trace, report, name, party=name)
    ]
    return _of_client("The client reports its states", report.key, findings, report.at)


def of_whole_trace(trace: Trace) -> Iterator[Judgement]:
    summaries = trace.summaries
    unread = [first for first, _ in summaries.unread.by_cause().values()]
    findings = bodies.unread_checks.run(trace, summaries.unread)
    name = "Signalling that could not be read"
    yield Judgement("unread-signalling", name, "server", WHOLE_TRACE, findings, unread.copy)
    for (role, party), sent in summaries.bodies.items():
        name, findings = f"The mcptt-info bodies of {trace.name(party)}", bodies.body_checks.run(trace, sent)
        yield Judgement(f"{role}-bodies-{party}", name, role, WHOLE_TRACE, findings, sent.packets)
    name = "The form of indicator that the server reads"
    findings = bodies.form_checks.run(trace, summaries.forms)
    yield Judgement("server-indicator-form", name, "server", WHOLE_TRACE, findings, summaries.forms.packets)
    if messages := list(summaries.iwf_messages.values()):
        findings = iwf.identity_checks.run(trace, messages)
        evidence = [seen.packet for seen in messages if seen.packet.frame in findings[0].frames]
        name = "The identities that the IWF shows"
        yield Judgement("iwf-identities", name, "iwf", WHOLE_TRACE, findings, evidence.copy)
