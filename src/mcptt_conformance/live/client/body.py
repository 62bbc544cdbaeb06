"""What a client's When steps do."""

from dataclasses import replace

from mcptt_conformance.judge.story import actions
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.preamble import Preamble
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.subject import Subject
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State


class Body:
    def __init__(
        self, campaign: Campaign, subject: Subject, calls: Calls, user: User, preamble: Preamble
    ) -> None:
        self.cancel: Transaction | None = None
        """The server's latest."""
        self._subject, self._calls, self._user, self._preamble = subject, calls, user, preamble
        self._profile = campaign.profile

    def act(self, name: str, others_alert: bool = False) -> None:
        if name == actions.PERIL_CALL:
            self._preamble.clear_the_way()
        elif name == actions.CALL:
            self._calls.end()
        action = self._user.act(name, self._profile.users.client2.mcptt_id if others_alert else "")
        if action.declined:
            self._subject.note(f"The client declined the action '{name}'.")
        for exchange in (action, *action.requests):
            self._subject.is_about(exchange)

    def let_time_pass(self) -> None:
        self._user.idle()
        self._user.watch_silence()

    def answer_held(self, accept: bool) -> None:
        self._calls.answer_held(accept)

    def end_call(self) -> None:
        self._calls.end()

    def send_cancel(self, state: State, multipart: bool, with_emergency_false: bool) -> None:
        info = flows.cancelling(self._calls.from_other_member(), state)
        info = replace(info, emergency=False) if with_emergency_false else info
        self.cancel = self._calls.send_cancel(info, multipart)
        self._subject.is_about(self.cancel)

    def flush_queue(self) -> None:
        """A client may only have queued its request. The server gives the answer that keeps the guard closed."""
        action, held = self._user.action, self._calls.unanswered
        if held and action.name == actions.PERIL_CALL and action.is_busy:
            self._calls.answer_held(accept=not held[0].cancels)
            self._user.watch_silence()
