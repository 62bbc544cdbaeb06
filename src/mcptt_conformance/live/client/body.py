"""What a client's When steps do."""

from dataclasses import replace

from mcptt_conformance.judge.judge import GROUP_MACHINE, Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.preamble import Preamble
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import actions, flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.peers.host import Form
from mcptt_conformance.peers.unreached import NotApplicable, Unreached


class Body:
    def __init__(
        self, campaign: Campaign, recording: Recording, calls: Calls, user: User, preamble: Preamble
    ) -> None:
        self.cancels: list[Transaction] = []
        """The cancel requests that the server sent in the latest step."""
        self._recording, self._calls, self._user, self._preamble = recording, calls, user, preamble
        self._campaign = campaign

    def act(self, name: str, others_alert: bool = False) -> None:
        if name == actions.PERIL_CALL:
            self._preamble.prepare_peril_call()
        elif name == actions.CALL:
            self._calls.end()
        state = actions.CANCELS.get(name)
        if state and not self._calls.is_up():
            self._campaign.require(f"{state.slug}-cancel-no-call")
        action = self._user.act(name, self._campaign.profile.users.client2.mcptt_id if others_alert else "")
        if state and not action.sent and not action.client_state[GROUP_MACHINE[state]].sure:
            raise NotApplicable("the client takes a state only from the first INVITE of a call")
        if action.declined:
            self._recording.note(f"The client declined the action '{name}'.")
        self._recording.add_to_purpose(action)
        for request in action.requests:
            self._recording.add_to_purpose(request)

    def answer_held(self, accept: bool) -> None:
        self._calls.answer_held(accept)

    def let_time_pass(self) -> None:
        self._user.idle()
        self._user.await_silence()

    def send_cancel(self, state: State, by_message: bool, rows: dict[str, str], form: Form) -> None:
        calls = self._calls
        if calls.is_up() == by_message:
            raise Unreached(
                "call", f"the client is in {'a' if by_message else 'no'} call, which changes the route"
            )
        alert = rows["Alert indicator"] == "present"
        info = flows.cancelling(calls.from_other_member(), state, alert)
        info = replace(info, emergency=False) if rows["emergency-ind"] == "false" else info
        self.cancels = [calls.send_cancel(info, form) for _ in range(2 if rows["Sent"] == "twice" else 1)]
        for cancel in self.cancels:
            self._recording.add_to_purpose(cancel)

    def flush_queue(self) -> None:
        """The client may have queued its request. Answer the pending one so that imminent peril stays forbidden."""
        action, held = self._user.action, self._calls.unanswered
        if held and action.name == actions.PERIL_CALL and action.is_busy:
            self._calls.answer_held(accept=not held[0].cancels)
            self._user.await_silence()
