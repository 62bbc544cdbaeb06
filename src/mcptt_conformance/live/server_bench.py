"""A scenario against a server: raising a state, cancelling it, and cleaning up."""

import asyncio
import contextlib

from mcptt_conformance.judge.story.groups import CallEnd, Cancel, Expiry
from mcptt_conformance.live import probing
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.live.stagecraft import Stagecraft, together
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached, expect_success
from mcptt_conformance.sip.message import Message


class ServerBench(Stagecraft):
    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self.event: Cancel | CallEnd | Expiry | None = None
        """What the When step did, and so what a later probe is evidence of."""
        self.assumed_rights: set[tuple[str, State]] = set()
        self._raised: dict[str, tuple[State, Member]] = {}
        """For each group that may not be normal: the state, and who raised it."""
        self._settled = False
        self._notices_due = 0.0

    @property
    def cancel(self) -> Cancel:
        if not isinstance(self.event, Cancel):
            raise ValueError("this step needs a cancel request before it")
        return self.event

    def start_from_normal(self, member: Member, group: str, state: State) -> None:
        """Also shows that each probe method which the scenario will use can answer "normal"."""
        methods = {probing.method_for(self, group, in_call): None for in_call in (False, True)}
        try:
            for method in methods:
                probing.confirm(self, group, state, holds=False, method=method)
        except Unreached as error:
            if "to begin with" not in error.cause:
                raise
            for left_over in RAISED:
                self._reset(member, group, left_over)
            for method in methods:
                probing.confirm(self, group, state, holds=False, method=method)

    def request_state(
        self, member: Member, group: str, state: State, by_reinvite: bool, alert: bool = False
    ) -> None:
        if group not in self._raised:
            self.start_from_normal(member, group, state)
        self._raised[group] = state, member
        info = flows.raising(Info(request_uri=group), state, alert)
        if by_reinvite and not self.has_call(group):
            self.start_call(member, group, Info(request_uri=group))
        if self.has_call(group):
            with self.lab.breaker.guard("raise", group):
                self.call(member, group, info, state)
        else:
            self.start_call(member, group, info, state)

    def untold_of_raise(self, member: Member, group: str) -> list[Member]:
        """Waits until every other affiliated member has been told, and has answered."""
        seen, raising = self.seen_of(group), self.seen_of(group).raising

        def untold() -> list[Member]:
            told = {
                user
                for user, notice in seen.told_of_raise.items()
                if raising and notice.packet.frame > raising.packet.frame and notice.final
            }
            return [each for each in self.affiliated(group) if each is not member and each.id not in told]

        self.wait(lambda: not untold())
        return untold()

    def raise_state(
        self, member: Member, group: str, state: State, by_reinvite: bool, alert: bool = False
    ) -> None:
        self.request_state(member, group, state, by_reinvite, alert)
        # A server that has answered 200 may not have acted yet; what it tells the members shows when it has.
        with self.lab.breaker.guard("confirm", group, state.value, str(by_reinvite)):
            joined_later = group == self.profile.groups.chat and not by_reinvite
            untold = [] if joined_later else self.untold_of_raise(member, group)
            try:
                probing.confirm(self, group, state, holds=True)
            except Unreached as error:
                error.waited |= bool(untold)
                raise

    def raise_alert(self, member: Member) -> None:
        mark = self.latest
        self.run(
            expect_success(
                "raise", f"{member.name}'s alert", member.message(Info(request_uri=self.group, alert=True))
            )
        )
        others = {each.id for each in self.affiliated(self.group)} - {member.id}
        with self.lab.breaker.guard("alert"):
            if not self.wait(
                lambda: others <= {each.user for each in self.since(mark, "MESSAGE") if each.info.alert}
            ):
                raise Unreached("raise", f"the members were not told of {member.name}'s alert", waited=True)
        self.wait(
            lambda: any(each.info.is_receipt for each in self.since(mark, "MESSAGE")), self.timeouts.quiet
        )

    def ask_after_alert(self, owner: Member) -> Cancel:
        """The owner may not cancel the emergency, so this changes nothing, and the refusal tells of the alert."""
        event, info = self.event, Info(request_uri=self.group)
        # Some servers take a re-INVITE only from a member who dialled in.
        self.hang_up([owner], self.group)
        self.call(owner, self.group, info)
        self.send_cancel(owner, flows.cancelling(info, State.EMERGENCY, alert=True))
        question, self.event = self.cancel, event
        return question

    def finish_call(self) -> None:
        self.end_call(self.group)
        seen = self.seen_of(self.group)
        self.event = CallEnd(self.latest, self.story.cancels.procedure(seen, self._raised[self.group][0]))

    def send_cancel(
        self, member: Member, info: Info, by_message: bool = False, probe_at_once: bool = False
    ) -> None:
        """Returns with the final response, or when it is overdue."""
        state = flows.cancelled_state(info) or State.EMERGENCY
        raised_it = member.id in self.seen_of(self.group).raisers
        if (member.id, state) in self.assumed_rights and not self.story.facts.may_cancel(
            member.id, state, raised_it
        ):
            raise Unreached(
                "profile", f"{member.name} may cancel only a state that it raised, and did not raise this one"
            )
        prober = probing.Prober(self, self.group, state) if probe_at_once else None
        known = len(self.cancels)
        self.run(self._send_cancel(member, info, by_message, prober))
        own = [cancel for cancel in self.cancels[known:] if cancel.user == member.id]
        if not own:
            raise Unreached("call", f"{member.name} could not send the request: its call had ended")
        self.event, self._settled = own[-1], False
        now = self.recorder.now()
        self._notices_due = now + self.timeouts.response + self._slowest_answer
        self.waited += min(self._slowest_answer, now - self.cancel.request.packet.time)
        if prober:
            self.await_notices()
            prober.finish()

    async def _send_cancel(
        self, member: Member, info: Info, by_message: bool, prober: probing.Prober | None
    ) -> None:
        fired: list[asyncio.Task[None]] = []

        def on_first_sign() -> None:
            if prober and not fired:
                fired.append(asyncio.create_task(prober.fire()))

        for each in self.cast.members.values():
            each.on_cancel = on_first_sign
        patience = self.timeouts.response + self._slowest_answer
        with contextlib.suppress(NoAnswer):
            if member.call_on(self.group) and not by_message:
                await member.invite(self.group, info, State.NORMAL, patience)
            else:
                await member.message(info, patience)
        on_first_sign()
        await asyncio.gather(*fired)

    @property
    def _slowest_answer(self) -> float:
        return max(member.cancel_delay or 0 for member in self.cast.members.values())

    def await_notices(self) -> None:
        """Until every other affiliated member has been told. All steps of a scenario share one deadline."""
        cancel = self.cancel
        waiting = [member.id for member in self.affiliated(self.group) if member.id in cancel.members]

        def is_told(user: str) -> bool:
            of_alert = any(each.info.alert is False for each in cancel.requests.get(user, ()))
            owed_alert = cancel.cancels_alert and cancel.alert_authorised and not cancel.is_forbidden_mix
            return (cancel.state is None or bool(cancel.notices(user))) and (of_alert or not owed_alert)

        def all_told() -> bool:
            while waiting and is_told(waiting[-1]):
                waiting.pop()
            return not waiting

        if cancel.request.status < 300:
            self.wait(all_told, self._notices_due - self.recorder.now())

    def await_bearers(self) -> None:
        cancel = self.cancel
        if cancel.request.succeeded:
            self.wait(
                lambda: len(cancel.lowered_bearers) >= len(cancel.raised_bearers),
                self._notices_due - self.recorder.now(),
            )

    def settle(self) -> None:
        """Gives the server time for a second copy, or for a request that it must not send."""
        if not self._settled:
            self.await_notices()
            self.quiet_window()
            self._settled = True

    def clean_up(self) -> None:
        members = list(self.cast.members.values())
        self.lab.loop.call(self.cast.release_answers)
        try:
            # A system that has stopped answering would cost a timeout for each request from here on.
            if self._is_responsive():
                self._undo(members)
            else:
                self.run(self._hang_up_unheard(members))
        except (Unreached, NoAnswer) as error:
            self.note(f"The clean-up was not finished: {error}")
        finally:
            self.lab.loop.call(self.cast.close)

    def _is_responsive(self) -> bool:
        self.catch_up()
        ours = [each for each in self.requests if each.packet.source in self.recorder.names]
        overdue = (
            ours
            and ours[-1].final is None
            and self.recorder.now() > ours[-1].packet.time + self.timeouts.response
        )
        return (
            bool(self.from_system)
            and not self.recorder.overflowed
            and not (overdue and not self._answers_ping())
        )

    def _answers_ping(self) -> bool:
        async def ping() -> Message:
            agent = next(iter(self.cast.members.values())).presence.agent
            return await agent.send(agent.new_request("OPTIONS", self.profile.sut.psi, []))

        try:
            return bool(self.run(ping()))
        except NoAnswer:
            return False

    async def _hang_up_unheard(self, members: list[Member]) -> None:
        for member in members:
            for call in list(member.calls):
                member.presence.agent.endpoint.spawn(call.hang_up())
        await asyncio.sleep(0)

    def _undo(self, members: list[Member]) -> None:
        try:
            for member in members:
                with contextlib.suppress(Unreached):
                    self.run(member.stop_talking(self.group))
            if not self.profile.setup.reset_command:
                self.restore_groups()
        finally:
            self.hang_up(members)
            # Nothing is judged from here on, so the story need not follow.
            self.lab.loop.run(together(member.presence.sign_off() for member in members))

    def restore_groups(self) -> None:
        for group, (state, raiser) in self._raised.items():
            seen = self.seen_of(group)
            last = next((each for each in reversed(self.probes) if each.group is seen and each.shows), None)
            if seen.state is not State.NORMAL or (last and State.NORMAL not in last.shows):
                self._reset(raiser, group, state)
        seen = self.seen_of(self.group)
        for owner in [member for member in self.cast.members.values() if member.id in seen.alerts]:
            canceller = self._first_with("cancel-alert", self.group) or owner
            alert_of = "" if canceller is owner else owner.presence.user.mcptt_id
            self.run(canceller.message(flows.cancelling(Info(request_uri=self.group), None, True, alert_of)))

    def _first_with(self, right: str, group: str) -> Member | None:
        return next((each for each in self.affiliated(group) if right in each.presence.user.rights), None)

    def _reset(self, raiser: Member, group: str, state: State) -> None:
        """In a call that the canceller places itself: the one route that every release and server has."""
        canceller = self._first_with(f"cancel-{state.value.replace(' ', '-')}", group) or raiser
        info = Info(request_uri=group)

        def cancel() -> bool:
            mark = self.latest
            accepted = self.run(
                canceller.invite(group, flows.cancelling(info, state), State.NORMAL)
            ).succeeded
            others = {each.id for each in self.affiliated(group)} - {canceller.id}

            def all_told() -> bool:
                return others <= {each.user for each in self.since(mark, "INVITE", "MESSAGE") if each.final}

            # A request that is still on its way would land in the next scenario. One that never comes
            # is waited for in full only once.
            if accepted:
                self.lab.tells_of_resets = self.wait(
                    all_told, None if self.lab.tells_of_resets else self.timeouts.quiet
                )
            return accepted

        with contextlib.suppress(NoAnswer, Unreached):
            if not (canceller.call_on(group) and cancel()):
                self.end_call(group)
                canceller.declines_calls = False
                self.start_call(canceller, group, info)
                cancel()
        self.end_call(group)
