"""Asks a server for a group's state, by the least harmful probe that works on it."""

import contextlib

from mcptt_conformance.judge.judge import Leg, Probe, ProbeMethod
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.learned import ProbeTrial
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.members import OBSERVER, Members, is_remote
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace import events


class Prober:
    """One probe in three parts, so that `fire` can go the moment a message arrives."""

    def __init__(
        self,
        recording: Recording,
        members: Members,
        calls: Calls,
        group: str,
        state: State,
        method: ProbeMethod,
    ) -> None:
        self._recording, self._members, self._calls = recording, members, calls
        self._group, self._state, self._method = group, state, method
        self._had_call = calls.is_up(group)
        self._places_call = method == "invitation" and not self._had_call
        self._member = self._caller() if self._places_call else members.named(OBSERVER)
        if not self._places_call:
            self._member.declines_calls = True
        # A member with a session may be called with no SIP, which shows no state.
        needs_witness = self._places_call and any(each.has_session for each in members.affiliated(group))
        self._witnesses = [members.named(OBSERVER)] if needs_witness else []
        for witness in self._witnesses:
            witness.declines_calls = True
            members.affiliate([witness], group)
        if method != "invitation":
            members.affiliate([self._member], group)
        if method == "unauthorised-cancel":
            calls.dial_in(self._member, group) if self._had_call else calls.start(self._member, group)
        self._known = len(recording.history.probes)

    def _caller(self) -> Member:
        local = [each for each in self._members.affiliated(self._group) if not is_remote(each)]
        return min(local, key=lambda member: member.declines_calls)

    async def fire(self) -> None:
        member, group, info = self._member, self._group, Info(request_uri=self._group)
        with contextlib.suppress(NoAnswer, Unreached):
            if self._method == "unauthorised-cancel":
                await member.invite(group, flows.cancelling(info, self._state), State.NORMAL)
            elif self._method == "priority-join":
                await member.invite(group, info, self._state)
            elif self._places_call:
                await member.invite(group, info, None)
            else:
                await member.presence.affiliate(member.presence.groups | {group})

    def finish(self) -> Probe | None:
        """Waits for the answer, and puts everything back as far as it can."""
        recording, group = self._recording, self._group

        def own() -> Probe | None:
            for each in recording.history.probes[self._known :]:
                is_ours = each.trigger.user == self._member.id and each.method == self._method
                if is_ours and not each.trigger.will_be_repeated:
                    return each
            return None

        recording.wait(lambda: (probe := own()) and (probe.answer or not probe.trigger.succeeded))
        probe = own()
        if self._had_call:
            self._calls.leave([self._member], group)
        else:
            if probe and probe.answer and probe.trigger.succeeded and self._method != "unauthorised-cancel":
                self._calls.await_invitations(group, probe.trigger.packet, self._member)
            self._calls.end(group)
        if leaving := self._witnesses if self._places_call else [self._member]:
            self._members.deaffiliate(leaving, group)
        return probe


