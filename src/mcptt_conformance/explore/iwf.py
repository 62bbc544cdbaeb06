"""Generates the steps for an IWF, which must answer every cancel."""

from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from mcptt_conformance import settings
from mcptt_conformance.explore.sequence import StepSequence


class IwfSequence(StepSequence):
    def __init__(self) -> None:
        super().__init__()
        self.has_call = False

    @initialize(singly=st.booleans())
    def affiliate(self, singly: bool) -> None:
        how = "once for each LMR user" if singly else "once for all its LMR users"
        is_claimed = self.profile.claims("single-affiliation" if singly else "group-affiliation")
        self.add("given", f"the IWF has affiliated {how if is_claimed else 'to an interworking group'}")

    @rule(
        means=st.sampled_from(settings.ROWS["iwf"]["Learned by"]),
        raiser=st.sampled_from(settings.ROWS["iwf"]["Raised by"]),
        call=st.sampled_from(["kept up", "ended for one user"]),
    )
    def call(self, means: str, raiser: str, call: str) -> None:
        if not self.has_call or means == "re-INVITE":
            self.add(
                "given",
                "the group has come to the imminent peril state in this setting:",
                {"Raised by": raiser, "Learned by": means, "Call": call},
            )
            self.has_call = True

    @rule()
    def end_call(self) -> None:
        if self.has_call:
            self.add("given", "the server has ended the call")
            self.has_call = False

    @rule()
    def cancel(self) -> None:
        route = "re-INVITE" if self.has_call else "MESSAGE"
        self.add("when", f"the server sends the IWF an imminent peril cancel request by {route}")
        self.add("then", "the IWF sends one imminent peril cancel response to each request")
