"""Puts members' calls into pre-established sessions, or onto a multicast bearer."""

from mcptt_conformance.judge.judge import Leg
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.members import OBSERVER, Members, is_remote
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached


class CallModes:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members, calls: Calls) -> None:
        self._campaign, self._recording, self._members, self._calls = campaign, recording, members, calls

    @property
    def clients(self) -> list[Member]:
        return [each for each in self._members.all if not is_remote(each) and each.name != OBSERVER]

    def set_up_sessions(self, members: list[Member]) -> None:
        self._campaign.require("pre-established")
        for member in members:
            member.keeps_session = True
        self._calls.renew_sessions()

    def move_to_bearer(self, group: str, talker: Member) -> None:
        """A member talks, because a server maps a call to the bearer when it grants the floor."""
        self._campaign.require("mbms")
        recording, listeners = self._recording, [each for each in self.clients if each.call_on(group)]
        with self._campaign.breaker.guard("bearer"):
            for member in (each for each in listeners if not each.listener.listens):
                self._listen(member)
            seen, users = recording.group(group), {each.id for each in listeners}

            def hears_bearer(leg: Leg) -> bool:
                return bool(leg.heard and leg.heard.destination in recording.trace.multicast.subchannels)

            def is_heard_there() -> bool:
                legs = [leg for leg in seen.legs if leg.user in users]
                all_hear = all(leg.listens and (leg.user == talker.id or hears_bearer(leg)) for leg in legs)
                return bool(seen.broadcast and seen.broadcast.has_speech) and all_hear

            mark = recording.latest
            recording.run(talker.start_talking(group, in_emergency=False))
            recording.wait(lambda: is_heard_there() or any(each.listener.problem for each in listeners))
            is_used = is_heard_there()
            recording.run(talker.release_floor())
            if not is_used:
                lack = "no speech came there" if seen.broadcast else "no Map Group To Bearer came"
                unused = f"the bearer was announced, and never used: {lack} while {talker.name} talked"
                cause = next(filter(None, (each.listener.problem for each in listeners)), unused)
                cause += recording.trace.evidence.malformed_since(mark.time)
                raise Unreached("floor", cause, waited=True)

    def _listen(self, member: Member) -> None:
        listener = member.listener
        if not self._recording.wait(lambda: self._campaign.loop.call(lambda: listener.announcement)):
            raise Unreached("call", f"the server has announced no bearer to {member.name}", waited=True)
        if listener.announcement and (problem := listener.announcement.problem):
            raise Unreached("call", f"{member.name} cannot listen to the announced bearer: {problem}")
        try:
            self._recording.require_success("call", f"{member.name}'s listening report", listener.listen())
        except ListenError as error:
            raise Unreached("call", f"this host {error}") from None
