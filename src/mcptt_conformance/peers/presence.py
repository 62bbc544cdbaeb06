"""How a user that the suite plays becomes known to the server: REGISTER, settings and affiliation."""

import asyncio
import contextlib
from collections.abc import Awaitable
from dataclasses import replace

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.peers.unreached import Stage, Unreached, expect_success
from mcptt_conformance.profile.model import User
from mcptt_conformance.profile.secrets import client_id
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, find_part, write_parts

REGISTRATION_SECONDS = 600


class Presence:
    """A client's side. The suite stands behind a SIP core, or with `network.suite_is_core` is the core."""

    def __init__(self, name: str, user: User, agent: Agent, token: str = "") -> None:
        self.name = name
        self.user = user
        self.agent = agent
        self.profile = agent.endpoint.site.profile
        self.groups: set[str] = set()
        self._token = token
        self._confirmed: set[str] = set()
        self._notified = asyncio.Event()
        self._notify_cseq = -1
        self._subscription: Dialog | None = None
        self._registration: Message | None = None
        self._registered = False
        self._entity_tags: dict[str, str] = {}

    def headers(self) -> Headers:
        if self.profile.network.suite_is_core:
            return flows.asserted_by(self.user.sip)
        return [*flows.FROM_CLIENT, ("p-preferred-identity", f"<{self.user.sip}>")]

    def as_sender(self, info: Info) -> Info:
        return replace(info, client_id=client_id(self.user))

    async def sign_on(self) -> None:
        setup = self.profile.setup
        if setup.registration:
            await self._register()
        if setup.settings:
            token = self._token if setup.token_in == "publish" else ""
            parts = [self._about_user(token), documents.settings(client_id(self.user))]
            await self._publish("authorise", "poc-settings", flows.FOR_EVER, parts)
        if setup.affiliate and setup.subscribe:
            await self._subscribe()

    async def affiliate(self, groups: set[str], confirm: bool = True) -> None:
        """Makes these the user's only groups."""
        before, self.groups = self.groups, groups
        if not self.profile.setup.affiliate:
            return
        pidf = documents.user_affiliations(
            self.user.mcptt_id, client_id(self.user), sorted(groups), new_token()
        )
        await self._publish(
            "affiliate", "presence", flows.FOR_EVER if groups else "0", [self._about_user(), pidf]
        )
        wanted, unwanted = set(map(fields.identity, groups)), set(map(fields.identity, before - groups))
        deadline = asyncio.get_running_loop().time() + self.profile.timeouts.response
        while confirm and self._subscription and (wanted - self._confirmed or unwanted & self._confirmed):
            self._notified.clear()
            if not await within(deadline - asyncio.get_running_loop().time(), self._notified):
                change = "affiliation to" if wanted - self._confirmed else "de-affiliation from"
                which = ", ".join(sorted(wanted - self._confirmed or unwanted))
                raise Unreached(
                    "affiliate", f"no NOTIFY confirmed {self.name}'s {change} {which}", waited=True
                )

    async def sign_off(self) -> None:
        with contextlib.suppress(Unreached, NoAnswer):
            if self._subscription:
                request, dialog, self._subscription = (
                    self._subscription.request("SUBSCRIBE"),
                    self._subscription,
                    None,
                )
                request.add([self.agent.contact, ("event", "presence"), ("expires", "0")])
                await self.agent.send(request, dialog)
            if self.groups:
                await self.affiliate(set(), confirm=False)
        if self._registered:
            self._registered = False
            with contextlib.suppress(NoAnswer):
                await self._send_register(0)

    def on_notify(self, incoming: Incoming) -> None:
        incoming.respond(200)
        data = find_part(incoming.body.parts, documents.PIDF_TYPE)
        listed = documents.read_affiliations(data, confirmed_only=True) if data else None
        if listed and incoming.request.cseq[0] > self._notify_cseq:
            self._notify_cseq = incoming.request.cseq[0]
            self._confirmed = set(map(fields.identity, listed.groups))
            self._notified.set()

    def _about_user(self, token: str = "") -> Part:
        return flows.info_part(self.as_sender(Info(access_token=token, request_uri=self.user.mcptt_id)))

    async def _expect_success(self, stage: Stage, what: str, exchange: Awaitable[Message]) -> Message:
        try:
            return await expect_success(stage, f"{self.name}'s {what}", exchange)
        except Unreached as error:
            if error.response is None or not (hint := self._about_credentials(error.response)):
                raise
            raise Unreached(stage, f"{error.cause}; {hint}", error.response) from None

    def _about_credentials(self, refusal: Message) -> str:
        keys = (f"users.{key}" for key, user in self.profile.named_users().items() if user == self.user)
        key = next(keys, "large_group")
        wrong = f"{key}.{'member_sip' if key == 'large_group' else 'username'} or {key}.password"
        if refusal.status not in digest.CHALLENGE_HEADERS:
            # An IMS registrar answers a wrong password with 403. A challenge shows in the number that it used up.
            first = self._registration
            challenged = first and first.call_id == refusal.call_id and first.cseq != refusal.cseq
            return f"{wrong} may be wrong" if challenged and refusal.status == 403 else ""
        if digest.supported_challenge(refusal) is None:
            asked = next(iter(digest.offered_challenges(refusal)), {}).get("algorithm", "no usable digest")
            return f"the suite cannot answer a challenge with {asked[:40]}"
        return f"{wrong} is wrong" if self.agent.credentials else f"{key}.password is not set"

    async def _register(self) -> None:
        response = await self._expect_success(
            "register", "REGISTER", self._send_register(REGISTRATION_SECONDS)
        )
        self._registered = True
        self.agent.endpoint.spawn(self._refresh(self._take_grant(response)))

    def _take_grant(self, response: Message) -> int:
        """Follows the Service-Route from now on, and gives the seconds for which we are registered."""
        outbound = self.agent.routes[: bool(self.profile.network.proxy)]
        self.agent.routes = [*outbound, *response.items("service-route")]
        own = fields.identity(self.agent.contact_uri)
        bindings = map(fields.split_address, response.items("contact"))
        granted = next((rest for uri, rest in bindings if fields.identity(uri) == own), "")
        seconds = fields.number(fields.parameters(granted).get("expires") or response.get("expires"))
        return min(seconds or REGISTRATION_SECONDS, REGISTRATION_SECONDS)

    async def _refresh(self, seconds: int) -> None:
        while True:
            await asyncio.sleep(seconds / 2)
            if not self._registered:
                return
            with contextlib.suppress(NoAnswer):
                response = await self._send_register(REGISTRATION_SECONDS)
                seconds = self._take_grant(response) if response.succeeded else seconds

    async def _send_register(self, seconds: int) -> Message:
        request = self._new_register(seconds)
        if earlier := self._registration:
            request.headers |= {name: earlier.headers[name] for name in ("call-id", "from")}
            request.put("cseq", f"{earlier.cseq[0] + 5} REGISTER")  # Past the attempts that a challenge used.
        self._registration = request
        response = await self.agent.send(request)
        least = fields.number(response.get("min-expires")) if response.status == 423 else None
        return await self._send_register(least) if least and least > seconds > 0 else response

    def _new_register(self, seconds: int) -> Message:
        user, agent = self.user, self.agent
        uri = fields.parse_uri(user.sip) or fields.parse_uri(self.profile.sut.psi)
        domain = f"sip:{uri.host if uri else agent.next_hop.host}"
        token = self._token if self.profile.setup.token_in == "register" else ""
        headers = [agent.contact, ("expires", str(seconds)), ("supported", "path")]
        request = agent.new_request(
            "REGISTER", domain, headers, [self._about_user(token)] if token else [], user.sip
        )
        request.headers["route"] = agent.routes[: bool(self.profile.network.proxy)]
        if not self.profile.network.suite_is_core:
            return request
        # TS 24.229 5.4.1.7: the core tells the server, and encloses the user's own REGISTER.
        agent.endpoint.add_via(request, agent.next_hop)
        core = replace(agent, identity=f"sip:{agent.endpoint.address}", contact_parameters="")
        third_party = core.new_request(
            "REGISTER", self.profile.sut.psi, [core.contact, ("expires", str(seconds))], to=user.sip
        )
        write_parts(third_party, [Part("message/sip", request.encode())])
        return third_party

    async def _publish(self, stage: Stage, event: str, expires: str, parts: list[Part]) -> None:
        async def exchange() -> Message:
            entity_tag = self._entity_tags.pop(event, "")
            headers = [*self.headers(), ("event", event), ("expires", expires)]
            headers += [("sip-if-match", entity_tag)] if entity_tag else []
            response = await self.agent.send(
                self.agent.new_request("PUBLISH", self.profile.sut.psi, headers, parts)
            )
            # RFC 3903 5: the server has forgotten the earlier publication.
            return await exchange() if response.status == 412 and entity_tag else response

        response = await self._expect_success(stage, f"{event} PUBLISH", exchange())
        if expires != "0":
            self._entity_tags[event] = response.get("sip-etag")

    async def _subscribe(self) -> None:
        """A server that refuses the subscription is taken at its 200 to the PUBLISH."""
        headers = [*self.headers(), self.agent.contact, ("event", "presence"), ("expires", flows.FOR_EVER)]
        headers.append(("accept", documents.PIDF_TYPE))
        request = self.agent.new_request("SUBSCRIBE", self.profile.sut.psi, headers, [self._about_user()])
        try:
            response = await expect_success("affiliate", f"{self.name}'s SUBSCRIBE", self.agent.send(request))
        except Unreached as refusal:
            if refusal.waited:
                raise
        else:
            self._subscription = Dialog.as_caller(request, response)
            self._subscription.local_cseq = response.cseq[0]


class RelayedPresence(Presence):
    """A user behind a partner server or an IWF, which speaks for the user under its own identity."""

    def headers(self) -> Headers:
        return flows.asserted_by(self.agent.identity)

    def as_sender(self, info: Info) -> Info:
        return replace(super().as_sender(info), calling_user=self.user.mcptt_id)

    async def sign_on(self) -> None:
        """The user has signed on at home, out of the server's sight."""

    async def affiliate(self, groups: set[str], confirm: bool = True) -> None:
        changed, self.groups = self.groups ^ groups, groups
        for group in sorted(changed) if self.profile.setup.affiliate else ():
            pidf = documents.group_affiliation(
                group, self.user.mcptt_id, client_id(self.user), group in groups, new_token()
            )
            parts = [flows.info_part(Info(request_uri=group, calling_user=self.user.mcptt_id)), pidf]
            await self._publish("affiliate", "presence", flows.FOR_EVER if group in groups else "0", parts)
