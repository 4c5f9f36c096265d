"""A point of a branch, and the curve between two of them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np
import scipy

from .._arrays import Array

FOLD = "fold"
BRANCH_POINT = "branch_point"
DOUBLING = "period_doubling"
TORUS = "torus"
UNRESOLVED = "unresolved"
AT_FOLD = 1e-12
"""The size of the slope that is given to a fold. Its sign is that of the way on."""

P = TypeVar("P", bound="Point")


@dataclass(frozen=True)
class Event:
    """What happens at a point of a branch.

    `kind` is "fold", "symmetry_gained", "symmetry_broken", "branch_point", "period_doubling",
    "period_multiplying", "torus", "hopf", "sideband", "transverse", "unresolved" or "leap"; on a
    curve also "cusp", "bogdanov_takens", "resonance_1_1" or "resonance_1_2". `detail` names the
    symmetry of the branch that is met there, or the waves that set in, or says whether a fold is a
    "maximum" or a "minimum". The unstable dimensions are those of the followed branch; they are
    None unless stability was asked for at events. `certain` is False if the multipliers could not
    tell what happens there.
    """

    kind: str
    detail: str = ""
    unstable_before: int | None = None
    unstable_after: int | None = None
    certain: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    """A solution with all that is needed to step on from it.

    The last entry of a vector is p, the coordinate of the parameter, and the Euclidean norm is
    the metric. Here p is the parameter itself, and all points have the same coordinates. A
    problem for which that is not so has a subclass.
    """

    x: Array = field(repr=False)
    tangent: Array = field(repr=False)
    step: float
    """The length to try next."""
    event: Event | None = None
    stability: Any = None
    """What the problem's spectrum says of it."""
    checked: bool = True
    """False if the step to this point could not be shown to have stayed on its branch."""
    index: int = -1
    """The place in the journal."""

    @property
    def parameter(self) -> object:
        """Equal for points that vary the same parameter."""
        return "p"

    @property
    def value(self) -> float:
        return self.p

    def coordinate(self, value: float) -> float:
        return value

    @property
    def where(self) -> str:
        return f"p = {self.value:.6g}"

    def at(self: P, x: Array, value: float | None = None) -> P:
        """A bare point at another vector; with `value`, at exactly that value of the parameter."""
        x = x if value is None else np.append(x[:-1], self.coordinate(value))
        return replace(self, x=x, event=None, stability=None, checked=True, index=-1)

    def like(self: P, other: P) -> P:
        """The same point and heading, in the coordinates of another. It is not corrected."""
        return self

    @property
    def p(self) -> float:
        return float(self.x[-1])

    @property
    def slope(self) -> float:
        """The rate at which p changes along the branch."""
        return float(self.tangent[-1])

    @property
    def kind(self) -> str:
        return self.event.kind if self.event else ""

    @cached_property
    def key(self) -> object:
        """Equal for two that are the same point, with the same heading and step."""
        digest = sha256(np.ascontiguousarray(self.x).data)
        digest.update(np.ascontiguousarray(self.tangent).data)
        return digest.digest(), self.kind, self.step, self.setting

    @property
    def setting(self) -> object:
        """All else that says which solution its vector stands for."""
        return None

    def ahead(self: P, length: float) -> P:
        return self.at(self.x + length * self.tangent)

    def heading(self: P, direction: Array) -> P:
        return replace(self, tangent=direction / np.linalg.norm(direction))

    def reversed(self: P) -> P:
        return replace(self, tangent=-self.tangent)

    def at_fold(self: P, onward: float) -> P:
        """With a slope that is all but zero, and has the sign of `onward`."""
        slope = np.copysign(np.float32(AT_FOLD), onward)
        return replace(self, tangent=np.append(self.tangent[:-1], slope))


