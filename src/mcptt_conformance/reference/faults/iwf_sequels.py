"""IWF faults that show only in one setting."""

from mcptt_conformance.net.call import Call
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.faults.iwf import INTERWORKING
from mcptt_conformance.reference.iwf import Iwf
from mcptt_conformance.reference.switches import fault


@fault(f"{INTERWORKING}/step-7", "iwf-answers", shows_in="iwf-setting-7")
class AnswersForOneUserWithNoCall(Iwf):
    """With no call, answers for its first user only."""

    def on_cancel(self, incoming: Incoming, group: str, call: Call | None) -> None:
        if call or incoming.body.info.request_uri not in [
            each.mcptt_id for each in self.profile.iwf.users[1:]
        ]:
            super().on_cancel(incoming, group, call)


@fault(f"{INTERWORKING}/step-7", "iwf-answers", shows_in="iwf-setting-7")
class IgnoresMessageBesideCall(Iwf):
    """Ignores the MESSAGE for one user while another is in the call."""

    legs: tuple[Call, ...] = ()

    def on_server_request(self, incoming: Incoming, group: str, call: Call | None) -> None:
        self.legs = tuple(each for each in {*self.legs, call} if each and not each.ended)
        if call or not self.legs:
            super().on_server_request(incoming, group, call)
