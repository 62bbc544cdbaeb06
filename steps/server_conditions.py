"""Given steps for a server: who is affiliated and authorised, and which state the group is in."""

from pytest_bdd import given

from mcptt_conformance.live.server.preamble import Manner, Preamble
from mcptt_conformance.mcptt.flows import State
from steps.words import AS_STATE, sentence

GROUP_KEYS = {
    "a prearranged group": "prearranged",
    "a chat group": "chat",
    "a group with a short TNG2": "timed",
    "an interworking group": "interworking",
    "a group of the partner's": "partner_hosted",
    "a large group": "large",
}
MANNERS: dict[str, Manner] = {
    "slowly": "slowly",
    "no cancel request": "never",
    "a cancel request with a refusal": "refusing",
}


@given(sentence(rf"(?P<kind>{'|'.join(GROUP_KEYS)}) to which {{who}} (?:is|are) affiliated"))
def affiliated_group(preamble: Preamble, kind: str, who: str) -> None:
    preamble.affiliate("interworking_single" if "LMR user" in who else GROUP_KEYS[kind], who)


@given(sentence(r"{who} is (?P<negation>not )?authorised to cancel the {state} state"), converters=AS_STATE)
def right_to_cancel(preamble: Preamble, who: str, negation: str | None, state: State) -> None:
    preamble.require_right(who, state, not negation)


@given(sentence(r"{who} is (?P<negation>not )?authorised to cancel alerts"))
def right_to_cancel_alerts(preamble: Preamble, who: str, negation: str | None) -> None:
    preamble.require_alert_right(who, not negation)


@given(sentence(r"{who} stays? out of calls"))
def stays_out(preamble: Preamble, who: str) -> None:
    preamble.keep_out_of_calls(who)


@given(sentence(r"{who} is registered and has (?:never affiliated|(?P<in_vain>asked in vain to affiliate))"))
def not_affiliated(preamble: Preamble, who: str, in_vain: str | None) -> None:
    preamble.register_only(who, bool(in_vain))


@given(sentence(r"{who} has since de-affiliated"))
def deaffiliated(preamble: Preamble, who: str) -> None:
    preamble.deaffiliate(who)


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


@given("the other members have been notified of that state")
def notified(preamble: Preamble) -> None:
    preamble.require_notified()


@given(sentence(r"{who} has started an emergency call"))
def started_emergency_call(preamble: Preamble, who: str) -> None:
    preamble.start_timed_emergency(who)


@given(sentence(r"{who} has left the call and dialled in again"))
def rejoined(preamble: Preamble, who: str) -> None:
    preamble.rejoin(who)


@given(sentence(r"{who} has raised an alert"))
def alerted(preamble: Preamble, who: str) -> None:
    preamble.raise_alert(who)


@given(sentence(r"the server shows {owner}'s alert as outstanding"))
def alert_shows(preamble: Preamble, owner: str) -> None:
    preamble.require_alert_shown(owner)


@given("the call has ended")
def call_ended(preamble: Preamble) -> None:
    preamble.end_call()


@given(sentence(r"{who} is (?P<emergency>in the emergency state and is )?transmitting"))
def transmitting(preamble: Preamble, who: str, emergency: str | None) -> None:
    preamble.start_talking(who, bool(emergency))


@given(sentence(r"{who} has then released the floor"))
def released(preamble: Preamble, who: str) -> None:
    preamble.stop_talking(who)


@given(sentence(rf"{{who}} answers? (?P<manner>{'|'.join(MANNERS)})"))
def answers(preamble: Preamble, who: str, manner: str) -> None:
    preamble.set_manner(who, MANNERS[manner])


@given("the call has prioritised bearers")
def prioritised(preamble: Preamble) -> None:
    preamble.require_prioritised_bearers()
