"""The answers that a system has been seen to give. One answer means something only once the other has come too."""

from collections.abc import Hashable
from enum import Enum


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


class Controls:
    def __init__(self) -> None:
        self._given: set[tuple[Hashable, bool]] = set()

    def note(self, observation: Hashable, answer: bool = True) -> None:
        self._given.add((observation, answer))

    def has_given(self, observation: Hashable, answer: bool = True) -> bool:
        return (observation, answer) in self._given
