"""Generates the steps for a server, with the results that the specifications require."""

from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from mcptt_conformance.explore.sequence import StepSequence
from mcptt_conformance.judge.judge import Config, party_name
from mcptt_conformance.live.names import user_named
from mcptt_conformance.mcptt.flows import RAISED, State

USERS = tuple(party_name(f"client{number}") for number in (1, 2, 3))
MOVER = USERS[1]
"""The member who joins and leaves. The other two members keep the call up."""
_users, _states = st.sampled_from(USERS), st.sampled_from(RAISED)
_MOVES = ("leaves", "affiliates", "rings", "de-affiliates", "dials in", "is slow", "refuses")
_rarely = st.sampled_from([False, False, False, True])


class ServerSequence(StepSequence):
    def __init__(self) -> None:
        super().__init__()
        self.config = Config.declared_in(self.profile, live=True)
        self.state, self.second_state = State.NORMAL, State.NORMAL
        self.has_call = self.has_waited = self.has_talked = self.is_interworking = False
        self.raisers: set[str] = set()
        self.alerts: set[str] = set()
        self.talker = ""
        self.mover = "in the call"
        self.cancelled: State | None = None
        """The state that was cancelled, if no state has been raised since."""

    def _may_cancel(self, who: str, state: State) -> bool:
        return bool(self.config.may_cancel(user_named(self.config, who), state, who in self.raisers))

    def _may_cancel_alerts(self, who: str) -> bool:
        return bool(self.config.may_cancel_alerts(user_named(self.config, who)))

    def _takes_part(self, who: str) -> bool:
        return who != MOVER or self.mover == "in the call"

    def _release(self) -> None:
        if self.talker:
            self.add("given", f"{self.talker} has then released the floor")
            self.talker = ""

    @initialize(
        kind=st.sampled_from(["a prearranged", "a chat", "a prearranged", "an interworking"]),
        is_late=_rarely,
        in_sessions=_rarely,
    )
    def affiliate(self, kind: str, is_late: bool, in_sessions: bool) -> None:
        self.is_interworking = "interworking" in kind and self.profile.claims("iwf")
        members = [each for each in USERS if each != MOVER or not (is_late and self.profile.setup.affiliate)]
        self.mover = self.mover if MOVER in members else "unaffiliated"
        members += ["the IWF"] if self.is_interworking else []
        kind = kind if self.is_interworking or "chat" in kind else "a prearranged"
        self.add("given", f"{kind} group to which {', '.join(members[:-1])} and {members[-1]} are affiliated")
        if in_sessions and self.profile.claims("pre-established"):
            self.add("given", f"{USERS[0]}, {USERS[1]} and {USERS[2]} have pre-established sessions")

    @rule(who=_users, state=_states, by_reinvite=st.booleans())
    def raise_state(self, who: str, state: State, by_reinvite: bool) -> None:
        state = State.IMMINENT_PERIL if self.is_interworking else state
        if (
            not self._takes_part(who)
            or (self.state, state) == RAISED
            or (self.state is state and who in self.raisers)
        ):
            return
        # In a raised state, keep a call that is up. If the call has ended, do not start an ordinary call first.
        by_reinvite = self.has_call if self.state in RAISED else by_reinvite
        self._release()
        means = "re-INVITE" if by_reinvite else "the first INVITE"
        self.add("given", f"{who} has put the group in the {state.value} state by {means}")
        self.raisers = (self.raisers if state is self.state else set()) | {who}
        self.has_talked &= self.has_call and by_reinvite
        self.state, self.has_call, self.cancelled = state, True, None

    @rule(state=_states)
    def raise_second_group(self, state: State) -> None:
        if (
            self.second_state is State.NORMAL
            and not self.is_interworking
            and self.state is State.NORMAL
            and not self.has_call
        ):
            self.add("given", f"{USERS[0]} has put a second group in the {state.value} state")
            self.second_state = state

    @rule(who=_users)
    def raise_alert(self, who: str) -> None:
        if self._takes_part(who) and who not in self.alerts and not self.is_interworking:
            self.add("given", f"{who} has raised an alert")
            self.alerts.add(who)

    @rule(move=st.sampled_from(_MOVES), then_cancels=st.booleans())
    def move(self, move: str, then_cancels: bool) -> None:
        affiliates = self.profile.setup.affiliate
        moves = {
            "leaves": (self.mover == "in the call" and self.has_call, "has left the call", "outside"),
            "affiliates": (self.mover == "unaffiliated" and affiliates, "has since affiliated", "outside"),
            "rings": (
                self.mover == "unaffiliated" and affiliates and self.has_call,
                "has since affiliated and is ringing",
                "ringing",
            ),
            "de-affiliates": (
                self.mover != "unaffiliated" and affiliates,
                "has since de-affiliated",
                "unaffiliated",
            ),
            "dials in": (
                self.mover == "in the call" and self.has_call,
                "has left the call and dialled in again",
                self.mover,
            ),
            "is slow": (self.mover == "in the call", "will answer a cancel request slowly", "unreliable"),
            "refuses": (self.mover == "in the call", "will refuse a cancel request", "unreliable"),
        }
        move = "affiliates" if self.mover == "unaffiliated" and not moves[move][0] else move
        fits, words, place = moves[move]
        if (
            fits
            and self.state in RAISED
            and self.talker != MOVER
            and not (place == "unaffiliated" and MOVER in self.alerts)
        ):
            self.add("given", f"{MOVER} {words}")
            self.mover = "outside" if place == "ringing" else place
            if place == "ringing":
                self._cancel(USERS[0], "", False, "once")  # Cancel now, before the ringing INVITE times out.
            elif move == "leaves" and then_cancels:
                self._cancel_from_outside()
            elif then_cancels:
                self._cancel(USERS[0], "", False, "once")

    @rule(state=_states, move=st.sampled_from(["rings", "refuses", "affiliates", "is slow", "leaves"]))
    def cancel_after_move(self, state: State, move: str) -> None:
        """One rule for a move, its pre-conditions and the cancel."""
        if self.state is State.NORMAL:
            self.raise_state(USERS[0], state, by_reinvite=False)
        if move in ("rings", "affiliates") or self.mover != "in the call":
            self.move("de-affiliates", then_cancels=False)
        self.move(move, then_cancels=True)

    @rule(state=_states, raiser=_users, who=_users)
    def cycle(self, state: State, raiser: str, who: str) -> None:
        """Raises and cancels a state in a call with speech. Most single rules find nothing to act on."""
        if self.state is State.NORMAL:
            self.raise_state(raiser, state, by_reinvite=self.has_call)
        if not self._may_cancel(who, self.state):
            self._cancel(who, "", False, "once")
        self.be_heard(on_bearer=False)
        self._cancel(USERS[0], "", False, "once")

    def _cancel_from_outside(self) -> None:
        state = self.state
        if self._may_cancel(MOVER, state) and self.profile.claims(f"{state.slug}-cancel-no-call"):
            self._release()
            self.add("when", f"{MOVER} sends an {state.value} cancel request by MESSAGE")
            self._expect_end(has_speech=False)

    @rule(who=_users, in_emergency=st.booleans())
    def talk(self, who: str, in_emergency: bool) -> None:
        if not self.has_call or not self._takes_part(who) or self.state not in RAISED:
            return
        was_talking = self.talker == who
        self._release()
        if not was_talking:
            in_emergency &= self.state is State.EMERGENCY
            self.add(
                "given", f"{who} {'is in the emergency state and is' if in_emergency else 'is'} transmitting"
            )
            self.talker = who
            self.raisers |= {who} if in_emergency else set()

    @rule(
        who=st.sampled_from(USERS[1:]),
        in_emergency=st.booleans(),
        meanwhile=st.sampled_from(["", "peril", "denial", "time", "peril"]),
    )
    def cancel_during_talk(self, who: str, in_emergency: bool, meanwhile: str) -> None:
        """This is one rule, because random single rules seldom reach the situation of NOTE 6."""
        if meanwhile == "peril" and self.state is not State.EMERGENCY:
            self.raise_state(who, State.IMMINENT_PERIL, by_reinvite=False)
            in_emergency = False
        if self.state is not State.EMERGENCY:
            self.raise_state(who if in_emergency else USERS[0], State.EMERGENCY, by_reinvite=False)
        if self.talker != who:
            self.talk(who, in_emergency)
        if self.talker == who and self.state is State.EMERGENCY:
            if meanwhile == "denial":
                self.add("given", f"{USERS[0]} has then asked for the floor in vain")
            elif meanwhile == "time" and who in self.raisers and not self.has_waited:
                self.add("when", "a while passes")
                self.has_waited = True
            self._cancel(USERS[0], "", False, "once")

    @rule(who=_users)
    def start_ordinary_call(self, who: str) -> None:
        if self.state in RAISED and not self.has_call and self._takes_part(who):
            self.add("given", f"{who} has then started an ordinary call")
            self.has_call = True

    @rule(on_bearer=st.booleans())
    def be_heard(self, on_bearer: bool) -> None:
        if self.has_call and self.state in RAISED and not self.talker and not self.has_talked:
            where = " on a multicast bearer" if on_bearer and self.profile.claims("mbms") else ""
            self.add("given", f"{USERS[0]} has talked and been heard{where}")
            self.has_talked = True

    @rule(
        alert_of=_users,
        with_alert=st.booleans(),
        by_message=_rarely,
        sent=st.sampled_from(["once", "once", "twice", "crossing"]),
    )
    def cancel_with_authorisation(self, alert_of: str, with_alert: bool, by_message: bool, sent: str) -> None:
        self._cancel(USERS[0], alert_of if with_alert else "", by_message, sent)

    @rule(who=_users, alert_of=_users, with_alert=_rarely)
    def cancel(self, who: str, alert_of: str, with_alert: bool) -> None:
        self._cancel(who, alert_of if with_alert else "", False, "once")

    def _route(self, state: State) -> str:
        if self.has_call:
            return "re-INVITE"
        return "MESSAGE" if self.profile.claims(f"{state.slug}-cancel-no-call") else ""

    def _cancel(self, who: str, alert_of: str, by_message: bool, sent: str) -> None:
        state, route = self.state, self._route(self.state)
        if state not in RAISED or not route or not self._takes_part(who):
            return
        blocks = self.talker in self.raisers
        if self.talker == who or (blocks and state is not State.EMERGENCY):
            self._release()  # No specification says how such talk affects a cancel.
            blocks = False
        allowed = self._may_cancel(who, state)
        ends_alert = (
            state is State.EMERGENCY and alert_of in self.alerts and allowed and self._may_cancel_alerts(who)
        )
        route = "MESSAGE" if by_message and ends_alert and not blocks else route
        # An unauthorised user may also name the alert. The judge knows the expected result.
        names_alert = ends_alert or (state is State.EMERGENCY and alert_of in self.alerts)
        rows = {"Alert indicator": f"{alert_of}'s alert"} if names_alert else {}
        rows = rows if ends_alert or route == "re-INVITE" else {}
        if sent == "twice" or (
            sent == "crossing" and allowed and route == self._route(state) and who != USERS[2]
        ):
            rows["Sent"] = sent if sent == "twice" else f"crossing {USERS[2]}'s"
        self.add("when", f"{who} sends an {state.value} cancel request by {route}", rows)
        if blocks or not allowed:
            self.add("then", "the request is refused")
            self._expect_no_change()
            return
        self.alerts -= {alert_of} if ends_alert else set()
        self._expect_end(
            has_speech=self.has_talked and self.has_call and not self.talker and "Sent" not in rows
        )

    def _expect_end(self, has_speech: bool) -> None:
        state = self.state
        self.add("then", "the request is accepted")
        self.add(
            "then",
            f"the other affiliated members, and nobody else, each receive one {state.value} cancel request",
        )
        if has_speech:
            self.add("then", "the next talk burst reaches the call's members")
            self.add("then", "the next Floor Granted shows an ordinary call")
        self.add("then", f"the group is no longer in the {state.value} state")
        if self.second_state in RAISED:
            self.add("then", f"the second group is still in the {self.second_state.value} state")
        self.state, self.cancelled, self.raisers = State.NORMAL, state, set()

    def _expect_no_change(self) -> None:
        self.add("then", f"no member receives an {self.state.value} cancel request")
        self.add("then", f"the group is still in the {self.state.value} state")

    @rule(who=_users)
    def cancel_other_state(self, who: str) -> None:
        other = State.EMERGENCY if self.state is State.IMMINENT_PERIL else State.IMMINENT_PERIL
        if self.state in RAISED and self._takes_part(who) and (route := self._route(other)):
            self.add("when", f"{who} sends an {other.value} cancel request by {route}")
            self._expect_no_change()

    @rule(owner=_users)
    def cancel_alert_alone(self, owner: str) -> None:
        if owner in self.alerts and self.state in RAISED and self._may_cancel_alerts(USERS[0]):
            self.add(
                "when",
                f"{USERS[0]} sends an alert cancel request by MESSAGE",
                {"Alert indicator": f"{owner}'s alert"},
            )
            self._expect_no_change()
            self.alerts.discard(owner)

    @rule(does=_rarely)
    def ask_for_cancelled_alert(self, does: bool) -> None:
        """Only a refusal to its owner shows an alert. That needs a new emergency, so the sequence ends here."""
        canceller, _, owner = USERS
        can_show = self._may_cancel_alerts(canceller) and not self._may_cancel(owner, State.EMERGENCY)
        if does and can_show and self.state is State.NORMAL and not self.is_interworking:
            self.raise_alert(owner)
            self.raise_state(canceller, State.EMERGENCY, by_reinvite=True)
            self.add("given", f"{owner} has an alert that the server shows as outstanding")
            rows = {"Alert indicator": f"{owner}'s alert"}
            self.add("when", f"{canceller} sends an emergency cancel request by re-INVITE", rows)
            self.add("then", f"{owner}'s alert is no longer outstanding")
            self.is_over = True

    @rule()
    def end_call(self) -> None:
        state = self.cancelled or self.state
        if self.has_call and state in RAISED:
            self._release()
            self.add("when", "the call ends")
            self.add(
                "then",
                f"the group is {'no longer' if self.cancelled else 'still'} in the {state.value} state",
            )
            self.has_call = self.has_talked = False

    @rule(raises_again=st.booleans())
    def wait(self, raises_again: bool) -> None:
        """At most once in a sequence, because the wait takes as long as several sequences."""
        if raises_again and self.cancelled and self.has_call and not self.has_waited:
            self.raise_state(USERS[0], self.cancelled, by_reinvite=True)
        has_had_cancel = any(step.text == "the request is accepted" for step in self.steps)
        is_fresh = self.cancelled or (self.steps and " has put the group" in self.steps[-1].text)
        if self.has_call and has_had_cancel and is_fresh and not self.has_waited:
            self.add("when", "a while passes")
            self.add(
                "then",
                "the call stays up"
                if self.cancelled
                else f"the group is still in the {self.state.value} state",
            )
            self.has_waited = True
