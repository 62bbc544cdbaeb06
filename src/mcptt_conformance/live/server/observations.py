"""Watches what the test body brought about. Whatever could disturb it waits until nothing else is left to see."""

from typing import NamedTuple

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import PERSISTENT_REPEATS, CallEnd, Cancel, Exchange, Probe
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.probing import Prober
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.transaction import T2_OVER_T1


class _Question(NamedTuple):
    group: str
    state: State
    in_call: bool
    race: Prober | None = None


class Observations:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._recording = parts, parts.recording
        self._exchange: Exchange | str | None = None
        self._pending: list[_Question] = []
        self._denials: list[tuple[Probe, _Question]] = []
        self._is_quiet = False

    @property
    def exchange(self) -> Exchange | str:
        if self._exchange is None:
            raise BadStep("this step needs a When step before it")
        return self._exchange

    @property
    def cancel(self) -> Cancel:
        if not isinstance(self._exchange, Cancel):
            raise BadStep("this step needs a cancel request before it")
        return self._exchange

    def follow(self, exchange: Exchange | str) -> None:
        self._exchange, self._is_quiet = exchange, False

    def await_silence(self) -> None:
        """Gives the server time for a second copy, or for a request that it must not send. All steps share it."""
        if not self._is_quiet:
            quiet_until = self._parts.cancelling.quiet_since + self._recording.timeouts.quiet
            self._recording.quiet_window(max(quiet_until - self._recording.recorder.now(), 0))
            self._is_quiet = True

    def await_repeats(self, users: list[str]) -> None:
        recording, t1 = self._recording, self._recording.timeouts.retransmit
        notifications = [each for user in users for each in self.cancel.notifications(user)[:1]]
        recording.wait(
            lambda: all(each.final and (each.ack or each.method != "INVITE") for each in notifications)
        )

        def repeats() -> int:
            return max((each.repeats_after_answer(t1) for each in notifications), default=0)

        # Each copy that comes calls for a longer wait, as the gaps between copies double.
        seen = -1
        while seen < repeats() < PERSISTENT_REPEATS:
            seen = repeats()
            copies = max((len(each.repeats) for each in notifications), default=0)
            recording.quiet_window(1.3 * t1 * min(2**copies, T2_OVER_T1), unless=lambda: repeats() > seen)  # noqa: B023

    def ask_later(self, group: str, state: State) -> None:
        self._pending.append(_Question(group, state, self._parts.calls.is_up(group)))

    def prepare_race(self, state: State) -> Prober:
        """For a probe that goes the moment the cancel shows."""
        group, probing = self._parts.group, self._parts.probing
        in_call = self._parts.calls.is_up(group)
        prober = probing.prepare(group, state, probing.best(group, state))
        self._pending.append(_Question(group, state, in_call, prober))
        return prober

    def make_pending(self) -> None:
        while self._pending:
            question = self._pending.pop(0)
            probe = question.race.finish() if question.race else self._ask(question)
            if probe and probe.says(question.state) and self._was_announced(question):
                # It may only be late, which is another fault than never.
                self._recording.quiet_window()
                probe = self._ask(question)
            if not probe or probe.says(question.state) is not False:
                continue
            if not isinstance(end := self._exchange, CallEnd):
                self._denials.append((probe, question))
            elif probe.cause is end and not self._recording.trace.probes.answers(end, end.group, end.state):
                # A twin with no call would lose the state too, so this one keeps its call.
                self._denials.append((end.probes[-1], question._replace(in_call=True)))

    def get_controls(self) -> None:
        while self._denials:
            probe, question = self._denials.pop(0)
            self._parts.states.get_control(probe, question.group, question.state, question.in_call)

    def _was_announced(self, question: _Question) -> bool:
        cancel = self._exchange
        if not isinstance(cancel, Cancel) or cancel.group is not self._recording.group(question.group):
            return False
        return cancel.state is question.state and cancel.has_notified

    def _ask(self, question: _Question) -> Probe | None:
        probing, group, state = self._parts.probing, question.group, question.state
        method = probing.best(group, state)
        probe = probing.ask(group, state, method)
        if probe and probe.says(state) is False and isinstance(self._exchange, CallEnd):
            # A server may keep a state that its invitations do not show, so another probe gets its say.
            for other in (each for each in probing.methods(group, state) if each != method):
                second = probing.ask(group, state, other)
                return second if second and second.says(state) else probe
        return probe
