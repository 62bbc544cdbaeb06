"""The campaigns of one worker. A campaign opens at its first scenario, and closes when another plan starts."""

from mcptt_conformance.catalogue import Scenario
from mcptt_conformance.errors import InputError
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.profile.model import Role


class Campaigns:
    def __init__(self, worker: int) -> None:
        self._worker = worker
        self._plan: Plan | None = None
        self._open: dict[tuple[Role, bool], Campaign | InputError] = {}

    def of(self, plan: Plan, scenario: Scenario) -> Campaign:
        if plan is not self._plan:
            self.close()
            self._plan = plan
        kind = role, is_protected = scenario.role, plan.is_in_protected_share(scenario)
        if kind not in self._open:
            self._close((role, not is_protected))  # The two campaigns may need the same fixed ports.
            try:
                self._open[kind] = Campaign(plan.protected() if is_protected else plan, role, self._worker)
            except InputError as error:
                self._open[kind] = error
        campaign = self._open[kind]
        if isinstance(campaign, InputError):
            raise campaign
        return campaign

    def close(self) -> None:
        for kind in reversed(list(self._open)):
            self._close(kind)

    def _close(self, kind: tuple[Role, bool]) -> None:
        if isinstance(campaign := self._open.pop(kind, None), Campaign):
            campaign.close()
