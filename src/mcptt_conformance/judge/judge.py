"""The only way into the judge for a live run and for `replay`.

The judge is a function of the record. A run may read `trace` and `history` at any time, and changes the judge only
through `add`. The other names here are the types and constants that the run needs for reading.
"""

from mcptt_conformance.judge import judgements
from mcptt_conformance.judge.check import DEFINITIONS
from mcptt_conformance.judge.checks.server.multicast import ON_BEARER
from mcptt_conformance.judge.config import IWF_AS_A_WHOLE, Config, party_name
from mcptt_conformance.judge.controls import ClientControl
from mcptt_conformance.judge.defects import Defect
from mcptt_conformance.judge.findings import BREACHES, Findings, Judgement
from mcptt_conformance.judge.judgements import WHOLE_TRACE
from mcptt_conformance.judge.model.client import GROUP_MACHINE, ClientState, guard_holds
from mcptt_conformance.judge.model.group import BEARER_CHANGE, STEPS
from mcptt_conformance.judge.observed.actions import Action, Report, UserNotification
from mcptt_conformance.judge.observed.exchanges import CallEnd, Cancel, Probe, ProbeMethod, Raise
from mcptt_conformance.judge.observed.groups import Group
from mcptt_conformance.judge.observed.legs import Leg
from mcptt_conformance.judge.observed.transactions import ABOUT_BEARER, PERSISTENT_REPEATS, Transaction
from mcptt_conformance.judge.pending import Exchange, Pending
from mcptt_conformance.judge.verdict import TestPurpose, Verdict
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.profile.judged import profile_of
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace import events
from mcptt_conformance.trace.packet import Address, Packet
from mcptt_conformance.trace.record import Header

__all__ = [
    "ABOUT_BEARER", "BEARER_CHANGE", "BREACHES", "DEFINITIONS", "GROUP_MACHINE", "IWF_AS_A_WHOLE", "ON_BEARER",
    "PERSISTENT_REPEATS", "STEPS", "WHOLE_TRACE", "Action", "CallEnd", "Cancel", "ClientControl", "ClientState",
    "Config", "Defect", "Exchange", "Group", "Judge", "Leg", "Probe", "ProbeMethod", "Raise", "Transaction",
    "guard_holds", "party_name",
]  # fmt: skip

# No mistake of an operator can explain a breach of these checks.
_INDEPENDENT_OF_USER = (
    "body-structure", "indicator-mix", "cancel-user", "cancel-method", "cancel-priority", "response-acknowledged",
    "client-answers", "client-accepts", "response-user", "response-group", "bearer-not-acknowledged",
)  # fmt: skip


