"""Has the client's user act or look, tells the judge of it, and waits for what should come of it."""

import time
from collections.abc import Callable
from typing import TypeVar

from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.observed import actions
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.client_states import guard_holds
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.peers.user import Unsupported
from mcptt_conformance.sip.fields import identity

T = TypeVar("T")
_POLL_SECONDS = 0.05


class User:
    def __init__(self, campaign: Campaign, recording: Recording, calls: Calls) -> None:
        self._campaign, self._recording, self._calls, self._upper = campaign, recording, calls, campaign.user

    @property
    def action(self) -> Action:
        """The latest, which lasts until the next."""
        self._recording.catch_up()
        return self._recording.trace.actions.current or self.idle()

    def has_shown(self, control: ClientControl) -> bool:
        return self._recording.trace.actions.has_shown(self._calls.user, control)

    def idle(self) -> Action:
        return self._begin(actions.NOTHING)

    def _begin(self, name: str, alert_owner: str = "") -> Action:
        calls, group = self._calls, identity(self._calls.group)
        situation = (calls.client_state(), calls.is_up(), bool(calls.unanswered))
        action = Action(name, calls.user, group, self._recording.latest, *situation, identity(alert_owner))
        self._recording.judge.on_action(action)
        return action

    def reset(self) -> None:
        self._begin(actions.RESET)
        with self._campaign.breaker.guard("reset"):
            self._upper.act(actions.RESET)
        self.idle()
        self._recording.trace.client_states.forget(self._calls.user)

    def act(self, name: str, alert_owner: str = "") -> Action:
        """Returns once the action has brought what it should, or has been given the time to."""
        recording, calls = self._recording, self._calls
        calls.await_settled()
        action = self._begin(name, alert_owner)

        def has_shown() -> bool:
            recording.catch_up()
            return not calls.is_up() if name == actions.HANG_UP else bool(action.sent)

        try:
            with self._campaign.breaker.guard("act", name):
                action.declined = not self._upper.act(name, calls.group, alert_owner, has_shown)
        except Unsupported:
            # No client need upgrade a call, or place a second one.
            if name in actions.CANCELS or not name.endswith("call") or not (action.in_call or action.is_busy):
                raise
            action.declined = True
        if name == actions.HANG_UP:
            self._await_hang_up(action)
        elif name == actions.PERIL_CALL and not guard_holds(action.client_state):
            self.watch_silence()
        else:
            self.await_request()
        return action

    def await_request(self) -> None:
        recording, action = self._recording, self.action
        # Behind an open request, a client may queue this one.
        is_unlikely = action.declined or action.is_busy
        if not recording.wait(lambda: action.sent, recording.timeouts.quiet if is_unlikely else None):
            self._have_watched(action)
        self._await_answers(action)

    def watch_silence(self) -> None:
        """Gives the client time for a request that it must not send."""
        action = self.action
        self._recording.quiet_window()
        self._have_watched(action)
        self._await_answers(action)

    def _have_watched(self, action: Action) -> None:
        action.watched_until = self._recording.recorder.now()
        self._recording.await_owed(action, 0)

    def _await_answers(self, action: Action) -> None:
        held = self._calls.unanswered
        for request in (each for each in action.requests if each not in held):
            self._calls.await_completion(request)

    def _await_hang_up(self, action: Action) -> None:
        recording = self._recording

        def has_left() -> bool:
            return any(each.final for each in recording.since(action.mark, "BYE"))

        with self._campaign.breaker.guard("hang up"):
            if action.in_call and not recording.wait(
                has_left, recording.timeouts.quiet if action.declined else None
            ):
                raise Unreached("call", "the client did not hang up", waited=not action.declined)
        self._calls.note_end()

    def is_told(self, state: State) -> bool | None:
        return self._upper.ask(f"told-{state.slug}-cancel", self._calls.group)

    def look_for_notice(self, cancel: Transaction, state: State) -> UserNotification:
        told = self._observe(lambda: self.is_told(state), lambda answer: answer is not False)
        notification = UserNotification(cancel, state, told, self._upper.source)
        self._recording.judge.on_notice(notification)
        return notification

    def read_states(self, machines: tuple[str, ...]) -> Report:
        calls, client_state = self._calls, self._calls.client_state()

        def is_as_believed(states: dict[str, int]) -> bool:
            return all(states[each] == client_state[each].value for each in machines if each in states)

        reported = self._observe(lambda: self._upper.states(calls.group), is_as_believed)
        report = Report(
            calls.user, machines, reported, client_state, self._recording.latest, self._upper.source
        )
        self._recording.judge.on_report(report)
        return report

    def _observe(self, look: Callable[[], T], is_final: Callable[[T], bool]) -> T:
        """A client's display may lag behind its signalling, so a command is asked again for a while."""
        seen, deadline = look(), time.monotonic() + self._recording.timeouts.response
        while not is_final(seen) and self._upper.source == "command" and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            seen = look()
        return seen
