"""Has a client's call carried in a pre-established session, or on a multicast bearer."""

from mcptt_conformance.judge.story.beliefs import GROUP_MACHINE
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.subject import NotApplicable
from mcptt_conformance.live.watch import Watch
from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.host_bearer import HostBearer
from mcptt_conformance.peers.unreached import Unreached, expect_success
from mcptt_conformance.sip.fields import identity

PRE_ESTABLISH = "pre-establish"


class Carriers:
    def __init__(self, campaign: Campaign, watch: Watch, calls: Calls, user: User) -> None:
        assert campaign.host
        self._campaign, self._host, self._watch = campaign, campaign.host, watch
        self._calls, self._user = calls, user

    def _require(self, capability: str) -> None:
        if not self._campaign.profile.claims(capability):
            raise NotApplicable(f"the profile does not claim {capability}")

    def set_up_session(self) -> None:
        self._require("pre-established")
        host, watch = self._host, self._watch
        self._calls.end()
        self._calls.await_settled()
        host.takes_session, mark = True, watch.latest

        def is_set_up() -> bool:
            watch.catch_up()
            return any(each.ack and each.succeeded and not each.group for each in watch.since(mark, "INVITE"))

        if not (host.session and host.session.is_idle):
            with self._campaign.breaker.guard(PRE_ESTABLISH):
                self._user.idle()
                self._campaign.user.act(PRE_ESTABLISH, has_shown=is_set_up)
                if not (watch.wait(is_set_up) and host.session and host.session.is_idle):
                    psi = self._campaign.profile.pre_established.psi
                    raise Unreached(
                        "call", f"the client sent no INVITE to pre_established.psi, {psi}", waited=True
                    )

    def require_in_session(self) -> None:
        if not any(leg.session for leg in self._watch.group(self._calls.group).legs):
            raise NotApplicable("the client calls on demand, although it has a pre-established session")

    def move_to_bearer(self) -> None:
        self._require("mbms")
        watch, calls, loop, group = self._watch, self._calls, self._campaign.loop, identity(self._calls.group)
        recipient = calls.recipient()
        if (call := self._host.call_with(recipient, group)) is None:
            raise Unreached("call", "the client has left the call")
        (leg, *_), hearers = watch.group(group).legs, watch.story.multicast.hearers
        # The control: it does acknowledge a unicast message that asks for that.
        loop.call(lambda: call.media.send_floor(Kind.IDLE, asks_for_ack=True))
        watch.wait(lambda: leg.has_acked, max(watch.timeouts.quiet, watch.timeouts.retransmit))
        with self._campaign.breaker.guard("bearer"):
            try:
                bearer = self._host.bearer = self._host.bearer or loop.call(HostBearer, self._campaign.site)
                hearers.discard(calls.user)
                announcing = self._host.message(recipient, Info(), more=bearer.announcement())
                watch.run(expect_success("call", "our bearer announcement", announcing))
                if not watch.wait(lambda: calls.user in hearers):
                    raise Unreached(
                        "call",
                        "the client did not report that it listens to the announced bearer",
                        waited=True,
                    )
                for _ in range(max(1, round(watch.timeouts.response / watch.timeouts.retransmit))):
                    loop.call(bearer.map, group)
                    if watch.wait(lambda: leg.listens, watch.timeouts.retransmit):
                        break
                else:
                    raise Unreached("call", "the client did not follow Map Group To Bearer", waited=True)
            except ListenError as error:
                raise Unreached("call", f"this host {error}") from None
        state = next(
            (each for each in RAISED if calls.belief()[GROUP_MACHINE[each]].value == 2), State.NORMAL
        )
        loop.call(bearer.show, group, state)
