"""The way to a point, from which its recipe can be written."""

from dataclasses import dataclass, replace
from itertools import pairwise

from ..continuation._follow import bounds_for
from ..continuation._point import BRANCH_POINT, BREAK, DOUBLING, GAIN, HOPF, State
from ..model._parameters import Axis
from ._leg import Leg

SWITCH_FOR = {GAIN: "gain", BREAK: "break", BRANCH_POINT: "break", DOUBLING: "double", HOPF: "hopf"}
_CLEAR = 1e-4  # in the coordinate p; more than the error of a fold at the default `tail`
_SHORT_OF_FOLD = 0.02  # in the coordinate p: where a leg that strays too far is cut in two


@dataclass(frozen=True)
class Trail:
    """The legs that are done, and the one in progress."""

    legs: tuple[Leg, ...]
    name: str
    axis: Axis
    direction: str | None
    """The way that it set out; None if away from a branch point."""
    turns: tuple[float, ...]
    """The parameter's value at its start, and at each fold since."""

    @staticmethod
    def at(state: State, legs: tuple[Leg, ...], direction: str | None) -> "Trail":
        """A leg that begins at the state, after these."""
        return Trail(legs, state.name, state.axis, direction, (state.value,))

    def turning(self, value: float) -> "Trail":
        return replace(self, turns=(*self.turns, value))

    def to(self, value: float) -> tuple[Leg, ...]:
        """The recipe that ends at this value, after the last fold."""
        last = self._within_bounds(value)
        crossing = 1 + sum(min(span) < value < max(span) for span in pairwise(last.turns))
        toward = "up" if value > last.turns[0] else "down" if value < last.turns[0] else ""
        direction = None if last.direction == toward else last.direction
        return (*last.legs, Leg(self.name, value, direction, crossing))

    def to_event(self, value: float, T: float, switch: str) -> tuple[Leg, ...]:
        """The recipe that ends by switching at an event."""
        value, T = (float(f"{number:.6g}") for number in (value, T))
        last = self._within_bounds(value)
        return (*last.legs, Leg(self.name, value, last.direction, 1, switch, T))

    def is_clear(self, value: float) -> bool:
        """Whether a value is so far from every fold that any run counts its crossings alike."""
        p = self.axis.coordinate(value)
        return all(abs(self.axis.coordinate(turn) - p) > _CLEAR for turn in self.turns[1:])

    def _within_bounds(self, value: float) -> "Trail":
        """The same way, with the last leg cut wherever it strays further than a leg may."""
        low, high = bounds_for(self.axis, self.turns[0], value)
        excess = [max(low - turn, turn - high) for turn in self.turns]
        k = excess.index(max(excess))
        if excess[k] < 0:
            return self
        before, fold = map(self.axis.coordinate, self.turns[k - 1 : k + 1])
        back = min(_SHORT_OF_FOLD, abs(fold - before) / 2)
        cut = float(f"{self.axis.value(fold - back if fold > before else fold + back):.8g}")
        legs = replace(self, turns=self.turns[:k]).to(cut)
        way = "up" if fold > before else "down"
        rest = replace(self, legs=legs, direction=way, turns=(cut, *self.turns[k:]))
        return rest._within_bounds(value)
