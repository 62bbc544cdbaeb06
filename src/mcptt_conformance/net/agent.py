"""One SIP identity on an endpoint: builds its requests, and answers digest challenges to them."""

import ipaddress
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mcptt_conformance.mcptt.flows import FEATURE_TAGS
from mcptt_conformance.net.endpoint import Endpoint
from mcptt_conformance.profile.model import Location
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message, new_token
from mcptt_conformance.sip.multipart import Part, write_parts
from mcptt_conformance.sip.transaction import ClientTransaction

_MAX_ATTEMPTS = 4


@dataclass
class Agent:
    endpoint: Endpoint
    identity: str
    next_hop: Location
    credentials: digest.Credentials | None = None
    routes: list[str] = field(default_factory=list)
    """The route of every request outside a dialog."""
    contact_parameters: str = FEATURE_TAGS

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
        text = fields.address_uri(dialog.routes[0]) if dialog.routes else dialog.target
        uri = fields.parse_uri(text)
        if uri is None or uri.port is None or not site.allows(uri.host):
            return hop
        # Connections are kept by address, and an IPv6 address has many spellings.
        host = str(ipaddress.ip_address(uri.host))
        # On the next hop's own host, another port may be one that a port forward hides.
        if not dialog.routes and (self.routes or (host == hop.host and uri.port != hop.port)):
            return hop
        named = "tls" if text.lower().startswith("sips:") else uri.parameters.get("transport", "").lower()
        # A peer can neither take TLS away, nor ask for it of a profile that has not set it up.
        if (named == "tls") != (hop.transport == "tls"):
            return hop
        return Location("tcp" if named == "tcp" else hop.transport, host, uri.port)

    async def send(
        self,
        request: Message,
        dialog: Dialog | None = None,
        on_response: Callable[[ClientTransaction, Message], None] | None = None,
        timeout: float | None = None,
    ) -> Message:
        """Gives the final response, after meeting what a 401, 407 or 422 asks for."""
        hop = self.hop_for(dialog) if dialog else self.next_hop
        challenges = digest.Challenges()
        for _ in range(_MAX_ATTEMPTS):
            response = await self.endpoint.exchange(
                request, hop, timeout or self.endpoint.site.timeout, on_response
            )
            again = self._second_attempt(request, response, challenges)
            if again is None:
                break
            request = again
            cseq = request.cseq[0] + 1
            if dialog:
                cseq = dialog.local_cseq = dialog.local_cseq + 1
            request.put("cseq", f"{cseq} {request.method}")
        return response

    def _second_attempt(
        self, request: Message, response: Message, challenges: digest.Challenges
    ) -> Message | None:
        if response.status not in (401, 407, 422):
            return None
        again = request.copy()
        del again.headers["via"]
        if response.status == 422:
            least = fields.number(fields.main_value(response.get("min-se")))
            if not least:
                return None
            again.headers |= {"session-expires": [str(least)], "min-se": [str(least)]}
        elif self.credentials is None or not challenges.take(response):
            return None
        if self.credentials:
            challenges.answer(again, self.credentials)
        return again
