"""When steps for a server."""

from collections.abc import Callable

from pytest_bdd import when

from mcptt_conformance.errors import BadStep
from mcptt_conformance.live.server.body import Body, CancelRequest
from mcptt_conformance.mcptt.flows import State
from steps.words import SPELLINGS, Table, choice, one_of, rows, sentence

EVENTS: dict[str, Callable[[Body], None]] = {
    "the call ends": Body.end_call,
    "a while passes": Body.let_time_pass,
    "half of TNG2 passes": Body.let_half_of_tng2_pass,
    "TNG2 runs out": Body.await_tng2,
}


@when(sentence(r"{who} sends an (?:{state}|alert) cancel request by (?P<route>re-INVITE|MESSAGE)(?: with:)?"))
def sends_cancel(body: Body, who: str, state: str | None, route: str, datatable: Table | None = None) -> None:
    given = rows(datatable, ("MCPTT group ID", "Alert indicator", "Sent", "State probed", "XML"))
    alert, sent = given.get("Alert indicator", "absent"), given.get("Sent", "once")
    other_member = sent.removeprefix("crossing ").removesuffix("'s") if sent.startswith("crossing ") else ""
    if not state and (alert == "absent" or route != "MESSAGE"):
        raise BadStep("an alert cancel request is a MESSAGE, and its Alert indicator says whose alert it is")
    request = CancelRequest(
        State(state) if state else None,
        by_message=route == "MESSAGE",
        alert_of="" if alert == "absent" else alert.removesuffix("'s alert"),
        group=given.get("MCPTT group ID", "the group"),
        twice=not other_member and choice(sent, "twice", "once"),
        other_member=other_member,
        prefixed_xml=not choice(given.get("XML", "plain"), *SPELLINGS),
        probed_at_once=choice(
            given.get("State probed", "afterwards"), "at the first sign of it", "afterwards"
        ),
    )
    body.cancel(who, request)


@when(sentence(r"{who} sends a re-INVITE with:"))
def sends_indicators(body: Body, who: str, datatable: Table) -> None:
    names = ("emergency-ind", "alert-ind", "imminentperil-ind")
    given = dict.fromkeys(names, "absent") | rows(datatable, names)
    body.send_indicators(
        who, *(None if each == "absent" else choice(each, "true", "false") for each in given.values())
    )


@when(sentence(r"{who} asks for the emergency state in the form of annex F.1"))
def asks_in_schema_form(body: Body, who: str) -> None:
    body.ask_in_schema_form(who)


@when(sentence(r"the partner passes {who} an emergency cancel request with:"))
def sends_downstream(body: Body, who: str, datatable: Table) -> None:
    given = {"MCPTT ID": "the partner's dispatcher", "Alert indicator": "absent"}
    given |= rows(datatable, given)
    body.cancel_from_partner(who, given["MCPTT ID"], choice(given["Alert indicator"], "present", "absent"))


@when(sentence(one_of("event", EVENTS)))
def happens(body: Body, event: str) -> None:
    EVENTS[event](body)
