"""Legal choices of a server. The suite must pass each."""

import asyncio
import socket
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.profile.values import Location
from mcptt_conformance.reference.server.cancelling import Cancel, Deliveries
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.reference.server.server import Server
from mcptt_conformance.reference.switches import variant
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import Headers, Message
from mcptt_conformance.sip.multipart import Part, read_parts, write_parts

PAUSE = 0.08
"""Between two steps, so that their order shows beyond the tolerance."""


@variant(shows_in="*-order*")
class RespondsFirst(Server):
    """Responds as early as it may: before telling members and, for emergency, before the bearer change."""

    async def carry_out(self, cancel: Cancel) -> None:
        members = self.members_to_tell(cancel)
        self.reset_state(cancel)
        if not cancel.is_emergency:
            await self.lower_bearers(cancel)
        self.confirm(cancel)
        await asyncio.sleep(PAUSE)
        if cancel.is_emergency:
            await self.lower_bearers(cancel)
        await self.tell_members(cancel, members)


@variant(shows_in="server-alert-receipt")
class RoutesByCall(Server):
    """With no call, it refuses a cancel of an alert alone, and its receipt is only for the state."""

    async def cancel(self, cancel: Cancel) -> None:
        if cancel.state or cancel.group.legs:
            await super().cancel(cancel)
        else:
            cancel.incoming.respond(403)

    def send_receipt(self, cancel: Cancel) -> None:
        super().send_receipt(
            cancel if cancel.group.legs else replace(cancel, info=replace(cancel.info, alert=None))
        )


@variant(shows_in="*-order*")
class RespondsInTheMiddle(Server):
    """Tells the IWF first, or else one member; then responds; then tells the other members."""

    async def carry_out(self, cancel: Cancel) -> None:
        members = self.members_to_tell(cancel)
        first = [member for member in members if member.is_lmr] or members[:1]
        self.reset_state(cancel)
        await self.lower_bearers(cancel)
        await self.tell_members(cancel, first)
        self.confirm(cancel)
        await asyncio.sleep(PAUSE)
        await self.tell_members(cancel, [member for member in members if member not in first])


@variant(without=("multicast",), shows_in="*-order*")
class RespondsLast(Server):
    """Tells the members first and the IWF after them, and responds only after all have answered."""

    async def tell_members(self, cancel: Cancel, members: list[Account]) -> Deliveries:
        deliveries = await super().tell_members(cancel, [member for member in members if not member.is_lmr])
        if radios := [member for member in members if member.is_lmr]:
            await asyncio.sleep(PAUSE)
            deliveries += await super().tell_members(cancel, radios)
        await asyncio.gather(*deliveries)
        return deliveries


@variant()
class CompactHeaders(Server):
    """Uses compact header names, and wraps a lone XML part in a multipart body with a quoted boundary."""

    def encode(self, message: Message) -> bytes:
        message = message.copy()
        if message.method == "MESSAGE":
            write_parts(message, read_parts(message), always_multipart=True)
            message.put("content-type", message.get("content-type").replace("boundary=", ' boundary="') + '"')
        return message.encode(compact=True)


@variant()
class XmlPrefixes(Server):
    """Writes its XML with a namespace prefix and with 0 and 1, and puts the right identities in responses."""

    def write(self, info: Info) -> Part:
        return flows.respelt_part(info)

    def response_parts(self, cancel: Cancel) -> list[Part]:
        return [self.write(Info(calling_user=cancel.user.mcptt_id, calling_group=cancel.group.id))]


@variant()
class ExtraTraffic(Server):
    """Adds OPTIONS, INFO, a session refresh, a reliable 183, a 180 after the 200, and NOTIFY before its 200."""

    async def accept(self, leg: Call, incoming: Incoming) -> None:
        incoming.respond(183, [leg.agent.contact, ("require", "100rel"), ("rseq", "1")])
        ringing = incoming.transaction.latest
        leg.answer(incoming, [("session-expires", "90;refresher=uac"), ("require", "timer")])
        if ringing:
            headers = {
                name: values for name, values in ringing.headers.items() if name not in ("require", "rseq")
            }
            self.endpoint.send(
                replace(ringing, status=180, reason="Ringing", headers=headers), incoming.reply_to
            )

    def subscribe(self, incoming: Incoming, account: Account) -> None:
        if incoming.request.get("expires") != "0":
            account.subscription = Dialog.as_callee(incoming.request, incoming.tag)
            self.notify(account)
        asyncio.get_running_loop().call_later(0.001, self._accept_subscription, incoming, account)

    def _accept_subscription(self, incoming: Incoming, account: Account) -> None:
        incoming.respond(200, [self.agent_for(account).contact, ("expires", incoming.request.get("expires"))])

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        agent, leg = self.agent_for(member), cancel.group.legs.get(member)
        self.spawn(
            agent.send(agent.new_request("OPTIONS", member.target, [], to=member.gateway or member.sip))
        )
        if leg and leg.is_up:
            await leg.request("INFO", [], [Part("text/plain", b"still here")])
            await leg.reinvite([("session-expires", "90;refresher=uac")], [])
        await super().tell_member(cancel, member)


@variant(without=("rx", "n5"))
class BareMinimum(Server):
    """Leaves bearers to the SIP core, invites no latecomer, offers no subscription, and shows a state on
    an invitation by priority alone."""

    def invite_latecomer(self, account: Account, group: Group) -> None:
        return

    def subscribe(self, incoming: Incoming, account: Account) -> None:
        incoming.respond(489)

    def invitation(self, member: Account, caller: Account, group: Group) -> Info:
        return self.addressed(member, caller, group, in_call=True)


@variant()
class FreshPorts(Server):
    """Sends each request from a new UDP port, and shows a state on an invitation by its indicator alone."""

    async def start(self) -> None:
        await super().start()
        send = self.endpoint.send

        def send_from_new_port(message: Message, to: Location) -> None:
            if not message.method or to.transport != "udp":
                send(message, to)
                return
            message = message.copy()
            message.put("via", message.get("via").replace(";rport", ""))
            with self.endpoint.site.open_socket(socket.SOCK_DGRAM, 0) as fresh:
                fresh.sendto(self.encode(message), (to.host, to.port))

        self.endpoint.send = send_from_new_port  # type: ignore[method-assign]

    def invitation_priority(self, group: Group) -> Headers:
        return []
