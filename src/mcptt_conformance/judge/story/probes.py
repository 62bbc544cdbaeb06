"""Reads a group's state from how the server treats other requests."""

from mcptt_conformance.judge.facts import Facts
from mcptt_conformance.judge.story.groups import Cancel, Group, Probe, ProbeMethod
from mcptt_conformance.judge.story.transactions import Seen, Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State


class Probes:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._answers_given: set[tuple[ProbeMethod, bool]] = set()
        self._pending: dict[Transaction, Probe] = {}

    def states_in(self, transaction: Transaction, group: Group) -> tuple[State, ...]:
        """The state that a server's INVITE or MESSAGE shows, by its indicator or its priority."""
        if state := flows.raised_state(transaction.info):
            return (state,)
        if transaction.info.encrypted or transaction.info.unreadable:
            return ()
        if not flows.priorities_of(transaction.message):
            return (State.NORMAL,)
        states = flows.states_with_priority(transaction.message, self._facts.priorities)
        return (State.NORMAL,) if State.NORMAL in states else tuple(states)

    def on_plain_call(self, transaction: Transaction, group: Group) -> Probe:
        states = flows.states_with_priority(transaction.message, self._facts.priorities)
        if states and State.NORMAL not in states:
            return self.by_response(transaction, group, "priority-join", tuple(states))
        return self.by_invitation(transaction, group)

    def by_invitation(self, transaction: Transaction, group: Group) -> Probe:
        group.open_probe = self._start(transaction, group, "invitation", RAISED)
        return group.open_probe

    def by_response(
        self, transaction: Transaction, group: Group, method: ProbeMethod, asks: tuple[State, ...]
    ) -> Probe:
        probe = self._pending[transaction] = self._start(transaction, group, method, asks)
        return probe

    def on_invitation(self, transaction: Transaction, group: Group) -> bool:
        """Whether a probe asked for this invitation."""
        probe = group.open_probe
        if probe is None or transaction.packet.time > probe.trigger.packet.time + self._facts.patience:
            return False
        if probe.trigger.method == "PUBLISH" and transaction.user != probe.trigger.user:
            return False
        if probe.answer is None:
            priority = ", ".join(flows.priorities_of(transaction.message)) or "none"
            probe.answer, probe.how = transaction.packet, f"{transaction} at priority {priority}"
            self._conclude(probe, self.states_in(transaction, group))
        return True

    def on_final(self, transaction: Transaction, final: Seen) -> None:
        probe = self._pending.pop(transaction, None)
        if probe is None or transaction.will_be_repeated:
            return
        probe.answer, probe.how = final.packet, f"{final} to the {probe.method} probe"
        if final.message.succeeded or transaction.status == 403:
            raised = final.message.succeeded == (probe.method == "priority-join")
            self._conclude(probe, probe.asks if raised else (State.NORMAL,))

    def _start(
        self, transaction: Transaction, group: Group, method: ProbeMethod, asks: tuple[State, ...]
    ) -> Probe:
        expected = group.state if group.confirmed or group.state is State.NORMAL else None
        cancel = group.latest_cancel
        # While a cancel is under way the state may rightly be either.
        if cancel and cancel.request.final is None:
            expected = None
        probe = Probe(transaction, group, method, asks, expected, group.cause)
        if isinstance(group.cause, Cancel) and len(group.cause.probes) < 8:
            group.cause.probes.append(probe)
        return probe

    def _conclude(self, probe: Probe, shows: tuple[State, ...]) -> None:
        if not shows:
            return
        raised = State.NORMAL not in shows
        probe.shows = shows
        # An indicator or a raised priority on an invitation speaks for itself.
        self_evident = raised and probe.method == "invitation"
        probe.trusted = self_evident or (probe.method, not raised) in self._answers_given
        self._answers_given.add((probe.method, raised))
        group = probe.group
        if raised and probe.trusted and (group.state in shows or group.state is None):
            group.enter(group.state or shows[0], confirmed=True)
