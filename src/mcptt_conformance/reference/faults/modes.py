"""Modes of the reference server that copy real systems which are hard to reach."""

import re
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults.server_flows import IgnoresSchemaForm
from mcptt_conformance.reference.faults.server_steps import IgnoresTalker
from mcptt_conformance.reference.faults.server_variants import BareMinimum, FreshPorts
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import switch
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part

_SESSION_TYPE_FIRST = re.compile(rb"(<session-type>.*?</session-type>)(.*</mcptt-calling-user-id>)")


@switch("mode")
class Legacy(IgnoresSchemaForm, IgnoresTalker, BareMinimum, FreshPorts):
    """Reads and writes bare booleans, tells members by MESSAGE, and ignores a cancel by MESSAGE."""

    invited: frozenset[str] = frozenset()

    def write(self, info: Info) -> Part:
        part = flows.info_part(info, bare_booleans=True)
        return part._replace(content=_SESSION_TYPE_FIRST.sub(rb"\2\1", part.content))

    def encode(self, message: Message) -> bytes:
        if message.method == "INVITE" and not message.to_tag:
            self.invited |= {message.call_id}
        if "isfocus" in message.get("contact"):
            message = message.copy()
            message.put("contact", message.get("contact").replace(f":{self.endpoint.address.port}>", ">"))
        return super().encode(message)

    def invitation_priority(self, group: Group) -> Headers:
        return self.priority(group.state) if group.raisers else []

    def leg_to_tell_on(self, member: Account, group: Group, info: Info) -> Call | None:
        return None

    def notice(self, cancel: Cancel, member: Account) -> Info:
        return replace(super().notice(cancel, member), emergency=False if cancel.is_emergency else None)

    def on_dialog_request(self, account: Account, group: Group, leg: Call, incoming: Incoming) -> None:
        if incoming.request.call_id in self.invited:
            incoming.respond(481)
        else:
            super().on_dialog_request(account, group, leg, incoming)

    def on_message(self, incoming: Incoming, account: Account, group: Group) -> None:
        alert = self.read(incoming).alert
        super().on_message(incoming, account, group) if alert else incoming.respond(
            200 if alert is None else 404
        )


@switch("mode")
class Encrypted(Server):
    """Sends the values in its bodies as encrypted, as a server with XML protection left on does."""

    def write(self, info: Info) -> Part:
        part = super().write(info)
        cipher = b'type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/>'
        return part._replace(content=re.sub(rb'type="Normal"><(\w+)>[^<]*</\1>', cipher, part.content))
