"""What a capture should show of a client, or of an IWF."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.findings import Findings, decided
from mcptt_conformance.judge.rules import client, client_states, iwf, responses
from mcptt_conformance.judge.story.beliefs import CANCEL_PENDING, Belief
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


def of_request(story: Story, request: Transaction, belief: Belief, in_call: bool) -> Findings:
    info, is_call = request.info, request.method == "INVITE"
    if request.will_be_repeated:
        return []
    findings = client.mixes_indicators_legally(request) if is_call and info.indicators else []
    if state := request.cancels:
        return findings + _cancel(story, request, state, belief, in_call)
    if is_call and info.imminent_peril and client_states.guard_holds(belief):
        return findings + client_states.sends_indicator(
            story, belief, [request], request.packet, request.user
        )
    if is_call and info.imminent_peril:
        return findings + client_states.withholds_indicator(
            story, belief, [request], request.packet, None, request.user
        )
    if is_call and not request.in_dialog and not info.encrypted:
        return findings + _new_call(story, request, belief)
    return findings


def _cancel(story: Story, request: Transaction, state: State, belief: Belief, in_call: bool) -> Findings:
    procedure = story.cancels.procedure(story.groups[request.group], state)
    pending = belief["MEG" if state is State.EMERGENCY else "MIG"].value == CANCEL_PENDING
    findings = client.no_cancel_pending(procedure, request, pending)
    findings += client.sent_as(story, procedure, request, request.user)
    findings += client.names_group(procedure, request, request.group)
    # Along with an alert cancel, a MESSAGE is right in a call too.
    if request.info.alert is not False:
        findings += client.carried_by(
            procedure, request, "re-INVITE" if in_call or request.in_dialog else "MESSAGE"
        )
    elif state is State.EMERGENCY:
        findings += client.alert_indicator(
            request, present=True, for_another=bool(request.info.originated_by)
        )
    if State.NORMAL in story.facts.priorities:
        findings += client.has_priority(story, procedure, request, State.NORMAL)
    if request.method == "INVITE" and request.final:
        findings += client.takes_response(story, procedure, request)
    return findings


def _new_call(story: Story, request: Transaction, belief: Belief) -> Findings:
    priorities, meg, mig, own = story.facts.priorities, belief["MEG"], belief["MIG"], belief["MES"]
    # A user may raise a new emergency, or clear their own, unseen. So the status can be confirmed, not refuted.
    status = client_states.own_emergency(belief, request, bool(own.value)) if own.because else []
    findings = [finding for finding in status if finding.outcome == "pass"]
    if request.info.indicators or meg.value != 1:
        return findings
    if State.IMMINENT_PERIL in priorities and (mig.value == 2 or (mig.value == 1 and mig.because)):
        findings += decided(client_states.ordinary_call_priority(story, belief, request, mig.value == 2))
    if State.EMERGENCY in priorities and meg.because:
        findings += client_states.left_emergency(story, belief, request)
    return findings


def of_answer(story: Story, notice: Transaction, cancelled: State, told_of_raise: bool) -> Findings:
    if notice.will_be_repeated:
        return []
    procedure = story.cancels.procedure(story.groups[notice.group], cancelled)
    if not notice.relayed:
        findings, flow = client.acknowledges(story, procedure, notice), procedure.response_flow
    elif cancelled is State.IMMINENT_PERIL and story.parties.is_iwf(notice.user):
        findings, flow = iwf.responds(story, notice, told_of_raise), procedures.IWF_RESPONSE
    else:
        return []
    canceller = flows.canceller_named(notice.info)
    findings += responses.names_user(story, notice, flow, story.parties.user(canceller) or canceller)
    return findings + responses.names_group(story, notice, flow, notice.group)
