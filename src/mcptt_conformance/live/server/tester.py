"""Puts a server's preamble, test body and postamble together."""

from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.server.body import Body
from mcptt_conformance.live.server.expectations import Expectations
from mcptt_conformance.live.server.observations import Observations
from mcptt_conformance.live.server.parts import Parts
from mcptt_conformance.live.server.postamble import Postamble
from mcptt_conformance.live.server.preamble import Preamble
from mcptt_conformance.live.server.variations import VariationPreamble
from mcptt_conformance.live.tester import Tester
from mcptt_conformance.trace.record import RecordedScenario


class ServerTester(Tester):
    def __init__(self, campaign: Campaign, scenario: RecordedScenario) -> None:
        super().__init__(campaign, scenario)
        self.parts = Parts(campaign, self.recording)
        self._observations = Observations(self.parts)
        self._postamble = Postamble(self.parts)
        self.preamble: Preamble = VariationPreamble(self.parts, self._observations)
        self.body: Body = Body(self.parts, self.preamble, self._observations)
        self.expect: Expectations = Expectations(self.parts, self._observations)

    def observe(self) -> None:
        self._observations.send_queued_probes()

    def finish(self) -> None:
        super().finish()
        self._postamble.release_answers_and_floor()
        self._observations.make_control_runs()

    def clean_up(self) -> None:
        self._postamble.run()
