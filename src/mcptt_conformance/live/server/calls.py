"""Gets members into a group's call and out of it, and waits until the server has finished with each change."""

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
from mcptt_conformance.peers.unreached import Stage, Unreached, expect_success
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace.packet import Packet

NO_SUCH_CALL = 481
"""What some servers answer to a re-INVITE from a member whom they invited."""


class Calls:
    def __init__(self, campaign: Campaign, recording: Recording, members: Members) -> None:
        self._campaign, self._recording, self._members = campaign, recording, members
        self._groups = campaign.profile.groups

    def is_up(self, group: str) -> bool:
        return bool(self._recording.group(group).legs)

    def is_chat(self, group: str) -> bool:
        return group == self._groups.chat

    def absent(self, group: str) -> list[Member]:
        """The affiliated members who take calls, and are not in this one."""
        present = {leg.user for leg in self._recording.group(group).legs}
        joiners = (member for member in self._members.affiliated(group) if not member.declines_calls)
        return [member for member in joiners if member.id not in present or not member.call_on(group)]

    def invite(self, member: Member, group: str, info: Info, priority: State | None = None) -> None:
        """An INVITE or re-INVITE that must succeed."""
        stage: Stage = "raise" if priority else "call"
        what = f"{member.name}'s {f'{priority.value} request' if priority else 'call'} on {group}"
        mark = self._recording.latest
        try:
            self._recording.run(expect_success(stage, what, member.invite(group, info, priority)))
        except Unreached as error:
            if member.has_session:
                cause = f"in a pre-established session, {error.cause}"
                cause += self._recording.trace.evidence.malformed_since(mark.time)
                raise Unreached(stage, cause, error.response, error.waited) from None
            raise

    def renew_sessions(self) -> None:
        """An invitation to a raised call takes a session's place."""
        for member in (each for each in self._members.all if each.keeps_session and not each.has_session):
            if not member.calls:
                with self._campaign.breaker.guard("session"):
                    self._recording.run(member.set_up_session())

    def start(
        self, caller: Member, group: str, info: Info | None = None, priority: State | None = None
    ) -> None:
        """Returns when every affiliated member who takes calls is in it."""
        self.renew_sessions()
        with self._campaign.breaker.guard("call", group):
            mark = self._recording.latest
            self.invite(caller, group, info or Info(request_uri=group), priority)
            if self.is_chat(group):
                if priority:
                    # A server may invite a chat group's members to an emergency; dialling in would cross that.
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
        """Also to those who decline. One that came after we had hung up would leave a call behind."""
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
        """For requests that no rule asks for, and that would confuse a later step if they were still on their way.

        With no `kind`, or one that the server has shown itself not to have, the first must come within a quiet window.
        """
        recording, never_sends, key = self._recording, self._campaign.learned.never_sends, identity(group)

        def reached() -> set[str]:
            requests = recording.since(mark, "INVITE", "MESSAGE")
            sent = (each for each in requests if not each.upstream and each.final)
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
        """Leaves the call if need be, and joins it by a call of its own."""
        recording = self._recording
        self.leave([member], group)
        self.renew_sessions()
        mark = recording.latest
        invited = [call for call in self._calls(self._members.all, group) if not call.is_caller]
        self.invite(member, group, info or Info(request_uri=group), priority)
        if any(not each.upstream and not each.in_dialog for each in recording.since(mark, "INVITE")):
            # The server takes it as a new call: it invites the members again, and may drop their old legs.
            self.await_invitations(group, mark, member)
            recording.wait(lambda: not any(call.is_up for call in invited), recording.timeouts.quiet)
            recording.pause()
        self.bring_back(group)

    def bring_back(self, group: str) -> None:
        """Those whom the server has put out of the call because another has left."""
        quiet = self._recording.timeouts.quiet
        if self.is_up(group) and not self._recording.wait(lambda: not self.absent(group), quiet):
            for member in self.absent(group):
                if not member.call_on(group):
                    self.invite(member, group, Info(request_uri=group))

    def talk(self, talker: Member, group: str) -> bool:
        """One talk burst, until all the others have heard it. Gives whether anybody has."""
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
            self._await_dismissals(group)

    def end(self, group: str, callers_first: bool = False) -> None:
        """By default those who were invited leave first, as the server may hang up on them when a caller does."""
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
        """One that was slow to answer a BYE may be as slow to act on it, and would then hit the next call."""
        recording = self._recording
        byes = (each for each in recording.since(mark, "BYE") if each.upstream)
        delay = max((each.final.packet.time - each.packet.time for each in byes if each.final), default=0.0)
        if delay > recording.timeouts.order_tolerance:
            recording.quiet_window(min(delay, recording.timeouts.response))

    def _await_teardown(self, mark: Packet, group: str) -> None:
        """A server that does not take a BYE hangs up on that leg later. A new call must not overtake that."""
        recording, learned, kind = self._recording, self._campaign.learned, ("late BYE", self.is_chat(group))

        def left_to_the_server() -> set[str]:
            byes = recording.since(mark, "BYE")
            untaken = {each.message.call_id for each in byes if each.upstream and each.status == NO_SUCH_CALL}
            return untaken - {each.message.call_id for each in byes if not each.upstream}

        if kind not in learned.never_sends and left_to_the_server():
            if recording.wait(lambda: not left_to_the_server(), recording.timeouts.quiet):
                learned.sends_late_bye.add(kind)
            elif kind not in learned.sends_late_bye:
                learned.never_sends.add(kind)
            recording.pause()
        recording.wait(
            lambda: all(each.final for each in recording.since(mark, "BYE")), recording.timeouts.quiet
        )

    def _await_dismissals(self, group: str) -> None:
        """For a server that hangs up on the invited members when somebody who dialled in has left."""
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
        """One by one, as the server may hang up on the last by itself."""

        async def one_by_one() -> None:
            for call in calls:
                await call.hang_up()

        with contextlib.suppress(NoAnswer):
            self._recording.run(one_by_one())
