"""What a capture should show of a client, or of an IWF."""

from mcptt_conformance.judge.expectations.iwf import identities_of_response
from mcptt_conformance.judge.findings import Findings
from mcptt_conformance.judge.rules import client, client_states
from mcptt_conformance.judge.rulings import Ruling, Rulings, Topic
from mcptt_conformance.judge.story.beliefs import CANCEL_PENDING, Belief
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt.flows import State


def decided(findings: Findings) -> Findings:
    return [finding for finding in findings if finding.outcome != "inconclusive"]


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


def of_answer(story: Story, notice: Transaction, cancelled: State) -> Rulings:
    procedure = story.cancels.procedure(story.groups[notice.group], cancelled)
    answered = Ruling(Topic.ANSWERED, client.acknowledges(story, procedure, notice))
    return [answered, *identities_of_response(story, notice, procedure.response_flow)]
