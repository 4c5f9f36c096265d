"""A point of a branch, and the curve between two of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..model._equation import Parameters
from ..model._orbit import Orbit
from ..model._space import Space
from ..model._types import Array
from ..solvers._floquet import Stability
from ..solvers._system import to_orbit, transferred

FOLD = "fold"
GAIN = "symmetry_gained"
BREAK = "symmetry_broken"
DOUBLING = "period_doubling"
BRANCH_POINT = "branch_point"
TORUS = "torus"
DEPARTURES = (BREAK, DOUBLING, BRANCH_POINT)
"""The events at which a branch leaves along a Floquet mode."""


@dataclass(frozen=True)
class Event:
    """What happens at a point of a branch.

    `kind` is "fold", "symmetry_gained", "symmetry_broken", "branch_point", "period_doubling"
    or "torus". `detail` names the symmetry of the branch that is met there, or says whether a
    fold is a "maximum" or a "minimum". The unstable dimensions are those of the followed
    branch; they are None unless stability was asked for at events.
    """

    kind: str
    detail: str = ""
    unstable_before: int | None = None
    unstable_after: int | None = None


@dataclass(frozen=True, eq=False)
class State:
    """A solution with all that is needed to step on from it. Vectors are those of `_system`."""

    space: Space
    parameters: Parameters
    name: str
    """The parameter that varies."""
    x: Array = field(repr=False)
    tangent: Array = field(repr=False)
    step: float
    """The length to try next."""
    event: Event | None = None
    stability: Stability | None = None
    index: int = -1
    """The place in the journal."""

    @cached_property
    def orbit(self) -> Orbit:
        return to_orbit(self.x, self.space, self.parameters)

    @property
    def value(self) -> float:
        return self.parameters[self.name]

    @property
    def T(self) -> float:
        return float(np.exp(self.x[-2]))

    @property
    def where(self) -> str:
        return f"{self.name} = {self.value:.6g}"


class Arc:
    """The cubic through two states along their tangents, in the second one's space.

    Its argument runs from 0 at the first state to 1 at the second.
    """

    def __init__(self, first: State, second: State) -> None:
        self.second = second
        x, tangent = (transferred(v, first.space, second.space) for v in (first.x, first.tangent))
        chord = float(np.linalg.norm(second.x - x))
        self.length = chord * (1 + (1 - float(tangent @ second.tangent)) / 12)
        self._nodes = np.array([x, second.x, self.length * tangent, self.length * second.tangent])
        self.p = CubicHermiteSpline([0, 1], self._nodes[:2, -1], self._nodes[2:, -1])

    def at(self, s: float) -> Array:
        rise = s * s * (3 - 2 * s)
        return np.array([1 - rise, rise, s * (1 - s) ** 2, s * s * (s - 1)]) @ self._nodes

    def direction(self, s: float) -> Array:
        rise = 6 * s * (1 - s)
        slope = np.array([-rise, rise, (1 - s) * (1 - 3 * s), s * (3 * s - 2)]) @ self._nodes
        return np.asarray(slope / np.linalg.norm(slope))

    def place(self, state: State) -> float:
        """Roughly the argument at which the arc passes a state of the same branch."""
        chord = self._nodes[1] - self._nodes[0]
        offset = transferred(state.x, state.space, self.second.space) - self._nodes[0]
        return float(offset @ chord / (chord @ chord))

    def beyond(self, step: float) -> tuple[Array, Array]:
        """A parabola's point and direction a step past the second state.

        Extending the cubic would be unstable: no corrector pins the place along the group
        orbit, so errors there would feed back through the chord.
        """
        bend = (self._nodes[3] - self._nodes[2]) / self.length**2
        direction = self.second.tangent + step * bend
        point = self.second.x + step * (self.second.tangent + direction) / 2
        return point, direction / np.linalg.norm(direction)
