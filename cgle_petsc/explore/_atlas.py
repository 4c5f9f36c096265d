"""Recognising stretches that are known already, by their curves in (p, log T, phi, S).

Those four are the same on the whole group orbit, up to the angles' periods and, for a mirror
image, the sign of S. Two branches of one symmetry can touch there, but cannot run together.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import gcd
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from ..model._equation import PARAMETER_NAMES
from ..model._orbit import TWO_PI
from ..model._symmetry import parse_subspace
from ..model._types import Array
from ..solvers._system import coordinate

Label = TypeVar("Label")
Row = Mapping[str, Any]
"""A point as a branch table has it."""

_TRUNCATION = 1e-3  # how far two visits to one place may differ at the default `tail`
_BEND = 0.25  # the error of an interpolated point, as a share of its distance from the chord
_PARTS = 4  # straight pieces between two nodes
TOGETHER = 0.02
"""Two curves that stay together for this length are one."""


def coordinates(row: Row) -> Array:
    name = row["parameter"]
    return np.array([coordinate(name, row[name]), np.log(row["T"]), row["phi"], row["S"]])


def line_of(row: Row) -> tuple[object, ...]:
    """Equal for points that could lie on one branch."""
    fixed = (round(row[name], 4) for name in PARAMETER_NAMES if name != row["parameter"])
    return row["parameter"], row["symmetry"], *fixed


@cache
def angle_periods(symmetry: str) -> Array:
    """Those of phi and of S, which a shift symmetry shortens."""
    subspace = parse_subspace(symmetry)
    return TWO_PI / subspace.stride * np.array([gcd(subspace.stride, subspace.offset), 1])


def difference(first: Array, second: Array, symmetry: str) -> Array:
    """Of coordinates, with the angles as near to each other as they can be."""
    gap, periods = first - second, angle_periods(symmetry)
    gap[..., 2:] = (gap[..., 2:] + periods / 2) % periods - periods / 2
    return np.asarray(gap)


MIRROR = np.array([1, 1, 1, -1])


@dataclass(frozen=True)
class _Curve(Generic[Label]):
    label: Label
    points: Array
    errors: Array
    low: Array
    high: Array


class Atlas(Generic[Label]):
    def __init__(self) -> None:
        self._curves: defaultdict[object, list[_Curve[Label]]] = defaultdict(list)

    def add(self, label: Label, row: Row, nodes: Sequence[Array]) -> None:
        """Add the curve through consecutive `coordinates`, on the line of `row`."""
        points = np.array(nodes)
        chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
        points = points[np.append(True, chords > 1e-9)]
        if len(points) < 2:
            return
        knots = np.append(0, np.cumsum(chords[chords > 1e-9]))
        places = np.interp(np.arange(0, len(knots) - 0.99, 1 / _PARTS), range(len(knots)), knots)
        spline = CubicSpline(knots, points)
        middles = spline((knots[1:] + knots[:-1]) / 2) - (points[1:] + points[:-1]) / 2
        errors = _TRUNCATION + _BEND * np.linalg.norm(middles, axis=1).repeat(_PARTS)
        points, margin = spline(places), 4 * errors.max()
        box = points[:, :2].min(axis=0) - margin, points[:, :2].max(axis=0) + margin
        self._curves[line_of(row)].append(_Curve(label, points, errors, *box))

    def find(self, row: Row, place: Array, slack: float = 0) -> Iterator[tuple[Label, bool]]:
        """The curves through a place on the line of `row`, and whether as a mirror image.

        A curve that holds both the place and its image is given twice.
        """
        p, log_T = float(place[0]), float(place[1])
        for curve in self._curves.get(line_of(row), ()):
            if not (curve.low[0] < p < curve.high[0] and curve.low[1] < log_T < curve.high[1]):
                continue
            chords = np.diff(curve.points, axis=0)
            for mirrored in (False, True):
                gaps = difference(place * MIRROR**mirrored, curve.points[:-1], row["symmetry"])
                along = (gaps * chords).sum(axis=1) / (chords**2).sum(axis=1)
                misses = np.linalg.norm(gaps - along.clip(0, 1)[:, None] * chords, axis=1)
                if (misses < curve.errors + _BEND * slack).any():
                    yield curve.label, mirrored