@dataclass(frozen=True)
class Found(Generic[P]):
    """The point of an event, and how far along an arc or a path it lies."""

    place: float
    point: P
    junction: bool = False
    """Whether the point lies on another branch, where the corrector of this one is singular."""


class Arc(Generic[P]):
    """The cubic through two points along their tangents, in the second one's coordinates.

    Its argument runs from 0 at the first point to 1 at the second.
    """

    def __init__(self, first: P, second: P) -> None:
        self.first, self.second = first.like(second), second
        x, tangent = self.first.x, self.first.tangent
        chord = float(np.linalg.norm(second.x - x))
        self.turn = float(np.arccos(np.clip(tangent @ second.tangent, -1, 1)))
        self.length = chord * (1 + (1 - float(np.cos(self.turn))) / 12)  # as on a circle

    def _ends(self, part: slice) -> Array:
        """Of these entries: their values at the two points, and their derivatives there."""
        ends = self.first, self.second
        return np.array(
            [*(e.x[part] for e in ends), *(self.length * e.tangent[part] for e in ends)]
        )

    @cached_property
    def _nodes(self) -> Array:
        return self._ends(slice(None))

    @cached_property
    def p(self) -> "scipy.interpolate.PPoly":
        """The coordinate p along the arc."""
        a, b, c, d = self._ends(slice(-1, None))[:, 0]
        powers = np.array([2 * (a - b) + c + d, 3 * (b - a) - 2 * c - d, c, a])
        return scipy.interpolate.PPoly.construct_fast(powers[:, None], np.array([0.0, 1.0]), False)

    def at(self, s: float) -> Array:
        rise = s * s * (3 - 2 * s)
        weights = np.array([1 - rise, rise, s * (1 - s) ** 2, s * s * (s - 1)])
        return np.asarray(weights @ self._nodes)

    def point(self, s: float) -> P:
        """The interpolated point, with its direction."""
        rise = 6 * s * (1 - s)
        slope = np.array([-rise, rise, (1 - s) * (1 - 3 * s), s * (3 * s - 2)]) @ self._nodes
        return self.second.at(self.at(s)).heading(slope)

    def place(self, point: P) -> float:
        """Roughly the argument at which the arc passes a point of the same branch."""
        chord = self._nodes[1] - self._nodes[0]
        return float((point.like(self.second).x - self._nodes[0]) @ chord / (chord @ chord))

    @cached_property
    def fading(self) -> float:
        """The curvature at the second point over its mean, or 1 if that is larger."""
        chord, turn = self.second.x - self.first.x, self.second.tangent - self.first.tangent
        beside = self.second.tangent @ turn - chord @ turn / np.linalg.norm(chord)
        late = float(beside / (turn @ turn + 1e-300))  # 1/2 on a circle
        return min(max(6 * late - 2, 0), 1)

    def beyond(self, step: float) -> P:
        """A parabola's point and direction a step past the second point.

        Extending the cubic would be unstable: no corrector fixes the place along a group
        orbit, so errors there would feed back through the chord.
        """
        last, bend = self.second, (self.second.tangent - self.first.tangent) / self.length
        direction = last.tangent + step * bend * self.fading ** (1 + step / self.length / 2)
        return last.at(last.x + step * (last.tangent + direction) / 2).heading(direction)


class Path(Generic[P]):
    """The arcs through consecutive points. Places on it are lengths from the first."""

    def __init__(self, points: list[P]) -> None:
        self.points = points
        self.arcs = [Arc(*pair) for pair in pairwise(points)]
        self._edges = np.cumsum([0, *(arc.length for arc in self.arcs)])
        self.length = float(self._edges[-1])

    def place(self, step: int, s: float) -> float:
        return float(np.interp(step + s, np.arange(len(self._edges)), self._edges))

    def at(self, place: float) -> tuple[Arc[P], float]:
        step = int(np.searchsorted(self._edges[1:-1], place))
        return self.arcs[step], float((place - self._edges[step]) / self.arcs[step].length)
