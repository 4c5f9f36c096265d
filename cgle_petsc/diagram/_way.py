"""The way to a point, from which its recipe can be written."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..continuation._point import BRANCH_POINT, DOUBLING
from ..equation._line import Line
from ..problems._state import BREAK, GAIN, HOPF, MULTIPLYING
from ._leg import Leg

SWITCH_FOR = {
    GAIN: "gain",
    BREAK: "break",
    BRANCH_POINT: "break",
    DOUBLING: "double",
    MULTIPLYING: "double",
    HOPF: "hopf",
}
_CLEAR = 1e-4  # in the coordinate p; more than the error of a fold at the default `tail`
_SHORT_OF_FOLD = 0.02  # in the coordinate p: where a leg that strays too far is cut in two


@dataclass(frozen=True)
class Way:
    """The legs that are done, and the one in progress."""

    legs: tuple[Leg, ...]
    line: Line
    direction: str | None
    """The way that it set out; None if away from a branch point."""
    turns: tuple[float, ...]
    """The parameter's value at its start, and wherever it has turned back since."""

    def to(self, value: float) -> tuple[Leg, ...]:
        """The recipe that ends at this value, after the last turn."""
        last = self._within_bounds(value)
        crossing = 1 + sum(min(span) < value < max(span) for span in pairwise(last.turns))
        toward = {1: "up", -1: "down", 0: ""}[int(np.sign(value - last.turns[0]))]
        direction = None if last.direction == toward else last.direction
        return (*last.legs, Leg.to(self._goal(value), direction=direction, crossing=crossing))

    def to_event(self, value: float, T: float, switch: str) -> tuple[Leg, ...]:
        """The recipe that ends by switching at an event."""
        value, T = self._rounded(value, 6), float(f"{T:.6g}")
        last = self._within_bounds(value)
        leg = Leg.to(self._goal(value), direction=last.direction, switch=switch, T=T)
        return (*last.legs, leg)

    def is_clear(self, value: float) -> bool:
        """Whether a value is so far from every fold that any run counts its crossings alike."""
        p = self.line.coordinate(value)
        return all(abs(self.line.coordinate(turn) - p) > _CLEAR for turn in self.turns[1:])

    def _goal(self, value: float) -> dict[str, float]:
        """Those that follow the leading parameter are freed of their rounding errors."""
        goal = {name: float(f"{each:.13g}") for name, each in self.line.values(value).items()}
        return {**goal, self.line.name: value}

    def _rounded(self, value: float, digits: int) -> float:
        return float(f"{value:.{digits + len(str(int(self.line.extent))) - 1}g}")

    def _within_bounds(self, value: float) -> "Way":
        """The same way, with the last leg cut wherever it strays further than a leg may."""
        # A coordinate that is fitted to the solution may come out a little different next time.
        low, high = self.line.bounds(
            self.turns[0], value, margins=0.5 if self.line.is_fitted else 1
        )
        excess = [max(low - turn, turn - high) for turn in self.turns]
        k = excess.index(max(excess))
        if excess[k] < 0:
            return self
        before, fold = map(self.line.coordinate, self.turns[k - 1 : k + 1])
        back = min(_SHORT_OF_FOLD, abs(fold - before) / 2)
        cut = self._rounded(self.line.value(fold - back if fold > before else fold + back), 8)
        legs = replace(self, turns=self.turns[:k]).to(cut)
        way = "up" if fold > before else "down"
        rest = replace(self, legs=legs, direction=way, turns=(cut, *self.turns[k:]))
        return rest._within_bounds(value)
