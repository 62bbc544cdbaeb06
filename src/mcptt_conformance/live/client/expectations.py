"""What a client's Then steps do: each points at a ruling of the judge, and says what value it expects."""

from collections.abc import Hashable

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.observed import actions
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.judge.tallies import WHOLE_TRACE
from mcptt_conformance.live.client.body import Body
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.names import group_named, user_named
from mcptt_conformance.live.purpose import Purpose
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached


class Expectations:
    def __init__(self, recording: Recording, purpose: Purpose, calls: Calls, user: User, body: Body) -> None:
        self._recording, self._purpose, self._calls, self._user, self._body = (
            recording,
            purpose,
            calls,
            user,
            body,
        )

    def user(self, name: str) -> str:
        return user_named(self._recording.trace.config, name)

    def group(self, name: str) -> str:
        return group_named(self._recording.profile, name, self._calls.group)

    def that_always(self, topic: Topic) -> None:
        if topic is not Topic.MIX:
            self._purpose.claim(WHOLE_TRACE, topic)
            return
        for request in self._recording.requests:
            if request.upstream and request.method == "INVITE" and request.info.indicators:
                self._purpose.claim(request, topic)

    # What the user's latest action brought

    def one_cancel(self, state: State, elements: list[tuple[Topic, Hashable]]) -> None:
        action = self._user.action
        self._user.watch_silence()
        self._purpose.claim(action, Topic.CANCEL_SENT, state)
        for request in [each for each in action.requests if each.cancels is state][:1]:
            self._purpose.claim(action, Topic.SENT_ONCE, state)
            for topic, value in elements:
                self._purpose.claim(request, topic, value=value, optional=topic is Topic.OWNER_SENT)

    def no_cancel(self, state: State) -> None:
        self._user.watch_silence()
        self._purpose.claim(self._user.action, Topic.UNASKED, state)

    def indicator(self, sent: bool) -> None:
        action = self._user.action
        if action.name != actions.PERIL_CALL:
            raise BadStep("the user has asked for no imminent peril call")
        if action.is_busy and not self._calls.unanswered:
            self._user.watch_silence()
        self._purpose.claim(action, Topic.GUARD, value=sent)

    def of_request(self, topic: Topic, value: Hashable = None) -> None:
        action = self._user.action
        if not action.sent:
            cause = f"for '{action.name}' the client sent nothing"
            raise Unreached("call", cause, defect=self._recording.defect_in(action))
        self._purpose.claim(action.requests[0], topic, value=value)

    # What the server's latest cancel brought

    def _cancels(self, state: State) -> list[Transaction]:
        if not self._body.cancels or self._body.cancels[0].cancels is not state:
            raise BadStep("the server has sent no such request")
        return self._body.cancels

    def response(self, state: State, elements: list[tuple[Topic, Hashable]]) -> None:
        for cancel in self._cancels(state):
            self._purpose.claim(cancel, Topic.ANSWERED)
            for topic, value in [(Topic.ACCEPTS, None), *elements]:
                self._purpose.claim(cancel, topic, value=value, optional=cancel.final is None)

    def nothing_acknowledged_on_bearer(self) -> None:
        self._recording.quiet_window()
        if not self._recording.bearer_ends:
            raise Unreached("call", "no bearer to which the client listens has shown a state's end")
        self._purpose.claim(self._recording.bearer_ends[-1], Topic.BEARER_ACK)

    def user_is_told(self, state: State) -> None:
        self._purpose.claim(self._user.look_for_notice(self._cancels(state)[0], state), Topic.USER_TOLD)

    def reported(self, states: dict[str, int]) -> None:
        report = self._user.read_states(tuple(states))
        for machine, value in states.items():
            self._purpose.claim(report, Topic.REPORT, machine, value)
