"""Brings a group into a state and out of it, and makes sure that the server has really done so."""

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from mcptt_conformance.judge.rules.outcome import refusal_ground
from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.judge.story.groups import Cancel, Probe
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.server.calls import NO_SUCH_CALL, Calls
from mcptt_conformance.live.server.cancelling import Cancelling
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.live.server.probing import Probing
from mcptt_conformance.live.watch import Watch
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached

_OTHERS_TO_TRY = 3


@dataclass(frozen=True)
class Setting:
    """How a group has been brought to its state."""

    group: str
    state: State
    raiser: Member
    by_reinvite: bool | None = None
    """None where the scenario does not say."""
    alert: bool = False
    in_call: bool = True


@contextlib.contextmanager
def _form_of(member: Member, bare: bool) -> Iterator[None]:
    usual, member.bare_booleans = member.bare_booleans, bare
    try:
        yield
    finally:
        member.bare_booleans = usual


class States:
    def __init__(
        self,
        campaign: Campaign,
        watch: Watch,
        members: Members,
        calls: Calls,
        probing: Probing,
        cancelling: Cancelling,
    ) -> None:
        self.settings: dict[str, Setting] = {}
        """For each group that may not be normal."""
        self.cancelled: set[str] = set()
        """Those whose state the scenario has had ended since."""
        self._campaign, self._habits, self._watch = campaign, campaign.habits, watch
        self._members, self._calls, self._probing, self._cancelling = members, calls, probing, cancelling

    def _kind(self, setting: Setting) -> Hashable:
        return self._calls.is_chat(setting.group), setting.state, bool(setting.by_reinvite), setting.in_call

    # Raising

    def request(self, setting: Setting) -> bool:
        """Gives whether the other members were told."""
        group, state, member, calls = setting.group, setting.state, setting.raiser, self._calls
        if group not in self.settings:
            self._start_from_normal(setting)
        self.settings[group] = setting
        self.cancelled.discard(group)
        if setting.by_reinvite and not calls.is_up(group):
            calls.start(member, group)
        mark, again = self._watch.latest, self._watch.group(group).state is state
        if not calls.is_up(group):
            calls.start(member, group, flows.raising(Info(request_uri=group), state, setting.alert), state)
            return True
        self.upgrade(setting)
        habit = ("raise", calls.is_chat(group), again, member.bare_booleans)
        others = self._members.others(group, member)
        return calls.await_reached(group, mark, others, habit, lambda each: not each.cancels)

    def upgrade(self, setting: Setting) -> None:
        """In a call that is up. A member whose re-INVITE the server does not take dials in."""
        group, state, member = setting.group, setting.state, setting.raiser
        info, was_invited = (
            flows.raising(Info(request_uri=group), state, setting.alert),
            Calls.was_invited(member, group),
        )
        with self._campaign.breaker.guard("raise", group):
            try:
                self._calls.invite(member, group, info, state)
            except Unreached as error:
                if not was_invited or error.response is None or error.response.status != NO_SUCH_CALL:
                    raise
                if setting.by_reinvite:
                    self._calls.dial_in(member, group)
                    self._calls.invite(member, group, info, state)
                else:
                    self._calls.dial_in(member, group, info, state)

    def bring_about(self, setting: Setting) -> None:
        with self._campaign.breaker.guard(
            "confirm", setting.group, setting.state.value, str(setting.by_reinvite)
        ):
            told = self.request(setting)
            if not self._is_confirmed(setting):
                how = next(
                    (each.how for each in self._watch.probes[::-1] if each.how), "no probe got an answer"
                )
                cause = f"the probe does not find {setting.group} in the {setting.state.value} state: {how}"
                raise Unreached("raise", cause, waited=not told, defect=self._blame_form(setting))

    def _is_confirmed(self, setting: Setting) -> bool:
        """By what the server sends of itself, by harmless probes, and only then by a twin."""
        group, state, probing = setting.group, setting.state, self._probing
        seen, methods = self._watch.group(group), probing.methods(group, state)
        for method in (each for each in methods if not probing.breaks(group, each)):
            found = probing.finds(group, state, method)
            if probing.breaks(group, method):
                self._raise_again(setting)
            elif found:
                return True
        if not seen.confirmed:
            self._look_at_floor(setting)
        disturbing = [each for each in methods if probing.breaks(group, each)]
        if seen.state is state and not seen.confirmed and disturbing:
            key = (self._kind(setting), disturbing[0])
            if key not in self._habits.twins:
                self._habits.twins[key] = probing.finds(group, state, disturbing[0])
                self._raise_again(setting)
            if self._habits.twins[key]:
                seen.observe(state)
        return seen.state is state and seen.confirmed

    def _look_at_floor(self, setting: Setting) -> None:
        with contextlib.suppress(Unreached), self._campaign.breaker.guard("floor indicator"):
            self._watch.run(setting.raiser.take_floor(setting.group))
            self._watch.run(setting.raiser.release_floor())

    def _raise_again(self, setting: Setting, callers_first: bool = False) -> None:
        self._calls.end(setting.group)
        self.request(replace(setting, in_call=True))
        if not setting.in_call:
            self._is_confirmed(replace(setting, in_call=True))
            self._end_call(setting, callers_first)

    def _blame_form(self, setting: Setting) -> str:
        if self._habits.ignores_schema_form is None and not setting.raiser.bare_booleans:
            self.try_both_forms(setting.raiser, setting.group)
        return (
            Topic.SCHEMA_FORM.value
            if self._habits.ignores_schema_form and not setting.raiser.bare_booleans
            else ""
        )

    def try_both_forms(self, member: Member, group: str) -> None:
        """Asks for an emergency in the form of annex F.1; if that does nothing, in bare text."""
        setting = Setting(group, State.EMERGENCY, member, by_reinvite=True)

        def takes_effect(bare: bool) -> bool:
            try:
                with _form_of(member, bare):
                    self.request(setting)
            except Unreached as error:
                if error.stage != "raise" or error.response is None:
                    raise
            seen = self._watch.group(group)
            shown = seen.state is State.EMERGENCY and seen.confirmed
            return shown or self._probing.finds(
                group, State.EMERGENCY, self._probing.best(group, State.EMERGENCY)
            )

        self._habits.ignores_schema_form = not takes_effect(bare=False) and takes_effect(bare=True)

    # A state with no call

    def outlive_call(self, group: str) -> None:
        setting, seen = replace(self.settings[group], in_call=False), self._watch.group(group)
        survives, kind, defect = self._habits.survives_probe, self._kind(setting), ""
        self._end_call(setting)
        for last_try in (False, True):
            end = seen.cause
            if survives.get(kind) is False:
                return
            if self._finds_with_no_call(setting):
                if kind not in survives:
                    self._watch.quiet_window()
                # The probe was a call too, and whether the state outlives that can differ from time to time.
                survives[kind] = self._finds_with_no_call(setting)
                if not survives[kind]:
                    self._raise_again(setting)
                return
            defect = defect or self._watch.defect_in(end)
            if not last_try:
                self._raise_again(setting, callers_first=True)
        cause = f"once the call has ended, the probe does not find {group} in the {setting.state.value} state"
        raise Unreached("raise", cause, defect=defect)

    def _end_call(self, setting: Setting, callers_first: bool = False) -> None:
        self.settings[setting.group] = setting
        self._calls.end(setting.group, callers_first)
        self._watch.pause()

    def _finds_with_no_call(self, setting: Setting) -> bool:
        group, state = setting.group, setting.state
        found = any(
            self._probing.finds(group, state, method) for method in self._probing.methods(group, state)
        )
        self._watch.pause()
        return found

    # Controls

    def get_control(self, probe: Probe, group: str, state: State, in_call: bool) -> None:
        """For a probe that found no state: in a twin with no cancel it must find it, or its answer means nothing."""
        if group not in self.settings or self._probing.has_proven(group, state, probe.method, in_call):
            return
        twin = replace(self.settings[group], state=state, alert=False, in_call=in_call)
        key = (self._kind(twin), probe.method)
        if key not in self._habits.twins:
            self.restore(group)
            if group == self._campaign.profile.groups.timed:
                # Its timer could run out before the probe.
                twin = replace(twin, group=self._campaign.profile.groups.second)
                self._members.affiliate(self._members.affiliated(group), twin.group)
            self.request(replace(twin, in_call=True))
            if not in_call:
                self._end_call(twin)
            self._habits.twins[key] = self._probing.finds(twin.group, state, probe.method)
        if not self._habits.twins[key]:
            probe.doubt = "with no cancel, the same probe did not find the state either"

    # Back to normal

    def _start_from_normal(self, setting: Setting) -> None:
        group = setting.group
        if left := self._probing.raised_state(group, self._of_interest(setting)):
            self.settings[group] = replace(setting, state=left[0])
            left = self.restore(group, left)
            del self.settings[group]
        if left:
            cause = f"{group} is not in the normal state to begin with, and could not be reset: {left[1]}"
            defects = (self._watch.defect_in(cancel) for cancel in self._watch.cancels)
            raise Unreached("probe", cause, defect=next(filter(None, defects), ""))
        self._probing.try_all(setting.raiser, group)

    @staticmethod
    def _of_interest(setting: Setting) -> tuple[State, ...]:
        """An emergency replaces an imminent peril, and keeps one from being raised."""
        return tuple(dict.fromkeys([State.EMERGENCY, setting.state]))

    def cancel_as_it_stands(self, group: str) -> None:
        """By the route that the scenario took, which also shows that a refusal on it was not the only answer."""
        setting, seen = self.settings[group], self._watch.group(group)
        messages = (each for each in self._watch.cancels if each.by_message and each.state)
        refused = any(each.request.status >= 300 and refusal_ground(each) for each in messages)
        if seen.state in flows.RAISED and (refused or self._calls.is_up(group)):
            self._cancel(setting, seen.state, by_message=refused)

    def restore(self, group: str, left: tuple[State, str] | None = None) -> tuple[State, str] | None:
        """Leaves the group with no call, and checks that it is normal then. Gives the state that is left, if any."""
        setting = self.settings[group]
        if left is None:
            self.cancel_as_it_stands(group)
            left = self._left_after_call(setting)
        # A call that the canceller places itself is the one route that every release and server has.
        for by_message in (False, True):
            if left and (not by_message or self._campaign.profile.claims(f"{left[0].slug}-cancel-no-call")):
                self._cancel(setting, left[0], by_message)
                left = self._left_after_call(setting)
        return left

    def _left_after_call(self, setting: Setting) -> tuple[State, str] | None:
        if self._calls.is_up(setting.group):
            self._calls.end(setting.group)
            self._watch.pause()
        return self._probing.raised_state(setting.group, self._of_interest(setting))

    def _cancel(self, setting: Setting, state: State, by_message: bool) -> None:
        group, facts = setting.group, self._watch.story.facts
        members = self._members.affiliated(group)
        candidates = sorted(members, key=lambda each: each is not setting.raiser) or [setting.raiser]
        entitled = (each for each in candidates if facts.may_cancel(each.id, state, each is setting.raiser))
        canceller = next(entitled, candidates[0])
        if self._cancel_by(canceller, group, state, by_message).request.status != 403 or by_message:
            return
        # The server's policy is not the profile's. It must not be left in a raised state for that.
        for other in [each for each in candidates if each is not canceller][:_OTHERS_TO_TRY]:
            if self._cancel_by(other, group, state, by_message).request.succeeded:
                return

    def _cancel_by(self, canceller: Member, group: str, state: State, by_message: bool) -> Cancel:
        if not by_message and not canceller.call_on(group):
            canceller.declines_calls = False
            self._calls.dial_in(canceller, group) if self._calls.is_up(group) else self._calls.start(
                canceller, group
            )
        info = flows.cancelling(Info(request_uri=group), state)
        # A state that only bare text could raise must not be left behind.
        with _form_of(canceller, canceller.bare_booleans or bool(self._habits.ignores_schema_form)):
            return self._cancelling.send(canceller, group, info, by_message)[-1]
