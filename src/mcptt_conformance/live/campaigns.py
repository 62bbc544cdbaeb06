"""The campaigns of one worker. Each opens at its first scenario, and closes when another plan's turn comes."""

from mcptt_conformance.errors import InputError
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.plan import Plan
from mcptt_conformance.profile.model import Role


class Campaigns:
    def __init__(self, worker: int) -> None:
        self._worker = worker
        self._plan: Plan | None = None
        self._open: dict[Role, Campaign | InputError] = {}

    def of(self, plan: Plan, role: Role) -> Campaign:
        if plan is not self._plan:
            self.close()
            self._plan = plan
        if role not in self._open:
            try:
                self._open[role] = Campaign(plan, role, self._worker)
            except InputError as error:
                self._open[role] = error
        campaign = self._open[role]
        if isinstance(campaign, InputError):
            raise campaign
        return campaign

    def close(self) -> None:
        while self._open:
            _, campaign = self._open.popitem()
            if isinstance(campaign, Campaign):
                campaign.close()
