"""The server as its users' home, for a group that a partner hosts: it passes requests and responses on."""

from dataclasses import replace
from functools import partial

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.info import EMPTY, Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.server.cancelling import Cancelling
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.sip.message import Headers, Message, new_token


def _priority_of(incoming: Incoming) -> Headers:
    return [("resource-priority", value) for value in flows.priorities_of(incoming.request)]


class Home(Cancelling):
    def host_agent(self, group: Group) -> Agent:
        assert group.host
        return Agent(self.endpoint, self.psi, group.host, party=group.host_identity)

    def affiliate(self, account: Account, group: Group) -> None:
        if group.host and account not in group.affiliated:
            self._tell_host_of_affiliation(account, group, True)
        super().affiliate(account, group)

    def deaffiliate(self, account: Account, group: Group) -> None:
        if group.host:
            self._tell_host_of_affiliation(account, group, False)
        super().deaffiliate(account, group)

    def _tell_host_of_affiliation(self, account: Account, group: Group, affiliated: bool) -> None:
        if not self.profile.claims("partner-host"):
            return
        headers = [
            *flows.asserted_by(self.psi),
            ("event", "presence"),
            ("expires", flows.FOR_EVER if affiliated else "0"),
        ]
        parts = [
            self.write(Info(request_uri=group.id, calling_user=account.mcptt_id)),
            documents.group_affiliation(group.id, account.mcptt_id, "client", affiliated, new_token()),
        ]
        agent = self.host_agent(group)
        self.spawn(agent.send(agent.new_request("PUBLISH", group.host_identity, headers, parts)))

    def towards_host(self, info: Info, account: Account) -> Info:
        return replace(info, calling_user=account.mcptt_id)

    def towards_user(self, info: Info) -> Info:
        return info

    def pass_back(self, incoming: Incoming, response: Message, leg: Call | None = None) -> None:
        info = flows.read_body(response).info
        warnings = [("warning", value) for value in response.headers.get("warning", ())]
        parts = [] if info is EMPTY else [self.write(info)]
        if leg and response.succeeded:
            leg.answer(incoming, warnings, parts)
        else:
            incoming.respond(response.status, warnings, parts)

    async def forward_call(self, incoming: Incoming, account: Account, group: Group) -> None:
        async def relay(source: Call, request: Incoming) -> None:
            onward = host_leg if source is user_leg else user_leg
            if request.request.method != "INVITE":
                request.respond(200)
                return
            info = self.read(request)
            info = self.towards_host(info, account) if source is user_leg else self.towards_user(info)
            self.pass_back(request, await onward.reinvite(_priority_of(request), [self.write(info)]), source)

        def on_request(source: Call, request: Incoming) -> None:
            self.spawn(relay(source, request))

        def end_other(other: Call) -> None:
            self.spawn(other.hang_up())

        user_leg = Call(self.agent_for(account), group.id, on_request)
        host_leg = Call(self.host_agent(group), group.id, on_request)
        user_leg.on_end, host_leg.on_end = partial(end_other, host_leg), partial(end_other, user_leg)
        headers = [*flows.asserted_by(self.psi), *_priority_of(incoming)]
        parts = [self.write(self.towards_host(self.read(incoming), account))]
        self.pass_back(incoming, await host_leg.dial(group.host_identity, headers, parts), user_leg)

    async def forward_message(self, incoming: Incoming, account: Account, group: Group) -> None:
        agent, parts = self.host_agent(group), [self.write(self.towards_host(self.read(incoming), account))]
        request = agent.new_request("MESSAGE", group.host_identity, flows.asserted_by(self.psi), parts)
        self.pass_back(incoming, await agent.send(request))

    async def deliver_message(self, incoming: Incoming, member: Account) -> None:
        self.pass_back(incoming, await self.send_message(member, self.towards_user(self.read(incoming))))