class Judge:
    def __init__(self, header: Header) -> None:
        config = Config.declared_in(profile_of(header.settings), live=True)
        self.names: dict[Address, str] = {}
        """The suite's own addresses, and the party that each stands for."""
        config.ours, self._pending = self.names, Pending(config)
        self.trace, self.history = self._pending.trace, self._pending.history
        self.summaries = self.trace.summaries
        self.step_starts: list[int] = []
        """For each step that has begun, the last frame before it."""
        self.body_end = 0
        """The last frame before the control runs and the clean-up."""
        self.trouble: events.Trouble | None = None
        self.user_reports = 0
        scenario, self._role = header.scenario, config.live_role or "server"
        self._purpose = TestPurpose(self._role, scenario.requirements, [step.text for step in scenario.steps])
        self._awaited: set[str] = set()
        self._actions = 0
        self._missing_control = ""

    # Writing

    def add(self, entry: Packet | events.Event) -> None:
        match entry:
            case Packet():
                self.trace.add(entry)
            case events.Party():
                self._add_party(entry)
            case events.Affiliation(group, user, True):
                self.trace.groups[group].affiliate(user)
            case events.Affiliation(group, user, False):
                self.trace.groups[group].unaffiliated.add(user)
            case events.Step(kind, time):
                self.trace.evidence.end = time
                self.step_starts += [self.trace.latest.frame] if kind == "step" else []
                self.body_end = self.body_end or (self.trace.latest.frame if kind == "clean-up" else 0)
            case events.Expectation():
                self._purpose.add(len(self.step_starts) - 1 if self.step_starts else None, entry)
            case events.Wait():
                self._add_wait(entry)
            case events.UserAction():
                self._add_action(entry)
            case events.UserReport():
                self._add_report(entry)
            case events.Control():
                self._add_control(entry)
            case events.Trouble("no control"):
                self._missing_control = entry.defect
            case events.Trouble():
                self.trouble = entry

    def _add_party(self, party: events.Party) -> None:
        trace = self.trace
        if party.kind == "address":
            self.names[Address(party.id, party.port)] = party.name
        elif party.kind == "group":
            trace.groups.setdefault(party.id, Group(party.id))
        elif party.kind == "user":
            trace.config.add_user(party.sip, party.id, party.name)
            trace.parties.bind(identity(party.sip), identity(party.id))
        elif party.kind == "prober":
            trace.config.prober = party.id
        else:
            trace.parties.place_behind(party.id, party.sip)

    def _find(self, key: str) -> Exchange | None:
        due = (*reversed(self._pending.due), *self._pending.timers)
        return next((each.exchange for each in due if each.exchange.key == key), None)

    def _add_wait(self, wait: events.Wait) -> None:
        self.trace.evidence.end = wait.ended
        if not wait.exchange:
            return
        self._awaited.add(wait.exchange)
        exchange = self._find(wait.exchange)
        request = exchange.request if isinstance(exchange, Cancel) else exchange
        if isinstance(request, Transaction):
            request.given_up = request.final is None
        elif isinstance(exchange, Action):
            exchange.watched_until = wait.began

    def _add_action(self, asked: events.UserAction) -> None:
        trace, self._actions = self.trace, self._actions + 1
        in_call = bool(trace.groups[asked.group].legs)
        situation = (trace.client_states.of(asked.user, asked.group), in_call, asked.is_busy)
        key = f"action #{self._actions}"
        action = Action(key, asked.name, asked.user, asked.group, trace.latest, *situation, asked.alert_owner)
        trace.actions.begin(action)
        self._pending.add(action.mark, "client", action, judgements.of_action)

    def _add_report(self, said: events.UserReport) -> None:
        trace, self.user_reports = self.trace, self.user_reports + 1
        if said.kind == "declined" and trace.actions.current:
            trace.actions.current.declined = True
        elif said.kind == "reset":
            trace.client_states.forget(said.user)
        elif said.kind == "notification" and isinstance(request := self._find(said.exchange), Transaction):
            shown = UserNotification(
                self.latest_report, request, State(said.state), said.is_notified, said.source
            )
            self._pending.add(request.packet, "client", shown, judgements.of_user_notification)
        elif said.kind == "states":
            expected = trace.client_states.of(said.user, said.group)
            report = Report(
                self.latest_report, said.user, said.asked, said.values, expected, trace.latest, said.source
            )
            trace.actions.on_report(report)
            self._pending.add(report.at, "client", report, judgements.of_report)

    def _add_control(self, control: events.Control) -> None:
        if control.probe:
            for probe in self.history.probes:
                probe.failed_control |= probe.trigger.packet.frame == control.probe
        elif control.group:
            self.trace.groups[control.group].observe(State(control.state))
        else:
            self.trace.run_controls.add(control)

    # Reading

    @property
    def latest_report(self) -> str:
        """The name of the exchange that the latest `UserReport` made."""
        return f"report #{self.user_reports}"

    def judgements(self, exchange: Exchange | None = None) -> list[Judgement]:
        """As they stand now, and only of the system under test. The suite's own peers break rules on purpose."""
        due = (*self._pending.due, *self._pending.timers)
        found = [
            each.judge() for each in due if each.role == self._role and exchange in (None, each.exchange)
        ]
        whole = () if exchange else judgements.of_whole_trace(self.trace)
        return found + [each for each in whole if each.role == self._role]

    def asked_for(self) -> Findings:
        """The findings that the Then steps so far have asked for."""
        return self._purpose.asked_for(self.judgements())

    def final_judgements(self) -> list[Judgement]:
        return [self._with_doubts(each) for each in self.judgements()]

    def verdict(self) -> Verdict:
        return self._purpose.verdict(self.final_judgements(), self.trouble, self._missing_control)

    def _with_doubts(self, judgement: Judgement) -> Judgement:
        if judgement.exchange not in self._awaited:
            judgement = judgement.doubting(lambda each: each.awaited, "it was not waited for")
        if self.trouble and self.trouble.spoils_from is not None:
            return judgement.spoiled_from(self.trouble.spoils_from, self.trouble.spoiled_by)
        if self.trouble and self.trouble.kind == "withdrawn":
            return judgement.doubting(
                lambda each: each.check.id not in _INDEPENDENT_OF_USER, self.trouble.cause
            )
        return judgement
