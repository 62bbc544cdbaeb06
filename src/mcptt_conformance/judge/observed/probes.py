"""Reads a group's state from how the server treats other requests."""

from typing import NamedTuple

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.controls import ENDS_WITH_CALL, Controls
from mcptt_conformance.judge.observed.exchanges import CallEnd, Cancel, Cause, Probe, ProbeMethod
from mcptt_conformance.judge.observed.groups import Group
from mcptt_conformance.judge.observed.transactions import CONNECT, Seen, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State

_MAX_PROBES = 16


class Reset(NamedTuple):
    """What the probes after a cancel found, in their order."""

    stale: list[Probe]
    """The probes that found the state still raised."""
    done: Probe | None
    """The first probe that did not find the state."""
    relapse: Probe | None
    """A later probe that found the state raised again."""
    changed: bool
    """The state has ended, or the last probe no longer shows it."""


class Probes:
    def __init__(self, config: Config, controls: Controls) -> None:
        self._config = config
        self._controls = controls
        self._pending: dict[Transaction, Probe] = {}

    def answer(self, probe: Probe, state: State) -> bool | None:
        """Whether the group is in `state`. None if the probe does not show that, or if it has no control."""
        says = probe.says(state)
        if says is None or probe.failed_control:
            return None
        if probe.method != "invitation":
            # The status code answers only one question, so the control must be for the same question.
            asked = probe.asks[0]
            return says if self._controls.has_given((probe.method, asked), not probe.finds_raised) else None
        # An indicator or a raised priority in an invitation needs no control.
        if says or self._controls.has_given((probe.method, state)):
            return says
        # After the end of a call, it is enough that invitations showed the state during that call.
        lost = isinstance(probe.cause, CallEnd)
        return False if lost and self._controls.has_given(("invited", state)) else None

    def answers(self, cause: Cause, group: Group, state: State) -> list[tuple[Probe, bool]]:
        probes = (probe for probe in cause.probes if probe.group is group)
        return [(probe, answer) for probe in probes if (answer := self.answer(probe, state)) is not None]

    def reset_after(self, cancel: Cancel, state: State) -> Reset:
        given = self.answers(cancel, cancel.group, state)
        first = next((place for place, (_, raised) in enumerate(given) if not raised), len(given))
        answered = [each for each in cancel.probes if each.group is cancel.group and each.answer]
        return Reset(
            [probe for probe, _ in given[:first]],
            given[first][0] if given[first:] else None,
            next((probe for probe, raised in given[first:] if raised), None),
            first < len(given) or (bool(given) and not answered[-1].shows),
        )

    def states_in(self, transaction: Transaction) -> tuple[State, ...]:
        """The state that a server's INVITE or MESSAGE shows, by its indicator or its priority."""
        if state := flows.raised_state(transaction.info):
            return (state,)
        if transaction.info.encrypted or transaction.info.unreadable:
            return ()
        if not flows.priorities_of(transaction.message):
            return (State.NORMAL,)
        states = flows.states_with_priority(transaction.message, self._config.priorities)
        return (State.NORMAL,) if State.NORMAL in states else tuple(states)

    def on_plain_call(self, transaction: Transaction, group: Group) -> Probe:
        states = flows.states_with_priority(transaction.message, self._config.priorities)
        # The 200 to a REFER does not mean that the server has admitted the call.
        if states and State.NORMAL not in states and transaction.message.method != "REFER":
            return self.by_response(transaction, group, "priority-join", tuple(states))
        return self.by_invitation(transaction, group)

    def by_invitation(self, transaction: Transaction, group: Group) -> Probe:
        group.invitation_probe = self._start(transaction, group, "invitation", RAISED)
        return group.invitation_probe

    def by_response(
        self, transaction: Transaction, group: Group, method: ProbeMethod, asks: tuple[State, ...]
    ) -> Probe:
        probe = self._pending[transaction] = self._start(transaction, group, method, asks)
        return probe

    def on_invitation(self, transaction: Transaction, group: Group) -> bool:
        """Returns whether this invitation is the result of a probe."""
        probe = group.invitation_probe
        if probe is None or transaction.packet.time > probe.trigger.packet.time + self._config.patience:
            return False
        if probe.trigger.method == "PUBLISH" and transaction.user != probe.trigger.user:
            return False
        if probe.answer is None and transaction.message.method != CONNECT:
            priority = ", ".join(flows.priorities_of(transaction.message)) or "none"
            probe.answer, probe.how = transaction.packet, f"{transaction} at priority {priority}"
            self._conclude(probe, self.states_in(transaction))
        return True

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        probe = self._pending.pop(transaction, None)
        if probe is None or transaction.will_be_repeated:
            return
        asks = probe.asks
        probe.answer, probe.how = final.packet, f"{final} to the {probe.method} probe"
        if not final.message.succeeded and transaction.status != 403:
            return
        if final.message.succeeded != (probe.method == "priority-join"):
            self._conclude(probe, tuple(state for state in State if state not in asks))
        elif probe.method == "priority-join" and State.EMERGENCY not in asks:
            # A group in emergency may admit the lower priority too.
            self._conclude(probe, (*asks, State.EMERGENCY))
        else:
            self._conclude(probe, asks)

    def _start(
        self, transaction: Transaction, group: Group, method: ProbeMethod, asks: tuple[State, ...]
    ) -> Probe:
        expiry = group.expiry
        if expiry and expiry.due and transaction.packet.time > expiry.earliest:
            group.cause = expiry
        probe = Probe(transaction, group, method, asks, group.cause)
        if group.cause and len(group.cause.probes) < _MAX_PROBES:
            group.cause.probes.append(probe)
        return probe

    def _conclude(self, probe: Probe, shows: tuple[State, ...]) -> None:
        group = probe.group
        probe.finds_raised = bool(shows) and State.NORMAL not in shows
        if probe.finds_raised and len(shows) > 1:
            shows = tuple(state for state in shows if state in group.certainty.may_be) or shows[:1]
        probe.shows = shows
        for state in probe.asks if shows else ():
            self._controls.note(
                (probe.method, state), probe.finds_raised and (state in shows or probe.method != "invitation")
            )
        for state in RAISED:
            answer = self.answer(probe, state)
            if answer:
                probe.confirms = True
                group.observe(state)
            elif answer is False:
                group.certainty.may_be.discard(state)
                if self._config.live and isinstance(probe.cause, CallEnd) and probe.cause.state is state:
                    self._controls.note(ENDS_WITH_CALL)
                if group.state is state:
                    group.observe(State.NORMAL)
            elif group.state is state and group.certainty.may_have_lost(state) and probe.says(state) is False:
                # The control may come later. Until then, a cancel may rightly find that the state has ended.
                group.certainty.confirmed = False
        if group.state is None and shows == (State.NORMAL,) and not group.certainty.may_be:
            group.observe(State.NORMAL)
