"""What every part of the reference server needs: its port, its directory and how it sends."""

from typing import TYPE_CHECKING

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Endpoint, Incoming
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.values import Location
from mcptt_conformance.reference.server.provisioning import Account, Directory, Group
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part

if TYPE_CHECKING:
    from mcptt_conformance.services.hub import Hub


class Base:
    def __init__(self, profiles: list[Profile], listen: Location) -> None:
        self.profile = profiles[0]
        self.psi = self.profile.sut.psi
        self.priorities = self.profile.priorities.by_state()
        self.directory = Directory(profiles, listen.host)
        self.endpoint = Endpoint(Site(self.profile, listen.host), listen.port, "server", self.on_request)
        self.endpoint.encode = self.encode
        self.spawn = self.endpoint.spawn
        for profile in profiles:
            self.endpoint.site.guard.load(profile, Secrets(profile, only_keys=True))
        self.services: Hub | None = None
        if self.profile.services.port:
            from mcptt_conformance.services import hub

            self.services = hub.Hub(self.endpoint.site, profiles, Secrets(self.profile))

    async def start(self) -> None:
        await self.endpoint.open()

    def on_request(self, incoming: Incoming) -> None:
        incoming.respond(501)

    def encode(self, message: Message) -> bytes:
        return message.encode()

    def read(self, incoming: Incoming) -> Info:
        return incoming.body.info

    def write(self, info: Info) -> Part:
        return flows.info_part(info)

    def priority(self, state: State) -> Headers:
        return flows.priority_header(self.priorities, state)

    def sender(self, incoming: Incoming) -> Account | None:
        """A client is known by its SIP identity. A partner server or an IWF names its user in the body."""
        request = incoming.request
        sender = identity(request.get("p-asserted-identity") or request.get("from"))
        through_gateway = sender in self.directory.gateways
        account = self.directory.accounts.get(
            identity(self.read(incoming).calling_user) if through_gateway else sender
        )
        if account and identity(account.gateway) != (sender if through_gateway else ""):
            return None
        if account and (account.gateway or account.hop is None):
            account.hop, account.target = incoming.reply_to, account.gateway or account.sip
        return account

    def group(self, uri: str) -> Group | None:
        return self.directory.groups.get(identity(uri))

    def agent_for(self, account: Account) -> Agent:
        assert account.hop
        tags = f"{flows.FEATURE_TAGS};isfocus"
        return Agent(
            self.endpoint,
            self.psi,
            account.hop,
            routes=account.path,
            contact_parameters=tags,
            keeps_flow=True,
            party=account.gateway or account.mcptt_id,
        )

    def message_headers(self) -> Headers:
        return flows.asserted_by(self.psi)

    async def send_message(self, account: Account, info: Info) -> Message:
        agent = self.agent_for(account)
        to = account.gateway or account.sip
        return await agent.send(
            agent.new_request("MESSAGE", account.target, self.message_headers(), [self.write(info)], to)
        )
