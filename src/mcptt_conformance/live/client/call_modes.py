"""Puts a client's call into a pre-established session, or onto a multicast bearer."""

from mcptt_conformance.judge.judge import GROUP_MACHINE
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.calls import Calls
from mcptt_conformance.live.client.user import User
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.mcptt.floor import Kind
from mcptt_conformance.mcptt.flows import RAISED, State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.host_bearer import HostBearer
from mcptt_conformance.peers.unreached import NotApplicable, Unreached
from mcptt_conformance.sip.fields import identity

PRE_ESTABLISH = "pre-establish"


class CallModes:
    def __init__(self, campaign: Campaign, recording: Recording, calls: Calls, user: User) -> None:
        assert campaign.host
        self._campaign, self._host, self._recording = campaign, campaign.host, recording
        self._calls, self._user = calls, user

    def set_up_session(self) -> None:
        self._campaign.require("pre-established")
        host, recording = self._host, self._recording
        self._calls.end()
        self._calls.await_call_release()
        host.takes_session, mark = True, recording.latest

        def is_set_up() -> bool:
            recording.catch_up()
            return any(
                each.ack and each.succeeded and not each.group for each in recording.since(mark, "INVITE")
            )

        if not (host.session and host.session.is_idle):
            with self._campaign.breaker.guard(PRE_ESTABLISH):
                self._user.idle()
                self._campaign.user.act(PRE_ESTABLISH, has_shown=is_set_up)
                if not (recording.wait(is_set_up) and host.session and host.session.is_idle):
                    psi = self._campaign.profile.pre_established.psi
                    cause = f"the client sent no INVITE to pre_established.psi, {psi}"
                    raise Unreached("call", cause, waited=True)

    def require_in_session(self) -> None:
        if not any(leg.session for leg in self._recording.group(self._calls.group).legs):
            raise NotApplicable("the client calls on demand, although it has a pre-established session")

    def move_to_bearer(self) -> None:
        self._campaign.require("mbms")
        recording, calls, loop = self._recording, self._calls, self._campaign.loop
        group = identity(calls.group)
        recipient = calls.recipient()
        if (call := self._host.call_with(recipient, group)) is None:
            raise Unreached("call", "the client has left the call")
        (leg, *_), listeners = recording.group(group).legs, recording.trace.multicast.listeners
        # Control run: the client does acknowledge a unicast message that asks for an acknowledgement.
        loop.call(lambda: call.media.send_floor(Kind.IDLE, asks_for_ack=True))
        recording.wait(lambda: leg.has_acked, max(recording.timeouts.quiet, recording.timeouts.retransmit))
        with self._campaign.breaker.guard("bearer"):
            try:
                bearer = self._host.bearer = self._host.bearer or loop.call(HostBearer, self._campaign.site)
                earlier = listeners.get(calls.user)
                announcing = self._host.message(recipient, Info(), more=bearer.announcement())
                recording.require_success("call", "our bearer announcement", announcing)
                if not recording.wait(lambda: listeners.get(calls.user, earlier) is not earlier):
                    cause = "the client did not report that it listens to the announced bearer"
                    raise Unreached("call", cause, waited=True)
                for _ in range(max(1, round(recording.timeouts.response / recording.timeouts.retransmit))):
                    loop.call(bearer.map, group)
                    if recording.wait(lambda: leg.listens, recording.timeouts.retransmit):
                        break
                else:
                    raise Unreached("call", "the client did not follow Map Group To Bearer", waited=True)
            except ListenError as error:
                raise Unreached("call", f"this host {error}") from None
        in_progress = (each for each in RAISED if calls.client_state()[GROUP_MACHINE[each]].value == 2)
        loop.call(bearer.show, group, next(in_progress, State.NORMAL))
