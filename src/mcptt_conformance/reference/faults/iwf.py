"""Faults and legal variants of an IWF."""

import asyncio
import time
from dataclasses import replace

from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.iwf import Iwf
from mcptt_conformance.reference.switches import fault, variant
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import Part

INTERWORKING = "23.283/10.6.3.4"


@fault("23.283/10.6.1.5/server-to-iwf", "iwf-answers")
class IgnoresMessage(Iwf):
    """Takes a cancel only as a re-INVITE."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        if call:
            super().on_cancel(incoming, group, call)


@fault("23.283/10.6.1.6/iwf-to-server", "iwf-answers")
class AnswersTwice(Iwf):
    """Follows its 200 with a 500."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        super().on_cancel(incoming, group, call)
        if sent := incoming.transaction.latest:
            self.endpoint.send(replace(sent, status=500, reason="Server Internal Error"), incoming.reply_to)


@fault("23.283/10.6.1.6/mcptt-id", "response-user")
class RespondsForOtherUser(Iwf):
    """Names another user as the canceller in its response."""

    def response_parts(self, request: Info) -> list[Part]:
        return [flows.info_part(Info(calling_user=self.profile.users.client4.mcptt_id))]


@fault("23.283/10.6.1.6/group-id", "response-group")
class RespondsForOtherGroup(Iwf):
    """Names another group in its response."""

    def response_parts(self, request: Info) -> list[Part]:
        return [flows.info_part(Info(calling_group=self.profile.groups.timed))]


@fault(f"{INTERWORKING}/step-7", "iwf-answers")
class AnswersOneOfSeveral(Iwf):
    """Answers only the first of several requests that arrive together."""

    latest: tuple[str, float] = ("", 0.0)

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        earlier, self.latest = self.latest, (group, time.monotonic())
        single = incoming.body.info.request_uri != self.profile.iwf.group_identity
        if not single or earlier[0] != group or self.latest[1] > earlier[1] + 1:
            super().on_cancel(incoming, group, call)


@fault(f"{INTERWORKING}/note-4", "mapped-identities")
class ShowsLmrIdentity(Iwf):
    """Names the called party by its LMR identity."""

    def response_parts(self, request: Info) -> list[Part]:
        return [flows.info_part(Info(called_party=f"tel:{self.profile.iwf.users[0].lmr_id}"))]


@fault(f"{INTERWORKING}/note-4", "mapped-identities")
class AffiliatesFromLmrIdentity(Iwf):
    """Puts an LMR identity in the From header of its affiliations."""

    async def stay_affiliated(self) -> None:
        def encode(message: Message) -> bytes:
            if message.method == "PUBLISH":
                message = message.copy()
                message.put("from", f"<tel:{self.profile.iwf.users[0].lmr_id}>;tag={message.from_tag}")
            return message.encode()

        self.endpoint.encode = encode
        await super().stay_affiliated()


@fault(f"{INTERWORKING}/note-5", "iwf-answers")
class SilentWithoutPeril(Iwf):
    """Ignores a cancel when it knows of no imminent peril call."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        if f"{group} {incoming.body.info.request_uri}" in self.in_peril:
            super().on_cancel(incoming, group, call)


@variant()
class SlowAndNamed(Iwf):
    """Answers late, and names the mapped identity of the called party."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        delay = self.profile.timeouts.slow_answer
        asyncio.get_running_loop().call_later(delay, super().on_cancel, incoming, group, call)

    def response_parts(self, request: Info) -> list[Part]:
        return [flows.info_part(Info(called_party=request.request_uri))]


@variant()
class NoImminentPerilCalls(Iwf):
    """Declines every imminent peril call, and still answers the cancel."""

    def on_server_request(self, incoming: Incoming, group: str, call: Call | None) -> None:
        if not incoming.body.info.imminent_peril or call is None:
            super().on_server_request(incoming, group, call)
            return
        incoming.respond(488)
        if not call.is_up:
            call.end()


@variant()
class OneLegForAll(Iwf):
    """Joins a call with one leg for all its users, and declines the invitations for the rest."""

    leg: Call | None = None

    def on_server_request(self, incoming: Incoming, group: str, call: Call | None) -> None:
        if call and not call.is_up and self.leg and self.leg.is_up:
            incoming.respond(486)
            call.end()
            return
        self.leg = call or self.leg
        super().on_server_request(incoming, group, call)


@fault("23.283/10.6.1.5/server-to-iwf", "iwf-accepts", only_warns=True)
class RefusesCancel(Iwf):
    """Answers 488 to a cancel request."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        incoming.respond(488)
