"""Remembering each piece of work, so that a route can be resumed by running it again.

Following a route is deterministic. A journal that hands back what it already holds therefore
brings a second run, quickly, to exactly where the first one stopped.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic

from ._point import P

Work = Callable[[], list[P]]
Fits = Callable[[list[P]], bool]


class Journal(Generic[P]):
    """A journal in memory. With `keep` false it only numbers the points."""

    def __init__(self, keep: bool = True) -> None:
        self.count = 0
        self._keep, self._points = keep, list[P]()

    def remember(
        self, action: str, origin: int, work: Work[P], fits: Fits[P] = lambda _: True
    ) -> list[P]:
        """The points that `work` gives, numbered. `origin` is the point that it starts from.

        `fits` tells whether the stored result of this action from this origin is one of this
        work, and not of some other.
        """
        points = [replace(point, index=self.count + i) for i, point in enumerate(work())]
        self.count += len(points)
        if self._keep:
            self._points += points
        return points

    def as_stored(self, point: P) -> P:
        """As it will be handed back, which may be with fewer digits."""
        return point

    def load(self, index: int) -> P:
        return self._points[index]

    def note(self, message: str) -> None:
        """Tell the user of a decision."""
