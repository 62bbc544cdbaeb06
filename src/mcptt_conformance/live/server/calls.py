"""Makes members join and leave a group call, and waits until the server has completed each change."""

import contextlib
from collections.abc import Callable, Hashable, Iterable

from mcptt_conformance.judge.judge import Transaction
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import NoAnswer
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Stage, Unreached
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Packet

NO_SUCH_CALL = 481
"""Some servers answer this to a re-INVITE from a member whom the server invited."""


class Calls:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members) -> None:
        self._campaign, self._recording, self._members = campaign, recording, members
        self._groups = campaign.profile.groups

    def is_up(self, group: str) -> bool:
        return bool(self._recording.group(group).legs)

    def is_chat(self, group: str) -> bool:
        return group == self._groups.chat

    def absent(self, group: str) -> list[Member]:
        """The affiliated members who accept calls, and are not in the group's call."""
        present = {leg.user for leg in self._recording.group(group).legs}
        joiners = (member for member in self._members.affiliated(group) if not member.declines_calls)
        return [member for member in joiners if member.id not in present or not member.call_on(group)]

    def invite(self, member: Member, group: str, info: Info, priority: State | None = None) -> None:
        """Sends an INVITE or a re-INVITE that must succeed."""
        stage: Stage = "raise" if priority else "call"
        what = f"{member.name}'s {f'{priority.value} request' if priority else 'call'} on {group}"
        mark = self._recording.latest
        try:
            self._recording.require_success(stage, what, member.invite(group, info, priority))
        except Unreached as error:
            if member.has_session:
                cause = f"in a pre-established session, {error.cause}"
                cause += self._recording.trace.evidence.malformed_since(mark.time)
                raise Unreached(stage, cause, error.response, error.waited) from None
            raise

    def renew_sessions(self) -> None:
        """An INVITE to an emergency or imminent peril call replaces a member's pre-established session."""
        for member in (each for each in self._members.all if each.keeps_session and not each.has_session):
            if not member.calls:
                with self._campaign.breaker.guard("session"):
                    self._recording.run(member.set_up_session())

    def start(
        self, caller: Member, group: str, info: Info | None = None, priority: State | None = None
    ) -> None:
        """Returns when every affiliated member who accepts calls has joined."""
        self.renew_sessions()
        with self._campaign.breaker.guard("call", group):
            mark = self._recording.latest
            self.invite(caller, group, info or Info(request_uri=group), priority)
            if self.is_chat(group):
                if priority:
                    # A server may invite a chat group's members to an emergency. Their INVITEs must not cross that.
                    self.await_reached(group, mark, self._members.others(group, caller), "chat group")
                for member in self.absent(group):
                    self.invite(member, group, Info(request_uri=group))
            if group == self._groups.partner_hosted:
                return
            if not self._recording.wait(lambda: not self.absent(group)):
                cause = f"the server did not bring {self.absent(group)[0].name} into the call on {group}"
                cause += self._recording.trace.evidence.malformed_since(mark.time)
                raise Unreached("call", cause, waited=True)
            self.await_invitations(group, mark, caller)

    def await_invitations(self, group: str, mark: Packet, caller: Member) -> None:
        """Also for members who decline. An INVITE that came after the BYEs would leave a call up."""
        if not self.is_chat(group):
            self.await_reached(group, mark, self._members.others(group, caller), "invitations")

    def await_reached(
        self,
        group: str,
        mark: Packet,
        users: set[str],
        kind: Hashable = None,
        counts: Callable[[Transaction], object] = lambda request: True,
    ) -> bool:
        """Waits for optional requests to `users`, which would disturb a later step if they came late.

        If there is no `kind`, or the server has never sent that kind, the first request must come in a quiet window.
        """
        recording, never_sends, key = self._recording, self._campaign.learned.never_sends, identity(group)

        def reached() -> set[str]:
            sent = (each for each in recording.sent_to_users(mark) if each.final)
            return users & {each.user for each in sent if each.group in (key, "") and counts(each)}

        if users and (kind is None or kind in never_sends):
            recording.quiet_window(unless=reached)
            if not reached():
                return False
        complete = recording.wait(lambda: reached() == users)
        if kind and not complete and not reached():
            never_sends.add(kind)
        return complete

    def dial_in(
        self, member: Member, group: str, info: Info | None = None, priority: State | None = None
    ) -> None:
        """The member leaves the call if necessary, and joins with its own INVITE."""
        recording = self._recording
        self.leave([member], group)
        self.renew_sessions()
        mark = recording.latest
        invited = [call for call in self._calls(self._members.all, group) if not call.is_caller]
        self.invite(member, group, info or Info(request_uri=group), priority)
        if any(not each.upstream and not each.in_dialog for each in recording.since(mark, "INVITE")):
            # The server treats this as a new call. It invites the members again, and may drop their old legs.
            self.await_invitations(group, mark, member)
            recording.wait(lambda: not any(call.is_up for call in invited), recording.timeouts.quiet)
            recording.pause()
        self.rejoin_released(group)

    def rejoin_released(self, group: str) -> None:
        """Members whom the server released because another member left join the call again."""
        quiet = self._recording.timeouts.quiet
        if self.is_up(group) and not self._recording.wait(lambda: not self.absent(group), quiet):
            for member in self.absent(group):
                if not member.call_on(group):
                    self.invite(member, group, Info(request_uri=group))

    def talk(self, talker: Member, group: str) -> bool:
        """Sends one talk burst until all other members have heard it. Returns whether any member heard it."""
        recording, mark = self._recording, self._recording.latest
        others = [leg for leg in recording.group(group).legs if leg.user != talker.id and not leg.relayed]

        def speech_receivers() -> int:
            return sum(bool(leg.heard and leg.heard.frame > mark.frame) for leg in others)

        recording.run(talker.start_talking(group, in_emergency=False))
        recording.wait(lambda: speech_receivers() == len(others))
        recording.run(talker.release_floor())
        return bool(speech_receivers())

    @staticmethod
    def was_invited(member: Member, group: str) -> bool:
        call = member.call_on(group)
        return call is not None and not call.is_caller

    def leave(self, members: Iterable[Member], group: str = "") -> None:
        calls, trials = self._calls(members, group), self._campaign.learned.trials
        self._hang_up(calls)
        breaks = any(trial.breaks for (is_chat, _), trial in trials.items() if is_chat == self.is_chat(group))
        if group and breaks and any(call.is_caller for call in calls):
            self._await_releases(group)

    def end(self, group: str, callers_first: bool = False) -> None:
        """By default the invited members leave first, because the server may release them when a caller leaves."""
        calls, mark = self._calls(self._members.all, group), self._recording.latest
        invited = [each for each in calls if not each.is_caller]
        dialled = [each for each in calls if each.is_caller]
        self._hang_up([] if callers_first else invited)
        for place, call in enumerate(dialled):
            if place and not self.is_chat(group):
                self._recording.pause()
            self._hang_up([call])
        self._hang_up(self._calls(self._members.all, group))
        self._await_teardown(mark, group)
        self._await_slow_server(mark)

    def _await_slow_server(self, mark: Packet) -> None:
        """A server that answers a BYE slowly may also act on it late, and would then release the next call."""
        recording = self._recording
        byes = (each for each in recording.since(mark, "BYE") if each.upstream)
        delay = max((each.final.packet.time - each.packet.time for each in byes if each.final), default=0.0)
        if delay > recording.timeouts.order_tolerance:
            recording.quiet_window(min(delay, recording.timeouts.response))

    def _await_teardown(self, mark: Packet, group: str) -> None:
        """A server that answers a BYE with 481 sends its own BYE later. The next call must wait for that BYE."""
        recording, learned, kind = self._recording, self._campaign.learned, ("late BYE", self.is_chat(group))

        def left_to_the_server() -> set[str]:
            byes = recording.since(mark, "BYE")
            rejected = {
                each.message.call_id for each in byes if each.upstream and each.status == NO_SUCH_CALL
            }
            return rejected - {each.message.call_id for each in byes if not each.upstream}

        if kind not in learned.never_sends and left_to_the_server():
            if recording.wait(lambda: not left_to_the_server(), recording.timeouts.quiet):
                learned.sends_late_bye.add(kind)
            elif kind not in learned.sends_late_bye:
                learned.never_sends.add(kind)
            recording.pause()
        recording.wait(
            lambda: all(each.final for each in recording.since(mark, "BYE")), recording.timeouts.quiet
        )

    def _await_releases(self, group: str) -> None:
        """For a server that releases the invited members when a member who dialled in leaves."""
        recording = self._recording
        recording.wait(
            lambda: all(each.is_caller for each in self._calls(self._members.all, group)),
            recording.timeouts.quiet,
        )
        recording.pause()

    @staticmethod
    def _calls(members: Iterable[Member], group: str) -> list[Call]:
        calls = (call for member in members for call in list(member.calls))
        return [call for call in calls if not group or call.group in (identity(group), "")]

    def _hang_up(self, calls: list[Call]) -> None:
        """One call at a time, because the server may release the last member itself."""

        async def one_by_one() -> None:
            for call in calls:
                await call.hang_up()

        with contextlib.suppress(NoAnswer):
            self._recording.run(one_by_one())
