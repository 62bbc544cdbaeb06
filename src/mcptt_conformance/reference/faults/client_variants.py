"""Legal choices of a client. The suite must pass each."""

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.reference.client.client import Client
from mcptt_conformance.reference.switches import variant
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part


@variant()
class CompactAndPrefixed(Client):
    """Uses compact headers and XML prefixes, and names itself in its responses."""

    def encode(self, message: Message) -> bytes:
        return message.encode(compact=True)

    def write(self, info: Info) -> Part:
        return flows.info_part(info, prefix="mc")

    def response_parts(self, cancelled: State | None) -> list[Part]:
        return [self.write(Info(called_party=self.user.mcptt_id))]


@variant(without=("state-report", "dispatcher"))
class PlainHandset(Client):
    """Reports no states, signs on in another order, and sends no Resource-Priority on an ordinary call."""

    def sign_on_requests(self) -> list[Message]:
        register, *others = super().sign_on_requests()
        return [others[-1], register, *others[:-1]]

    def encode(self, message: Message) -> bytes:
        if not message.to_tag and message.get("resource-priority") == self.priorities[State.NORMAL]:
            del message.headers["resource-priority"]
        return super().encode(message)
