"""The reference client's plain SIP: registration, affiliation, and sending in or outside a call."""

import asyncio
import contextlib
from dataclasses import replace

from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.wallet import Authorisation
from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Endpoint, Incoming
from mcptt_conformance.net.listener import Listener
from mcptt_conformance.net.multicast import Subchannels
from mcptt_conformance.net.session import Session, new_call
from mcptt_conformance.net.site import ListenError, Site
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets, client_id
from mcptt_conformance.profile.values import Location
from mcptt_conformance.reference.client.start_up import StartUp, pointed_at_services
from mcptt_conformance.sip.fields import identity, parse_uri
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part


class Signalling:
    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        self.profile = profile
        self.user = profile.users.client1
        self.calls: list[Call] = []
        self.priorities = profile.priorities.by_state()
        site, secrets = Site(pointed_at_services(profile), listen.host), Secrets(profile)
        site.guard.load(profile, secrets)
        site.allow(server.host)
        self.endpoint = Endpoint(site, listen.port, "client", self.on_request)
        self.endpoint.encode = self.encode
        # So that it has acted on a response before it reads the request behind it.
        self.endpoint.transport.udp.reads_per_turn = 1
        self.agent = Agent(
            self.endpoint, self.user.sip, server, secrets.credentials(self.user), party=self.user.mcptt_id
        )
        self.start_up = StartUp(self.agent, secrets) if profile.services.port else None
        self.authorisation = Authorisation()
        self.session: Session | None = None
        self.subchannels = Subchannels(site)
        self.listener = Listener(self.subchannels, self.call_on, self.report_listening)

    def on_request(self, incoming: Incoming) -> None:
        if not (self.start_up and self.start_up.documents.takes(incoming)):
            incoming.respond(200 if incoming.request.method == "NOTIFY" else 405)

    def on_dialog_request(self, call: Call, incoming: Incoming) -> None:
        incoming.respond(501)

    def on_call_end(self, call: Call) -> None:
        self.calls.remove(call)

    def encode(self, message: Message) -> bytes:
        return message.encode()

    def write(self, info: Info) -> Part:
        return flows.info_part(info)

    def headers(self) -> Headers:
        return [*flows.FROM_CLIENT, ("p-preferred-identity", f"<{self.user.sip}>")]

    def sign_on_requests(self) -> list[Message]:
        psi, groups, own_id = self.profile.sut.psi, self.profile.groups, client_id(self.user)
        own, (token, upload) = Info(request_uri=self.user.mcptt_id, client_id=own_id), self.authorisation
        wanted = [groups.prearranged, groups.second, groups.interworking]
        affiliations = documents.user_affiliations(self.user.mcptt_id, own_id, wanted, new_token())

        def service(method: str, event: str, parts: list[Part], token: str = "") -> Message:
            headers = [*self.headers(), self.agent.contact, ("event", event), ("expires", flows.FOR_EVER)]
            return self.agent.new_request(
                method, psi, headers, [self.write(replace(own, access_token=token)), *parts]
            )

        domain = f"sip:{(parse_uri(self.user.sip) or parse_uri(psi) or ('', 'localhost'))[1]}"
        return [
            self.agent.new_request(
                "REGISTER", domain, [self.agent.contact, ("expires", "3600")], to=self.user.sip
            ),
            service("PUBLISH", "poc-settings", [documents.settings(own_id), *upload], token),
            service("SUBSCRIBE", "presence", []),
            service("PUBLISH", "presence", [affiliations]),
        ]

    async def sign_on(self) -> None:
        # Like a handset, it shows a failure to nobody; the suite's `doctor` says how far it got.
        with contextlib.suppress(AccessError):
            if self.start_up:
                self.authorisation = await asyncio.to_thread(self.start_up.authorisation)
            for request in self.sign_on_requests():
                await self.agent.send(request)
            if self.start_up:
                await self.start_up.subscribe(self.authorisation.token, self.headers())

    async def set_up_session(self) -> None:
        session = self.session = Session(self.agent)
        session.on_called = lambda group: self.new_call(group, session)
        await session.set_up(self.headers())

    async def listen(self) -> None:
        """To the bearer that was announced last."""
        self.subchannels.close()
        if (
            self.profile.claims("mbms")
            and self.listener.announcement
            and not self.listener.announcement.problem
        ):
            with contextlib.suppress(ListenError):
                await self.listener.listen()

    async def report_listening(self, announcer: str, usage: Part) -> Message:
        parts = [self.write(Info(request_uri=self.user.mcptt_id, client_id=client_id(self.user))), usage]
        return await self.agent.send(self.agent.new_request("MESSAGE", announcer, self.headers(), parts))

    def call_on(self, group: str) -> Call | None:
        return next((call for call in self.calls if call.group == identity(group) and call.is_up), None)

    def new_call(self, group: str, session: Session | None = None) -> Call:
        call = new_call(self.agent, identity(group), self.on_dialog_request, session)
        call.on_end = lambda: self.on_call_end(call)
        self.calls.append(call)
        return call

    def addressed(self, info: Info, group: str) -> Info:
        return replace(info, request_uri=group, client_id=client_id(self.user))

    async def invite(self, group: str, info: Info, priority: State) -> Message:
        """A re-INVITE in a call that is up and idle, else a new call."""
        headers = [*self.headers(), *flows.priority_header(self.priorities, priority)]
        parts = [self.write(self.addressed(replace(info, session_type="prearranged"), group))]
        call, patience = self.call_on(group), self.profile.timeouts.registration
        if call and not call.is_inviting:
            return await call.reinvite(headers, parts, patience)
        session = self.session if self.session and self.session.is_idle else None
        return await self.new_call(group, session).dial(
            self.profile.sut.psi, headers, parts, timeout=patience
        )

    async def message(self, group: str, info: Info) -> Message:
        location = [documents.emergency_location()] if info.alert else []
        parts = [self.write(self.addressed(info, group)), *location]
        request = self.agent.new_request("MESSAGE", self.profile.sut.psi, self.headers(), parts)
        return await self.agent.send(request, timeout=self.profile.timeouts.registration)

    async def hang_up(self, group: str) -> None:
        await asyncio.gather(*(call.hang_up() for call in list(self.calls) if group in ("", call.group)))
