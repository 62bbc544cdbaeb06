"""The three cancel procedures side by side: which requirement ID each aspect has in each."""

from collections.abc import Iterable
from dataclasses import dataclass

from mcptt_conformance.mcptt.flows import State

STRUCTURE = "24.379/F.1"
BY_MESSAGE = "24.379/6.3.3.1.11"
INDICATOR_MIX = "24.379/6.3.3.1.17"
INFO_AFTER_WARNING = "24.379/6.3.3.1.18"

_EMERGENCY, _PERIL, _INTERWORKING = "23.379/10.6.2.6.1.3", "23.379/10.6.2.6.2.3", "23.283/10.6.3.4"
ANOTHER_USERS_ALERT = f"{_EMERGENCY}/note-4"
OWN_ALERT = f"{_EMERGENCY}/note-5"
TALKER = f"{_EMERGENCY}/note-6"
ALERT_INDICATOR = "23.379/10.6.2.2.2/alert-indicator"
RESULT = "23.379/10.6.2.2.2a/result"

IWF_REQUEST, IWF_RESPONSE = "23.283/10.6.1.5", "23.283/10.6.1.6"
IWF_NOTIFIED = f"{_INTERWORKING}/step-6"
IWF_RESPONDS = f"{_INTERWORKING}/step-7"
IWF_WITHOUT_PERIL = f"{_INTERWORKING}/note-5"


@dataclass(frozen=True, eq=False)
class Procedure:
    clause: str
    request_flow: str
    response_flow: str
    by_reinvite: str
    # The server's part
    takes_request: str
    affiliations: str
    authorisation: str
    reset: str
    priority: str
    bearer: str
    notifies_members: str
    confirms: str
    outlives_call: str
    response_order: str
    members_order: str
    response_awaits_bearer: bool
    # The client's part
    sends_request: str
    acknowledges: str

    @property
    def clauses(self) -> set[str]:
        return {self.clause, self.request_flow, self.response_flow, self.by_reinvite}

    @property
    def user_starts(self) -> str:
        return f"{self.clause}/step-1"


EMERGENCY = Procedure(
    clause=_EMERGENCY,
    request_flow="23.379/10.6.2.2.2",
    response_flow="23.379/10.6.2.2.2a",
    by_reinvite="24.379/6.3.3.1.6",
    takes_request="23.379/10.6.2.2.2/client-to-server",
    affiliations=f"{_EMERGENCY}/step-3",
    authorisation=f"{_EMERGENCY}/step-4",
    reset=f"{_EMERGENCY}/step-4",
    priority=f"{_EMERGENCY}/step-5",
    bearer=f"{_EMERGENCY}/bearer",
    notifies_members=f"{_EMERGENCY}/step-6",
    confirms=f"{_EMERGENCY}/step-9",
    outlives_call=f"{_EMERGENCY}/note-3",
    response_order=f"{_EMERGENCY}/note-7",
    members_order=f"{_EMERGENCY}/step-6",
    response_awaits_bearer=False,
    sends_request=f"{_EMERGENCY}/step-2",
    acknowledges=f"{_EMERGENCY}/step-8",
)
IMMINENT_PERIL = Procedure(
    clause=_PERIL,
    request_flow="23.379/10.6.2.2.6",
    response_flow="23.379/10.6.2.2.6a",
    by_reinvite="24.379/6.3.3.1.15",
    takes_request="23.379/10.6.2.2.6/client-to-server",
    affiliations=f"{_PERIL}/step-4",
    authorisation=f"{_PERIL}/authorised-user",
    reset=f"{_PERIL}/step-3",
    priority=f"{_PERIL}/step-3",
    bearer=f"{_PERIL}/bearer",
    notifies_members=f"{_PERIL}/step-5",
    confirms=f"{_PERIL}/step-8",
    outlives_call=f"{_PERIL}/note-1",
    response_order=f"{_PERIL}/note-2",
    members_order=f"{_PERIL}/step-5",
    response_awaits_bearer=True,
    sends_request=f"{_PERIL}/step-2",
    acknowledges=f"{_PERIL}/step-7",
)
# NOTE 3 of the procedure: between client and server it reuses the flows of TS 23.379.
INTERWORKING = Procedure(
    clause=_INTERWORKING,
    request_flow=IMMINENT_PERIL.request_flow,
    response_flow=IMMINENT_PERIL.response_flow,
    by_reinvite=IMMINENT_PERIL.by_reinvite,
    takes_request=f"{_INTERWORKING}/step-2",
    affiliations=f"{_INTERWORKING}/step-8",
    authorisation=f"{_INTERWORKING}/step-3",
    reset=f"{_INTERWORKING}/step-4",
    priority=f"{_INTERWORKING}/step-5",
    bearer=f"{_INTERWORKING}/step-5",
    notifies_members=f"{_INTERWORKING}/step-8",
    confirms=f"{_INTERWORKING}/step-11",
    outlives_call=f"{_INTERWORKING}/note-1",
    response_order=f"{_INTERWORKING}/note-7",
    members_order=f"{_INTERWORKING}/note-6",
    response_awaits_bearer=True,
    sends_request=f"{_INTERWORKING}/step-1",
    acknowledges=f"{_INTERWORKING}/step-10",
)


ALL = (EMERGENCY, IMMINENT_PERIL, INTERWORKING)


def requirements_in(procedure: Procedure, requirements: Iterable[str]) -> tuple[str, ...]:
    """Leaves out the requirements that belong only to the other procedures."""
    foreign = {clause for each in ALL for clause in each.clauses} - procedure.clauses
    return tuple(each for each in requirements if "/".join(each.split("/")[:2]) not in foreign)


def procedure_for(state: State | None, interworking: bool = False) -> Procedure:
    if state is not State.IMMINENT_PERIL:
        return EMERGENCY
    return INTERWORKING if interworking else IMMINENT_PERIL
