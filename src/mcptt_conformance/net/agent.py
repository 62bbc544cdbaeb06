"""One SIP identity on an endpoint: builds its requests, and sends them again where a response asks for that."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mcptt_conformance.mcptt.flows import FEATURE_TAGS
from mcptt_conformance.net.endpoint import Endpoint
from mcptt_conformance.net.routing import location_of
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import REDIRECTS, Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, write_parts
from mcptt_conformance.sip.transaction import ClientTransaction

_MAX_ATTEMPTS = 8
MAX_RETRY_SECONDS = 120
"""How long a request may be put off by Retry-After. A server that restarts needs about this long."""


@dataclass
class Agent:
    endpoint: Endpoint
    identity: str
    next_hop: Location
    credentials: digest.Credentials | None = None
    routes: list[str] = field(default_factory=list)
    """The route of every request outside a dialog."""
    contact_parameters: str = FEATURE_TAGS
    keeps_flow: bool = False
    """`next_hop` is where the peer's request came from. That way passes a NAT, which its Contact may not."""
    party: str = ""
    """The user, or the other server, whose key protects this hop."""

    @property
    def contact_uri(self) -> str:
        uri = fields.parse_uri(self.identity)
        user = uri.user if uri else fields.identity(self.identity).removeprefix("tel:")
        transport = "" if self.next_hop.transport == "udp" else f";transport={self.next_hop.transport}"
        return f"sip:{f'{user}@' if user else ''}{self.endpoint.address}{transport}"

    @property
    def contact(self) -> tuple[str, str]:
        return "contact", f"<{self.contact_uri}>{self.contact_parameters}"

    def new_request(
        self, method: str, uri: str, headers: Headers, parts: Sequence[Part] = (), to: str = ""
    ) -> Message:
        request = Message(method, uri)
        request.add(("route", route) for route in self.routes)
        request.add([("max-forwards", "70"), ("from", f"<{self.identity}>;tag={new_token()}")])
        request.add(
            [("to", f"<{to or uri}>"), ("call-id", new_token() + new_token()), ("cseq", f"1 {method}")]
        )
        request.add(headers)
        write_parts(request, parts)
        return request

    def hop_for(self, dialog: Dialog) -> Location:
        """The first recorded route, or with none the Contact, as far as the profile allows; else the next hop."""
        hop, site = self.next_hop, self.endpoint.site
        may_hide_port = site.profile.network.port_forward
        if dialog.routes:
            return location_of(fields.address_uri(dialog.routes[0]), hop, site, not may_hide_port) or hop
        # A real server leaves its port out of the Contact, so there none does not mean 5060.
        if self.routes or (named := location_of(dialog.target, hop, site)) is None:
            return hop
        has_flow = self.keeps_flow and (hop.transport == "udp" or hop in self.endpoint.transport.connections)
        is_other_port = named.host == hop.host and named.port != hop.port
        return hop if is_other_port and (has_flow or may_hide_port) else named

    async def send(
        self,
        request: Message,
        dialog: Dialog | None = None,
        on_response: Callable[[ClientTransaction, Message], None] | None = None,
        timeout: float | None = None,
        amend: Callable[[Message, Message], bool] = lambda request, refusal: False,
    ) -> Message:
        """Gives the final response. `amend` may change the request so that it meets a refusal."""
        hop, clock = self.hop_for(dialog) if dialog else self.next_hop, asyncio.get_running_loop().time
        guard = self.endpoint.site.guard
        request = guard.protect(request, guard.ring.key_of(self.party) if self.party else None)
        challenges = self.credentials and digest.Challenges(self.credentials)
        patience = timeout or self.endpoint.site.timeout
        deadline = clock() + max(patience, MAX_RETRY_SECONDS)
        for _ in range(_MAX_ATTEMPTS):
            await self.endpoint.site.pace.take_turn()
            response = await self.endpoint.exchange(request, hop, patience, on_response)
            if response.succeeded:
                break
            request = request.copy()
            del request.headers["via"]
            if response.status in digest.CHALLENGE_HEADERS:
                if not (challenges and challenges.take(response)):
                    break
            elif response.status in REDIRECTS and not dialog and (target := self._redirect(response, hop)):
                hop, request.uri = target
            elif (pause := self._pause_for(request, response)) is not None and clock() + pause < deadline:
                await asyncio.sleep(pause)
            elif not (_raises_session_timer(request, response) or amend(request, response)):
                break
            if challenges:
                challenges.answer(request)
            cseq = request.cseq[0] + 1
            if dialog:
                cseq = dialog.local_cseq = dialog.local_cseq + 1
            request.put("cseq", f"{cseq} {request.method}")
        return response

    def _redirect(self, response: Message, hop: Location) -> tuple[Location, str] | None:
        """Behind a core the request keeps its route, and the core finds the new target."""
        for uri in map(fields.address_uri, response.items("contact")):
            found = location_of(uri, hop, self.endpoint.site, may_lack_port=True)
            if len(uri.split()) == 1 and found:
                return hop if self.routes else found, uri.partition("?")[0]
        return None

    def _pause_for(self, request: Message, response: Message) -> float | None:
        """A re-INVITE's 500 is the call's to deal with, as the peer's own INVITE must get through meanwhile."""
        seconds = fields.retry_after(response.get("retry-after"))
        is_ours = response.status == 503 or (response.status == 500 and request.summary != "re-INVITE")
        return max(seconds, self.endpoint.site.t1 / 4) if is_ours and seconds is not None else None


def _raises_session_timer(request: Message, refusal: Message) -> bool:
    least = fields.number(fields.main_value(refusal.get("min-se"))) if refusal.status == 422 else None
    if least and request.get("min-se") != str(least):
        request.headers |= {"session-expires": [str(least)], "min-se": [str(least)]}
        return True
    return False
