"""What a cancel does to the call: it goes on, at normal priority, on lowered bearers."""

from mcptt_conformance.judge.findings import Check, Findings, earned
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rules import outcome
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


def _silent(trace: Trace, cancel: Cancel, check: Check) -> Findings:
    alive = cancel.request.final.packet if cancel.request.final else None
    return trace.evidence.silent(check, cancel.request.packet, cancel.user, alive)


def stays_up(trace: Trace, cancel: Cancel) -> Findings:
    check = Check(
        [cancel.procedure.priority], "The call stays up", "no BYE from the server", cancel.stage3_breach
    )
    byes = (leg.bye for leg in cancel.in_call.values() if leg.bye and not cancel.has_refused(leg.user))
    bye = min(byes, key=lambda each: each.packet, default=None)
    if bye is None or bye.upstream or cancel.call_changed_before(bye.packet):
        in_sight = not any(leg.may_have_ended for leg in cancel.in_call.values())
        return earned(_silent(trace, cancel, check), in_sight, "a session's MCPC messages are not in sight")
    # A server also ends a call for inactivity, and when the others have left, which a capture may not show.
    others_in_sight = cancel.user in cancel.in_call and len(cancel.in_call) > 1
    if trace.config.live or (outcome.follows_promptly(cancel, bye.packet) and others_in_sight):
        return check.judge(False, f"a {bye} to {trace.name(bye.user)}", bye.packet)
    return check.give("inconclusive", f"the {bye} may have another cause", bye.packet)


def none_is_set_up(trace: Trace, cancel: Cancel) -> Findings:
    check = Check(
        [cancel.procedure.priority], "A cancel with no call sets none up", "no INVITE", cancel.form_breach
    )
    for invitation in cancel.invitations:
        verdict = check.breach if outcome.is_caused_by(trace, cancel, invitation) else "inconclusive"
        return check.give(verdict, f"an {invitation} to {trace.name(invitation.user)}", invitation.packet)
    return _silent(trace, cancel, check)


def _reinvite_to(cancel: Cancel, user: str) -> Transaction | None:
    requests = (*cancel.notifications(user), *cancel.requests.get(user, ()))
    return next((each for each in requests if each.method == "INVITE"), None)


def leg_priority(trace: Trace, cancel: Cancel, user: str) -> Findings:
    """The Resource-Priority of the server's re-INVITE, which is what makes the SIP core adjust the bearer."""
    normal, name = trace.config.priorities.get(State.NORMAL), trace.name(user)
    asked = flows.priorities_of(cancel.request.message)
    expected = f"Resource-Priority {normal or ' or '.join(asked) or 'of an ordinary call'}"
    claim = f"The leg to {name} goes to normal priority"
    check = Check([cancel.procedure.priority], claim, expected, cancel.form_breach)
    reinvite = _reinvite_to(cancel, user)
    if reinvite is None:
        return check.give(
            "inconclusive", f"{name} got no re-INVITE, so SIP shows no priority", cancel.request.packet
        )
    values = set(flows.priorities_of(reinvite.message))
    seen = f"{', '.join(sorted(values)) or 'no Resource-Priority'} in the {reinvite}"
    if not values:
        # With no header at all there is no priority treatment, which is all that stage 2 asks.
        return check.give("warning" if normal else "inconclusive", seen, reinvite.packet)
    if normal is None and not _shows_normal_priority(cancel, values):
        return check.give("inconclusive", f"{seen}, and the normal priority is not known", reinvite.packet)
    holds = normal in values if normal else values == set(asked)
    raise_notification = cancel.raise_notifications.get(user)
    was_raised = not raise_notification or set(flows.priorities_of(raise_notification.message)) != values
    lack = "the request that told of the state had that priority too"
    return earned(check.judge(holds, seen, reinvite.packet), was_raised, lack)


def _shows_normal_priority(cancel: Cancel, values: set[str]) -> bool:
    """With no profile: the canceller left the priority of the raise, and the member got one of those two."""
    asked, raised = set(flows.priorities_of(cancel.request.message)), cancel.raised_priorities
    return bool(asked and raised) and asked.isdisjoint(raised) and (values == asked or values <= raised)


def bearers_lowered(trace: Trace, cancel: Cancel) -> Findings:
    raised, changes = len(cancel.raised_bearers), sorted(cancel.lowered_bearers.values())
    expected = f"a request for normal priority, on Rx or N5, for each of {raised} bearers"
    claim = "Every raised bearer goes back to normal priority"
    check = Check([cancel.procedure.bearer], claim, expected, cancel.form_breach)
    if not raised:
        return check.give(
            "inconclusive", "no bearer had a raised priority on Rx or N5", cancel.request.packet
        )
    if not (changes or trace.config.live) and trace.bearers.latest < cancel.request.packet.time:
        return check.give(
            "inconclusive", "the capture has no later request on Rx or N5", cancel.request.packet
        )
    if len(changes) < raised:
        seen, normal = f"{len(changes)} of {raised}", trace.config.n5_priorities.get(State.NORMAL)
        if (values := trace.bearers.values_on_n5) and normal not in values:
            seen += f"; on N5 the server used {', '.join(sorted(values))}, and n5.normal is {normal}"
        return trace.evidence.missing(check, cancel.request.packet, cancel.user, seen)
    return check.judge(True, f"{raised} of {raised}", *changes[:3])


def bearers_kept(trace: Trace, cancel: Cancel) -> Findings:
    check = Check(
        [cancel.procedure.bearer],
        "No bearer's priority is lowered",
        "no such request on Rx or N5",
        cancel.breach,
    )
    if first := min(cancel.lowered_bearers.values(), default=None):
        return check.judge(False, f"message {first.frame} lowers or ends a bearer", first)
    has_control = not cancel.in_call or trace.controls.has_given("lowers a bearer")
    return earned(_silent(trace, cancel, check), has_control, "no cancel has been seen to lower one")


def priority_lowered(trace: Trace, cancel: Cancel) -> Findings:
    """The bearer rule for a server with no Rx or N5 of its own: the SIP core acts on Resource-Priority."""
    users = sorted(cancel.members & cancel.in_call.keys())
    findings = [finding for user in users for finding in leg_priority(trace, cancel, user)]
    return [finding._replace(requirement=cancel.procedure.bearer) for finding in findings]


def priority_kept(trace: Trace, cancel: Cancel) -> Findings:
    claim = "No leg's priority is lowered"
    check = Check([cancel.procedure.bearer], claim, "no re-INVITE at normal priority", cancel.breach)
    for request in (each for requests in cancel.requests.values() for each in requests):
        states = flows.states_with_priority(request.message, trace.config.priorities)
        if request.method == "INVITE" and states == [State.NORMAL]:
            return check.judge(False, str(request), request.packet)
    has_control = not cancel.in_call or trace.controls.has_given("lowers by re-INVITE")
    return earned(_silent(trace, cancel, check), has_control, "no cancel has been seen to lower one")
