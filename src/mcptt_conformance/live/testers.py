"""The tester for each role."""

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.client.tester import ClientTester
from mcptt_conformance.live.iwf import IwfTester
from mcptt_conformance.live.purpose import Purpose
from mcptt_conformance.live.server.tester import ServerTester
from mcptt_conformance.live.tester import Tester

_TESTERS: dict[str, type[Tester]] = {"server": ServerTester, "client": ClientTester, "iwf": IwfTester}


def tester_for(campaign: Campaign, purpose: Purpose) -> Tester:
    return _TESTERS[campaign.profile.sut.role](campaign, purpose)
