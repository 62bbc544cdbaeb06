"""What a server's Then steps do. Each step names a check of the judge, and the value that the step expects."""

import contextlib
from collections.abc import Hashable

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import BEARER_CHANGE, STEPS
from mcptt_conformance.live.names import split_names
from mcptt_conformance.live.server.members import LARGE_GROUP, OBSERVER
from mcptt_conformance.live.server.observations import Observations
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.preamble import NO_RX
from mcptt_conformance.live.server.states import RaisedState
from mcptt_conformance.live.tester import BaseExpectations
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.fields import identity

_NO_BEARER_TIME = (
    "With no Rx or N5 the time of the bearer change is not observable; its bounds were not judged."
)


class Expectations(BaseExpectations):
    def __init__(self, parts: Parts, observations: Observations) -> None:
        self._parts, self._recording, self._observations = parts, parts.recording, observations
        self._config, self._profile = parts.recording.trace.config, parts.campaign.profile

    # The features' names

    def the_group(self) -> str:
        return self._parts.group

    def users(self, who: str) -> list[str]:
        large_group = (
            [identity(user.mcptt_id) for user in self._profile.large_group.members()]
            if LARGE_GROUP in who
            else []
        )
        return [
            user
            for name in split_names(who)
            for user in (large_group if name == LARGE_GROUP else [self.user(name)])
        ]

    def other_members(self) -> list[str]:
        members = self._parts.members.affiliated(self._parts.group)
        return [member.id for member in members if member.id != self._observations.cancel.user]

    def non_members(self) -> list[str]:
        """The users of this scenario who are not affiliated."""
        cancel = self._observations.cancel
        users = (each for each in self._parts.members.all if each.name != OBSERVER)
        return [each.id for each in users if each.id in cancel.unaffiliated]

    def is_canceller(self, who: str) -> None:
        if self._observations.cancel.user != self.user(who):
            raise BadStep(f"{who} has sent no such request")

    # Checks of what the test body caused

    def that(self, topic: str, party: Hashable = "", value: Hashable = None, optional: bool = False) -> None:
        self._recording.expect(self._observations.exchange, topic, party, value, optional)

    def silence(self) -> None:
        self._observations.await_silence()

    def after_silence(self, topic: str) -> None:
        self.silence()
        self.that(topic)

    def responses_acknowledged(self, users: list[str]) -> None:
        self._observations.await_repeats(users)
        for user in users:
            self.that("response-processed", user)

    def after_next_burst(self, topic: str) -> None:
        """The canceller talks, unless a member has already talked since the cancel."""
        cancel, parts = self._observations.cancel, self._parts
        if cancel.burst is None and cancel.group.cancelled_by is cancel:
            talker = next(each for each in parts.members.all if each.id == cancel.user)
            with contextlib.suppress(Unreached):
                parts.calls.talk(talker, parts.group)
        self.that(topic)

    def state(self, state: State, holds: bool, second: bool = False) -> None:
        group = self._profile.groups.second if second else self._parts.group
        self._observations.queue_probe(group, state)
        self.that("state", (identity(group), state), holds)

    def bearers(self, lowered: bool) -> None:
        if not lowered:
            self.silence()
        if not self._profile.controls_bearers:
            self._recording.note(NO_RX)
        self.that("bearers-lowered" if lowered else "bearers-kept")

    def in_order(self, step: str, earlier: str) -> None:
        if not {step, earlier} <= set(STEPS):
            raise BadStep(f"the steps are {', '.join(STEPS)}")
        if BEARER_CHANGE in (step, earlier) and not self._profile.controls_bearers:
            self._recording.note(_NO_BEARER_TIME)
        else:
            self.that("order", (step, earlier))

    def in_time(self) -> None:
        self.that("last-member-in-time", optional=self._profile.large_group.limit is None)

    def alert(self, owner: str, outstanding: bool) -> None:
        """Only the refusal of its owner's emergency cancel shows an alert. So this step raises a new emergency."""
        parts, canceller = self._parts, self._config.name(self._observations.cancel.user)
        self._observations.send_queued_probes()
        parts.states.establish(
            RaisedState(parts.group, State.EMERGENCY, parts.members.named(canceller), by_reinvite=True)
        )
        query = parts.alerts.query(parts.members.named(owner), parts.group)
        self._recording.expect(query, "alert", self.user(owner), outstanding)
        parts.alerts.query_without_alert(parts.group)
