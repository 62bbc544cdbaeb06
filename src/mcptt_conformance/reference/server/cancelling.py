"""Both cancel procedures, step by step (TS 23.379 10.6.2.6.1.3 and 10.6.2.6.2.3, TS 23.283 10.6.3.4)."""

import asyncio
from dataclasses import dataclass, replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.server.calls import CallControl
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Headers
from mcptt_conformance.sip.multipart import Part

Deliveries = list[asyncio.Task[None]]


@dataclass
class Cancel:
    incoming: Incoming
    info: Info
    user: Account
    group: Group
    leg: Call | None
    """None when the request is a MESSAGE."""
    state: State | None
    """None when only an alert is cancelled."""
    ends_alert: bool = False

    @property
    def is_emergency(self) -> bool:
        return self.state is State.EMERGENCY

    @property
    def has_iwf(self) -> bool:
        return any(member.is_lmr for member in self.group.affiliated)


class Cancelling(CallControl):
    def on_dialog_request(self, account: Account, group: Group, leg: Call, incoming: Incoming) -> None:
        info = self.read(incoming)
        state = flows.cancelled_state(info)
        if incoming.request.method == "INVITE" and state and not self.is_forbidden(info):
            self.spawn(self.cancel(Cancel(incoming, info, account, group, leg, state)))
        else:
            super().on_dialog_request(account, group, leg, incoming)

    def on_message(self, incoming: Incoming, account: Account, group: Group) -> None:
        info = self.read(incoming)
        state = flows.cancelled_state(info)
        if state or info.alert is False:
            self.spawn(self.cancel(Cancel(incoming, info, account, group, None, state)))
            return
        incoming.respond(200)
        if info.alert:
            group.alerts.add(account)
            for member in group.affiliated.keys() - {account}:
                self.spawn(
                    self.send_message(
                        member, replace(self.addressed(member, account, group, False), alert=True)
                    )
                )
            receipt = Info(
                request_uri=account.mcptt_id, alert=True, client_id=info.client_id, alert_received=True
            )
            self.spawn(self.send_message(account, receipt))

    async def cancel(self, cancel: Cancel) -> None:
        cancel.ends_alert = self.ends_alert(cancel)
        allowed = self.is_authorised(cancel) if cancel.state else cancel.ends_alert
        if not allowed or self.is_blocked_by_talker(cancel):
            self.refuse(cancel)
        elif cancel.state is cancel.group.state:
            await self.carry_out(cancel)
        else:
            cancel.state = None
            self.reset_state(cancel)
            self.confirm(cancel)
            if cancel.ends_alert:
                await self.tell_members(cancel, self.members_to_tell(cancel))

    async def carry_out(self, cancel: Cancel) -> None:
        members = self.members_to_tell(cancel)
        self.reset_state(cancel)
        await self.lower_bearers(cancel)
        await self.tell_members(cancel, members)
        self.confirm(cancel)

    def is_authorised(self, cancel: Cancel) -> bool:
        what = "emergency" if cancel.is_emergency else "imminent-peril"
        own = cancel.user in cancel.group.raisers and f"cancel-own-{what}" in cancel.user.rights
        return own or f"cancel-{what}" in cancel.user.rights

    def ends_alert(self, cancel: Cancel) -> bool:
        return cancel.info.alert is False and "cancel-alert" in cancel.user.rights

    def is_blocked_by_talker(self, cancel: Cancel) -> bool:
        """NOTE 6."""
        group = cancel.group
        in_emergency = group.talker in group.raisers and group.talker is not cancel.user
        return cancel.is_emergency and in_emergency and self.is_transmitting(group)

    def members_to_tell(self, cancel: Cancel) -> list[Account]:
        return [member for member in cancel.group.affiliated if member is not cancel.user]

    def reset_state(self, cancel: Cancel) -> None:
        group = cancel.group
        if cancel.state:
            self.leave_state(group)
        if cancel.ends_alert:
            group.alerts.discard(
                self.directory.accounts.get(identity(cancel.info.originated_by), cancel.user)
            )

    def leave_state(self, group: Group) -> None:
        group.state, group.raisers = State.NORMAL, []
        if group.expiry:
            group.expiry.cancel()

    async def lower_bearers(self, cancel: Cancel) -> None:
        if answers := [
            answer for leg in cancel.group.legs.values() for answer in self.set_bearer(leg, State.NORMAL)
        ]:
            await asyncio.wait(answers, timeout=self.profile.timeouts.response / 2)

    def notice(self, cancel: Cancel, member: Account) -> Info:
        info = self.addressed(member, cancel.user, cancel.group, in_call=False)
        if cancel.state is State.IMMINENT_PERIL and member in cancel.group.legs:
            info = replace(info, emergency=False)  # 6.3.3.1.15
        return flows.cancelling(
            info, cancel.state, cancel.ends_alert, cancel.info.originated_by if cancel.ends_alert else ""
        )

    async def tell_member(self, cancel: Cancel, member: Account) -> None:
        if cancel.state:
            await self.tell(member, cancel.group, self.notice(cancel, member), State.NORMAL)
        else:
            await self.send_message(member, self.notice(cancel, member))

    async def tell_members(self, cancel: Cancel, members: list[Account]) -> Deliveries:
        """Returns when the requests are on their way. No answer is awaited: a member may be slow or silent."""
        deliveries = [self.spawn(self.tell_member(cancel, member)) for member in members]
        await asyncio.sleep(0)
        return deliveries

    def response_parts(self, cancel: Cancel) -> list[Part]:
        return []

    def confirm(self, cancel: Cancel) -> None:
        alert_refused = cancel.info.alert is False and not cancel.ends_alert
        if cancel.leg is None:
            cancel.incoming.respond(200, parts=self.response_parts(cancel))
            self.send_receipt(cancel)
        elif alert_refused:
            cancel.leg.answer(cancel.incoming, self.info_pending(), self.response_parts(cancel))
            self.spawn(self.send_info(cancel.leg))
        else:
            cancel.leg.answer(cancel.incoming, parts=self.response_parts(cancel))

    def info_pending(self) -> Headers:
        return flows.warning_header(flows.INFO_PENDING, "SIP INFO request pending")

    async def send_info(self, leg: Call) -> None:
        """6.3.3.1.18."""
        headers = [("info-package", flows.INFO_PACKAGE), ("content-disposition", "Info-Package")]
        await leg.request("INFO", headers, [self.write(Info(alert=True))])

    def send_receipt(self, cancel: Cancel) -> None:
        """6.3.3.1.20. There is none for imminent peril."""
        asked = cancel.info
        receipt = Info(request_uri=cancel.user.mcptt_id, emergency=asked.emergency, client_id=asked.client_id)
        if asked.alert is False:
            self.spawn(
                self.send_message(
                    cancel.user, replace(receipt, alert=not cancel.ends_alert, alert_received=True)
                )
            )
        elif asked.emergency is False:
            self.spawn(self.send_message(cancel.user, replace(receipt, emergency_received=True)))

    def refusal(self, cancel: Cancel) -> Info:
        info = Info(alert=True if cancel.info.alert is False and cancel.user in cancel.group.alerts else None)
        return flows.with_indicator(info, cancel.state, True) if cancel.state else replace(info, alert=True)

    def refuse(self, cancel: Cancel) -> None:
        cancel.incoming.respond(403, parts=[self.write(self.refusal(cancel))])

    def on_state_raised(self, group: Group) -> None:
        if group.state is State.EMERGENCY and group.tng2:
            group.expiry = asyncio.get_running_loop().call_later(group.tng2, self.on_tng2, group)

    def on_tng2(self, group: Group) -> None:
        """6.3.3.1.16."""
        self.leave_state(group)
        for leg in group.legs.values():
            self.set_bearer(leg, State.NORMAL)
        for member in group.affiliated:
            info = Info(request_uri=member.mcptt_id, calling_group=group.id, emergency=False)
            self.spawn(self.tell(member, group, info, State.NORMAL))
