"""The reference IWF (TS 23.283 10.6.3.4): affiliates for its LMR users, and answers for them."""

import asyncio
import contextlib

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Endpoint, Incoming, NoAnswer
from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import new_token
from mcptt_conformance.sip.multipart import Part

REFRESH_SECONDS = 5


class Iwf:
    def __init__(self, profile: Profile, listen: Location, server: Location) -> None:
        self.profile = profile
        self.in_peril: set[str] = set()
        site = Site(profile, listen.host)
        site.allow(server.host)
        site.guard.load(profile, Secrets(profile, only_keys=True))
        self.endpoint = Endpoint(site, listen.port, "IWF", self.on_request)
        self.agent = Agent(self.endpoint, profile.iwf.psi, server, party=profile.iwf.psi)

    async def stay_affiliated(self) -> None:
        """Once for all its users on one group, and once for each on the other. Repeated for a new run's sake."""
        iwf, groups = self.profile.iwf, self.profile.groups
        wanted = [(groups.interworking, iwf.group_identity)]
        wanted += [(groups.interworking_single, user.mcptt_id) for user in iwf.users]
        while True:
            with contextlib.suppress(NoAnswer):
                for group, user in wanted:
                    await self.affiliate(group, user)
                await asyncio.sleep(REFRESH_SECONDS)
            await asyncio.sleep(self.endpoint.site.t1)

    async def affiliate(self, group: str, user: str) -> None:
        headers = [
            *flows.asserted_by(self.agent.identity),
            ("event", "presence"),
            ("expires", flows.FOR_EVER),
        ]
        parts = [
            flows.info_part(Info(request_uri=group, calling_user=user)),
            documents.group_affiliation(group, user, "iwf", True, new_token()),
        ]
        await self.agent.send(
            self.agent.new_request("PUBLISH", self.profile.sut.psi, [self.agent.contact, *headers], parts)
        )

    def on_request(self, incoming: Incoming) -> None:
        group = identity(incoming.body.info.calling_group)
        if incoming.request.method == "INVITE":
            self.on_server_request(incoming, group, Call(self.agent, group, self.on_dialog_request))
        else:
            self.on_server_request(incoming, group, None)

    def on_dialog_request(self, call: Call, incoming: Incoming) -> None:
        self.on_server_request(incoming, call.group, call if incoming.request.method == "INVITE" else None)

    def on_server_request(self, incoming: Incoming, group: str, call: Call | None) -> None:
        info = incoming.body.info
        if flows.cancelled_state(info) is State.IMMINENT_PERIL:
            self.on_cancel(incoming, group, call)
            return
        if info.imminent_peril:
            self.in_peril.add(f"{group} {info.request_uri}")
        self.respond(incoming, call)

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        """Step 7. It answers whether or not it knew of an imminent peril (NOTE 5)."""
        self.in_peril.discard(f"{group} {incoming.body.info.request_uri}")
        self.respond(incoming, call)

    def response_parts(self, request: Info) -> list[Part]:
        return []

    def respond(self, incoming: Incoming, call: Call | None) -> None:
        parts = self.response_parts(incoming.body.info)
        call.answer(incoming, parts=parts) if call else incoming.respond(200, parts=parts)
