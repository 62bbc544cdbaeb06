"""A scenario against an IWF: the suite is the server that hosts the interworking group."""

import asyncio
from collections.abc import Hashable

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.tester import BaseExpectations, Tester
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.host import PLAIN, Form, Recipient
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.profile.model import Role
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace import events
from mcptt_conformance.trace.record import RecordedScenario


class IwfTester(Tester, BaseExpectations):
    """An IWF has few steps, so this one class serves the Given, When and Then steps."""

    role: Role = "iwf"

    def __init__(self, campaign: Campaign, scenario: RecordedScenario) -> None:
        super().__init__(campaign, scenario)
        assert campaign.host
        self.preamble = self.body = self.expect = self
        self._host, self._recording, self._profile = campaign.host, self.recording, campaign.profile
        self._group, self._raiser = "", self._profile.users.client1
        self._recipients: list[Recipient] = []
        self._notifications: list[Transaction] = []

    @staticmethod
    def await_system(campaign: Campaign) -> str:
        host, limit = campaign.host, campaign.profile.timeouts.registration
        if host is None or not campaign.profile.setup.affiliate:
            return ""
        where = f"{campaign.site.next_hop.transport}://{host.endpoint.address}"
        campaign.announce(f"Waiting up to {limit:g} s for the IWF to affiliate. Give it this server: {where}")
        if campaign.await_sign_on(lambda: any(host.registrar.relayed.values())):
            return ""
        return f"the IWF sent no affiliation to {where} within {limit:g} s (setup.affiliate = false if it sends none)"

    # Preamble

    def await_affiliation(self, singly: bool | None) -> None:
        """`singly` means once for each LMR user. With None, the profile's capabilities decide."""
        profile, campaign = self._profile, self.campaign
        if singly is None:
            singly = profile.claims("single-affiliation") and not profile.claims("group-affiliation")
        self._group = profile.groups.interworking_single if singly else profile.groups.interworking
        users = [user.mcptt_id for user in profile.iwf.users] if singly else [profile.iwf.group_identity]

        def affiliated() -> set[str]:
            return set(self._host.registrar.relayed.get(identity(self._group), ()))

        if profile.setup.affiliate:
            with campaign.breaker.guard("affiliate", self._group):
                if not self._recording.wait(lambda: campaign.loop.call(affiliated)):
                    raise Unreached("affiliate", f"the IWF has not affiliated to {self._group}", waited=True)
            # A server notifies the identities that the IWF affiliated. The check of NOTE 4 judges those identities.
            users = sorted(campaign.loop.call(affiliated))
        psi = profile.iwf.psi
        self._recipients = [Recipient(user, campaign.site.next_hop, psi, psi) for user in users]
        for user in map(identity, users):
            self._recording.append(events.Party("behind the IWF", user, sip=identity(psi)))

    def _from_raiser(self) -> Info:
        return Info(calling_user=self._raiser.mcptt_id, calling_group=self._group)

    def start_call(self, state: State = State.NORMAL) -> None:
        """An IWF may accept one call leg for all its users, and decline the other INVITEs."""
        refusals = []
        with self.campaign.breaker.guard("call"):
            for recipient in self._recipients:
                inviting = self._host.invite(recipient, flows.raising(self._from_raiser(), state), state)
                try:
                    self._recording.require_success("call", f"our INVITE for {recipient.user}", inviting)
                except Unreached as error:
                    refusals.append(error)
            # An IWF need not support imminent peril calls (NOTE 5).
            if len(refusals) == len(self._recipients) and (state is State.NORMAL or refusals[0].waited):
                raise refusals[0]

    def _in_call(self) -> list[Recipient]:
        call_with = self._host.call_with
        return [each for each in self._recipients if self.campaign.loop.call(call_with, each, self._group)]

    def raise_peril(self) -> None:
        """An IWF may refuse, because it need not support imminent peril calls (NOTE 5)."""
        info = flows.raising(self._from_raiser(), State.IMMINENT_PERIL)
        for recipient in self._in_call():
            try:
                self._recording.run(self._host.invite(recipient, info, State.IMMINENT_PERIL))
            except NoAnswer as error:
                raise Unreached("raise", f"our upgrade to imminent peril: {error}", waited=True) from None

    def arrange(self, state: State, rows: dict[str, str]) -> None:
        """Sets up a variation. The rows are those of `settings.ROWS`."""
        if state is not State.IMMINENT_PERIL:
            raise BadStep("an IWF is tested with imminent peril alone")
        self._raiser = self._profile.named_users()[rows["Raised by"].replace(" ", "")]
        self.start_call(state if rows["Learned by"] == "the first INVITE" else State.NORMAL)
        if not self._in_call():
            self.start_call()
        if rows["Learned by"] == "re-INVITE":
            self.raise_peril()
        if rows["Before"] == "a cycle":
            self.send_cancels()
            if rows["Learned by"] != "nothing":
                self.raise_peril()
        self.keep_or_end_call(keep=rows["Call"] != "ended by the server")
        # If the IWF has one leg for all its users, some users are already outside the call.
        for recipient in self._in_call()[1:2] if rows["Call"] == "ended for one user" else ():
            if call := self.campaign.loop.call(self._host.call_with, recipient, self._group):
                self._recording.run(call.hang_up())

    def send_cancels(self, emergency: bool | None = None, form: Form = PLAIN) -> list[Transaction]:
        """Sends to all affiliated identities at once: a re-INVITE where the IWF has a leg, otherwise a MESSAGE."""
        canceller = self._profile.users.client1.mcptt_id
        info = Info(
            calling_user=canceller, calling_group=self._group, emergency=emergency, imminent_peril=False
        )

        async def send_all() -> None:
            await asyncio.gather(*(self._host.send_cancel(each, info, form) for each in self._recipients))

        recording, mark = self._recording, self._recording.latest
        recording.run(send_all())
        notifications = [each for each in recording.sent_to_users(mark) if not each.will_be_repeated]
        if not notifications:
            raise Unreached("reach", f"the request could not be sent to {recording.profile.sut.address}")
        for notification in notifications:
            recording.await_required(notification, 0)
        return notifications

    def keep_or_end_call(self, keep: bool) -> None:
        if not keep:
            self._recording.run(self._host.hang_up())
        elif not self._in_call():
            raise Unreached("call", "the IWF has left the call")

    # Test body

    def send_cancel(self, state: State, by_message: bool, rows: dict[str, str], form: Form) -> None:
        if state is not State.IMMINENT_PERIL:
            raise BadStep("an IWF is tested with imminent peril alone")
        if bool(self._recording.group(self._group).legs) == by_message:
            raise Unreached(
                "call", f"the IWF is in {'a' if by_message else 'no'} call, which changes the route"
            )
        if rows["Alert indicator"] == "present":
            raise BadStep("an imminent peril cancel has no Alert indicator")
        emergency = False if rows["emergency-ind"] == "false" else None
        self._notifications = self.send_cancels(emergency, form)
        if rows["Sent"] == "twice":
            self._notifications += self.send_cancels(emergency, form)
        for notification in self._notifications:
            self._recording.add_to_purpose(notification)

    # Expectations

    def the_group(self) -> str:
        return self._group

    def response(self, state: State, elements: list[tuple[str, Hashable]]) -> None:
        if state is not State.IMMINENT_PERIL or not self._notifications:
            raise BadStep("the server has sent no such request")
        self._recording.quiet_window()
        for notification in self._notifications:
            self._recording.expect(notification, "iwf-answers")
            self._recording.expect(notification, "iwf-accepts", optional=True)
            for topic, value in elements:
                self._recording.expect(notification, topic, value=value, optional=notification.final is None)

    def clean_up(self) -> None:
        self.campaign.loop.run(self._host.hang_up())
