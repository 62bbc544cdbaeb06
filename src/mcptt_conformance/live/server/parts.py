"""The small parts that a server's preamble, test body and postamble share."""

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.server.alerts import Alerts
from mcptt_conformance.live.server.calls import Calls
from mcptt_conformance.live.server.cancelling import Cancelling
from mcptt_conformance.live.server.carriers import Carriers
from mcptt_conformance.live.server.members import Members
from mcptt_conformance.live.server.probing import Probing
from mcptt_conformance.live.server.states import States
from mcptt_conformance.live.watch import Watch


class Parts:
    def __init__(self, campaign: Campaign, watch: Watch) -> None:
        self.campaign, self.watch = campaign, watch
        self.members = Members(campaign, watch)
        self.calls = Calls(campaign, watch, self.members)
        self.carriers = Carriers(campaign, watch, self.members, self.calls)
        self.probing = Probing(campaign, watch, self.members, self.calls)
        self.cancelling = Cancelling(watch, self.members, self.calls)
        self.states = States(campaign, watch, self.members, self.calls, self.probing, self.cancelling)
        self.alerts = Alerts(campaign, watch, self.members, self.calls, self.cancelling)
        self.group = campaign.profile.groups.prearranged
        """The group that the scenario calls "the group"."""
