"""Makes the control runs that a scenario's passes need. Each control run is made at most once in a run."""

from collections.abc import Callable
from functools import partial

from mcptt_conformance.judge.judge import ClientControl
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.postamble import Postamble
from mcptt_conformance.live.client.preamble import Preamble
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import actions
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace import events

_OWN_EMERGENCY = (ClientControl.OWN_EMERGENCY, ClientControl.CANCELS_ALERT)


class ControlRuns:
    def __init__(
        self,
        campaign: Campaign,
        recording: Recording,
        calls: Calls,
        user: User,
        preamble: Preamble,
        postamble: Postamble,
    ) -> None:
        self._campaign, self._recording = campaign, recording
        self._tried = campaign.learned.client_control_runs
        self._calls, self._user, self._preamble, self._postamble = calls, user, preamble, postamble
        peril_call, emergency_call = actions.PERIL_CALL, "emergency-call-with-alert"
        in_call, after_call, after_own = self._act_in_call, self._act_after_call, self._act_after_own_call
        self._control_runs: dict[ClientControl, Callable[[], object]] = {
            ClientControl.ASKS: partial(user.act, peril_call),
            ClientControl.ASKS_IN_CALL: partial(in_call, State.NORMAL, peril_call),
            ClientControl.ASKS_WHILE_BUSY: self._ask_while_busy,
            ClientControl.WITHHOLDS_IN_EMERGENCY: partial(after_call, State.EMERGENCY, peril_call),
            ClientControl.WITHHOLDS_IN_EMERGENCY_CALL: partial(in_call, State.EMERGENCY, peril_call),
            ClientControl.WITHHOLDS_IN_OWN_CALL: partial(after_own, peril_call, peril_call),
            ClientControl.PLAIN_CALL: partial(user.act, actions.CALL),
            ClientControl.PERIL_PRIORITY: partial(after_call, State.IMMINENT_PERIL, actions.CALL),
            ClientControl.OWN_EMERGENCY: partial(after_own, emergency_call, actions.CALL),
            ClientControl.CANCELS_EMERGENCY: partial(in_call, State.EMERGENCY, "cancel-emergency"),
            ClientControl.CANCELS_PERIL: partial(after_own, peril_call, "cancel-imminent-peril"),
            ClientControl.CANCELS_ALERT: partial(after_own, emergency_call, actions.CANCEL_WITH_ALERT),
            ClientControl.NO_NOTICE: self._read_display_before_cancel,
            ClientControl.REPORTS_REST: partial(user.read_states, ()),
            ClientControl.REPORTS_PERIL: self._report_in_peril,
            ClientControl.REPORTS_EMERGENCY: self._report_in_emergency,
        }

    def make_control_runs(self) -> None:
        while True:
            needs = [each for finding in self._recording.judge.asked_for() for each in finding.needs[:1]]
            untried = next((each for each in needs if each not in self._tried), None)
            if untried is None:
                break
            self._postamble.run()
            self.make(untried)
        if defect := next(filter(None, map(self._tried.get, needs)), ""):
            self._recording.append(events.Trouble("no control", defect=defect))

    def make(self, control: ClientControl) -> None:
        """The client must have no call. The caller must run the postamble afterwards."""
        recording, user = self._recording, self._calls.user
        self._postamble.ensure_idle(control in _OWN_EMERGENCY)
        self._tried[control] = ""
        try:
            with self._campaign.user.aside(f"Does the client {control.value}?"):
                self._control_runs[control]()
        except Unreached as error:
            self._tried[control] = error.defect
            return
        except BaseException:
            del self._tried[control]
            raise
        action = self._user.action
        self._user.idle()
        defects = [recording.defect_in(action), *map(recording.defect_in, action.requests)]
        self._tried[control] = next(filter(None, defects), "")
        recording.append(events.Control(control.of(user), False, frame=recording.trace.latest.frame))

    def _act_in_call(self, state: State, action: str) -> None:
        self._calls.invite(state)
        self._user.act(action)

    def _act_after_call(self, state: State, action: str) -> None:
        self._calls.invite(state)
        self._calls.end()
        self._user.act(action)

    def _act_after_own_call(self, first: str, action: str) -> None:
        self._preamble.require_action(first)
        if action == actions.CALL:
            self._calls.end()
        self._user.act(action)

    def _ask_while_busy(self) -> None:
        self._calls.treat_next_request("hold")
        self._preamble.require_action(actions.CALL)
        action = self._user.act(actions.PERIL_CALL)
        self._calls.answer_held(accept=True)
        if not action.sent:
            self._user.await_request()

    def _read_display_before_cancel(self) -> None:
        for state in reversed(RAISED):
            self._preamble.notify_of_state(state)
            if self._user.is_notified(state) is False:
                name = ClientControl.NO_NOTICE.of(self._calls.user, state.value)
                self._recording.append(events.Control(name, True, frame=self._recording.trace.latest.frame))

    def _report_in_peril(self) -> None:
        self._preamble.require_action(actions.PERIL_CALL)
        self._user.read_states(("MIG", "MIGC"))

    def _report_in_emergency(self) -> None:
        self._calls.invite(State.EMERGENCY)
        self._user.read_states(("MEG",))
