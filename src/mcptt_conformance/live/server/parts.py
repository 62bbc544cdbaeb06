"""The helpers that a server's preamble, test body and postamble share."""

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.live.server.alerts import Alerts
from mcptt_conformance.live.server.call_modes import CallModes
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.cancelling import Cancelling
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.live.server.probing import Probing
from mcptt_conformance.live.server.states import States


class Parts:
    def __init__(self, campaign: Campaign, recording: Recording) -> None:
        self.campaign, self.recording = campaign, recording
        self.members = Members(campaign, recording)
        self.calls = Calls(campaign, recording, self.members)
        self.call_modes = CallModes(campaign, recording, self.members, self.calls)
        self.probing = Probing(campaign, recording, self.members, self.calls)
        self.cancelling = Cancelling(recording, self.members, self.calls)
        self.states = States(campaign, recording, self.members, self.calls, self.probing, self.cancelling)
        self.alerts = Alerts(campaign, recording, self.members, self.calls, self.cancelling)
        self.group = campaign.profile.groups.prearranged
        """The group that the scenario calls "the group"."""
