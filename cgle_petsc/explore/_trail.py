"""The way to a point, from which its recipe can be written."""

from dataclasses import dataclass, replace
from itertools import pairwise

from ..continuation._follow import bounds_for
from ..continuation._point import BRANCH_POINT, BREAK, DOUBLING, GAIN, State
from ..solvers._system import coordinate, parameter_value
from ._leg import Leg

SWITCH_FOR = {GAIN: "gain", BREAK: "break", BRANCH_POINT: "break", DOUBLING: "double"}
_SHORT_OF_FOLD = 0.02  # in the coordinate p: where a leg that strays too far is cut in two


@dataclass(frozen=True)
class Trail:
    """The legs that are done, and the one in progress."""

    legs: tuple[Leg, ...]
    name: str
    direction: str | None
    """The way that it set out; None if away from a branch point."""
    turns: tuple[float, ...]
    """The parameter's value at its start, and at each fold since."""

    def turning(self, value: float) -> "Trail":
        return replace(self, turns=(*self.turns, value))

    def to(self, value: float) -> tuple[Leg, ...]:
        """The recipe that ends at this value, after the last fold."""
        last = self._within_bounds(value)
        crossing = 1 + sum(min(span) < value < max(span) for span in pairwise(last.turns))
        toward = "up" if value > last.turns[0] else "down" if value < last.turns[0] else ""
        direction = None if last.direction == toward else last.direction
        return (*last.legs, Leg(self.name, value, direction, crossing))

    def to_event(self, event: State) -> tuple[Leg, ...]:
        """The recipe that ends by switching at an event."""
        assert event.kind is not None
        value, T = (float(f"{number:.6g}") for number in (event.value, event.T))
        last = self._within_bounds(value)
        return (*last.legs, Leg(self.name, value, last.direction, 1, SWITCH_FOR[event.kind], T))

    def _within_bounds(self, value: float) -> "Trail":
        """The same way, with the last leg cut wherever it strays further than a leg may."""
        low, high = bounds_for(self.name, self.turns[0], value)
        excess = [max(low - turn, turn - high) for turn in self.turns]
        k = excess.index(max(excess))
        if excess[k] < 0:
            return self
        before, fold = (coordinate(self.name, turn) for turn in self.turns[k - 1 : k + 1])
        back = min(_SHORT_OF_FOLD, abs(fold - before) / 2)
        cut = float(
            f"{parameter_value(self.name, fold - back if fold > before else fold + back):.8g}"
        )
        legs = replace(self, turns=self.turns[:k]).to(cut)
        rest = Trail(legs, self.name, "up" if fold > before else "down", (cut, *self.turns[k:]))
        return rest._within_bounds(value)
