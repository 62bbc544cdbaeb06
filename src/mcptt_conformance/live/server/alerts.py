"""Raises and ends emergency alerts, and asks a server whether one is outstanding."""

from mcptt_conformance.judge.judge import Cancel
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.cancelling import Cancelling
from mcptt_conformance.live.server.members import OBSERVER, Members
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.peers.member import Member
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.trace.packet import Packet


class Alerts:
    def __init__(
        self, campaign: Campaign, recording: Recording, members: Members, calls: Calls, cancelling: Cancelling
    ) -> None:
        self._breaker, self._recording = campaign.breaker, recording
        self._members, self._calls, self._cancelling = members, calls, cancelling

    def raise_by_message(self, member: Member, group: str) -> None:
        recording = self._recording
        mark, others = recording.latest, self._members.others(group, member)
        sending = member.message(Info(request_uri=group, alert=True))
        recording.require_success("raise", f"{member.name}'s alert", sending)
        with self._breaker.guard("alert"):
            if not self._calls.await_reached(group, mark, others, "alert", lambda each: each.info.alert):
                raise Unreached("raise", f"the members were not told of {member.name}'s alert", waited=True)
        self._await_receipt(member, mark)

    def confirm_all(self, group: str) -> None:
        """Raises again each alert that the server has not confirmed. The server may have ignored one in an INVITE."""
        seen = self._recording.group(group)
        for owner in [each for each in self._members.all if each.id in seen.alerts - seen.shown_alerts]:
            self.raise_by_message(owner, group)

    def query(self, owner: Member, group: str) -> Cancel:
        """The owner is not authorised to cancel the emergency. The refusal shows whether the alert is outstanding."""
        info = flows.cancelling(Info(request_uri=group), State.EMERGENCY, alert=True)
        return self._cancelling.send(owner, group, info, by_message=False)[-1]

    def query_without_alert(self, group: str) -> None:
        """The control run for `query`: the same request from a user who has no alert."""
        observer = self._members.named(OBSERVER)
        observer.declines_calls = True
        self._members.affiliate([observer], group)
        self._calls.dial_in(observer, group)
        self.query(observer, group)
        self._calls.leave([observer], group)
        self._members.deaffiliate([observer], group)

    def end_all(self, group: str) -> None:
        """This includes an alert whose cancel was accepted, if no member was notified of its end."""
        seen = self._recording.group(group)
        for owner in [each for each in self._members.all if each.id in seen.alerts | seen.shown_alerts]:
            if not self._end(owner, group) and not self._calls.is_up(group):
                # A server may accept a cancel of an alert alone only during a call.
                self._calls.start(owner, group)
                self._end(owner, group)

    def _end(self, owner: Member, group: str) -> bool:
        candidates = (owner, *self._members.affiliated(group))
        authorised = [each for each in candidates if self._recording.trace.config.may_cancel_alerts(each.id)]
        for canceller in dict.fromkeys([*authorised[:1], owner]):
            alert_of = "" if canceller is owner else owner.presence.user.mcptt_id
            info = flows.cancelling(Info(request_uri=group), None, True, alert_of)
            request = self._cancelling.send(canceller, group, info, by_message=True)[-1].request
            if request.succeeded:
                self._await_receipt(canceller, request.packet)
                return True
        return False

    def _await_receipt(self, member: Member, mark: Packet) -> None:
        def has_receipt() -> bool:
            messages = self._recording.since(mark, "MESSAGE")
            return any(each.info.is_receipt and each.user == member.id for each in messages)

        self._recording.wait(has_receipt, self._recording.timeouts.quiet)
