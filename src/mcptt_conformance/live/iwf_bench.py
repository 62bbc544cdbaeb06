"""A scenario against an IWF: the suite is the server that hosts the interworking group."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from mcptt_conformance.judge.story.transactions import Transaction
from mcptt_conformance.live.bench import Bench
from mcptt_conformance.live.lab import Lab
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.host import Recipient
from mcptt_conformance.peers.unreached import Unreached, expect_success
from mcptt_conformance.sip.fields import identity


class IwfBench(Bench):
    def __init__(self, lab: Lab) -> None:
        assert lab.host
        self.host = lab.host
        super().__init__(lab)
        self.group = ""
        self.recipients: list[Recipient] = []
        self.in_peril: set[str] = set()
        self.notices: list[Transaction] = []

    def _await_system(self) -> str:
        if not self.profile.setup.affiliate:
            return ""
        where, limit = (
            f"{self.lab.site.next_hop.transport}://{self.host.endpoint.address}",
            self.timeouts.registration,
        )
        self.lab.announce(f"Waiting up to {limit:g} s for the IWF to affiliate. Give it this server: {where}")
        if self._await_registrar(lambda: any(self.host.registrar.relayed.values())):
            return ""
        return f"the IWF sent no affiliation to {where} within {limit:g} s (setup.affiliate = false if it sends none)"

    def clean_up(self) -> None:
        self.lab.loop.run(self.host.hang_up())

    def await_affiliation(self, singly: bool) -> None:
        iwf, groups = self.profile.iwf, self.profile.groups
        self.group = groups.interworking_single if singly else groups.interworking
        users = [user.mcptt_id for user in iwf.users] if singly else [iwf.group_identity]

        def affiliated() -> set[str]:
            return set(self.host.registrar.relayed.get(identity(self.group), ()))

        if self.profile.setup.affiliate:
            with self.lab.breaker.guard("affiliate", self.group):
                if not self.wait(lambda: self.lab.loop.call(affiliated)):
                    raise Unreached("affiliate", f"the IWF has not affiliated to {self.group}", waited=True)
            # Whoever it affiliated is whom a server would tell. Whether the identities are right is for NOTE 4.
            users = sorted(self.lab.loop.call(affiliated))
        self.recipients = [Recipient(user, self.lab.site.next_hop, iwf.psi, iwf.psi) for user in users]

    def from_client(self) -> Info:
        return Info(calling_user=self.profile.users.client1.mcptt_id, calling_group=self.group)

    def start_call(self) -> None:
        with self.lab.breaker.guard("call"):
            for recipient in self.recipients:
                inviting = self.host.invite(recipient, self.from_client(), State.NORMAL)
                self.run(expect_success("call", f"our INVITE for {recipient.user}", inviting))

    def raise_peril(self) -> None:
        """An IWF may refuse: it need not have imminent peril calls (NOTE 5)."""
        info = flows.raising(self.from_client(), State.IMMINENT_PERIL)
        for recipient in self.recipients:
            try:
                if self.run(self.host.invite(recipient, info, State.IMMINENT_PERIL)).succeeded:
                    self.in_peril.add(identity(recipient.user))
            except NoAnswer as error:
                raise Unreached("raise", f"our upgrade to imminent peril: {error}", waited=True) from None

    def send_cancels(self) -> None:
        async def at_once(sendings: list[Coroutine[Any, Any, None]]) -> None:
            await asyncio.gather(*sendings)

        mark, info = self.latest, flows.cancelling(self.from_client(), State.IMMINENT_PERIL)
        self.run(at_once([self.host.send_cancel(recipient, info) for recipient in self.recipients]))
        ours = self.since(mark, "INVITE", "MESSAGE")
        self.notices = [each for each in ours if not each.upstream and not each.will_be_repeated]
        if not self.notices:
            raise Unreached("reach", f"the request could not be sent to {self.profile.sut.address}")
