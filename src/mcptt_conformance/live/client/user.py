"""Asks the client's user to act or to read the display, records that, and waits for the client's requests."""

import time
from collections.abc import Callable
from typing import TypeVar

from mcptt_conformance.judge.judge import Action, ClientControl, Transaction, guard_holds
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import actions
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.peers.user import Unsupported
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace import events

T = TypeVar("T")
_POLL_SECONDS = 0.05


class User:
    def __init__(self, campaign: Campaign, recording: Recording, calls: Calls) -> None:
        self._campaign, self._recording, self._calls, self._upper = campaign, recording, calls, campaign.user

    @property
    def action(self) -> Action:
        """The user's latest action. An action lasts until the next one begins."""
        self._recording.catch_up()
        return self._recording.trace.actions.current or self.idle()

    def has_shown(self, control: ClientControl) -> bool:
        return self._recording.trace.actions.has_shown(self._calls.user, control)

    def idle(self) -> Action:
        return self._begin(actions.NOTHING)

    def _begin(self, name: str, alert_owner: str = "") -> Action:
        calls, is_busy = self._calls, bool(self._calls.unanswered)
        self._recording.append(
            events.UserAction(calls.user, name, identity(calls.group), identity(alert_owner), is_busy)
        )
        assert self._recording.trace.actions.current
        return self._recording.trace.actions.current

    def reset(self) -> None:
        self._begin(actions.RESET)
        with self._campaign.breaker.guard("reset"):
            self._upper.act(actions.RESET)
        self.idle()
        self._recording.append(events.UserReport("reset", self._calls.user))

    def act(self, name: str, alert_owner: str = "") -> Action:
        """Returns when the client has sent the expected request, or has had the time to send it."""
        recording, calls = self._recording, self._calls
        calls.await_call_release()
        action = self._begin(name, alert_owner)

        def has_shown() -> bool:
            recording.catch_up()
            return not calls.is_up() if name == actions.HANG_UP else bool(action.sent)

        try:
            with self._campaign.breaker.guard("act", name):
                is_done = self._upper.act(name, calls.group, alert_owner, has_shown)
        except Unsupported:
            # A client need not be able to upgrade a call, or to place a second call.
            if name in actions.CANCELS or not name.endswith("call") or not (action.in_call or action.is_busy):
                raise
            is_done = False
        if not is_done:
            recording.append(events.UserReport("declined", calls.user))
        if name == actions.HANG_UP:
            self._await_hang_up(action)
        elif name == actions.PERIL_CALL and not guard_holds(action.client_state):
            self.await_silence()
        else:
            self.await_request()
        return action

    def await_request(self) -> None:
        recording, action = self._recording, self.action
        # A client may queue this request while an earlier one is unanswered.
        is_unlikely = action.declined or action.is_busy
        if not recording.wait(lambda: action.sent, recording.timeouts.quiet if is_unlikely else None):
            recording.await_required(action, 0)
        self._await_answers(action)

    def await_silence(self) -> None:
        """Gives the client time for a request that it must not send."""
        action = self.action
        self._recording.quiet_window()
        self._recording.await_required(action, 0)
        self._await_answers(action)

    def _await_answers(self, action: Action) -> None:
        held = self._calls.unanswered
        for request in (each for each in action.requests if each not in held):
            self._calls.await_completion(request)

    def _await_hang_up(self, action: Action) -> None:
        recording = self._recording

        def has_left() -> bool:
            return any(each.final for each in recording.since(action.mark, "BYE"))

        seconds = recording.timeouts.quiet if action.declined else None
        with self._campaign.breaker.guard("hang up"):
            if action.in_call and not recording.wait(has_left, seconds):
                raise Unreached("call", "the client did not hang up", waited=not action.declined)
        self._calls.note_end()

    def is_notified(self, state: State) -> bool | None:
        return self._upper.ask(f"told-{state.slug}-cancel", self._calls.group)

    def look_for_notification(self, cancel: Transaction, state: State) -> str:
        """Returns the key of the exchange under which the judge has the answer."""
        answer = self._observe(lambda: self.is_notified(state), lambda each: each is not False)
        source, user = self._upper.source, self._calls.user
        self._recording.append(
            events.UserReport("notification", user, source, cancel.key, state.value, answer)
        )
        return self._recording.judge.latest_report

    def read_states(self, machines: tuple[str, ...]) -> str:
        """Returns the key of the exchange under which the judge has the answer."""
        calls, client_state = self._calls, self._calls.client_state()

        def is_as_expected(states: dict[str, int]) -> bool:
            return all(states[each] == client_state[each].value for each in machines if each in states)

        reported = self._observe(lambda: self._upper.states(calls.group), is_as_expected)
        source, group = self._upper.source, identity(calls.group)
        self._recording.append(
            events.UserReport("states", calls.user, source, group=group, asked=machines, values=reported)
        )
        return self._recording.judge.latest_report

    def _observe(self, look: Callable[[], T], is_final: Callable[[T], bool]) -> T:
        """A client's display may lag behind its signalling, so a command is asked again for a while."""
        seen, deadline = look(), time.monotonic() + self._recording.timeouts.response
        while not is_final(seen) and self._upper.source == "command" and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            seen = look()
        return seen
