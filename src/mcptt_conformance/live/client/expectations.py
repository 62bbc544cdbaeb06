"""What a client's Then steps do. Each step names a check of the judge, and the value that the step expects."""

from collections.abc import Hashable

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import Transaction
from mcptt_conformance.live.client.body import Body
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.tester import BaseExpectations
from mcptt_conformance.mcptt import actions
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached


class Expectations(BaseExpectations):
    def __init__(self, recording: Recording, calls: Calls, user: User, body: Body) -> None:
        self._recording, self._calls, self._user, self._body = recording, calls, user, body

    def the_group(self) -> str:
        return self._calls.group

    def that_always(self, topic: str) -> None:
        if topic != "indicator-mix":
            super().that_always(topic)
            return
        for request in self._recording.history.requests:
            if request.upstream and request.method == "INVITE" and request.info.indicators:
                self._recording.expect(request, topic)

    # The effects of the user's latest action

    def one_cancel(self, state: State, elements: list[tuple[str, Hashable]]) -> None:
        action = self._user.action
        self._user.await_silence()
        self._recording.expect(action, "cancel-sent", state)
        for request in [each for each in action.requests if each.cancels is state][:1]:
            self._recording.expect(action, "cancel-sent-once", state)
            for topic, value in elements:
                self._recording.expect(request, topic, value=value, optional=topic == "cancel-alert-owner")

    def no_cancel(self, state: State) -> None:
        self._user.await_silence()
        self._recording.expect(self._user.action, "no-unasked-cancel", state)

    def indicator(self, sent: bool) -> None:
        action = self._user.action
        if action.name != actions.PERIL_CALL:
            raise BadStep("the user has asked for no imminent peril call")
        if action.is_busy and not self._calls.unanswered:
            self._user.await_silence()
        self._recording.expect(action, "indicator-sent" if sent else "indicator-withheld")

    def of_request(self, topic: str, value: Hashable = None) -> None:
        action = self._user.action
        if not action.sent:
            cause = f"for '{action.name}' the client sent nothing"
            raise Unreached("call", cause, defect=self._recording.defect_in(action))
        self._recording.expect(action.requests[0], topic, value=value)

    # The effects of the server's latest cancel

    def _cancels(self, state: State) -> list[Transaction]:
        if not self._body.cancels or self._body.cancels[0].cancels is not state:
            raise BadStep("the server has sent no such request")
        return self._body.cancels

    def response(self, state: State, elements: list[tuple[str, Hashable]]) -> None:
        for cancel in self._cancels(state):
            self._recording.expect(cancel, "client-answers")
            for topic, value in [("client-accepts", None), *elements]:
                self._recording.expect(cancel, topic, value=value, optional=cancel.final is None)

    def nothing_acknowledged_on_bearer(self) -> None:
        self._recording.quiet_window()
        if not self._recording.history.bearer_ends:
            raise Unreached("call", "no bearer to which the client listens has shown a state's end")
        self._recording.expect(self._recording.history.bearer_ends[-1], "bearer-not-acknowledged")

    def user_is_notified(self, state: State) -> None:
        report = self._user.look_for_notification(self._cancels(state)[0], state)
        self._recording.expect(report, "user-notified")

    def reported(self, states: dict[str, int]) -> None:
        report = self._user.read_states(tuple(states))
        for machine, value in states.items():
            self._recording.expect(report, "state-reported", machine, value)
