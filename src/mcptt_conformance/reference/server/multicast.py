"""Calls on a multicast bearer (TS 24.379 14, TS 24.380 10)."""

from mcptt_conformance.mcptt import control, mbms
from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.bearer import Bearer, Subchannel
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.server.home import Home
from mcptt_conformance.reference.server.provisioning import Account, Group


class Multicast(Home):
    bearer: Bearer | None = None

    async def start(self) -> None:
        await super().start()
        if self.profile.claims("mbms"):
            self.bearer = Bearer(self.endpoint.site)

    def publish(self, incoming: Incoming, account: Account) -> None:
        """The bearer is announced after service authorisation, to the users who may be in its area."""
        was_authorised = account.has_settings
        super().publish(incoming, account)
        if self.bearer and account.has_settings and not was_authorised and account.is_in_area:
            account.hears_bearer = False
            self.spawn(self.announce(account, self.bearer))

    async def announce(self, account: Account, bearer: Bearer) -> None:
        agent, parts = (
            self.agent_for(account),
            [self.write(Info(request_uri=account.mcptt_id)), *bearer.announcement()],
        )
        await agent.send(
            agent.new_request("MESSAGE", account.target, self.message_headers(), parts, account.sip)
        )

    def on_listening(self, incoming: Incoming, account: Account, report: mbms.Listening) -> None:
        incoming.respond(200)
        if not report.call:
            account.hears_bearer = report.listens
            return
        for group in self.directory.groups.values():
            if (leg := group.legs.get(account)) and self.subchannel(group):
                (group.listeners.add if report.listens else group.listeners.discard)(leg)
                self.show_state(group)

    def subchannel(self, group: Group) -> Subchannel | None:
        return self.bearer.mapped.get(group.id) if self.bearer else None

    def show_state(self, group: Group) -> None:
        if subchannel := self.subchannel(group):
            raiser = group.raisers[0].mcptt_id if group.raisers and group.state is not State.NORMAL else ""
            subchannel.send_control(control.GroupNotify(group.id, group.state, raiser))

    def on_state_raised(self, group: Group) -> None:
        super().on_state_raised(group)
        self.show_state(group)

    def leave_state(self, group: Group) -> None:
        super().leave_state(group)
        self.show_state(group)

    def tell_floor(self, group: Group, kind: Kind, *fields: tuple[int, bytes]) -> None:
        super().tell_floor(group, kind, *fields)
        if self.bearer and kind is Kind.TAKEN and any(each.hears_bearer for each in group.legs):
            self.bearer.map(group.id)
        if subchannel := self.subchannel(group):
            subchannel.send_floor(kind, *fields)

    def on_speech(self, account: Account, group: Group, packet: bytes) -> None:
        super().on_speech(account, group, packet)
        if group.talker is account and group.listeners and (subchannel := self.subchannel(group)):
            subchannel.send(packet)

    def on_call_end(self, group: Group) -> None:
        super().on_call_end(group)
        group.listeners.clear()
        if self.bearer:
            self.bearer.unmap(group.id)
