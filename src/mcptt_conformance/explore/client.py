"""Generates the steps for a client, with the states that the client must then show."""

from dataclasses import dataclass

from hypothesis import strategies as st
from hypothesis.stateful import rule

from mcptt_conformance.explore.sequence import StepSequence
from mcptt_conformance.mcptt.flows import RAISED, State

_states = st.sampled_from(RAISED)
_rarely = st.sampled_from([False, False, False, True])
_refusals = st.sampled_from(["", "", "", "", "refuse", "give a bare 500 to"])


@dataclass
class _Group:
    state: State = State.NORMAL
    is_own_peril: bool = False
    """MIGC 3."""
    was_in_peril: bool = False


class ClientSequence(StepSequence):
    def __init__(self) -> None:
        super().__init__()
        self.groups = {"a prearranged": _Group(), "a second": _Group()}
        self.group = self.groups["a prearranged"]
        self.has_call = self.own_emergency = False

    def _enter(self, state: State) -> None:
        self.group.was_in_peril = self.group.state is State.IMMINENT_PERIL and state is State.NORMAL
        self.group.is_own_peril &= state is State.IMMINENT_PERIL
        self.group.state = state

    def _call_ends(self) -> None:
        self.has_call = self.group.is_own_peril = False

    @rule(state=_states, by_reinvite=_rarely)
    def be_notified(self, state: State, by_reinvite: bool) -> None:
        if self.group.state is not State.EMERGENCY and self.group.state is not state:
            means = "re-INVITE" if by_reinvite else "the first INVITE"
            self.add(
                "given", f"the client has been told by {means} that the group is in the {state.value} state"
            )
            self.group.is_own_peril &= by_reinvite
            self._enter(state)
            self.has_call = True

    @rule()
    def make_emergency_call(self) -> None:
        if not self.has_call and not self.own_emergency:
            self.add("given", "the user has made an emergency call with an alert")
            self._enter(State.EMERGENCY)
            self.has_call = self.own_emergency = True

    @rule()
    def change_call_mode(self) -> None:
        if self.has_call and self.group.state in RAISED and self.profile.claims("mbms"):
            self.add("given", "the server has put the call on a multicast bearer")
        elif not self.has_call and self.profile.claims("pre-established"):
            self.add("given", "the client has set up a pre-established session")

    @rule(by_user=st.booleans())
    def end_call(self, by_user: bool) -> None:
        if self.has_call:
            self.add("given", "the user has hung up" if by_user else "the server has ended the call")
            self._call_ends()

    @rule()
    def choose_other_group(self) -> None:
        if self.group.state in RAISED or any(each.state in RAISED for each in self.groups.values()):
            self.end_call(by_user=False)
            name, self.group = next(each for each in self.groups.items() if each[1] is not self.group)
            self.add("given", f"the user has chosen {name} group")

    @rule(first=_states, second=_states)
    def cancel_on_one_of_two_groups(self, first: State, second: State) -> None:
        """This is one rule, because random single rules seldom return to the first group."""
        self.be_notified(first, by_reinvite=False)
        self.choose_other_group()
        self.be_notified(second, by_reinvite=False)
        self.member_cancels(of_other=False, twice=False)
        self.choose_other_group()
        self.ask_for_peril("") if self.group.state is State.EMERGENCY else self.make_ordinary_call()

    @rule(of_other=_rarely, twice=_rarely)
    def member_cancels(self, of_other: bool, twice: bool) -> None:
        if self.group.state in RAISED:
            state = RAISED[RAISED.index(self.group.state) ^ of_other]
            route = "re-INVITE" if self.has_call else "MESSAGE"
            self.add(
                "when",
                f"the server sends the client an {state.value} cancel request by {route}",
                {"Sent": "twice"} if twice else {},
            )
            if not of_other:
                self.add("then", f"the user is told of the {state.value} cancel")
                self.add("then", f"the client sends one {state.value} cancel response to each request")
                self._enter(State.NORMAL)

    @rule(refused=_refusals)
    def user_cancels(self, refused: str) -> None:
        state = self.group.state
        if state in RAISED and (self.has_call or self.profile.claims(f"{state.slug}-cancel-no-call")):
            with_alert = self.own_emergency and state is State.EMERGENCY
            if refused:
                self.add("given", f"the server will {refused} the next request")
            self.add(
                "when",
                f"the user cancels the {state.value} state{' and their own alert' if with_alert else ''}",
            )
            self.add("then", f"the client sends one {state.value} cancel request")
            if not refused:
                self._enter(State.NORMAL)
                self.own_emergency &= not with_alert

    @rule(refused=_refusals)
    def ask_for_peril(self, refused: str) -> None:
        is_allowed = self.group.state is not State.EMERGENCY and not self.group.is_own_peril
        if self.own_emergency and is_allowed:
            return
        if refused and is_allowed:
            self.add("given", f"the server will {refused} the next request")
        self.add("when", "the user asks for an imminent peril call")
        self.add("then", f"the client {'sends' if is_allowed else 'withholds'} the imminent peril indicator")
        if is_allowed and not refused:
            self._enter(State.IMMINENT_PERIL)
            self.has_call = self.group.is_own_peril = True

    @rule()
    def make_ordinary_call(self) -> None:
        in_peril = self.group.state is State.IMMINENT_PERIL
        if not self.own_emergency and (in_peril or self.group.was_in_peril):
            self.add("when", "the user makes a new ordinary call")
            self.add("then", f"that call {'has' if in_peril else 'lacks'} imminent peril priority")
            self._call_ends()
            self.has_call = True

    @rule()
    def report(self) -> None:
        if self.profile.claims("state-report") and self.steps and "reports" not in self.steps[-1].text:
            mig = "2" if self.group.state is State.IMMINENT_PERIL else "1"
            self.add(
                "then", "the client reports:", {"MIGC": "3" if self.group.is_own_peril else "1", "MIG": mig}
            )
