"""The answers that a system has been seen to give. One answer means something only once the other has come too."""

from collections.abc import Callable, Hashable
from enum import Enum
from functools import lru_cache

from mcptt_conformance.trace.events import Control, as_text

_name_of = lru_cache(maxsize=4096)(as_text)
ENDS_WITH_CALL = "a state ends with the call"


class ClientControl(Enum):
    """What a client must have been seen to do, before its doing the opposite proves anything."""

    ASKS = "send the imminent peril indicator with no call"
    ASKS_IN_CALL = "send the imminent peril indicator during a call"
    ASKS_WHILE_BUSY = "send the imminent peril indicator while it awaits an answer"
    WITHHOLDS_IN_EMERGENCY = "withhold the indicator in an emergency with no call"
    WITHHOLDS_IN_EMERGENCY_CALL = "withhold the indicator in an emergency call"
    WITHHOLDS_IN_OWN_CALL = "withhold the indicator in its own imminent peril call"
    PLAIN_CALL = "make a call with no indicator and no raised priority"
    PERIL_PRIORITY = "give an ordinary call imminent peril priority"
    OWN_EMERGENCY = "keep its user's own emergency status"
    CANCELS_EMERGENCY = "send an emergency cancel when its user asks"
    CANCELS_PERIL = "send an imminent peril cancel when its user asks"
    CANCELS_ALERT = "send the Alert indicator when its user asks"
    NO_NOTICE = "report that there is no notice before a cancel"
    REPORTS_REST = "report state 1 of that machine"
    REPORTS_PERIL = "report another state of MIG and MIGC"
    REPORTS_EMERGENCY = "report another state of MEG"

    def of(self, user: str, detail: str = "") -> str:
        """Its name in a record."""
        return f"{self.name} {user} {detail}".strip()


class Controls:
    def __init__(self, frame: Callable[[], int]) -> None:
        self.given: dict[tuple[str, bool], Control] = {}
        self._frame = frame

    def add(self, control: Control) -> None:
        self.given.setdefault((control.name, control.answer), control)

    def note(self, observation: Hashable, answer: bool = True) -> None:
        if not self.has_given(observation, answer):
            self.add(Control(_name_of(observation), answer, frame=self._frame()))

    def has_given(self, observation: Hashable, answer: bool = True) -> bool:
        return (_name_of(observation), answer) in self.given
