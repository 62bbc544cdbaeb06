"""One SIP identity on an endpoint: builds its requests, and answers digest challenges to them."""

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
        """The first recorded route if the profile allows its address, else the configured next hop."""
        first = fields.parse_uri(fields.address_uri(dialog.routes[0])) if dialog.routes else None
        if first is None or first.port is None or not self.endpoint.site.allows(first.host):
            return self.next_hop
        # The transport stays ours, so that a route can never take TLS away.
        return self.next_hop._replace(host=first.host, port=first.port)

    async def send(
        self,
        request: Message,
        dialog: Dialog | None = None,
        on_response: Callable[[ClientTransaction, Message], None] | None = None,
        timeout: float | None = None,
    ) -> Message:
        """Gives the final response, after meeting what a 401, 407 or 422 asks for."""
        hop = self.hop_for(dialog) if dialog else self.next_hop
        for _ in range(_MAX_ATTEMPTS):
            response = await self.endpoint.exchange(
                request, hop, timeout or self.endpoint.site.timeout, on_response
            )
            again = self._second_attempt(request, response)
            if again is None:
                break
            request = again
            cseq = request.cseq[0] + 1
            if dialog:
                cseq = dialog.local_cseq = dialog.local_cseq + 1
            request.put("cseq", f"{cseq} {request.method}")
        return response

    def _second_attempt(self, request: Message, response: Message) -> Message | None:
        if response.status not in (401, 407, 422):
            return None
        again = request.copy()
        del again.headers["via"]
        if response.status == 422:
            least = fields.number(fields.main_value(response.get("min-se")))
            again.headers |= {"session-expires": [str(least)], "min-se": [str(least)]}
            return again if least else None
        asked, answered = digest.CHALLENGE_HEADERS[response.status]
        stale = digest.read_digest(response.get(asked)).get("stale", "").lower() == "true"
        # A second challenge to an answered one means a wrong password; repeating it could lock the account.
        if self.credentials is None or (answered in request.headers and not stale):
            return None
        return again if digest.answer_challenge(again, response, self.credentials) else None
