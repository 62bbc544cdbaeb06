"""The members of one scenario and the ports on which they listen."""

from mcptt_conformance.access.wallet import Authorisation
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Endpoint, Handler, Incoming
from mcptt_conformance.net.multicast import Subchannels
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.presence import Presence, RelayedPresence
from mcptt_conformance.profile.model import Gateway, User
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Address

# A burst to all members of one port must fit in the smallest receive buffer that Linux gives.
CROWD_PER_PORT = 40


class Switchboard:
    """Finds the member for a request, on a port that several may share."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        self._by_identity: dict[str, Member] = {}

    def add(self, member: Member) -> None:
        self.members.append(member)
        presence = member.presence
        own_contact = [] if isinstance(presence, RelayedPresence) else [presence.agent.contact_uri]
        self._by_identity |= {
            identity(uri): member for uri in (presence.user.sip, presence.user.mcptt_id, *own_contact)
        }

    def on_request(self, incoming: Incoming) -> None:
        request = incoming.request
        for uri in (request.uri, request.get("to"), incoming.body.info.request_uri):
            if member := self._by_identity.get(identity(uri)):
                member.on_request(incoming)
                return
        self.members[0].on_request(incoming) if self.members else incoming.respond(404)


class Roster:
    def __init__(self, site: Site, secrets: Secrets) -> None:
        self.members: dict[str, Member] = {}
        self._site = site
        self._secrets = secrets
        self._subchannels = Subchannels(site)
        self._ports: dict[str, tuple[Endpoint, Switchboard]] = {}
        self._borrowed: list[tuple[Endpoint, Handler]] = []

    async def add_client(
        self, name: str, user: User, authorisation: Authorisation, crowd_number: int | None = None
    ) -> Member:
        network, hop = self._site.profile.network, self._site.next_hop
        spare = f"127.0.9.{len(self._ports) % 250 + 1}" if self._site.spreads_users else ""
        port_name, port, bind = name, user.port, user.bind or spare
        if network.suite_is_core:
            port_name, port, bind = "SIP core", network.port, ""
        elif crowd_number is not None:
            port_name = f"members from {crowd_number - crowd_number % CROWD_PER_PORT + 1}"
        endpoint, switchboard = await self._port(port_name, port, self._site.at(bind))
        transport = "" if hop.transport == "udp" else f";transport={hop.transport}"
        routes = [f"<sip:{Address(hop.host, hop.port)}{transport};lr>"] if network.proxy else []
        agent = Agent(endpoint, user.sip, hop, self._secrets.credentials(user), routes, party=user.mcptt_id)
        return self._add(Presence(name, user, agent, authorisation), switchboard)

    async def add_remote(self, name: str, user: User, gateway: Gateway, gateway_name: str) -> Member:
        endpoint, switchboard = await self._port(gateway_name, gateway.port, self._site.at(gateway.bind))
        agent = Agent(
            endpoint,
            gateway.psi,
            self._site.hop_of(gateway),
            self._secrets.credentials(gateway),
            party=gateway.psi,
        )
        return self._add(RelayedPresence(name, user, agent, gateway), switchboard)

    def borrow(self, name: str, endpoint: Endpoint) -> None:
        """Uses a port that stays open for the whole run, in place of opening one under that name."""
        if name not in self._ports:
            switchboard = Switchboard()
            self._borrowed.append((endpoint, endpoint.on_request))
            endpoint.on_request = switchboard.on_request
            self._ports[name] = endpoint, switchboard

    def release_answers(self) -> None:
        for member in self.members.values():
            member.release_answers()

    def close(self) -> None:
        for member in self.members.values():
            for call in list(member.calls):
                call.end()
            if member.session:
                member.session.carrier.end()
        self._subchannels.close()
        owners = dict(self._borrowed)
        for endpoint, _ in self._ports.values():
            if endpoint in owners:
                endpoint.on_request = owners[endpoint]
            else:
                endpoint.close()

    async def _port(self, name: str, port: int, site: Site) -> tuple[Endpoint, Switchboard]:
        if name not in self._ports:
            switchboard = Switchboard()
            endpoint = Endpoint(site, port, name, switchboard.on_request)
            self._ports[name] = endpoint, switchboard
            await endpoint.open()
        return self._ports[name]

    def _add(self, presence: Presence, switchboard: Switchboard) -> Member:
        member = self.members[presence.name] = Member(presence, self._subchannels)
        switchboard.add(member)
        return member
