"""What the navigator and an exploration share: a best-first search over branches.

Following a branch opens leads; the cheapest lead is taken next. The two differ in their costs
and in when they are done.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Generic, TypeVar

from .._errors import BranchStopped
from ..continuation._junctions import is_pitchfork
from ..continuation._point import FOLD, GAIN, State
from ..model._symmetry import subspace_name
from ._leg import Leg
from ._trail import Trail
from ._walker import Walker, describe_event

Lead = TypeVar("Lead")


class Frontier(Generic[Lead]):
    """The leads not yet taken."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Lead]] = []
        self._serial = count()

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, cost: float, lead: Lead) -> None:
        # Rounded, so that rounding errors cannot reorder leads that are equally good.
        heapq.heappush(self._heap, (round(cost, 3), next(self._serial), lead))

    def pop(self) -> Lead:
        return heapq.heappop(self._heap)[2]


class Pitchfork(BranchStopped):
    """The branch has met a more symmetric one, and would go on as its own image."""

    def __init__(self, junction: State) -> None:
        super().__init__(
            "loop",
            f"at {junction.where} the branch turns back into its own image, at a pitchfork: "
            f"{describe_event(junction.event)}",
        )


def survey(start: State, branch: Iterator[State], trail: Trail) -> Iterator[tuple[State, Trail]]:
    """The states of a branch, each with the trail that reaches it, as far as a `Pitchfork`."""
    last = start
    for state in branch:
        yield state, trail
        if state.kind == FOLD:
            trail = trail.turning(state.value)
        elif state.kind == GAIN and is_pitchfork(state, last):
            raise Pitchfork(state)
        last = last if state.event else state


def side_branches(walker: Walker, event: State, legs: tuple[Leg, ...]) -> list[tuple[State, Trail]]:
    """The first state of each branch that leaves an event. `legs` end with the switch there."""
    found, seen = [], Counter[str]()
    for state in walker.leave(event):
        symmetry = subspace_name(state.space.subspace)
        seen[symmetry] += 1
        leg = replace(legs[-1], symmetry=symmetry, branch=seen[symmetry])
        found.append((state, Trail.at(state, (*legs[:-1], leg), None)))
    return found
