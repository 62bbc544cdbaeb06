"""What a client's Given steps do. Each step uses the way that needs the fewest features of the client."""

from typing import Literal, cast

from mcptt_conformance.judge.judge import ClientControl
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.call_modes import CallModes
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import actions, flows
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import Treatment
from mcptt_conformance.peers.unreached import NotApplicable, Unreached
from mcptt_conformance.profile.model import Role

Means = Literal["the first INVITE", "re-INVITE", "MESSAGE"]


def _matches_action(action: str, info: Info) -> bool:
    if action in actions.CANCELS:
        return flows.cancelled_state(info) is actions.CANCELS[action]
    if action == "alert" or action.endswith("with-alert"):
        return bool(info.alert) and (action == "alert" or bool(info.emergency))
    states = {"emergency-call": State.EMERGENCY, actions.PERIL_CALL: State.IMMINENT_PERIL}
    return not info.encrypted and (action == actions.CALL or flows.raised_state(info) is states[action])


class Preamble:
    role: Role = "client"

    def __init__(self, campaign: Campaign, recording: Recording, calls: Calls, user: User) -> None:
        self._campaign, self._recording, self._calls, self._user = campaign, recording, calls, user
        self.call_modes = CallModes(campaign, recording, calls, user)

    def treat_next_request(self, treatment: Treatment) -> None:
        self._calls.treat_next_request(treatment)

    def choose_group(self, key: str) -> None:
        self._calls.group = getattr(self._campaign.profile.groups, key)

    def require_action(self, name: str) -> None:
        """The user performs an action, and the client must send the matching request."""
        if name == actions.PERIL_CALL:
            self.prepare_peril_call()
        with self._campaign.breaker.guard("send", name, str(self._calls.is_up())):
            action = self._user.act(name)
            request = next(iter(action.requests), None)
            if name == actions.HANG_UP or (request and _matches_action(name, request.info)):
                return
            if request is None and name not in actions.CANCELS and (action.in_call or action.is_busy):
                situation = "while it awaits an answer" if action.is_busy else "during a call"
                raise NotApplicable(f"a user cannot get there: the client makes no '{name}' {situation}")
            inaction = "declined the action" if action.declined else "sent nothing"
            sent = f"sent a {request}" if request else inaction
            raise Unreached(
                "call" if name == actions.CALL else "raise",
                f"for '{name}' the client {sent}",
                waited=request is None and not action.declined,
                defect=self._recording.defect_in(action),
            )

    def prepare_peril_call(self) -> None:
        """Ends the call of a client that cannot upgrade one, unless that would change MIGC."""
        calls = self._calls
        can_upgrade = self._user.has_shown(ClientControl.ASKS_IN_CALL)
        if calls.unanswered:
            return
        if not calls.is_up():
            calls.end()  # The client may be in a call on another group, and may take only one call at a time.
        elif not can_upgrade and calls.client_state()["MIGC"].value == 1:
            calls.end()

    def notify_of_state(
        self, state: State, means: Means = "the first INVITE", alert: bool = False, second: bool = False
    ) -> None:
        calls, group = self._calls, self._campaign.profile.groups.second if second else ""
        if means == "re-INVITE" and not calls.is_up(group):
            calls.invite(group=group)
        elif means != "re-INVITE" and calls.is_up(group):
            calls.end()
        if means == "MESSAGE":
            calls.notify_by_message(state, alert, group)
        else:
            calls.invite(state, alert, group)
        if second:
            calls.end()  # A handset may take one call at a time.

    def keep_or_end_call(self, keep: bool) -> None:
        if not keep:
            self._calls.end()
        elif not self._calls.is_up():
            raise Unreached("call", "the client has left the call")

    def add_second_call(self) -> None:
        calls, second = self._calls, self._campaign.profile.groups.second
        try:
            calls.invite(group=second)
        except Unreached as refusal:
            if refusal.waited:
                raise
        self._recording.quiet_window()
        if not (calls.is_up() and calls.is_up(second)):
            raise NotApplicable("the client takes one call at a time")

    def arrange(self, state: State, rows: dict[str, str]) -> None:
        """Sets up a variation. The rows are those of `settings.ROWS`."""
        calls, means, alert = self._calls, rows["Learned by"], rows["Alert"] == "the user's"
        self._set_up_history(rows["Before"], state)
        if means != "re-INVITE":
            calls.end()
        if rows["Carried"] == "in a pre-established session":
            self.call_modes.set_up_session()
        if alert and means != "its own call":
            self.require_action("alert")
        if means == "its own call":
            self.require_action(f"{state.slug}-call{'-with-alert' if alert else ''}")
        else:
            self.notify_of_state(state, cast(Means, means))
        if rows["Carried"] == "in a pre-established session":
            self.call_modes.require_in_session()
        elif rows["Carried"] == "on a multicast bearer":
            self.call_modes.move_to_bearer()
        if rows["Before"] == "a refusal":
            calls.treat_next_request("refuse")
            self.require_action(f"cancel-{state.slug}")
        if rows["Call"] == "left by the user":
            self.require_action(actions.HANG_UP)
        elif rows["Call"] != "none":
            self.keep_or_end_call(keep=rows["Call"] == "kept up")
        if rows["Call"] == "on another group":
            calls.invite(group=self._campaign.profile.groups.second)

    def _set_up_history(self, before: str, state: State) -> None:
        calls = self._calls
        earlier = {"a cycle": state, "the other state": RAISED[RAISED.index(state) - 1]}.get(before)
        if earlier:
            self.notify_of_state(earlier)
        # An emergency replaces an imminent peril.
        if earlier and earlier in (state, State.EMERGENCY):
            calls.send_cancel(flows.cancelling(calls.from_other_member(), earlier))
        if before == "its own cycle":
            in_emergency = state is State.EMERGENCY
            self.require_action("emergency-call-with-alert" if in_emergency else actions.PERIL_CALL)
            self.require_action(actions.CANCEL_WITH_ALERT if in_emergency else "cancel-imminent-peril")

    def bring_to(self, migc: int, mig: int, meg: int) -> None:
        calls = self._calls
        if mig == 2 and migc != 3:
            self.notify_of_state(State.IMMINENT_PERIL)
        if meg in (2, 3):
            self.notify_of_state(State.EMERGENCY)
        if migc != 1:
            self.prepare_peril_call()
            calls.treat_next_request("hold" if migc == 2 else "accept")
            self.require_action(actions.PERIL_CALL)
        if meg in (3, 4):
            calls.treat_next_request("hold")
            self.require_action("cancel-emergency" if meg == 3 else "emergency-call")
        reached = {machine: calls.client_state()[machine].value for machine in ("MIGC", "MIG", "MEG")}
        if reached != {"MIGC": migc, "MIG": mig, "MEG": meg}:
            raise Unreached("raise", f"what the client has sent and been told leads to {reached}")
