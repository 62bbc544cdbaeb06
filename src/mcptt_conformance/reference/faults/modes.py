"""Modes of the reference server that copy real systems which are hard to reach."""

import re
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults import server_field as field
from mcptt_conformance.reference.faults import server_steps as steps
from mcptt_conformance.reference.faults.server_flows import IgnoresSchemaForm
from mcptt_conformance.reference.faults.server_variants import BareMinimum, FreshPorts
from mcptt_conformance.reference.server.cancelling import Cancel
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import switch
from mcptt_conformance.sip.multipart import Part


@switch("mode")
class Legacy(
    field.RefusesInvitedMembers,
    field.OnlyUpgraderMayCancel,
    field.IgnoresAlertIndicator,
    field.RefusesAnotherUsersAlertCancel,
    field.StateEndsWithLastJoiner,
    field.ChatStateEndsWithCall,
    field.MisplacesSessionType,
    field.JoinRestartsCall,
    field.NeedsOneIdentity,
    field.ContactHasNoPort,
    field.NamesNoCodec,
    field.NeverUsesItsKeys,
    field.PlainSessions,
    field.SparesTalkersHost,
    steps.BareBooleans,
    steps.IgnoresTalker,
    steps.ExpiresSilently,
    steps.TakesAnyMix,
    steps.SendsNoReceipt,
    IgnoresSchemaForm,
    BareMinimum,
    FreshPorts,
):
    """Has all the habits of one early open-source server, the legal ones and the faults."""

    def leg_to_tell_on(self, member: Account, group: Group, info: Info) -> Call | None:
        return None

    def notice(self, cancel: Cancel, member: Account) -> Info:
        return replace(super().notice(cancel, member), emergency=False if cancel.is_emergency else None)

    def on_group_request(self, incoming: Incoming, account: Account) -> None:
        if incoming.request.method == "MESSAGE" and self.read(incoming).alert is None:
            incoming.respond(200)
        else:
            super().on_group_request(incoming, account)

    def read(self, incoming: Incoming) -> Info:
        info = super().read(incoming)
        by_message = incoming.request.method == "MESSAGE" and flows.cancelled_state(info)
        return replace(info, emergency=None, imminent_peril=None) if by_message else info


@switch("mode")
class Encrypted(Server):
    """Sends the values in its bodies as encrypted, as a server with XML protection left on does."""

    def write(self, info: Info) -> Part:
        part = super().write(info)
        cipher = b'type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/>'
        return part._replace(content=re.sub(rb'type="Normal"><(\w+)>[^<]*</\1>', cipher, part.content))
