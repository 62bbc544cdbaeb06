"""Raises and cancels a group's state, and confirms that the server has really changed the state."""

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from mcptt_conformance.judge.judge import Cancel, Defect, Probe
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import NO_SUCH_CALL, Calls
from mcptt_conformance.live.server.cancelling import Cancelling
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.live.server.probing import Probing
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace import events

_OTHERS_TO_TRY = 3
_FINDS_STATE = "the probe finds the state in a control run"


@dataclass(frozen=True)
class RaisedState:
    """How a group has been brought to its state."""

    group: str
    state: State
    raiser: Member
    by_reinvite: bool | None = None
    """None where the scenario does not say."""
    alert: bool = False
    in_call: bool = True


@contextlib.contextmanager
def _boolean_form(member: Member, bare: bool) -> Iterator[None]:
    usual, member.bare_booleans = member.bare_booleans, bare
    try:
        yield
    finally:
        member.bare_booleans = usual


class States:
    def __init__(
        self,
        campaign: Campaign,
        recording: Recording,
        members: Members,
        calls: Calls,
        probing: Probing,
        cancelling: Cancelling,
    ) -> None:
        self.raised: dict[str, RaisedState] = {}
        """An entry for each group that may not be in the normal state."""
        self.cancelled: set[str] = set()
        """The groups whose state the scenario has cancelled since."""
        self._campaign, self._learned, self._recording = campaign, campaign.learned, recording
        self._members, self._calls, self._probing, self._cancelling = members, calls, probing, cancelling

    def _kind(self, raised: RaisedState) -> Hashable:
        return self._calls.is_chat(raised.group), raised.state, bool(raised.by_reinvite), raised.in_call

    # Raising

    def request(self, raised: RaisedState) -> bool:
        """Returns whether the other members were notified."""
        group, state, member, calls = raised.group, raised.state, raised.raiser, self._calls
        if group not in self.raised:
            self._start_from_normal(raised)
        self.raised[group] = raised
        self.cancelled.discard(group)
        if raised.by_reinvite and not calls.is_up(group):
            calls.start(member, group)
        mark, again = self._recording.latest, self._recording.group(group).state is state
        if not calls.is_up(group):
            calls.start(member, group, flows.raising(Info(request_uri=group), state, raised.alert), state)
            return True
        self.upgrade(raised)
        kind = ("raise", calls.is_chat(group), again, member.bare_booleans)
        others = self._members.others(group, member)
        return calls.await_reached(group, mark, others, kind, lambda each: not each.cancels)

    def upgrade(self, raised: RaisedState) -> None:
        """Raises the state in a call that is up. If the member's re-INVITE gets 481, the member dials in."""
        group, state, member = raised.group, raised.state, raised.raiser
        info = flows.raising(Info(request_uri=group), state, raised.alert)
        was_invited = Calls.was_invited(member, group)
        with self._campaign.breaker.guard("raise", group):
            try:
                self._calls.invite(member, group, info, state)
            except Unreached as error:
                if not was_invited or error.response is None or error.response.status != NO_SUCH_CALL:
                    raise
                if raised.by_reinvite:
                    self._calls.dial_in(member, group)
                    self._calls.invite(member, group, info, state)
                else:
                    self._calls.dial_in(member, group, info, state)

    def establish(self, raised: RaisedState) -> None:
        details = raised.group, raised.state.value, str(raised.by_reinvite)
        with self._campaign.breaker.guard("confirm", *details):
            notified = self.request(raised)
            if not self._is_confirmed(raised):
                answers = (each.how for each in reversed(self._recording.history.probes) if each.how)
                how = next(answers, "no probe got an answer")
                cause = f"the probe does not find {raised.group} in the {raised.state.value} state: {how}"
                raise Unreached("raise", cause, waited=not notified, defect=self._schema_form_defect(raised))

    def _is_confirmed(self, raised: RaisedState) -> bool:
        """Uses the server's own messages and harmless probes first, and a control run only if these fail."""
        group, state, probing = raised.group, raised.state, self._probing
        seen, methods = self._recording.group(group), probing.methods(group, state)
        for method in (each for each in methods if not probing.breaks(group, each)):
            found = probing.finds(group, state, method)
            if probing.breaks(group, method):
                self._raise_again(raised)
            elif found:
                return True
        if not seen.confirmed:
            self._read_floor_indicator(raised)
        disturbing = [each for each in methods if probing.breaks(group, each)]
        if seen.state is state and not seen.confirmed and disturbing:
            key = (self._kind(raised), disturbing[0])
            if key not in self._learned.control_runs:
                self._learned.control_runs[key] = probing.finds(group, state, disturbing[0])
                self._raise_again(raised)
            if self._learned.control_runs[key]:
                self._recording.append(events.Control(_FINDS_STATE, True, group=seen.id, state=state.value))
        return seen.state is state and seen.confirmed

    def _read_floor_indicator(self, raised: RaisedState) -> None:
        with contextlib.suppress(Unreached), self._campaign.breaker.guard("floor indicator"):
            self._recording.run(raised.raiser.take_floor(raised.group))
            self._recording.run(raised.raiser.release_floor())

    def _raise_again(self, raised: RaisedState, callers_first: bool = False) -> None:
        self._calls.end(raised.group)
        self.request(replace(raised, in_call=True))
        if not raised.in_call:
            self._is_confirmed(replace(raised, in_call=True))
            self._end_call(raised, callers_first)

    def _schema_form_defect(self, raised: RaisedState) -> str:
        if raised.raiser.bare_booleans:
            return ""
        if self._learned.ignores_schema_form is None:
            self.try_both_forms(raised.raiser, raised.group)
        return Defect.SCHEMA_FORM_IGNORED.id if self._learned.ignores_schema_form else ""

    def try_both_forms(self, member: Member, group: str) -> None:
        """Asks for an emergency in the form of annex F.1. If that has no effect, asks again with bare booleans."""
        raised = RaisedState(group, State.EMERGENCY, member, by_reinvite=True)

        def takes_effect(bare: bool) -> bool:
            try:
                with _boolean_form(member, bare):
                    self.request(raised)
            except Unreached as error:
                if error.stage != "raise" or error.response is None:
                    raise
            seen = self._recording.group(group)
            shown = seen.state is State.EMERGENCY and seen.confirmed
            return shown or self._probing.finds(
                group, State.EMERGENCY, self._probing.best(group, State.EMERGENCY)
            )

        self._learned.ignores_schema_form = not takes_effect(bare=False) and takes_effect(bare=True)

    # A state with no call

    def end_call_in_state(self, group: str) -> None:
        raised, seen = replace(self.raised[group], in_call=False), self._recording.group(group)
        survives, kind, defect = self._learned.survives_probe, self._kind(raised), ""
        self._end_call(raised)
        for last_try in (False, True):
            end = seen.cause
            if survives.get(kind) is False:
                return
            if self._finds_with_no_call(raised):
                if kind not in survives:
                    self._recording.quiet_window()
                # The probe was also a call. The state may survive the end of one call, and not of the next.
                survives[kind] = self._finds_with_no_call(raised)
                if not survives[kind]:
                    self._raise_again(raised)
                return
            defect = defect or self._recording.defect_in(end)
            if not last_try:
                self._raise_again(raised, callers_first=True)
        cause = f"once the call has ended, the probe does not find {group} in the {raised.state.value} state"
        raise Unreached("raise", cause, defect=defect)

    def _end_call(self, raised: RaisedState, callers_first: bool = False) -> None:
        self.raised[raised.group] = raised
        self._calls.end(raised.group, callers_first)
        self._recording.pause()

    def _finds_with_no_call(self, raised: RaisedState) -> bool:
        group, state = raised.group, raised.state
        found = any(
            self._probing.finds(group, state, method) for method in self._probing.methods(group, state)
        )
        self._recording.pause()
        return found

    # Control runs

    def make_control_run(self, probe: Probe, group: str, state: State, in_call: bool) -> None:
        """A probe that found no state counts only if it finds the state in a control run, which has no cancel."""
        if group not in self.raised or self._probing.has_proven(group, state, probe.method, in_call):
            return
        control_run = replace(self.raised[group], state=state, alert=False, in_call=in_call)
        key = (self._kind(control_run), probe.method)
        if key not in self._learned.control_runs:
            self.restore(group)
            if group == self._campaign.profile.groups.timed:
                # TNG2 could expire before the probe.
                control_run = replace(control_run, group=self._campaign.profile.groups.second)
                self._members.affiliate(self._members.affiliated(group), control_run.group)
            self.request(replace(control_run, in_call=True))
            if not in_call:
                self._end_call(control_run)
            self._learned.control_runs[key] = self._probing.finds(control_run.group, state, probe.method)
        if not self._learned.control_runs[key]:
            self._recording.append(events.Control(_FINDS_STATE, False, probe=probe.trigger.packet.frame))

    # Back to normal

    def _start_from_normal(self, raised: RaisedState) -> None:
        group = raised.group
        if left := self._probing.raised_state(group, self._states_to_probe(raised)):
            self.raised[group] = replace(raised, state=left[0])
            left = self.restore(group, left)
            del self.raised[group]
        if left:
            cause = f"{group} is not in the normal state to begin with, and could not be reset: {left[1]}"
            defects = (self._recording.defect_in(cancel) for cancel in self._recording.history.cancels)
            raise Unreached("probe", cause, defect=next(filter(None, defects), ""))
        self._probing.try_all(raised.raiser, group)

    @staticmethod
    def _states_to_probe(raised: RaisedState) -> tuple[State, ...]:
        """An emergency matters in both cases, because no imminent peril can be raised during an emergency."""
        return tuple(dict.fromkeys([State.EMERGENCY, raised.state]))

    def cancel_by_same_route(self, group: str) -> None:
        """Uses the scenario's route. If a cancel was refused on that route, this shows that one can be accepted."""
        raised, seen = self.raised[group], self._recording.group(group)
        messages = (each for each in self._recording.history.cancels if each.by_message and each.state)
        refused = any(each.request.status >= 300 and each.decision.refusal for each in messages)
        if seen.state in flows.RAISED and (refused or self._calls.is_up(group)):
            self._cancel(raised, seen.state, by_message=refused)

    def restore(self, group: str, left: tuple[State, str] | None = None) -> tuple[State, str] | None:
        """Cancels the state and ends the call. Returns the state that remains, or None if the group is normal."""
        raised = self.raised[group]
        if left is None:
            self.cancel_by_same_route(group)
            left = self._left_after_call(raised)
        # Every release and every server supports a cancel in a call that the canceller has set up.
        for by_message in (False, True):
            if left and (not by_message or self._campaign.profile.claims(f"{left[0].slug}-cancel-no-call")):
                self._cancel(raised, left[0], by_message)
                left = self._left_after_call(raised)
        return left

    def _left_after_call(self, raised: RaisedState) -> tuple[State, str] | None:
        if self._calls.is_up(raised.group):
            self._calls.end(raised.group)
            self._recording.pause()
        return self._probing.raised_state(raised.group, self._states_to_probe(raised))

    def _cancel(self, raised: RaisedState, state: State, by_message: bool) -> None:
        group, config = raised.group, self._recording.trace.config
        members = self._members.affiliated(group)
        candidates = sorted(members, key=lambda each: each is not raised.raiser) or [raised.raiser]
        authorised = (each for each in candidates if config.may_cancel(each.id, state, each is raised.raiser))
        canceller = next(authorised, candidates[0])
        if self._cancel_by(canceller, group, state, by_message).request.status != 403 or by_message:
            return
        # The server's policy differs from the profile. Try other members, so that the state is not left raised.
        for other in [each for each in candidates if each is not canceller][:_OTHERS_TO_TRY]:
            if self._cancel_by(other, group, state, by_message).request.succeeded:
                return

    def _cancel_by(self, canceller: Member, group: str, state: State, by_message: bool) -> Cancel:
        if not by_message and not canceller.call_on(group):
            canceller.declines_calls = False
            join = self._calls.dial_in if self._calls.is_up(group) else self._calls.start
            join(canceller, group)
        info = flows.cancelling(Info(request_uri=group), state)
        # A server that reads only bare booleans needs them in the cancel too.
        with _boolean_form(canceller, canceller.bare_booleans or bool(self._learned.ignores_schema_form)):
            return self._cancelling.send(canceller, group, info, by_message)[-1]
