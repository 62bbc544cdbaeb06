"""The suite as a group's server, towards a client, an IWF or a user's home server."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.floor import Field, FloorMessage, Kind
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Endpoint, Incoming, NoAnswer
from mcptt_conformance.net.loop import within
from mcptt_conformance.net.session import Session, asks_for_call, new_call
from mcptt_conformance.net.site import Site
from mcptt_conformance.peers.host_bearer import HostBearer
from mcptt_conformance.peers.host_registrar import HostRegistrar
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip.digest import Credentials
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part, write_parts

Treatment = Literal["accept", "refuse", "fail", "hold", "delay", "overrule"]
_MAX_CALLS = 64
_GRANT = (Field.DURATION, (30).to_bytes(2))


class Recipient(NamedTuple):
    user: str
    """The MCPTT ID."""
    hop: Location
    target: str
    to: str


class Form(NamedTuple):
    """How a request is written, where the sources allow more than one way."""

    multipart: bool = False
    respelt: bool = False
    group_in_dialog_only: bool = False

    def part(self, info: Info) -> Part:
        return flows.respelt_part(info) if self.respelt else flows.info_part(info)


PLAIN = Form()


class Host:
    def __init__(
        self, site: Site, port: int, name: str, own_identity: str, credentials: Credentials | None = None
    ) -> None:
        self.endpoint = Endpoint(site, port, name, self._on_request)
        profile = site.profile
        parties = {"client": profile.users.client1.mcptt_id, "iwf": profile.iwf.psi, "server": own_identity}
        self._party = parties[profile.sut.role]
        self.registrar = HostRegistrar(self.endpoint, own_identity, credentials, self._party)
        self.treatment: Treatment = "accept"
        """For the next request that starts a call, or raises or cancels a state."""
        self.held: list[Callable[[bool], None]] = []
        self.calls: dict[Call, str] = {}
        """Each with the user who was invited; empty when the peer called."""
        self.session: Session | None = None
        self.takes_session = False
        self.bearer: HostBearer | None = None
        self.own_credentials: Credentials | None = None
        """For a server that challenges its partner."""
        self._identity = own_identity
        self._profile = site.profile

    async def invite(
        self,
        recipient: Recipient,
        info: Info,
        priority: State,
        timeout: float | None = None,
        form: Form = PLAIN,
    ) -> Message:
        """A re-INVITE in the recipient's call on that group, else a new call."""
        headers = flows.priority_header(self._profile.priorities.by_state(), priority)
        group = "" if form.group_in_dialog_only else info.calling_group
        parts = [
            form.part(
                replace(info, session_type="prearranged", request_uri=recipient.user, calling_group=group)
            )
        ]
        if call := self.call_with(recipient, info.calling_group):
            return await call.reinvite(headers, parts, timeout)
        headers += [*flows.asserted_by(self._identity), ("answer-mode", "Auto")]
        session = self.session if self.session and self.session.is_idle else None
        if session and flows.raised_state(info):
            headers, session = [*headers, session.naming("replaces")], None
        call = self._new_call(recipient.hop, info.calling_group, recipient.user, session)
        return await call.dial(recipient.target, headers, parts, recipient.to, timeout)

    async def message(
        self,
        recipient: Recipient,
        info: Info,
        form: Form = PLAIN,
        timeout: float | None = None,
        more: Sequence[Part] = (),
    ) -> Message:
        agent = self._agent(recipient.hop)
        request = agent.new_request(
            "MESSAGE", recipient.target, flows.asserted_by(self._identity), to=recipient.to
        )
        write_parts(request, [form.part(replace(info, request_uri=recipient.user)), *more], form.multipart)
        return await agent.send(request, timeout=timeout)

    async def send_cancel(self, recipient: Recipient, info: Info, form: Form = PLAIN) -> None:
        """Whether and how the recipient answers is for the judge."""
        patience = self._profile.timeouts.response + self._profile.timeouts.slow_answer
        self._show_cancel(info, info.calling_group)
        with contextlib.suppress(NoAnswer):
            if self.call_with(recipient, info.calling_group):
                await self.invite(recipient, info, State.NORMAL, patience, form)
            else:
                await self.message(recipient, info, form, patience)

    def call_with(self, recipient: Recipient, group: str) -> Call | None:
        for call, user in self.calls.items():
            if call.is_up and call.group == identity(group) and user in ("", recipient.user):
                return call
        return None

    def release(self, accept: bool) -> None:
        while self.held:
            self.held.pop(0)(accept)

    async def hang_up(self) -> None:
        self.release(accept=False)
        await asyncio.gather(*(call.hang_up() for call in list(self.calls)), return_exceptions=True)
        if self.bearer:
            self.bearer.close()
            self.bearer = None

    async def release_session(self) -> None:
        self.takes_session = False
        if self.session:
            with contextlib.suppress(NoAnswer):
                await self.session.carrier.hang_up()

    def _show_cancel(self, info: Info, group: str) -> None:
        if self.bearer and (state := flows.cancelled_state(info)):
            self.bearer.show_end(identity(group), state)

    def _agent(self, hop: Location) -> Agent:
        tags, is_flow = f"{flows.FEATURE_TAGS};isfocus", self._profile.sut.role == "client"
        return Agent(self.endpoint, self._identity, hop, self.own_credentials, [], tags, is_flow, self._party)

    def _new_call(self, hop: Location, group: str, user: str, session: Session | None = None) -> Call:
        call = new_call(self._agent(hop), identity(group), self._on_dialog_request, session)
        self.calls[call] = user
        call.on_end = partial(self.calls.__delitem__, call)
        call.media.grants_implicit_requests = True
        call.media.on_floor = partial(self._on_floor, call)
        return call

    async def _grant_implicit_request(self, call: Call, invite: Incoming) -> None:
        """Only with the answer does the client know the floor control stream."""
        if await within(self._profile.timeouts.response, invite.acknowledged) and call.is_up:
            call.media.send_floor(Kind.GRANTED, _GRANT)

    @staticmethod
    def _on_floor(call: Call, message: FloorMessage) -> None:
        if message.kind == Kind.REQUEST:
            call.media.send_floor(Kind.GRANTED, _GRANT)
        elif message.kind == Kind.RELEASE:
            call.media.send_floor(Kind.IDLE)

    def _on_request(self, incoming: Incoming) -> None:
        method, registrar = incoming.request.method, self.registrar
        services = {
            "REGISTER": registrar.register,
            "PUBLISH": registrar.publish,
            "SUBSCRIBE": registrar.subscribe,
        }
        if not self.endpoint.site.may_send_to(incoming.source.host):
            return
        if method in services:
            services[method](incoming)
        elif method == "INVITE" and identity(incoming.request.uri) == identity(
            self._profile.pre_established.psi
        ):
            self._on_session_request(incoming)
        elif method == "REFER":
            self._on_refer(incoming)
        elif method == "INVITE" and len(self.calls) < _MAX_CALLS:
            self._treat(incoming, self._new_call(incoming.reply_to, incoming.body.info.request_uri, ""))
        elif method == "MESSAGE":
            self._treat(incoming, None)
        else:
            incoming.respond(200 if method == "NOTIFY" else 486 if method == "INVITE" else 405)

    def _on_session_request(self, incoming: Incoming) -> None:
        """Outside the scenarios that are about one, calls are to be on demand."""
        if not self.takes_session:
            incoming.respond(403, flows.warning_header(100, "function not allowed due to local policy"))
            return
        if self.session:
            self.endpoint.spawn(self.session.carrier.hang_up())
        self.session = Session.accept(self._agent(incoming.reply_to), incoming)

    def _on_refer(self, incoming: Incoming) -> None:
        if asks_for_call(incoming, self.session):
            group = incoming.body.info.request_uri
            self._treat(incoming, self._new_call(incoming.reply_to, group, "", self.session))

    def _on_dialog_request(self, call: Call, incoming: Incoming) -> None:
        self._treat(incoming, call) if incoming.request.method == "INVITE" else incoming.respond(200)

    def _treat(self, incoming: Incoming, call: Call | None) -> None:
        treatment: Treatment = "accept"
        if incoming.body.info.indicators or (call and call.dialog is None):
            treatment, self.treatment = self.treatment, "accept"
        answer = partial(self._answer, incoming, call, treatment == "overrule")
        if treatment == "hold":
            self.held.append(answer)
        elif treatment == "fail":
            incoming.respond(500)
            if call and call.dialog is None:
                call.end()
        elif treatment == "delay":
            asyncio.get_running_loop().call_later(self._profile.timeouts.slow_answer, answer, True)
        else:
            answer(treatment != "refuse")

    def _answer(self, incoming: Incoming, call: Call | None, in_emergency: bool, accept: bool) -> None:
        info = incoming.body.info
        cancelled, raised = flows.cancelled_state(info), flows.raised_state(info)
        if not accept or incoming.answered:
            # A refusal gives the state as it stays.
            state = cancelled or raised or State.EMERGENCY
            incoming.respond(
                403, parts=[flows.info_part(flows.with_indicator(Info(), state, bool(cancelled)))]
            )
            if call and call.dialog is None:
                call.end()
        elif call is None:
            incoming.respond(200)
            self._send_receipt(incoming)
        elif raised is State.IMMINENT_PERIL and in_emergency:
            call.answer(incoming, flows.warning_header(flows.INFO_PENDING, "SIP INFO request pending"))
            overruled = flows.info_part(Info(emergency=True, imminent_peril=False))
            self.endpoint.spawn(call.request("INFO", [("info-package", flows.INFO_PACKAGE)], [overruled]))
        else:
            call.answer(incoming)
        if accept:
            self._show_cancel(info, info.request_uri)
        if call and call.dialog and accept and "mc_implicit_request" in call.media.local.floor_parameters:
            self.endpoint.spawn(self._grant_implicit_request(call, incoming))

    def _send_receipt(self, incoming: Incoming) -> None:
        """6.3.3.1.20: a client changes its state on the receipt, not on the 200."""
        info, sender = incoming.body.info, identity(incoming.request.get("from"))
        way = self.registrar.bindings.way_to(sender)
        if way is None or (info.alert is None and info.emergency is None):
            return
        receipt = Info(emergency=info.emergency, alert=info.alert, client_id=info.client_id)
        receipt = (
            replace(receipt, emergency_received=True)
            if info.alert is None
            else replace(receipt, alert_received=True)
        )
        recipient = Recipient(self._profile.users.client1.mcptt_id, *way, sender)
        self.endpoint.spawn(self.message(recipient, receipt))