class Probing:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members, calls: Calls) -> None:
        self._campaign, self._recording, self._members, self._calls = campaign, recording, members, calls
        self._setup, self._trials = campaign.profile.setup, campaign.learned.trials
        self._proven: dict[tuple[str, State, bool], ProbeMethod] = {}
        """By group, state and whether a call was up: the probe that has found that state in this scenario."""

    def candidates(self, group: str, in_call: bool) -> list[ProbeMethod]:
        """An invitation comes first wherever the server may send one, as that asks the least of it."""
        if self._setup.probe != "auto":
            return [self._setup.probe]
        no_invitation = self._calls.is_chat(group) or (in_call and not self._setup.affiliate)
        return ["priority-join"] if no_invitation else ["invitation", "priority-join"]

    def methods(self, group: str, state: State) -> list[ProbeMethod]:
        """Those that can work as things stand, the harmless ones first."""
        in_call, priorities = self._calls.is_up(group), self._recording.trace.config.priorities
        usable = [
            method
            for method in self.candidates(group, in_call)
            if (method != "priority-join" or priorities[state] != priorities[State.NORMAL])
            and (not in_call or self._trial(group, method).answers)
        ]
        return sorted(usable, key=lambda method: in_call and bool(self.breaks(group, method)))

    def breaks(self, group: str, method: ProbeMethod) -> str:
        return self._trial(group, method).breaks

    def _trial(self, group: str, method: ProbeMethod) -> ProbeTrial:
        untried = ProbeTrial(True, "it has not been tried")
        return self._trials.get((self._calls.is_chat(group), method), untried)

    def best(self, group: str, state: State) -> ProbeMethod:
        if proven := self._proven.get((group, state, self._calls.is_up(group))):
            return proven
        methods = self.methods(group, state)
        if not methods:
            cause = (
                f"no probe gets an answer on {group}; priority-join needs {state.value} and normal to differ"
            )
            raise Unreached("probe", cause)
        # A harmless one that was asked in the preamble, and did not find the state, will not find it now.
        return next(
            (each for each in methods if self._calls.is_up(group) and self.breaks(group, each)), methods[0]
        )

    def has_proven(self, group: str, state: State, method: ProbeMethod, in_call: bool) -> bool:
        return self._proven.get((group, state, in_call)) == method

    def prepare(self, group: str, state: State, method: ProbeMethod) -> Prober:
        return Prober(self._recording, self._members, self._calls, group, state, method)

    def _ask_once(self, group: str, state: State, method: ProbeMethod) -> Probe | None:
        prober = self.prepare(group, state, method)
        self._recording.run(prober.fire())
        return prober.finish()

    def ask(self, group: str, state: State, method: ProbeMethod) -> Probe | None:
        probe = self._ask_once(group, state, method)
        if probe and probe.shows and probe.says(state) is None and state is State.IMMINENT_PERIL:
            # The lower priority was admitted, as it may be in an emergency too. Rule that out, and ask again.
            higher = self.ask(group, State.EMERGENCY, method)
            if higher is None or higher.says(State.EMERGENCY) is not False:
                return higher
            return self._ask_once(group, state, method)
        return probe

    def finds(self, group: str, state: State, method: ProbeMethod) -> bool:
        """As a pre-condition. A probe that finds the state is the control of its own later answers."""
        in_call, legs = self._calls.is_up(group), list(self._recording.group(group).legs)
        probe = self.ask(group, state, method)
        if in_call and (damage := self._damage(legs)):
            self._trials[self._calls.is_chat(group), method] = ProbeTrial(True, damage)
        if probe is None or not self._recording.trace.probes.answer(probe, state):
            return False
        if not in_call or not self.breaks(group, method):
            self._proven[group, state, in_call] = method
        return True

    def raised_state(self, group: str, states: tuple[State, ...]) -> tuple[State, str] | None:
        """With no call: the first of these that the group may be in, and what shows that."""
        probe: Probe | None = None
        for state in states:
            if probe is None or probe.says(state) is not False:
                probe = self._answered(group, state)
            if probe.says(state) is not False:
                return state, probe.how
        shown = next((each for each in RAISED if probe and probe.says(each)), None)
        return (shown, probe.how) if shown and probe else None

    def _answered(self, group: str, state: State) -> Probe:
        method = self.best(group, state)
        with self._campaign.breaker.guard(f"probe by {method}", group):
            probe = self.ask(group, state, method)
            if probe is None or not probe.shows:
                how = probe.how if probe else ""
                if probe and not how and probe.trigger.final:
                    how = f"the probe's {probe.trigger.message.method} got {probe.trigger.final}"
                cause = f"the state of {group} cannot be read: {how or 'the probe got no answer'}"
                raise Unreached("probe", cause, waited=probe is None or probe.trigger.status < 300)
        return probe

    # Trying the probes, once a run

    def try_all(self, caller: Member, group: str) -> None:
        """On an ordinary call that is kept for this: does each probe get an answer, and what does it break?"""
        is_chat = self._calls.is_chat(group)
        for method in self.candidates(group, True):
            if (is_chat, method) not in self._trials:
                self._trials[is_chat, method] = self.try_one(caller, group, method)

    def try_one(self, caller: Member, group: str, method: ProbeMethod) -> ProbeTrial:
        recording, calls = self._recording, self._calls
        if method == "unauthorised-cancel":
            recording.append(events.Party("prober", self._members.named(OBSERVER).id))
        calls.start(caller, group)
        legs, priorities = list(recording.group(group).legs), recording.trace.config.priorities
        states = RAISED if method == "priority-join" else RAISED[:1]
        probes = [
            self.ask(group, state, method)
            for state in states
            if priorities[state] != priorities[State.NORMAL] or method != "priority-join"
        ]
        if method == "priority-join":
            # On a raised group the probe is let in. An ordinary join shows what that does.
            observer = self._members.named(OBSERVER)
            self._members.affiliate([observer], group)
            with contextlib.suppress(Unreached):
                calls.invite(observer, group, Info(request_uri=group))
            calls.leave([observer], group)
            self._members.deaffiliate([observer], group)
        answers = any(probe and probe.shows for probe in probes)
        recording.quiet_window(recording.timeouts.quiet if answers else 0, unless=lambda: self._damage(legs))
        if damage := self._damage(legs):
            recording.pause()
        calls.end(group)
        return ProbeTrial(answers, damage)

    def _damage(self, legs: list[Leg]) -> str:
        self._recording.catch_up()
        dropped = [self._recording.trace.name(leg.user) for leg in legs if leg.bye and not leg.bye.upstream]
        return f"the server hangs up on {' and '.join(dropped[:3])}" if dropped else ""
