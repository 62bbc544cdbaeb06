"""How a user that the suite plays becomes known to the server: REGISTER, settings and affiliation."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from dataclasses import replace

from mcptt_conformance.access.document_watch import DocumentWatch
from mcptt_conformance.access.wallet import Authorisation
from mcptt_conformance.mcptt import documents, flows, xcap
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.peers.registration import Registration, about_credentials
from mcptt_conformance.peers.unreached import Stage, Unreached, expect_success
from mcptt_conformance.profile.model import Gateway, Iwf, User
from mcptt_conformance.profile.secrets import client_id
from mcptt_conformance.sip import fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, find_part

_USER_UNKNOWN, _NOT_AUTHORISED = 141, 101
_NONE = Authorisation()
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 0.4


class Presence:
    """A client's side. The suite stands behind a SIP core, or with `network.suite_is_core` is the core."""

    def __init__(self, name: str, user: User, agent: Agent, authorisation: Authorisation = _NONE) -> None:
        self.name = name
        self.user = user
        self.agent = agent
        self.profile = agent.endpoint.site.profile
        self.groups: set[str] = set()
        token, upload = self._token, self._upload = authorisation
        self._documents = DocumentWatch(agent)
        self._confirmed: set[str] = set()
        self._notified = asyncio.Event()
        self._notify_cseq = -1
        self._subscription: Dialog | None = None
        self._subscribed_as: tuple[str, str] | None = None
        """Call-ID and tag. A NOTIFY may come before the 200, and one more after the subscription's end."""
        self.server_psi = self.profile.sut.psi
        self.profile_key = self.profile.key_of(user)
        in_register = token and self.profile.setup.token_in != "publish"
        self._registration = Registration(
            user, agent, [self._about_user(token), *upload] if in_register else []
        )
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
            await self._expect_success("register", "REGISTER", self._registration.begin())
        if setup.settings:
            parts = [self._authorisation(), documents.settings(client_id(self.user))]
            parts += self._upload if setup.token_in != "register" else ()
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
        with contextlib.suppress(Unreached):
            if self.groups:
                await self.affiliate(set(), confirm=False)
            if "poc-settings" in self._entity_tags:
                await self._publish("authorise", "poc-settings", "0", [self._authorisation()])
        await self._registration.end()

    async def fetch_group_key(self, server: str, group: str) -> bytes:
        return await self._documents.fetch(
            server, [xcap.group_key_selector(group)], self._token, self.headers()
        )

    def on_notify(self, incoming: Incoming) -> None:
        if self._documents.takes(incoming):
            return
        if (incoming.request.call_id, incoming.request.to_tag) != self._subscribed_as:
            incoming.respond(481)
            return
        incoming.respond(200)
        data = find_part(incoming.body.parts, documents.PIDF_TYPE)
        listed = documents.read_affiliations(data, confirmed_only=True) if data else None
        if listed and incoming.request.cseq[0] > self._notify_cseq:
            self._notify_cseq = incoming.request.cseq[0]
            self._confirmed = set(map(fields.identity, listed.groups))
            self._notified.set()

    def _about_user(self, token: str = "") -> Part:
        return flows.info_part(self.as_sender(Info(access_token=token, request_uri=self.user.mcptt_id)))

    def _authorisation(self) -> Part:
        return self._about_user("" if self.profile.setup.token_in == "register" else self._token)

    async def _expect_success(self, stage: Stage, what: str, exchange: Awaitable[Message]) -> Message:
        try:
            return await expect_success(stage, f"{self.name}'s {what}", exchange)
        except Unreached as error:
            if (refusal := error.response) is None:
                raise
            was_challenged = self._registration.was_challenged(refusal)
            hint = about_credentials(refusal, self.agent.credentials, self.profile_key, was_challenged)
            if _NOT_AUTHORISED in flows.warning_codes(refusal):
                hint = self._about_token()
            cause = f"{error.cause}; {hint}" if hint else error.cause
            raise Unreached(stage, cause, refusal, waited=self._is_too_early(refusal)) from None

    def _about_token(self) -> str:
        guard = self.agent.endpoint.site.guard
        if guard.ring.key_of(self.agent.party) and guard.settings.confidentiality:
            return "the token was encrypted, which the server may not read (protection.confidentiality)"
        return f"the server wants {'another' if self._token else 'a'} token ({self.profile_key}.token, or sign_in)"

    def _is_too_early(self, response: Message) -> bool:
        is_unknown = response.status == 404 and _USER_UNKNOWN in flows.warning_codes(response)
        return is_unknown and self._registration.since is not None

    async def _once_known(self, exchange: Callable[[], Awaitable[Message]]) -> Message:
        """The core tells the server of a registration only after it has answered the user."""
        site, clock, pause = (
            self.agent.endpoint.site.main,
            asyncio.get_running_loop().time,
            _FIRST_PAUSE_SECONDS,
        )
        since = self._registration.since or 0.0
        while self._is_too_early(response := await exchange()) and clock() + pause < since + site.timeout:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        if pause > _FIRST_PAUSE_SECONDS and response.succeeded:
            site.core_lag = max(site.core_lag, clock() - since)
        return response

    async def _publish(self, stage: Stage, event: str, expires: str, parts: list[Part]) -> None:
        async def exchange() -> Message:
            entity_tag = self._entity_tags.pop(event, "")
            headers = [*self.headers(), ("event", event), ("expires", expires)]
            headers += [("sip-if-match", entity_tag)] if entity_tag else []
            response = await self.agent.send(
                self.agent.new_request("PUBLISH", self.server_psi, headers, parts)
            )
            # RFC 3903 5: the server has forgotten the earlier publication.
            return await exchange() if response.status == 412 and entity_tag else response

        response = await self._expect_success(stage, f"{event} PUBLISH", self._once_known(exchange))
        if expires != "0":
            self._entity_tags[event] = response.get("sip-etag")

    async def _subscribe(self) -> None:
        """A server that refuses the subscription is taken at its 200 to the PUBLISH."""
        headers = [*self.headers(), self.agent.contact, ("event", "presence"), ("expires", flows.FOR_EVER)]
        headers.append(("accept", documents.PIDF_TYPE))

        async def exchange() -> Message:
            request = self.agent.new_request("SUBSCRIBE", self.server_psi, headers, [self._about_user()])
            self._subscribed_as = request.call_id, request.from_tag
            if (response := await self.agent.send(request)).succeeded:
                self._subscription = Dialog.as_caller(request, response)
                self._subscription.local_cseq = response.cseq[0]
            return response

        try:
            await expect_success("affiliate", f"{self.name}'s SUBSCRIBE", self._once_known(exchange))
        except Unreached as refusal:
            if refusal.waited:
                raise


class RelayedPresence(Presence):
    """A user behind a partner server or an IWF, which speaks for the user under its own identity."""

    def __init__(self, name: str, user: User, agent: Agent, gateway: Gateway) -> None:
        super().__init__(name, user, agent)
        self.server_psi = gateway.server_psi or self.server_psi
        self.profile_key = "iwf" if isinstance(gateway, Iwf) else "partner"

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
