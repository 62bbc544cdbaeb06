"""Finds out a group's state from the server, by the method that the profile names."""

import contextlib
from collections.abc import Coroutine
from typing import Any

from mcptt_conformance.judge.facts import party_name
from mcptt_conformance.judge.story.groups import Probe, ProbeMethod
from mcptt_conformance.live.stagecraft import Stagecraft
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.presence import RelayedPresence
from mcptt_conformance.peers.unreached import Unreached

OBSERVER = party_name("observer")


class Prober:
    """One probe in three parts, so that `fire` can go the moment a message arrives."""

    def __init__(
        self, bench: Stagecraft, group: str, state: State, method: ProbeMethod | None = None
    ) -> None:
        self._bench, self._group, self._state = bench, group, state
        self._had_call = bench.has_call(group)
        self.method = method or method_for(bench, group, self._had_call)
        self._places_call = self.method == "invitation" and not self._had_call
        self._member = self._caller() if self._places_call else bench.member(OBSERVER)
        if not self._places_call:
            self._member.declines_calls = True
        if self.method != "invitation":
            self._prepare_observer()
        self._known = len(bench.probes)

    def _caller(self) -> Member:
        local = [
            each
            for each in self._bench.affiliated(self._group)
            if not isinstance(each.presence, RelayedPresence)
        ]
        return min(local, key=lambda member: member.declines_calls)

    def _prepare_observer(self) -> None:
        bench, priorities = self._bench, self._bench.story.facts.priorities
        if self.method == "priority-join" and priorities[self._state] == priorities[State.NORMAL]:
            raise Unreached(
                "probe", f"priority-join cannot work: {self._state.value} and normal share a priority"
            )
        bench.affiliate([self._member], self._group)
        if self.method == "unauthorised-cancel":
            bench.call(self._member, self._group, Info(request_uri=self._group))

    async def fire(self) -> None:
        member, group, info = self._member, self._group, Info(request_uri=self._group)
        sending: Coroutine[Any, Any, object]
        if self.method == "unauthorised-cancel":
            sending = member.invite(group, flows.cancelling(info, self._state), State.NORMAL)
        elif self.method == "priority-join":
            sending = member.invite(group, info, self._state)
        elif self._places_call:
            sending = member.invite(group, info, None)
        else:
            sending = member.presence.affiliate(member.presence.groups | {group})
        with contextlib.suppress(NoAnswer, Unreached):
            await sending

    def finish(self) -> Probe | None:
        """Waits for the answer, and puts everything back as it was."""
        bench, group = self._bench, self._group

        def own() -> Probe | None:
            fired = (each for each in bench.probes[self._known :] if each.trigger.user == self._member.id)
            return next(
                (each for each in fired if each.method == self.method and not each.trigger.will_be_repeated),
                None,
            )

        bench.wait(
            lambda: (probe := own()) and (probe.answer or probe.trigger.status >= 300 or self._gave_up(probe))
        )
        probe = own()
        if (
            not self._had_call
            and probe
            and probe.answer
            and (probe.trigger.succeeded or self.method == "unauthorised-cancel")
        ):
            self._await_invitations(probe)
        if self._had_call:
            bench.hang_up([self._member], group)
        else:
            bench.end_call(group)
        if not self._places_call:
            bench.deaffiliate([self._member], group)
        return probe

    @staticmethod
    def _gave_up(probe: Probe) -> bool:
        return probe.trigger.final is None

    def _await_invitations(self, probe: Probe) -> None:
        """An invitation that arrived after we had hung up would leave a call behind."""
        bench = self._bench
        if self._group != bench.profile.groups.chat and self.method != "unauthorised-cancel":
            others = {member.id for member in bench.affiliated(self._group)} - {self._member.id}
            bench.wait(
                lambda: (
                    others
                    <= {each.user for each in bench.since(probe.trigger.packet, "INVITE") if each.final}
                )
            )


def method_for(bench: Stagecraft, group: str, in_call: bool) -> ProbeMethod:
    """`auto` reads an invitation wherever the server sends one, as that changes no state."""
    setup = bench.profile.setup
    if setup.probe != "auto":
        return setup.probe
    no_late_invitation = bench.lab.invites_latecomers is False or not setup.affiliate
    return (
        "priority-join"
        if group == bench.profile.groups.chat or (in_call and no_late_invitation)
        else "invitation"
    )


def probe(bench: Stagecraft, group: str, state: State, method: ProbeMethod | None = None) -> Probe | None:
    in_call = bench.has_call(group)
    prober = Prober(bench, group, state, method)
    bench.run(prober.fire())
    result = prober.finish()
    if in_call and prober.method == "invitation" and bench.profile.setup.probe == "auto" and result:
        if result.answer:
            bench.lab.invites_latecomers = True
        elif bench.lab.invites_latecomers is None and result.trigger.succeeded:
            bench.lab.invites_latecomers = False
            return probe(bench, group, state)
    return result


def confirm(
    bench: Stagecraft, group: str, state: State, holds: bool, method: ProbeMethod | None = None
) -> None:
    """As a pre-condition: the group is in `state`, or is not."""
    with bench.lab.breaker.guard(
        f"probe by {method or method_for(bench, group, bench.has_call(group))}", group
    ):
        result = probe(bench, group, state, method)
        if result is None or not result.shows:
            how = (result.how or str(result.trigger.final or "")) if result else ""
            waited = result is None or result.trigger.status < 300
            raise Unreached(
                "probe",
                f"the state of {group} cannot be read: {how or 'the probe got no answer'}",
                waited=waited,
            )
    if holds and state not in result.shows:
        raise Unreached("raise", f"the probe does not find {group} in the {state.value} state: {result.how}")
    if not holds and State.NORMAL not in result.shows:
        raise Unreached(
            "probe", f"{group} is not in the normal state to begin with, and could not be reset: {result.how}"
        )
