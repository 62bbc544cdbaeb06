"""A user's registration: its refreshes, its keep-alives, and what a refusal of its credentials means."""

import asyncio
import contextlib
from dataclasses import replace

from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.profile.model import User
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part, write_parts

REGISTRATION_SECONDS = 600
_NUMBERS_PER_REQUEST = 10
"""More than the attempts that challenges can use."""


def about_credentials(
    refusal: Message, credentials: digest.Credentials | None, key: str, was_challenged: bool
) -> str:
    """`key` is the party's section of the profile."""
    name = f"{key}.{'member_sip' if key == 'large_group' else 'username'}"
    wrong = f"{name} or {key}.{'aka' if credentials and credentials.subscriber else 'password'}"
    if refusal.status not in digest.CHALLENGE_HEADERS:
        # An IMS registrar answers a wrong password with 403.
        return f"{wrong} may be wrong" if was_challenged and refusal.status == 403 else ""
    if not (usable := digest.usable_challenges(refusal, None)):
        asked = next(iter(digest.offered_challenges(refusal)), {}).get("algorithm", "no usable digest")
        return f"the suite cannot answer a challenge with {asked[:40]}"
    if credentials and digest.usable_challenges(refusal, credentials):
        return f"{wrong} is wrong"
    return f"{key}.{'aka' if digest.is_aka(usable[0]) else 'password'} is not set"


class Registration:
    def __init__(self, user: User, agent: Agent, parts: list[Part]) -> None:
        self.since: float | None = None
        """By the loop's clock; None while the user is not registered."""
        self._user, self._agent, self._parts = user, agent, parts
        self._profile = agent.endpoint.site.profile
        self._latest: Message | None = None
        self._tasks: list[asyncio.Task[None]] = []

    def was_challenged(self, refusal: Message) -> bool:
        """A challenge shows in the number that it used up."""
        return bool(
            self._latest and self._latest.call_id == refusal.call_id and self._latest.cseq != refusal.cseq
        )

    async def begin(self) -> Message:
        response = await self._send(REGISTRATION_SECONDS)
        if response.succeeded:
            self.since = asyncio.get_running_loop().time()
            upkeep = (self._refresh(self._take_grant(response)), self._keep_alive(response))
            self._tasks = list(map(self._agent.endpoint.spawn, upkeep))
        return response

    async def end(self) -> None:
        if self.since is None:
            return
        self.since = None
        for task in self._tasks:
            task.cancel()
        with contextlib.suppress(NoAnswer):
            await self._send(0)
        # A late third-party REGISTER would wipe out what the next scenario has published.
        await asyncio.sleep(self._agent.endpoint.site.main.core_lag)

    def _take_grant(self, response: Message) -> int:
        """Follows the Service-Route from now on, and gives the seconds for which we are registered."""
        outbound = self._agent.routes[: bool(self._profile.network.proxy)]
        self._agent.routes = [*outbound, *response.items("service-route")]
        own = fields.identity(self._agent.contact_uri)
        bindings = map(fields.split_address, response.items("contact"))
        granted = next((rest for uri, rest in bindings if fields.identity(uri) == own), "")
        seconds = fields.number(fields.parameters(granted).get("expires") or response.get("expires"))
        return min(seconds or REGISTRATION_SECONDS, REGISTRATION_SECONDS)

    async def _refresh(self, seconds: int) -> None:
        while True:
            await asyncio.sleep(seconds / 2)
            with contextlib.suppress(NoAnswer):
                response = await self._send(REGISTRATION_SECONDS)
                seconds = self._take_grant(response) if response.succeeded else seconds

    async def _keep_alive(self, grant: Message) -> None:
        seconds = self._profile.network.keep_alive
        seconds = min(seconds, 0.8 * (fields.number(grant.get("flow-timer")) or REGISTRATION_SECONDS))
        while seconds:
            await asyncio.sleep(seconds)
            self._agent.endpoint.transport.keep_alive(self._agent.next_hop)

    async def _send(self, seconds: int) -> Message:
        request = self._new_register(seconds)
        if earlier := self._latest:
            request.headers |= {name: earlier.headers[name] for name in ("call-id", "from")}
            request.put("cseq", f"{earlier.cseq[0] + _NUMBERS_PER_REQUEST} REGISTER")
        self._latest = request
        response = await self._agent.send(request)
        least = fields.number(response.get("min-expires")) if response.status == 423 else None
        return await self._send(least) if least and least > seconds > 0 else response

    def _new_register(self, seconds: int) -> Message:
        user, agent, profile = self._user, self._agent, self._profile
        uri = fields.parse_uri(user.sip) or fields.parse_uri(profile.sut.psi)
        realm = uri.host if uri else agent.next_hop.host
        headers = [agent.contact, ("expires", str(seconds)), ("supported", "path")]
        if name := agent.credentials.username if agent.credentials else user.username:
            headers.append(("authorization", digest.announcement(name, realm, f"sip:{realm}")))
        request = agent.new_request("REGISTER", f"sip:{realm}", headers, self._parts, user.sip)
        request.headers["route"] = agent.routes[: bool(profile.network.proxy)]
        if not profile.network.suite_is_core:
            return request
        # TS 24.229 5.4.1.7: the core tells the server, and encloses the user's own REGISTER.
        agent.endpoint.add_via(request, agent.next_hop)
        core = replace(agent, identity=f"sip:{agent.endpoint.address}", contact_parameters="")
        third_party = core.new_request(
            "REGISTER", profile.sut.psi, [core.contact, ("expires", str(seconds))], to=user.sip
        )
        write_parts(third_party, [Part("message/sip", request.encode())])
        return third_party
