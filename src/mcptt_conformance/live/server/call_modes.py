"""Puts members' calls into pre-established sessions, or onto a multicast bearer."""

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.members import OBSERVER, Members
from mcptt_conformance.net.site import ListenError
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.presence import RelayedPresence
from mcptt_conformance.peers.unreached import NotApplicable, Unreached, expect_success


class CallModes:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members, calls: Calls) -> None:
        self._campaign, self._recording, self._members, self._calls = campaign, recording, members, calls

    def _require(self, capability: str) -> None:
        if not self._campaign.profile.claims(capability):
            raise NotApplicable(f"the profile does not claim {capability}")

    @property
    def clients(self) -> list[Member]:
        return [
            each
            for each in self._members.all
            if not isinstance(each.presence, RelayedPresence) and each.name != OBSERVER
        ]

    def set_up_sessions(self, members: list[Member]) -> None:
        self._require("pre-established")
        for member in members:
            member.keeps_session = True
        self._calls.renew_sessions()

    def require_in_session(self, members: list[Member], group: str) -> None:
        in_session = {leg.user for leg in self._recording.group(group).legs if leg.session}
        for member in (each for each in members if each.id not in in_session):
            raise NotApplicable(f"the server calls {member.name} on demand, and not through the session")

    def have_call_on(self, group: str, caller: Member, members: list[Member]) -> None:
        self._members.affiliate(members, group)
        self._calls.start(caller, group)
        self._calls.end(group)
        self._recording.pause()

    def move_to_bearer(self, group: str, talker: Member) -> None:
        """A server maps a call when somebody gets the floor."""
        self._require("mbms")
        recording, listeners = self._recording, [each for each in self.clients if each.call_on(group)]
        with self._campaign.breaker.guard("bearer"):
            for member in (each for each in listeners if not each.listener.listens):
                self._listen(member)
            seen, users = recording.group(group), {each.id for each in listeners}

            def is_heard_there() -> bool:
                legs = [leg for leg in seen.legs if leg.user in users]
                return bool(seen.broadcast and seen.broadcast.has_speech) and all(
                    leg.listens
                    and (
                        leg.user == talker.id
                        or (leg.heard and leg.heard.destination in recording.trace.multicast.subchannels)
                    )
                    for leg in legs
                )

            mark = recording.latest
            recording.run(talker.start_talking(group, in_emergency=False))
            recording.wait(lambda: is_heard_there() or any(each.listener.problem for each in listeners))
            is_used = is_heard_there()
            recording.run(talker.release_floor())
            if not is_used:
                lack = "no speech came there" if seen.broadcast else "no Map Group To Bearer came"
                unused = f"the bearer was announced, and never used: {lack} while {talker.name} talked"
                cause = next(filter(None, (each.listener.problem for each in listeners)), unused)
                raise Unreached(
                    "floor", cause + recording.trace.evidence.malformed_since(mark.time), waited=True
                )

    def _listen(self, member: Member) -> None:
        listener = member.listener
        if not self._recording.wait(lambda: self._campaign.loop.call(lambda: listener.announcement)):
            raise Unreached("call", f"the server has announced no bearer to {member.name}", waited=True)
        if listener.announcement and listener.announcement.problem:
            raise Unreached(
                "call",
                f"{member.name} cannot listen to the announced bearer: {listener.announcement.problem}",
            )
        try:
            self._recording.run(
                expect_success("call", f"{member.name}'s listening report", listener.listen())
            )
        except ListenError as error:
            raise Unreached("call", f"this host {error}") from None
