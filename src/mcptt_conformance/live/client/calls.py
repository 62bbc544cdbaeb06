"""The server's side of a client's calls: invites the client, notifies it of states and cancels, and hangs up."""

import time

from mcptt_conformance.judge.judge import ClientState, Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import PLAIN, Form, Recipient, Treatment
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.fields import identity

_BUSY = 486


class Calls:
    def __init__(self, campaign: Campaign, recording: Recording) -> None:
        assert campaign.host
        self.user = identity(campaign.profile.users.client1.mcptt_id)
        self.group = campaign.profile.groups.prearranged
        """The group that the scenario calls "the group"."""
        self._campaign, self._host, self._recording = campaign, campaign.host, recording
        self._profile = campaign.profile

    def client_state(self, group: str = "") -> ClientState:
        self._recording.catch_up()
        return self._recording.trace.client_states.of(self.user, identity(group or self.group))

    def is_up(self, group: str = "") -> bool:
        return bool(self._recording.group(group or self.group).legs)

    @property
    def unanswered(self) -> list[Transaction]:
        """The client's requests whose response the suite is delaying."""
        # Ask on the peers' thread, because a request is in the trace before the suite's server has handled it.
        is_holding = self._campaign.loop.call(lambda: bool(self._host.held))
        self._recording.catch_up()
        requests = (each for each in self._recording.history.requests if each.method in ("INVITE", "MESSAGE"))
        return [each for each in requests if each.upstream and not each.final] if is_holding else []

    def recipient(self) -> Recipient:
        user, bindings = self._profile.users.client1, self._host.registrar.bindings
        sip = identity(user.sip)
        # The client may have de-registered, and be about to register again.
        with self._campaign.breaker.guard("registered"):
            is_registered = self._recording.wait(lambda: bindings.of(sip))
            if not is_registered or (binding := bindings.way_to(sip)) is None:
                raise Unreached("register", "the client has de-registered", waited=True)
        return Recipient(user.mcptt_id, *binding, user.sip)

    def from_other_member(self, group: str = "") -> Info:
        return Info(calling_user=self._profile.users.client2.mcptt_id, calling_group=group or self.group)

    def await_call_release(self) -> None:
        """A client may still be releasing a call for some time after the BYE transaction."""
        learned = self._campaign.learned
        self._recording.catch_up()
        if learned.call_ended:
            remaining = learned.call_ended + self._recording.timeouts.quiet - time.monotonic()
            self._recording.quiet_window(max(remaining, 0))
            learned.call_ended = 0.0

    def invite(self, state: State = State.NORMAL, alert: bool = False, group: str = "") -> None:
        """Invites the client to a call in that state. If a call is up, the request is a re-INVITE."""
        self.await_call_release()
        info, what = flows.raising(self.from_other_member(group), state, alert), f"our {state.value} INVITE"
        # A handset's operator may have to pick up.
        timeout = self._recording.timeouts.registration if self._campaign.user.source == "operator" else None

        def attempt() -> None:
            inviting = self._host.invite(self.recipient(), info, state, timeout)
            self._recording.require_success("call" if state is State.NORMAL else "raise", what, inviting)

        with self._campaign.breaker.guard("invite", state.value):
            try:
                attempt()
            except Unreached as refusal:
                # On a loaded machine, a client with no call may answer 486 while it releases the last call.
                if not (refusal.response and refusal.response.status == _BUSY) or self._host.calls:
                    raise
                self._recording.quiet_window()
                attempt()

    def notify_by_message(self, state: State, alert: bool, group: str = "") -> None:
        self.await_call_release()
        info = flows.raising(self.from_other_member(group), state, alert)
        with self._campaign.breaker.guard("notify by MESSAGE"):
            self._recording.require_success(
                "raise", "our MESSAGE", self._host.message(self.recipient(), info)
            )

    def send_cancel(self, info: Info, form: Form = PLAIN) -> Transaction:
        recording = self._recording
        self.await_call_release()
        mark = recording.latest
        recording.run(self._host.send_cancel(self.recipient(), info, form))
        ours = [each for each in recording.sent_to_users(mark) if each.cancels]
        if not ours:
            raise Unreached("reach", "the request could not be sent to the client")
        recording.await_required(ours[-1], 0)
        return ours[-1]

    def treat_next_request(self, treatment: Treatment) -> None:
        self._host.treatment = treatment

    def answer_held(self, accept: bool) -> None:
        held = self.unanswered
        self._campaign.loop.call(self._host.release, accept)
        for request in held:
            self.await_completion(request)

    def await_completion(self, request: Transaction) -> None:
        """Waits until the client has the response, and any MESSAGE or INFO that follows the response."""
        recording = self._recording

        def is_complete() -> bool:
            follow_ups = [
                each for each in recording.since(request.packet, "MESSAGE", "INFO") if not each.upstream
            ]
            receipt_due = request.method == "MESSAGE" and request.info.imminent_peril is None
            expects_one = request.succeeded and (receipt_due or request.info_pending)
            is_answered = request.final and (request.ack or request.method != "INVITE")
            return bool(
                is_answered and all(each.final for each in follow_ups) and (follow_ups or not expects_one)
            )

        recording.wait(is_complete, recording.timeouts.response + recording.timeouts.slow_answer)
        recording.await_required(request, 0)
        if request.method == "INVITE" and not request.in_dialog and not request.succeeded:
            self.note_end()

    def end(self) -> None:
        """Ends every call, and refuses any request that is still unanswered."""
        had_call = self._campaign.loop.call(lambda: bool(self._host.calls))
        self.answer_held(accept=False)
        self._recording.run(self._host.hang_up())
        if had_call:
            self.note_end()

    def release_session(self) -> None:
        if self._host.takes_session:
            self._recording.run(self._host.release_session())
            self.note_end()

    def note_end(self) -> None:
        self._campaign.learned.call_ended = time.monotonic()
