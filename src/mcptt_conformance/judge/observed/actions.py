"""The actions of a client's user, which only a live run knows, and the controls for that client."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.controls import ClientControl, Controls
from mcptt_conformance.judge.findings import Source
from mcptt_conformance.judge.model.client import GROUP_MACHINE, ClientState, guard_holds
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.judge.procedures import procedure_for
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.actions import CALL, CANCEL_WITH_ALERT, CANCELS, PERIL_CALL
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import Packet

CANCEL_CONTROLS = {
    State.EMERGENCY: ClientControl.CANCELS_EMERGENCY,
    State.IMMINENT_PERIL: ClientControl.CANCELS_PERIL,
}


class Sent(NamedTuple):
    request: Transaction
    client_state: ClientState
    """The state when the request was sent. For a queued request, that is later than the action."""


@dataclass(eq=False, slots=True)
class Action:
    key: str
    name: str
    user: str
    group: str
    mark: Packet
    """The last message before the action."""
    client_state: ClientState
    in_call: bool
    is_busy: bool
    """A request of the client awaited its answer."""
    alert_owner: str = ""
    declined: bool = False
    watched_until: float = 0.0
    """It is set when the run has finished waiting for the results of the action."""
    attempts: list[Sent] = field(default_factory=list)

    @property
    def sent(self) -> list[Sent]:
        return [each for each in self.attempts if not each.request.will_be_repeated]

    @property
    def requests(self) -> list[Transaction]:
        return [each.request for each in self.sent]

    @property
    def abilities(self) -> list[ClientControl]:
        """The abilities that a client needs to send an imminent peril request in this situation."""
        needed = {ClientControl.ASKS_IN_CALL: self.in_call, ClientControl.ASKS_WHILE_BUSY: self.is_busy}
        return [control for control, applies in needed.items() if applies] or [ClientControl.ASKS]


@dataclass(eq=False, slots=True)
class UserNotification:
    """Whether the user was notified of a cancel. `is_notified` is None if that is not observable."""

    key: str
    request: Transaction
    state: State
    is_notified: bool | None
    source: Source


@dataclass(eq=False, slots=True)
class Report:
    """The states that the client reported for some of its state machines."""

    key: str
    user: str
    machines: tuple[str, ...]
    reported: dict[str, int]
    client_state: ClientState
    at: Packet
    source: Source


def is_caused_by_action(request: Transaction) -> bool:
    """A user's action causes a call, an upgrade, a cancel or an alert. It causes no session refresh."""
    info = request.info
    says_something = info.indicators or info.encrypted or info.unreadable
    return bool(says_something) or (request.method == "INVITE" and not request.in_dialog)


def report_control(machine: str, value: int) -> ClientControl:
    if value == 1:
        return ClientControl.REPORTS_REST
    return ClientControl.REPORTS_EMERGENCY if machine == "MEG" else ClientControl.REPORTS_PERIL


class Actions:
    def __init__(self, config: Config, controls: Controls) -> None:
        self.current: Action | None = None
        self._config, self._controls = config, controls
        self._notified_by: dict[State, str] = {}

    def has_shown(self, user: str, control: ClientControl, detail: str = "") -> bool:
        return self._controls.has_given(control.of(user, detail))

    def cannot(self, user: str, control: ClientControl) -> bool:
        """A control run for exactly this ability has not shown the ability."""
        return not self.has_shown(user, control) and self._controls.has_given(control.of(user), False)

    def leaves_on_reinvite(self, user: str, state: State) -> bool:
        return self._controls.has_given(("leaves", user, state, "INVITE"))

    def note(self, user: str, control: ClientControl, detail: str = "") -> None:
        self._controls.note(control.of(user, detail))

    def begin(self, action: Action) -> None:
        ended, self.current = self.current, action
        if ended is None or ended.name != PERIL_CALL or not ended.watched_until or ended.is_busy:
            return
        if any(each.info.imminent_peril or each.info.encrypted for each in ended.requests):
            return
        meg, migc = ended.client_state["MEG"].value, ended.client_state["MIGC"].value
        if (meg, migc) == (2, 1):
            in_call, no_call = ClientControl.WITHHOLDS_IN_EMERGENCY_CALL, ClientControl.WITHHOLDS_IN_EMERGENCY
            self.note(ended.user, in_call if ended.in_call else no_call)
        elif (meg, migc) == (1, 3):
            self.note(ended.user, ClientControl.WITHHOLDS_IN_OWN_CALL)

    def on_cancel_notified(self, notification: Transaction, state: State) -> None:
        self._notified_by[state] = notification.method

    def on_report(self, report: Report) -> None:
        for machine, value in report.reported.items():
            self.note(report.user, report_control(machine, value), detail=machine)

    def on_request(self, request: Transaction, client_state: ClientState) -> Action | None:
        """Returns the action that caused the request, if the action is known."""
        action, user, info = self.current, request.user, request.info
        if not is_caused_by_action(request):
            return None
        if request.method == "INVITE" and not request.in_dialog and not info.encrypted:
            self._on_new_call(request, client_state)
        if action is None:
            return None
        action.attempts.append(Sent(request, client_state))
        if action.name == PERIL_CALL and info.imminent_peril and guard_holds(action.client_state):
            for control in action.abilities:
                self.note(user, control)
            self._on_sign_of_leaving(user, client_state, State.EMERGENCY)
        if request.cancels and request.cancels is CANCELS.get(action.name):
            self.note(user, CANCEL_CONTROLS[request.cancels])
            if action.name == CANCEL_WITH_ALERT and info.alert is False:
                self.note(user, ClientControl.CANCELS_ALERT)
        return action

    def _on_new_call(self, request: Transaction, client_state: ClientState) -> None:
        user, info = request.user, request.info
        is_ordinary = self.current.name == CALL if self.current else not info.indicators
        if not is_ordinary:
            return
        states = flows.states_with_priority(request.message, self._config.priorities)
        if info.emergency and client_state["MES"].value:
            self.note(user, ClientControl.OWN_EMERGENCY)
        elif State.IMMINENT_PERIL in states and client_state["MIG"].value == 2:
            self.note(user, ClientControl.PERIL_PRIORITY)
        elif not info.indicators and (State.NORMAL in states or not states):
            self.note(user, ClientControl.PLAIN_CALL)
            self._on_sign_of_leaving(user, client_state, State.IMMINENT_PERIL)

    def _on_sign_of_leaving(self, user: str, client_state: ClientState, state: State) -> None:
        notification = f"{procedure_for(state).request_flow}/server-to-client"
        if notification in client_state[GROUP_MACHINE[state]].because:
            self._controls.note(("leaves", user, state, self._notified_by.get(state)))
