"""Remembering each piece of work, so that a route can be resumed by running it again.

Following a route is deterministic. A journal that hands back what it already holds therefore
brings a second run, quickly, to exactly where the first one stopped.
"""

from collections.abc import Callable
from dataclasses import replace

from ._point import State

Work = Callable[[], list[State]]
Fits = Callable[[list[State]], bool]


class Journal:
    """A journal in memory. With `keep` false it only numbers the states."""

    def __init__(self, keep: bool = True) -> None:
        self.count = 0
        self._keep, self._states = keep, list[State]()

    def remember(
        self, action: str, origin: int, work: Work, fits: Fits = lambda _: True
    ) -> list[State]:
        """The states that `work` gives, numbered. `origin` is the state that it starts from.

        A `BranchStopped` from the work is part of its result. `fits` tells whether the stored
        result of this action from this origin is one of this work, and not of some other.
        """
        states = [replace(state, index=self.count + i) for i, state in enumerate(work())]
        self.count += len(states)
        if self._keep:
            self._states += states
        return states

    def load(self, index: int) -> State:
        return self._states[index]

    def note(self, message: str) -> None:
        """Tell the user of a decision."""
