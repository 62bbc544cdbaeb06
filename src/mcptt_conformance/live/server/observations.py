"""Observes the effects of the test body. Probes could disturb those effects, so the probes are sent last."""

from typing import NamedTuple

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import PERSISTENT_REPEATS, CallEnd, Cancel, Exchange, Probe
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.probing import Prober
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.sip.transaction import T2_OVER_T1


class _QueuedProbe(NamedTuple):
    group: str
    state: State
    in_call: bool
    race: Prober | None = None


class Observations:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._recording = parts, parts.recording
        self._exchange: Exchange | str | None = None
        self._queue: list[_QueuedProbe] = []
        self._negative_probes: list[tuple[Probe, _QueuedProbe]] = []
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
        """Gives the server time to send a duplicate or a forbidden request. The Then steps share one quiet window."""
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

        # The retransmission interval doubles, so each retransmission makes the next wait longer.
        seen = -1
        while seen < repeats() < PERSISTENT_REPEATS:
            seen = repeats()
            copies = max((len(each.repeats) for each in notifications), default=0)
            recording.quiet_window(1.3 * t1 * min(2**copies, T2_OVER_T1), unless=lambda: repeats() > seen)  # noqa: B023

    def queue_probe(self, group: str, state: State) -> None:
        self._queue.append(_QueuedProbe(group, state, self._parts.calls.is_up(group)))

    def prepare_race(self, state: State) -> Prober:
        """Prepares a probe that is sent as soon as the cancel has any visible effect."""
        group, probing = self._parts.group, self._parts.probing
        in_call = self._parts.calls.is_up(group)
        prober = probing.prepare(group, state, probing.best(group, state))
        self._queue.append(_QueuedProbe(group, state, in_call, prober))
        return prober

    def send_queued_probes(self) -> None:
        while self._queue:
            queued = self._queue.pop(0)
            probe = queued.race.finish() if queued.race else self._ask(queued)
            if probe and probe.says(queued.state) and self._members_were_notified(queued):
                # The server may reset the state late. That is a different defect from never resetting it.
                self._recording.quiet_window()
                probe = self._ask(queued)
            if not probe or probe.says(queued.state) is not False:
                continue
            if not isinstance(end := self._exchange, CallEnd):
                self._negative_probes.append((probe, queued))
            elif probe.cause is end and not self._recording.trace.probes.answers(end, end.group, end.state):
                # A control run with no call would also lose the state, so this control run keeps its call.
                self._negative_probes.append((end.probes[-1], queued._replace(in_call=True)))

    def make_control_runs(self) -> None:
        while self._negative_probes:
            probe, queued = self._negative_probes.pop(0)
            self._parts.states.make_control_run(probe, queued.group, queued.state, queued.in_call)

    def _members_were_notified(self, queued: _QueuedProbe) -> bool:
        cancel = self._exchange
        if not isinstance(cancel, Cancel) or cancel.group is not self._recording.group(queued.group):
            return False
        return cancel.state is queued.state and cancel.has_notified

    def _ask(self, queued: _QueuedProbe) -> Probe | None:
        probing, group, state = self._parts.probing, queued.group, queued.state
        method = probing.best(group, state)
        probe = probing.ask(group, state, method)
        if probe and probe.says(state) is False and isinstance(self._exchange, CallEnd):
            # A server may keep a state that its INVITEs do not show, so try a second kind of probe.
            for other in (each for each in probing.methods(group, state) if each != method):
                second = probing.ask(group, state, other)
                return second if second and second.says(state) else probe
        return probe
