"""Dialog state and the requests that belong to a dialog (RFC 3261 12)."""

from dataclasses import dataclass

from mcptt_conformance.sip import fields
from mcptt_conformance.sip.message import Message


def _target(message: Message, otherwise: str) -> str:
    contacts = message.items("contact")
    uri = fields.address_uri(contacts[0]) if contacts else ""
    return uri if len(uri.split()) == 1 else otherwise


@dataclass
class Dialog:
    call_id: str
    local: str
    """Our From header, with its tag."""
    remote: str
    target: str
    routes: list[str]
    local_cseq: int = 0
    remote_cseq: int | None = None

    @classmethod
    def as_caller(cls, request: Message, response: Message) -> "Dialog":
        routes = response.items("record-route")[::-1]
        target = _target(response, request.uri)
        return cls(request.call_id, request.get("from"), response.get("to"), target, routes, request.cseq[0])

    @classmethod
    def as_callee(cls, request: Message, local_tag: str) -> "Dialog":
        local, remote = f"{request.get('to')};tag={local_tag}", request.get("from")
        target = _target(request, fields.address_uri(remote))
        return cls(request.call_id, local, remote, target, request.items("record-route"), 0, request.cseq[0])

    @property
    def key(self) -> tuple[str, str]:
        return self.call_id, fields.tag(self.local)

    def refresh_target(self, message: Message) -> None:
        self.target = _target(message, self.target)

    def in_order(self, request: Message) -> bool:
        """12.2.2: a request with a lower number than the last is out of order."""
        if self.remote_cseq is not None and request.cseq[0] < self.remote_cseq:
            return False
        self.remote_cseq = request.cseq[0]
        return True

    def request(self, method: str, cseq: int | None = None) -> Message:
        """The next request. An ACK passes the number of its INVITE."""
        if cseq is None:
            cseq = self.local_cseq = self.local_cseq + 1
        uri, routes = self.target, self.routes
        first = fields.parse_uri(fields.address_uri(routes[0])) if routes else None
        if first and "lr" not in first.parameters:
            # 12.2.1.1: a strict router takes the Request-URI, and the target goes last in the route.
            uri, routes = fields.address_uri(routes[0]), [*routes[1:], f"<{self.target}>"]
        request = Message(method, uri)
        request.add(("route", route) for route in routes)
        request.add([("max-forwards", "70"), ("from", self.local), ("to", self.remote)])
        request.add([("call-id", self.call_id), ("cseq", f"{cseq} {method}")])
        return request
