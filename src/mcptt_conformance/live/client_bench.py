"""A scenario against a client: the suite is its server, and its user acts through the profile's interface."""

from collections.abc import Callable
from typing import TypeVar

from mcptt_conformance.judge.findings import Findings, Source
from mcptt_conformance.judge.procedures import Procedure
from mcptt_conformance.judge.rulings import Topic
from mcptt_conformance.judge.story.beliefs import Belief
from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.judge.tallies import WHOLE_TRACE
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.subject import Subject
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.host import Recipient, Treatment
from mcptt_conformance.peers.unreached import Unreached, expect_success
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Packet

T = TypeVar("T")
_POLL_SECONDS = 0.05


class ClientTester(Tester):
    def __init__(self, campaign: Campaign, subject: Subject) -> None:
        assert campaign.host
        self.host, self.user, self.profile = campaign.host, campaign.user, campaign.profile
        self._sip = identity(campaign.profile.users.client1.sip)
        super().__init__(campaign, subject)
        self.story, self.timeouts = self.watch.story, self.watch.timeouts
        self.preamble = self.body = self.expect = self
        self.id = identity(self.profile.users.client1.mcptt_id)
        self.group = self.profile.groups.prearranged
        self.action = ""
        self.declined = False
        self.mark: Packet
        """The last message before the user's latest action."""
        self.belief_then: Belief = {}
        self.notice: Transaction | None = None
        self.had_call = False

    @staticmethod
    def await_system(campaign: Campaign) -> str:
        assert campaign.host
        sip = identity(campaign.profile.users.client1.sip)
        registrar, limit = campaign.host.registrar, campaign.profile.timeouts.registration
        where = f"{campaign.site.next_hop.transport}://{campaign.host.endpoint.address}"
        campaign.announce(
            f"Waiting up to {limit:g} s for {sip} to register. Give the client this SIP proxy: {where}"
        )
        try:
            campaign.user.act("register")
        except Unreached as error:
            return error.cause
        if campaign.await_sign_on(lambda: sip in registrar.registered):
            return ""
        others = (
            f"; {', '.join(registrar.registered)} did (users.client1.sip)" if registrar.registered else ""
        )
        strangers = ", ".join(campaign.site.refused)
        strangers = f"; requests came from {strangers}, which the profile does not name" if strangers else ""
        rejected = f"; {registrar.rejected}" if registrar.rejected else ""
        return f"{sip} did not register at {where} within {limit:g} s{others}{rejected}{strangers}"

    def that_always(self, topic: Topic) -> None:
        self.subject.claim(WHOLE_TRACE, topic)

    def report(self, findings: Findings, source: Source = "wire") -> None:
        self.subject.add([finding._replace(source=source, defect=finding.claim) for finding in findings])

    def begin(self) -> None:
        super().begin()
        with self.campaign.breaker.guard("reset"):
            self.user.act("reset")
        self.mark = self.watch.latest
        if self.user.source == "operator":
            self.subject.note("An operator performed the user's actions.")

    def clean_up(self) -> None:
        if not self.campaign.absent:
            self.campaign.loop.run(self.host.hang_up())

    @property
    def recipient(self) -> Recipient:
        if self._sip not in self.host.registrar.registered:
            raise Unreached("register", "the client has de-registered")
        user = self.profile.users.client1
        return Recipient(user.mcptt_id, *self.host.registrar.registered[self._sip], user.sip)

    @property
    def belief(self) -> Belief:
        self.watch.catch_up()
        return self.story.beliefs.of(self.id, identity(self.group))

    @property
    def sent(self) -> list[Transaction]:
        """The client's calls, cancels and alerts since its user's latest action. A session refresh is none."""
        requests = (each for each in self.watch.since(self.mark, "INVITE", "MESSAGE") if each.upstream)
        return [
            each
            for each in requests
            if (
                each.info.indicators
                or each.info.encrypted
                or each.info.unreadable
                or (each.method == "INVITE" and not each.in_dialog)
            )
            and not each.will_be_repeated
        ]

    def procedure(self, state: State) -> Procedure:
        return self.story.cancels.procedure(self.story.groups[identity(self.group)], state)

    def from_other_member(self) -> Info:
        return Info(calling_user=self.profile.users.client2.mcptt_id, calling_group=self.group)

    def treat_next_request(self, treatment: Treatment) -> None:
        self.host.treatment = treatment

    def act(self, action: str, user: str = "") -> None:
        self.action, self.mark, self.belief_then = action, self.watch.latest, self.belief
        self.had_call = bool(self.story.groups[identity(self.group)].legs)
        with self.campaign.breaker.guard("act", action):
            self.declined = not self.user.act(action, self.group, user)
        if self.declined:
            self.subject.note(f"The client declined the action '{action}'.")

    def await_request(self) -> Transaction | None:
        """The first request that the action brought, once the exchange has gone as far as our server lets it."""
        if not self.watch.wait(lambda: self.sent, self.timeouts.quiet if self.declined else None):
            return None
        request = self.sent[0]
        if self.campaign.loop.call(lambda: not self.host.held):
            self.await_completion(request)
        return request

    def await_completion(self, request: Transaction) -> None:
        def follow_ups_answered() -> bool:
            follow_ups = [
                each for each in self.watch.since(request.packet, "MESSAGE", "INFO") if not each.upstream
            ]
            receipt_due = request.method == "MESSAGE" and request.info.imminent_peril is None
            expects_one = request.succeeded and (receipt_due or request.info_pending)
            return all(each.final for each in follow_ups) and (bool(follow_ups) or not expects_one)

        self.watch.wait(
            lambda: request.final and (request.ack or request.method != "INVITE") and follow_ups_answered(),
            self.timeouts.response + self.timeouts.slow_answer,
        )

    def answer_held_requests(self, accept: bool) -> None:
        self.watch.catch_up()
        held = [
            each for each in self.watch.requests if each.upstream and each.info.indicators and not each.final
        ]
        self.campaign.loop.call(self.host.release, accept)
        for request in held:
            self.await_completion(request)

    def must_send(self, action: str, matches: Callable[[Info], object]) -> Transaction:
        """As a pre-condition."""
        self.act(action)
        with self.campaign.breaker.guard("send", action):
            request = self.await_request()
            if request is None or not matches(request.info):
                cause = f"for '{action}' the client sent {f'a {request}' if request else 'nothing'}"
                raise Unreached(
                    "raise" if action != "call" else "call",
                    cause,
                    waited=request is None and not self.declined,
                )
        return request

    def tell_of_state(self, state: State, alert: bool = False) -> None:
        """Another member calls, and then upgrades the call."""
        info, is_operator = self.from_other_member(), self.user.source == "operator"
        with self.campaign.breaker.guard("invite"):
            if not self.campaign.loop.call(self.host.call_with, self.recipient, self.group):
                patience = self.timeouts.registration if is_operator else None
                self.watch.run(
                    expect_success(
                        "call", "our INVITE", self.host.invite(self.recipient, info, State.NORMAL, patience)
                    )
                )
            upgrade = self.host.invite(self.recipient, flows.raising(info, state, alert), state)
            self.watch.run(expect_success("raise", f"our upgrade to {state.value}", upgrade))

    def send_cancel(self, info: Info, multipart: bool) -> None:
        mark = self.watch.latest
        self.watch.run(self.host.send_cancel(self.recipient, info, multipart))
        ours = [each for each in self.watch.since(mark, "INVITE", "MESSAGE") if not each.upstream]
        if not ours:
            raise Unreached("reach", "the request could not be sent to the client")
        self.notice = ours[-1]

    def prove_silence(self) -> Packet | None:
        """Waits out a quiet window, and gives the message that shows the client alive after it."""
        self.watch.quiet_window()
        mark = self.watch.latest
        self.watch.run(self.host.ping(self.recipient))
        return next((each.final.packet for each in self.watch.since(mark, "OPTIONS") if each.final), None)

    def observe(self, look: Callable[[], T], is_final: Callable[[T], bool]) -> T:
        """A client's display may lag behind its signalling, so a command is asked again for a while."""
        seen, deadline = look(), self.watch.recorder.now() + self.timeouts.response
        while not is_final(seen) and self.user.source == "command" and self.watch.recorder.now() < deadline:
            self.watch.wait(lambda: False, _POLL_SECONDS)
            seen = look()
        return seen
