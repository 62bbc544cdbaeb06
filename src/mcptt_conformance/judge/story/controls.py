"""The answers that a system has been seen to give. One answer means something only once the other has come too."""

from collections.abc import Hashable


class Controls:
    def __init__(self) -> None:
        self._given: set[tuple[Hashable, bool]] = set()

    def note(self, observation: Hashable, answer: bool = True) -> None:
        self._given.add((observation, answer))

    def has_given(self, observation: Hashable, answer: bool = True) -> bool:
        return (observation, answer) in self._given
