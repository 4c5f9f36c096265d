"""A point of a branch, and the curve between two of them."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from ..model._orbit import Mark, Orbit, facts, marked, mean_square
from ..model._parameters import Axis, ParameterSet, axis
from ..model._resolution import tails
from ..model._space import Space
from ..model._symmetry import subspace_name
from ..model._types import Array
from ..solvers._floquet import Stability
from ..solvers._vector import (
    Scalars,
    coefficients,
    generator_of,
    parameters_at,
    scalars,
    to_orbit,
    transferred,
    with_scalars,
)

FOLD = "fold"
GAIN = "symmetry_gained"
BREAK = "symmetry_broken"
DOUBLING = "period_doubling"
BRANCH_POINT = "branch_point"
TORUS = "torus"
HOPF = "hopf"
UNRESOLVED = "unresolved"
LEAP = "leap"
CUSP = "cusp"
DEPARTURES = (BREAK, DOUBLING, BRANCH_POINT, HOPF)
"""The events at which a branch leaves along a Floquet mode."""
AT_FOLD = 1e-12
"""The size of the slope that is given to a fold. Its sign is that of the way on."""


@dataclass(frozen=True)
class Event:
    """What happens at a point of a branch.

    `kind` is "fold", "symmetry_gained", "symmetry_broken", "branch_point", "period_doubling",
    "torus", "hopf", "cusp", "unresolved" or "leap". `detail` names the symmetry of the branch
    that is met there, or says whether a fold is a "maximum" or a "minimum". The unstable
    dimensions are those of the followed branch; they are None unless stability was asked for at
    events. `certain` is False if the multipliers could not tell what happens there.
    """

    kind: str
    detail: str = ""
    unstable_before: int | None = None
    unstable_after: int | None = None
    certain: bool = True


@dataclass(frozen=True, eq=False)
class State:
    """A solution with all that is needed to step on from it. Vectors are those of `_vector`."""

    space: Space
    parameters: ParameterSet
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
        orbit, event = to_orbit(self.x, self.space, self.parameters), self.event
        if event is None or not event.certain or event.kind in (LEAP, CUSP):
            return orbit
        return marked(orbit, Mark(event.kind, self.name, scalars(self.tangent)))

    @property
    def kind(self) -> str:
        return self.event.kind if self.event else ""

    @property
    def is_junction(self) -> bool:
        """Whether it was met from a less symmetric branch, or from orbits that shrink onto it."""
        event = self.event
        ends = event and event.kind == HOPF and event.unstable_before == event.unstable_after
        return self.kind == GAIN or bool(ends)

    @property
    def value(self) -> float:
        return self.parameters[self.name]

    @property
    def axis(self) -> Axis:
        return axis(self.parameters.equation, self.name)

    @property
    def p(self) -> float:
        return scalars(self.x).p

    @property
    def slope(self) -> float:
        """The rate at which the coordinate p changes along the branch."""
        return scalars(self.tangent).p

    @property
    def value_slope(self) -> float:
        return self.slope * self.axis.rate(self.value)

    @property
    def key(self) -> object:
        """Equal for two states that are the same point with the same heading."""
        return self.space, self.name, self.kind, scalars(self.x), scalars(self.tangent)

    @property
    def T(self) -> float:
        return generator_of(self.x, self.space, self.parameters)[2]

    @property
    def where(self) -> str:
        return f"{self.name} = {self.value:.6g}"

    def row(self) -> dict[str, Any]:
        """The state as a line of a branch table."""
        orbit = self.orbit
        return {
            "point": self.index,
            "parameter": self.name,
            **facts(orbit),
            "mean_square": mean_square(orbit),
            "Nx": self.space.Nx,
            "Nt": self.space.Nt,
            "tail": max(tails(self.space, coefficients(self.x))),
            "symmetry": subspace_name(self.space.subspace),
            "unstable_dimension": self.stability and self.stability.unstable_dimension,
            "event": self.event and asdict(self.event),
        }

    def ahead(self, length: float) -> Orbit:
        """The field a little way along the tangent."""
        x = self.x + length * self.tangent
        return to_orbit(x, self.space, parameters_at(x, self.name, self.parameters))

    def at_fold(self, onward: float) -> "State":
        """With a slope that is all but zero, and has the sign of `onward`."""
        slope = float(np.copysign(np.float32(AT_FOLD), onward))
        return replace(self, tangent=with_scalars(self.tangent, p=slope))


class Found(NamedTuple):
    """An event, its state, and how far along an arc or a path it lies."""

    place: float
    state: State
    event: Event

    @property
    def marked(self) -> State:
        return replace(self.state, event=self.event)


def _weights(s: float) -> Array:
    rise = s * s * (3 - 2 * s)
    return np.array([1 - rise, rise, s * (1 - s) ** 2, s * s * (s - 1)])


class Arc:
    """The cubic through two states along their tangents, in the second one's space.

    Its argument runs from 0 at the first state to 1 at the second.
    """

    def __init__(self, first: State, second: State) -> None:
        self.second = second
        x, tangent = (transferred(v, first.space, second.space) for v in (first.x, first.tangent))
        chord = float(np.linalg.norm(second.x - x))
        self.turn = float(np.arccos(np.clip(tangent @ second.tangent, -1, 1)))
        self.length = chord * (1 + (1 - float(np.cos(self.turn))) / 12)  # as on a circle
        self._nodes = np.array([x, second.x, self.length * tangent, self.length * second.tangent])

    @cached_property
    def p(self) -> PPoly:
        """The coordinate p along the arc."""
        a, b, c, d = (scalars(node).p for node in self._nodes)
        powers = np.array([2 * (a - b) + c + d, 3 * (b - a) - 2 * c - d, c, a])
        return PPoly.construct_fast(powers[:, None], np.array([0.0, 1.0]), False)

    def at(self, s: float) -> Array:
        return np.asarray(_weights(s) @ self._nodes)

    def scalars(self, s: float) -> Scalars:
        return Scalars(*_weights(s) @ [scalars(node) for node in self._nodes])

    def direction(self, s: float) -> Array:
        rise = 6 * s * (1 - s)
        slope = np.array([-rise, rise, (1 - s) * (1 - 3 * s), s * (3 * s - 2)]) @ self._nodes
        return np.asarray(slope / np.linalg.norm(slope))

    def place(self, state: State) -> float:
        """Roughly the argument at which the arc passes a state of the same branch."""
        chord = self._nodes[1] - self._nodes[0]
        offset = transferred(state.x, state.space, self.second.space) - self._nodes[0]
        return float(offset @ chord / (chord @ chord))

    @cached_property
    def fading(self) -> float:
        """The curvature at the second state over its mean, or 1 if that is larger."""
        chord, turn = self._nodes[1] - self._nodes[0], self._nodes[3] - self._nodes[2]
        chord *= self.length / np.linalg.norm(chord)
        late = float((self._nodes[3] - chord) @ turn / (turn @ turn + 1e-300))  # 1/2 on a circle
        return min(max(6 * late - 2, 0), 1)

    def beyond(self, step: float) -> tuple[Array, Array]:
        """A parabola's point and direction a step past the second state.

        Extending the cubic would be unstable: no corrector pins the place along the group
        orbit, so errors there would feed back through the chord.
        """
        bend = (self._nodes[3] - self._nodes[2]) / self.length**2
        bend *= self.fading ** (1 + step / self.length / 2)
        direction = self.second.tangent + step * bend
        point = self.second.x + step * (self.second.tangent + direction) / 2
        return point, direction / np.linalg.norm(direction)


class Path:
    """The arcs through consecutive states. Places on it are lengths from the first."""

    def __init__(self, states: list[State]) -> None:
        self.states = states
        self.arcs = [Arc(*pair) for pair in pairwise(states)]
        self._edges = np.cumsum([0, *(arc.length for arc in self.arcs)])
        self.length = float(self._edges[-1])

    def place(self, step: int, s: float) -> float:
        return float(np.interp(step + s, np.arange(len(self._edges)), self._edges))

    def at(self, place: float) -> tuple[Arc, float]:
        step = int(np.searchsorted(self._edges[1:-1], place))
        return self.arcs[step], float((place - self._edges[step]) / self.arcs[step].length)
