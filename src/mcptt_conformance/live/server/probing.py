"""Finds out a group's state with a probe: a request whose outcome shows the state. Harmless probes come first."""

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
    """One probe. Preparation, `fire` and `finish` are separate, so that `fire` can follow a message with no delay."""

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
        # The server may call a member in a pre-established session with no INVITE, which shows no state.
        needs_observer = self._places_call and any(each.has_session for each in members.affiliated(group))
        self._observers = [members.named(OBSERVER)] if needs_observer else []
        for example in self._observers:
            example.declines_calls = True
            members.affiliate([example], group)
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
        """Waits for the answer, and undoes the probe's effects as far as possible."""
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
        if leaving := self._observers if self._places_call else [self._member]:
            self._members.deaffiliate(leaving, group)
        return probe


class Probing:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members, calls: Calls) -> None:
        self._campaign, self._recording, self._members, self._calls = campaign, recording, members, calls
        self._setup, self._trials = campaign.profile.setup, campaign.learned.trials
        self._proven: dict[tuple[str, State, bool], ProbeMethod] = {}
        """The probe that has found the state in this scenario, by group, state and whether a call was up."""

    def candidates(self, group: str, in_call: bool) -> list[ProbeMethod]:
        """The invitation probe needs the least from a server, so it comes first wherever the server may invite."""
        if self._setup.probe != "auto":
            return [self._setup.probe]
        no_invitation = self._calls.is_chat(group) or (in_call and not self._setup.affiliate)
        return ["priority-join"] if no_invitation else ["invitation", "priority-join"]

    def methods(self, group: str, state: State) -> list[ProbeMethod]:
        """The probes that can work in the present situation. Those that do not disturb the call come first."""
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
        # The preamble has tried the harmless probes. They did not find the state then, and will not find it now.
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
            # A server may also accept imminent peril priority in an emergency. Rule out an emergency, and ask again.
            higher = self.ask(group, State.EMERGENCY, method)
            if higher is None or higher.says(State.EMERGENCY) is not False:
                return higher
            return self._ask_once(group, state, method)
        return probe

    def finds(self, group: str, state: State, method: ProbeMethod) -> bool:
        """For a pre-condition. Once a probe has found the state, its later answers need no control run."""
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
        """For a group with no call. Returns the first of these states that the group may be in, and the evidence."""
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

    # Each probe is tried once in a run

    def try_all(self, caller: Member, group: str) -> None:
        """Tries each probe on its own ordinary call, to learn whether it gets an answer and disturbs the call."""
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
            # In a raised state the server accepts this probe. An ordinary join shows the effect of that on the call.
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
