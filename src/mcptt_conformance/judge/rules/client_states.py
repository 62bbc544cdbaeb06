"""A client's state machines, judged from its next request or from what it reports (6.2.8.1.9, table G.8)."""

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.procedures import EMERGENCY
from mcptt_conformance.judge.story import beliefs
from mcptt_conformance.judge.story.beliefs import Belief
from mcptt_conformance.judge.story.story import Story
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

_GUARDED = ("MIGC", "MEG")


def guard_holds(belief: Belief) -> bool:
    return all(belief[machine].value == 1 for machine in _GUARDED)


def _situation(belief: Belief) -> str:
    return " and ".join(f"{machine} {belief[machine].value}" for machine in _GUARDED)


def sends_indicator(
    story: Story, belief: Belief, sent: list[Transaction], since: Packet, user: str
) -> Findings:
    reasons = [reason for machine in _GUARDED for reason in belief[machine].because]
    claim = f"In {_situation(belief)}, an imminent peril call has the indicator"
    check = Check([beliefs.GUARD, beliefs.INDICATOR_SENT, *reasons], claim, "imminentperil-ind=true")
    if not sent:
        return story.evidence.missing(check, since, user, "no call request", from_user=True)
    request = sent[0]
    if request.info.encrypted:
        return check.give("inconclusive", f"the {request} has encrypted XML", request.packet)
    if request.info.emergency and belief["MES"].value:
        seen = f"not observable: the user's own emergency state makes it an emergency {request}"
        return check.give("inconclusive", seen, request.packet)
    return check.judge(request.info.imminent_peril is True, str(request), request.packet)


def withholds_indicator(
    story: Story, belief: Belief, sent: list[Transaction], since: Packet, alive: Packet | None, user: str
) -> Findings:
    closed = [belief[machine] for machine in _GUARDED if belief[machine].value != 1]
    requirements = [beliefs.GUARD, *(reason for held in closed for reason in held.because)]
    claim = f"In {_situation(belief)}, no request has the imminent peril indicator"
    unconfirmed = closed and not any(held.sure for held in closed)
    check = Check(requirements, claim, "no imminentperil-ind=true", "warning" if unconfirmed else "fail")
    for request in sent:
        if request.info.imminent_peril:
            return check.judge(False, str(request), request.packet)
        if request.info.encrypted:
            return check.give("inconclusive", f"the {request} has encrypted XML", request.packet)
    return story.evidence.silent(check, since, user, alive, from_user=True)


def ordinary_call_priority(story: Story, belief: Belief, request: Transaction, in_peril: bool) -> Findings:
    """Whether an ordinary call has imminent peril priority, which is how MIG 2 shows."""
    priorities, held = story.facts.priorities, belief["MIG"]
    value, values = priorities[State.IMMINENT_PERIL], flows.priorities_of(request.message)
    requirements = [*([beliefs.ORDINARY_CALL] if in_peril else []), *held.because] or [beliefs.ORDINARY_CALL]
    claim = f"In MIG {held.value}, an ordinary call has {'' if in_peril else 'no '}imminent peril priority"
    check = Check(requirements, claim, f"{'' if in_peril else 'not '}Resource-Priority {value}")
    if priorities.get(State.NORMAL) == value:
        return check.give(
            "inconclusive", "not observable: normal and imminent peril share a priority", request.packet
        )
    seen = f"{', '.join(values) or 'no Resource-Priority'} in the {request}"
    return check.judge((value in values) == in_peril, seen, request.packet)


def own_emergency(belief: Belief, request: Transaction, is_set: bool) -> Findings:
    """While the user's own emergency state is set, any call is an emergency call (G.1)."""
    claim = f"The user's own emergency state is {'still set' if is_set else 'reset'}"
    expected = f"an ordinary call that {'has' if is_set else 'lacks'} emergency-ind=true"
    check = Check(belief["MES"].because or [EMERGENCY.confirms], claim, expected)
    return check.judge(bool(request.info.emergency) == is_set, str(request), request.packet)


def left_emergency(story: Story, belief: Belief, request: Transaction) -> Findings:
    """That MEG picks the priority of the next call is inference, so this only warns."""
    value = story.facts.priorities[State.EMERGENCY]
    claim = "After a cancel, an ordinary call has no emergency priority"
    check = Check(belief["MEG"].because, claim, f"not Resource-Priority {value}", "warning")
    states = flows.states_with_priority(request.message, story.facts.priorities)
    return check.judge(states != [State.EMERGENCY], str(request), request.packet)


def reports(
    belief: Belief, machine: str, value: int, reported: dict[str, int] | None, at: Packet | None
) -> Findings:
    requirements = belief[machine].because or [beliefs.MIGC[belief["MIGC"].value]]
    check = Check(requirements, f"The client is in {machine} {value}", f"{machine} {value}")
    if reported is None or machine not in reported:
        return check.give("inconclusive", f"not observable: the client does not report {machine}", at)
    return check.judge(reported[machine] == value, f"{machine} {reported[machine]}", at)
