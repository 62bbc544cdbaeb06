"""The base classes of the testers for a server, a client and an IWF."""

from abc import ABC, abstractmethod

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import WHOLE_TRACE
from mcptt_conformance.live.campaign import Campaign
from mcptt_conformance.live.names import user_named
from mcptt_conformance.live.recording import Recording
from mcptt_conformance.peers.unreached import Unreached
from mcptt_conformance.sip.fields import identity
from mcptt_conformance.trace import events
from mcptt_conformance.trace.record import RecordedScenario


class BaseExpectations(ABC):
    """What the Then steps of all roles share."""

    _recording: Recording

    @abstractmethod
    def the_group(self) -> str: ...

    def user(self, name: str) -> str:
        return user_named(self._recording.trace.config, name)

    def group(self, name: str) -> str:
        groups = {"the group": self.the_group(), "the second group": self._recording.profile.groups.second}
        if name not in groups:
            raise BadStep(f"no group is called {name!r}")
        return identity(groups[name])

    def that_always(self, topic: str) -> None:
        """For a check that is made once for the whole trace."""
        self._recording.expect(WHOLE_TRACE, topic)


class Tester(ABC):
    preamble: object
    """What the Given steps use."""
    body: object
    """What the When steps use."""
    expect: object
    """What the Then steps use."""

    def __init__(self, campaign: Campaign, scenario: RecordedScenario) -> None:
        if not campaign.has_awaited_sign_on:
            campaign.has_awaited_sign_on = True
            campaign.sign_on_problem = self.await_system(campaign)
        self.campaign, self.recording = campaign, Recording(campaign, scenario)

    @staticmethod
    def await_system(campaign: Campaign) -> str:
        """Waits for a client or an IWF to sign on. Returns the cause if it does not."""
        return ""

    def begin(self) -> None:
        campaign = self.campaign
        if campaign.sign_on_problem:
            raise Unreached("register", campaign.sign_on_problem)
        with campaign.breaker.guard("reset command"):
            if problem := campaign.run_command("setup.reset_command", campaign.profile.setup.reset_command):
                raise Unreached("control", problem, waited=True)

    def observe(self) -> None:  # noqa: B027 - only the server's tester overrides it
        """Sends the probes that were put off until after a series of Then steps."""

    def finish(self) -> None:
        """Called after the last step. A subclass then makes the control runs that its passes need."""
        self.observe()
        self.recording.append(events.Step("clean-up", self.recording.catch_up()))

    @abstractmethod
    def clean_up(self) -> None:
        """The postamble: undoes what the scenario did, as far as the system under test allows."""
