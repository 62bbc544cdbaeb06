"""Given steps for a server: who is affiliated and authorised, and how the group's state was raised."""

from collections.abc import Callable
from functools import partial

from pytest_bdd import given

from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, one_of, sentence

GROUP_KEYS = {
    "a prearranged group": "prearranged",
    "a chat group": "chat",
    "a group with a short TNG2": "timed",
    "an interworking group": "interworking",
    "a group of the partner's": "partner_hosted",
    "a large group": "large",
}
MEMBER_STEPS: dict[str, Callable[[Preamble, str], None]] = {
    "stays out of calls": Preamble.keep_out_of_calls,
    "stay out of calls": Preamble.keep_out_of_calls,
    "is registered and has never affiliated": Preamble.register_only,
    "is registered and has asked in vain to affiliate": partial(Preamble.register_only, is_refused=True),
    "is affiliated to a second group alone": Preamble.affiliate_elsewhere,
    "has since affiliated": Preamble.affiliate_late,
    "has since affiliated and is ringing": partial(Preamble.affiliate_late, rings=True),
    "has since de-affiliated": Preamble.deaffiliate,
    "has left the call": Preamble.leave_call,
    "has left the call and dialled in again": Preamble.rejoin,
    "has raised an alert": Preamble.raise_alert,
    "has an alert that the server shows as outstanding": Preamble.require_alert_shown,
    "has cancelled that state": Preamble.cancel_state,
    "has had a cancel refused": Preamble.be_refused,
    "has then started an ordinary call": Preamble.start_ordinary_call,
    "has a pre-established session": Preamble.set_up_sessions,
    "have pre-established sessions": Preamble.set_up_sessions,
    "has had a call on a second group": Preamble.have_call_on_second_group,
    "is in the call through that session": Preamble.require_in_session,
    "has talked and been heard": Preamble.talk_and_be_heard,
    "has talked and been heard on a multicast bearer": Preamble.move_to_bearer,
    "is transmitting": partial(Preamble.start_talking, in_emergency=False),
    "is in the emergency state and is transmitting": partial(Preamble.start_talking, in_emergency=True),
    "has then asked for the floor in vain": Preamble.be_denied_floor,
    "has then released the floor": Preamble.stop_talking,
    "will answer a cancel request at once": partial(Preamble.set_answer_mode, mode="at once"),
    "will answer a cancel request slowly": partial(Preamble.set_answer_mode, mode="slowly"),
    "will answer no cancel request": partial(Preamble.set_answer_mode, mode="never"),
    "will refuse a cancel request": partial(Preamble.set_answer_mode, mode="refusing"),
}
FACTS: dict[str, Callable[[Preamble], None]] = {
    "the other members have been notified of that state": Preamble.require_notified,
    "the call has prioritised bearers": Preamble.require_prioritised_bearers,
    "the call has ended": Preamble.end_call,
}


@given(sentence(rf"{one_of('kind', GROUP_KEYS)} to which {{who}} (?:is|are) affiliated"))
def affiliated_group(preamble: Preamble, kind: str, who: str) -> None:
    preamble.affiliate("interworking_single" if "LMR user" in who else GROUP_KEYS[kind], who)


@given(sentence(r"{who} is (?P<negation>not )?authorised to cancel (?:the {state} state|alerts)"))
def authorised_to_cancel(preamble: Preamble, who: str, negation: str | None, state: str | None) -> None:
    if state:
        preamble.require_authorisation(who, State(state), not negation)
    else:
        preamble.require_alert_authorisation(who, not negation)


@given(
    sentence(
        r"{who} has put (?P<which>the|a second) group in the {state} state"
        r"(?: by (?P<means>the first INVITE|re-INVITE))?(?P<alert>, with an alert)?"
    ),
    converters=AS_STATE,
)
def raised(
    preamble: Preamble, who: str, which: str, state: State, means: str | None, alert: str | None
) -> None:
    preamble.raise_state(
        who, state, means == "re-INVITE" if means else None, bool(alert), second=which != "the"
    )


@given(sentence(rf"{{who}} {one_of('behaviour', MEMBER_STEPS)}"))
def member_step(preamble: Preamble, who: str, behaviour: str) -> None:
    MEMBER_STEPS[behaviour](preamble, who)


@given(sentence(one_of("fact", FACTS)))
def fact_holds(preamble: Preamble, fact: str) -> None:
    FACTS[fact](preamble)
