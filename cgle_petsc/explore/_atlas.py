"""Recognising stretches that are known already, by their curves in a few coordinates.

The parameter, the period, the mean of |A|^2, phi and S are the same on the whole group orbit, up
to the angles' periods and, for a mirror image, the sign of S. Two branches of one symmetry can
touch there, but cannot run together.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import gcd
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from ..model._equation import Equation
from ..model._orbit import TWO_PI
from ..model._parameters import axis, parameters_in, terms
from ..model._symmetry import parse_subspace
from ..model._types import Array

Label = TypeVar("Label")
Row = Mapping[str, Any]
"""A point as a branch table has it."""

_TRUNCATION = 1e-3  # how far two visits to one place may differ at the default `tail`
_EVENT_ERROR = 5e-5  # in the coordinate p
_BEND = 0.5  # the error of an interpolated point, as a share of its distance from the chord
_PARTS = 4  # straight pieces between two nodes
TOGETHER = 0.02
"""Two curves that stay together for this length are one."""


_MIRROR = np.array([1, 1, 1, 1, -1])


def coordinates(row: Row, equation: Equation) -> Array:
    name, at = row["parameter"], terms(parameters_in(row, equation))
    p, size = axis(equation, name).coordinate(row[name]), np.sqrt(row["mean_square"] / at.square)
    return np.array([p, np.log(row["T"]), size, row["phi"], row["S"] * TWO_PI / at.length])


def line_of(row: Row, equation: Equation) -> tuple[object, ...]:
    """Equal for points that could lie on one branch, or on mirror images."""
    fixed = (f"{row[name]:.5g}" for name in equation.names if name != row["parameter"])
    return row["parameter"], row["symmetry"].replace("m=-", "m="), *fixed


@cache
def _angle_periods(symmetry: str) -> Array:
    """Those of phi and of S, which a shift symmetry shortens. A wave's are not angles."""
    subspace = parse_subspace(symmetry)
    if subspace.steady:
        return np.full(2, 1e6)
    return TWO_PI / subspace.stride * np.array([gcd(subspace.stride, subspace.offset), 1])


def _difference(first: Array, second: Array, symmetry: str) -> Array:
    """Of coordinates, with the angles as near to each other as they can be."""
    gap, periods = first - second, _angle_periods(symmetry)
    gap[..., 3:] = (gap[..., 3:] + periods / 2) % periods - periods / 2
    return np.asarray(gap)


def nearest_gap(first: Array, second: Array, symmetry: str) -> Array:
    """The sizes of the differences of coordinates, from the place or its mirror image."""
    gaps = (np.abs(_difference(first * _MIRROR**k, second, symmetry)) for k in (0, 1))
    return min(gaps, key=lambda gap: float(gap[-1]))


def same_place(first: Row, second: Row, equation: Equation) -> bool:
    if line_of(first, equation) != line_of(second, equation):
        return False
    gap = nearest_gap(
        coordinates(first, equation), coordinates(second, equation), first["symmetry"]
    )
    return bool(np.linalg.norm(gap) < 2 * _TRUNCATION)


def same_event(first: Row, second: Row, equation: Equation) -> bool:
    """Events are located far more finely than other points, and two can lie close together."""
    if not same_place(first, second, equation):
        return False
    p, q = (coordinates(row, equation)[0] for row in (first, second))
    return bool(abs(p - q) < _EVENT_ERROR)


@dataclass(frozen=True)
class _Curve(Generic[Label]):
    label: Label
    points: Array
    errors: Array
    low: tuple[float, ...]
    high: tuple[float, ...]


class Hit(NamedTuple):
    """A known curve through a place."""

    label: Any
    mirrored: bool
    ways: tuple[bool, bool]
    """Whether it goes on from there to smaller values of the parameter, and to larger ones."""


class Atlas(Generic[Label]):
    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._curves: defaultdict[object, list[_Curve[Label]]] = defaultdict(list)

    def add(self, label: Label, rows: Sequence[Row]) -> None:
        """Add the curve through consecutive points of one branch."""
        points = np.array([coordinates(row, self.equation) for row in rows])
        steps = _difference(points[1:], points[:-1], rows[0]["symmetry"])
        # An event has more modes than its neighbours, so close to one it would make a kink.
        chords, points = np.linalg.norm(steps, axis=1), np.cumsum([points[0], *steps], axis=0)
        apart = np.append(True, chords > _TRUNCATION / 3)
        apart[-1] = len(chords) > 0 and chords.sum() > 1e-9
        points = points[apart]
        if len(points) < 2:
            return
        knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1) + 1e-12))
        places = np.interp(np.arange(0, len(knots) - 0.99, 1 / _PARTS), range(len(knots)), knots)
        spline = CubicSpline(knots, points)
        middles = spline((knots[1:] + knots[:-1]) / 2) - (points[1:] + points[:-1]) / 2
        errors = _TRUNCATION + _BEND * np.linalg.norm(middles, axis=1).repeat(_PARTS)
        points, margin = spline(places), errors.max()
        box = points[:, :2].min(axis=0) - margin, points[:, :2].max(axis=0) + margin
        curve = _Curve(label, points, errors, *(tuple(corner.tolist()) for corner in box))
        self._curves[line_of(rows[0], self.equation)].append(curve)

    def find(self, row: Row) -> Iterator[Hit]:
        """The curves through a point. One that holds the point and its image is given twice."""
        place = coordinates(row, self.equation)
        p, log_T = float(place[0]), float(place[1])
        for curve in self._curves.get(line_of(row, self.equation), ()):
            if not (curve.low[0] < p < curve.high[0] and curve.low[1] < log_T < curve.high[1]):
                continue
            chords = np.diff(curve.points, axis=0)
            for mirrored in (False, True):
                gaps = _difference(place * _MIRROR**mirrored, curve.points[:-1], row["symmetry"])
                along = (gaps * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-30)
                misses = np.linalg.norm(gaps - along.clip(0, 1)[:, None] * chords, axis=1)
                if len(near := np.flatnonzero(misses < curve.errors)):
                    beside = curve.points[np.append(near, near + 1), 0] - p
                    yield Hit(curve.label, mirrored, (beside.min() < -1e-9, beside.max() > 1e-9))

    def length(self, rows: Sequence[Row]) -> float:
        points = np.array([coordinates(row, self.equation) for row in rows])
        steps = _difference(points[1:], points[:-1], rows[0]["symmetry"])
        return float(np.linalg.norm(steps, axis=1).sum())
