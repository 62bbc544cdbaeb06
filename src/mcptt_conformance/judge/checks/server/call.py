"""What a cancel does to the call: the call goes on with its media, and shows no mark of the state."""

from mcptt_conformance.judge.check import Check, CheckGroup, NotDue, due_if, present
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import Findings, with_control
from mcptt_conformance.judge.handling import CARRIED_OUT, follows_promptly, is_caused_by
from mcptt_conformance.judge.observed.exchanges import Cancel
from mcptt_conformance.judge.observed.legs import Burst
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State

checks = CheckGroup[Cancel]("a cancel request", "server")


def silence(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    """For something that the server must not send after the cancel, and has not sent."""
    final = cancel.request.final
    return trace.evidence.silent(check, cancel.request.packet, cancel.user, final.packet if final else None)


@checks.check(
    "no-call-set-up",
    "A cancel with no call sets none up",
    Defect.CALL_SET_UP,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5",
    due=CARRIED_OUT,
    optional=True,
)
def no_call_set_up(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(cancel.by_message and not cancel.in_call, "a call was in progress")
    check.expect("no INVITE", breach=cancel.form_breach)
    for invitation in cancel.invitations[:1]:
        outcome = check.breach if is_caused_by(trace, cancel, invitation) else "inconclusive"
        return check.give(outcome, f"an {invitation} to {trace.name(invitation.user)}", invitation.packet)
    return silence(check, trace, cancel)


@checks.check(
    "call-stays-up",
    "The call stays up",
    Defect.CALL_ENDED,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5",
    due=CARRIED_OUT,
    optional=True,
)
def call_stays_up(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    due_if(cancel.in_call, "no call was in progress")
    check.expect("no BYE from the server", breach=cancel.stage3_breach)
    byes = (leg.bye for leg in cancel.in_call.values() if leg.bye and not cancel.has_refused(leg.user))
    bye = min(byes, key=lambda each: each.packet, default=None)
    if bye is None or bye.upstream or cancel.call_changed_before(bye.packet):
        is_visible = not any(leg.may_have_ended for leg in cancel.in_call.values())
        return with_control(
            silence(check, trace, cancel), is_visible, "a session's MCPC messages are not in sight"
        )
    # A server also ends a call for inactivity, or when the others have left. A capture may not show that.
    shows_others = cancel.user in cancel.in_call and len(cancel.in_call) > 1
    if trace.config.live or (follows_promptly(cancel, bye.packet) and shows_others):
        return check.judge(False, f"a {bye} to {trace.name(bye.user)}", bye.packet)
    return check.inconclusive(f"the {bye} may have another cause", bye.packet)


def _stopped_stream(seen: Seen, had_floor: bool) -> str:
    if (description := seen.body.sdp) is None:
        return ""
    if description.audio is None or "inactive" in description.audio.attributes:
        return "speech"
    return "floor control" if had_floor and description.floor is None else ""


@checks.check(
    "streams-stay",
    "The cancel leaves the call's streams as they were",
    Defect.STREAM_REMOVED,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5 24.379/6.3.3.1.6 "
    "24.379/6.3.3.1.15",
    due=CARRIED_OUT,
)
def streams_stay(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    """Reads the server's SDP in its re-INVITEs, and in its answer to the canceller."""
    for user, leg in cancel.in_call.items():
        request = cancel.request if user == cancel.user else next(iter(cancel.notifications(user)), None)
        if request is None or request.method != "INVITE" or not leg.had_speech:
            continue
        if request.upstream and (not request.succeeded or _stopped_stream(request.hops[0], leg.had_floor)):
            continue
        seen = request.final if request.upstream else request.hops[0]
        if seen and (stream := _stopped_stream(seen, leg.had_floor)):
            under = [cancel.procedure.priority, *([] if request.upstream else [cancel.procedure.by_reinvite])]
            check.expect("the SDP as already agreed", under, cancel.stage3_breach)
            return check.judge(
                False, f"the {seen} to {trace.name(user)} takes away the {stream} stream", seen.packet
            )
    raise NotDue("no SDP takes a stream away, and only speech can show that the streams still work")


def _next_burst(cancel: Cancel) -> tuple[Burst, State]:
    """The first talk burst after the cancel, and the state that the cancel ended."""
    due_if(cancel.in_call, "no call was in progress")
    burst = present(cancel.burst, "nobody asked for the floor after the cancel")
    due_if(
        not cancel.call_changed_before(burst.asked),
        "a user joined or left the call before the next talk burst",
    )
    return burst, present(cancel.shown_state, "the server had not shown the state")


@checks.check(
    "speech-heard",
    "Speech still reaches {member}",
    Defect.NO_SPEECH,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5",
    due=CARRIED_OUT,
    optional=True,
)
def speech_heard(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    """Only for members who had heard speech before the cancel, so that the server is not blamed for a firewall."""
    due_if(trace.config.live, "a capture may lack any media packet")
    (burst, _), findings = _next_burst(cancel), Findings()
    for user in sorted(cancel.speech_receivers - cancel.departed - {burst.talker}):
        check.expect("RTP", breach=cancel.stage3_breach, member=trace.name(user))
        if heard := burst.heard.get(user):
            findings += check.judge(True, f"message {heard.frame}", heard)
        elif burst.granted is None:
            findings += check.lacks(
                f"no Floor Granted for the request in message {burst.asked.frame}", burst.asked
            )
        elif burst.speech and not cancel.has_refused(user):
            findings += check.lacks(f"none after message {burst.speech.frame}", burst.speech)
    due_if(findings, "no other member had heard speech before the cancel, or no speech was sent after it")
    return findings


@checks.check(
    "floor-indicator",
    "The Floor Indicator no longer shows an {state} call",
    Defect.FLOOR_SHOWS_STATE,
    "23.379/10.6.2.6.1.3/step-5 23.379/10.6.2.6.2.3/step-3 23.283/10.6.3.4/step-5",
    due=CARRIED_OUT,
    optional=True,
)
def floor_indicator(check: Check, trace: Trace, cancel: Cancel) -> Findings:
    burst, state = _next_burst(cancel)
    check.expect("an ordinary call", breach=cancel.breach, state=state.value)
    shows_state = burst.granted and burst.indicator & flows.FLOOR_INDICATORS[state]
    if not shows_state and state not in cancel.group.floor_has_shown:
        return check.not_observable("the Floor Indicator never showed the state")
    if burst.granted is None:
        return check.inconclusive("the floor was not granted", burst.asked)
    seen = f"{burst.indicator:#06x} in the Floor Granted (message {burst.granted.frame})"
    return check.judge(not shows_state, seen, burst.granted)
