"""Returns a client to the idle state: by signalling if the effect can be confirmed, otherwise by a user's reset."""

from mcptt_conformance.judge.judge import BREACHES, GROUP_MACHINE
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import RAISED, State

_CHECKS_OF_STATE = (
    "indicator-sent", "indicator-withheld", "peril-priority", "no-emergency-priority", "own-emergency",
    "state-reported", "cancel-sent",
)  # fmt: skip


class Postamble:
    def __init__(self, campaign: Campaign, recording: Recording, calls: Calls, user: User) -> None:
        self._campaign, self._learned, self._recording = campaign, campaign.learned, recording
        self._calls, self._user = calls, user

    def ensure_idle(self, raises_own_emergency: bool = False) -> None:
        """Before a scenario or a control run. If that sets the user's emergency status, the status may stay set."""
        learned = self._learned
        must_clear_status = learned.own_emergency_is_set and not raises_own_emergency
        if self._campaign.user.source == "command" or must_clear_status or not learned.client_is_idle:
            self._user.reset()
            learned.client_is_idle, learned.own_emergency_is_set = True, False
        self._user.idle()

    def run(self) -> None:
        """A 200 does not prove that a state has ended, unless the client has been seen to act on such a cancel."""
        calls, learned, groups = self._calls, self._learned, self._campaign.profile.groups
        was_idle, learned.client_is_idle = learned.client_is_idle, False
        calls.answer_held(accept=False)
        calls.treat_next_request("accept")
        self._user.idle()
        used = dict.fromkeys([calls.group, groups.prearranged, groups.second])
        learned.own_emergency_is_set |= any(calls.client_state(group)["MES"].value for group in used)
        try:
            confirmed = [self._cancel_states(group) for group in used]
        finally:
            calls.end()
            calls.release_session()
        findings = (each for found in self._recording.judge.judgements() for each in found.findings)
        breaches = (each.outcome in BREACHES and each.check.id in _CHECKS_OF_STATE for each in findings)
        learned.client_is_idle = was_idle and all(confirmed) and not any(breaches)

    def _cancel_states(self, group: str) -> bool:
        calls, trace, never_sends = self._calls, self._recording.trace, self._learned.never_sends
        raised = [state for state in RAISED if calls.client_state(group)[GROUP_MACHINE[state]].value != 1]
        for state in (each for each in raised if ("answer", each) not in never_sends):
            if not calls.is_up(group):
                calls.end()
                calls.invite(state, group=group)
            if calls.send_cancel(flows.cancelling(calls.from_other_member(group), state)).final is None:
                never_sends.add(("answer", state))
        if any(calls.client_state(group)[GROUP_MACHINE[state]].value != 1 for state in raised):
            # An ordinary INVITE shows a reader of the capture that the state has ended.
            calls.end()
            calls.invite(State.NORMAL, group=group)
            return False
        return all(trace.actions.leaves_on_reinvite(calls.user, state) for state in raised)
