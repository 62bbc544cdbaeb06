"""What a call's media and floor control are like after a cancel: as before, but with no mark of the state."""

from mcptt_conformance.judge.findings import Check, Findings
from mcptt_conformance.judge.observed.groups import Cancel
from mcptt_conformance.judge.observed.legs import Burst
from mcptt_conformance.judge.observed.trace import Trace
from mcptt_conformance.judge.observed.transactions import Seen
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


def _what_it_stops(seen: Seen, had_floor: bool) -> str:
    description = seen.body.sdp
    if description is None:
        return ""
    if description.audio is None or "inactive" in description.audio.attributes:
        return "speech"
    return "floor control" if had_floor and description.floor is None else ""


def streams_stay(trace: Trace, cancel: Cancel) -> Findings:
    """The server's SDP in its re-INVITEs, and in its answer to the canceller."""
    claim, expected = "The cancel leaves the call's streams as they were", "the SDP as already agreed"
    check = Check([cancel.procedure.priority], claim, expected, cancel.stage3_breach)
    for user, leg in cancel.in_call.items():
        request = cancel.request if user == cancel.user else next(iter(cancel.notifications(user)), None)
        if request is None or request.method != "INVITE" or not leg.had_speech:
            continue
        if request.upstream and (not request.succeeded or _what_it_stops(request.hops[0], leg.had_floor)):
            continue
        seen = request.final if request.upstream else request.hops[0]
        if seen and (stream := _what_it_stops(seen, leg.had_floor)):
            requirements = [
                cancel.procedure.priority,
                *([] if request.upstream else [cancel.procedure.by_reinvite]),
            ]
            stopped = f"the {seen} to {trace.name(user)} takes away the {stream} stream"
            return check._replace(requirements=requirements).judge(False, stopped, seen.packet)
    return []


def speech_is_heard(trace: Trace, cancel: Cancel, burst: Burst) -> Findings:
    """Only for members whom speech had reached before, so that a firewall is not laid on the server."""
    findings: Findings = []
    if not trace.config.live:
        return findings  # A capture may lack any media packet, and nothing gives that away.
    for user in sorted(cancel.speech_receivers - cancel.departed - {burst.talker}):
        claim = f"Speech still reaches {trace.name(user)}"
        check = Check([cancel.procedure.priority], claim, "RTP", cancel.stage3_breach)
        if heard := burst.heard.get(user):
            findings += check.judge(True, f"message {heard.frame}", heard)
        elif burst.granted is None:
            findings += check.lacks(
                f"no Floor Granted for the request in message {burst.asked.frame}", burst.asked
            )
        elif burst.speech and not cancel.has_refused(user):
            findings += check.lacks(f"none after message {burst.speech.frame}", burst.speech)
    return findings


def floor_shows_no_state(cancel: Cancel, burst: Burst, state: State) -> Findings:
    claim = f"The Floor Indicator no longer shows an {state.value} call"
    check = Check([cancel.procedure.priority], claim, "an ordinary call", cancel.breach)
    if burst.granted is None:
        return check.give("inconclusive", "the floor was not granted", burst.asked)
    seen = f"{burst.indicator:#06x} in the Floor Granted (message {burst.granted.frame})"
    return check.judge(not burst.indicator & flows.FLOOR_INDICATORS[state], seen, burst.granted)
