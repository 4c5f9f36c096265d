"""Finding the known parts of branches that a point might lie on, by curves in a few invariants.

The parameter, the period, the mean of |A|^2, phi and S are the same on the whole group orbit, up
to the angles' periods and, for a mirror image, the sign of S. Different branches can run together
in them, so what they find are candidates, for `_fields` to confirm.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import gcd
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import scipy

from .._arrays import Array
from ..equation._equation import Equation, parameters_in, terms_on
from ..equation._line import Line
from ..equation._terms import Terms
from ..fields._orbit import TWO_PI
from ..problems._state import GAIN
from ..symmetry._names import parse_subspace

Label = TypeVar("Label")
Row = Mapping[str, Any]
"""A point as a branch table has it."""

_TRUNCATION = 1e-3  # how far two visits to one place may differ at the default `tail`
_EVENT_ERROR = 5e-5  # in the coordinate p
_BEND = 0.5  # the error of an interpolated point, as a share of its distance from the chord
_PARTS = 4  # straight pieces between two nodes
TOGETHER = 0.02
"""Two curves that stay together for this length are one."""


_MIRROR = np.array([1, 1, 1, 1, -1])  # of the `coordinates`, a mirror changes only the sign of S


def kind_of(row: Row) -> str:
    """That of its event, which a table has by name alone."""
    event = row["event"] or ""
    return event if isinstance(event, str) else str(event["kind"])


def terms_in(row: Row, equation: Equation) -> Terms:
    """With scales that suit the point."""
    return terms_on(parameters_in(row, equation), np.sqrt([row["mean_square"]]))


def line_in(row: Row, equation: Equation) -> Line:
    line = Line(row["parameter"], 0, 1, row.get("line", ()))
    return line.fitted(parameters_in(row, equation), terms_in(row, equation))


def coordinates(row: Row, equation: Equation, line: Line) -> Array:
    at = terms_in(row, equation)
    phi, S, T = row["phi"], row["S"], row["T"]
    if "frequency" in row:
        phi, S, T = -row["frequency"] / at.rate, row["speed"] / at.rate, 1 / at.rate
    size = np.log(row["mean_square"] + at.square) + np.log(1 + row.get("at_walls", 0)) / 4
    return np.array([line.coordinate(row[line.name]), np.log(T), size, phi, S * TWO_PI / at.length])


def family_of(row: Row, equation: Equation) -> tuple[object, ...]:
    """Equal for points that could lie on one branch, or on mirror images."""
    ends = {name: end for name, _, end in row.get("line", ())}
    names = [name for name in equation.names if name != row["parameter"] or ends]
    fixed = (f"{ends.get(name, row[name]):.5g}" for name in names)
    return row["parameter"], row["symmetry"].replace("m=-", "m="), *fixed


@cache
def _angle_periods(symmetry: str) -> Array:
    """Those of phi and of S, which a shift symmetry shortens. A wave's are not angles."""
    subspace = parse_subspace(symmetry)
    if subspace.steady:
        return np.full(2, 1e6)
    return TWO_PI / subspace.stride * np.array([gcd(subspace.stride, subspace.offset), 1])


def difference(first: Array, second: Array, symmetry: str) -> Array:
    """Of coordinates, with the angles as near to each other as they can be."""
    gap, periods = first - second, _angle_periods(symmetry)
    gap[..., 3:] = (gap[..., 3:] + periods / 2) % periods - periods / 2
    return np.asarray(gap)


def _telling(rows: Sequence[Row]) -> Array:
    """1 for each coordinate that helps to know these points again, and 0 for any other.

    The angles of a long orbit change too fast, and between walls the names lack their periods.
    """
    use_angles = not any("long" in row or "at_walls" in row for row in rows)
    return np.array([1, 1, 1, use_angles, use_angles])


def nearest_gap(first: Array, second: Array, symmetry: str) -> Array:
    """The difference of coordinates, from the place or its mirror image."""
    gaps = (difference(first * _MIRROR**k, second, symmetry) for k in (0, 1))
    return min(gaps, key=lambda gap: abs(gap[-1]))


def same_event(first: Row, second: Row, equation: Equation, error: float = _EVENT_ERROR) -> bool:
    """Events are located far more finely than other points, and two can lie close together."""
    if family_of(first, equation) != family_of(second, equation):
        return False
    line = line_in(first, equation)
    a, b = (coordinates(row, equation, line) for row in (first, second))
    gap = nearest_gap(a, b, first["symmetry"]) * _telling([first, second])
    return bool(np.linalg.norm(gap) < 2 * _TRUNCATION and abs(gap[0]) < error)


def _as_limit(junction: Row, beside: Row, equation: Equation) -> Row:
    """A junction, which lies on the more symmetric branch, as a point of the one beside it."""
    if "frequency" in junction:  # of a plane wave's frames, the one that travels with the branch
        return {**junction, "frequency": beside["frequency"], "speed": beside["speed"]}
    own, times = parse_subspace(junction["symmetry"]), round(beside["T"] / junction["T"])
    shift = terms_in(junction, equation).length / own.stride
    k = round((beside["S"] - times * junction["S"]) / shift)
    phi = times * junction["phi"] - TWO_PI * own.offset * k / own.stride
    return {
        **junction,
        "phi": phi,
        "S": times * junction["S"] + k * shift,
        "T": times * junction["T"],
    }


@dataclass(frozen=True)
class _Curve(Generic[Label]):
    label: Label
    line: Line
    telling: Array
    rows: Array
    """The number of the row at each knot."""
    points: Array
    errors: Array
    boxes: Array
    """The corners, in p and log T, around each chord; `low` and `high` are those around all."""
    low: tuple[float, ...]
    high: tuple[float, ...]


class Hit(NamedTuple):
    """A known curve through a place."""

    label: Any
    mirrored: bool
    ways: tuple[bool, bool]
    """Whether it goes on from there to smaller values of the parameter, and to larger ones."""
    rows: range
    """Those of the curve between which it passes there."""


class Index(Generic[Label]):
    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._curves: defaultdict[object, list[_Curve[Label]]] = defaultdict(list)

    def add(self, label: Label, rows: Sequence[Row]) -> None:
        """Add the curve through consecutive points of one branch."""
        line, points, steps = self._steps(rows)
        # An event has more modes than its neighbours, so close to one it would make a kink.
        chords, points = np.linalg.norm(steps, axis=1), np.cumsum([points[0], *steps], axis=0)
        apart = np.append(True, chords > _TRUNCATION / 3)
        apart[-1] = len(chords) > 0 and chords.sum() > 1e-9
        points = points[apart]
        if len(points) < 2:
            return
        knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1) + 1e-12))
        places = np.interp(np.arange(0, len(knots) - 0.99, 1 / _PARTS), range(len(knots)), knots)
        spline = scipy.interpolate.CubicSpline(knots, points)
        middles = spline((knots[1:] + knots[:-1]) / 2) - (points[1:] + points[:-1]) / 2
        errors = _TRUNCATION + _BEND * np.linalg.norm(middles, axis=1).repeat(_PARTS)
        points = spline(places)
        boxes = (
            np.sort([points[:-1, :2], points[1:, :2]], axis=0)
            + np.outer([-1, 1], errors)[..., None]
        )
        low, high = tuple(boxes[0].min(axis=0).tolist()), tuple(boxes[1].max(axis=0).tolist())
        curve = _Curve(
            label, line, _telling(rows), np.flatnonzero(apart), points, errors, boxes, low, high
        )
        self._curves[family_of(rows[0], self.equation)].append(curve)

    def find(self, row: Row) -> Iterator[Hit]:
        """The curves through a point. One that holds the point and its image is given twice."""
        if not (curves := self._curves.get(family_of(row, self.equation))):
            return
        place = coordinates(row, self.equation, curves[0].line)
        for curve in curves:
            p, log_T = curve.line.coordinate(row[curve.line.name]), float(place[1])
            place[0] = p
            if not (curve.low[0] < p < curve.high[0] and curve.low[1] < log_T < curve.high[1]):
                continue
            near = np.flatnonzero(
                ((curve.boxes[0] < place[:2]) & (place[:2] < curve.boxes[1])).all(1)
            )
            starts = curve.points[near]
            chords = curve.points[near + 1] - starts
            for mirrored in (False, True)[: 2 * len(near)]:
                gaps = difference(place * _MIRROR**mirrored, starts, row["symmetry"])
                gaps *= curve.telling
                along = (gaps * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-30)
                misses = np.linalg.norm(gaps - along.clip(0, 1)[:, None] * chords, axis=1)
                if len(hit := near[misses < curve.errors[near]]):
                    knots = np.arange(hit.min() // _PARTS, hit.max() // _PARTS + 2)
                    beside = curve.points[knots * _PARTS, 0] - p  # the spline may overshoot them
                    first, last = curve.rows[knots[[0, -1]]]
                    ways = beside.min() < -1e-9, beside.max() > 1e-9
                    yield Hit(curve.label, mirrored, ways, range(first, last + 1))

    def length(self, rows: Sequence[Row]) -> float:
        return float(np.linalg.norm(self._steps(rows)[2], axis=1).sum())

    def _steps(self, rows: Sequence[Row]) -> tuple[Line, Array, Array]:
        """A line for the rows, their coordinates, and the differences of those."""
        own, line = [rows[0]], line_in(rows[0], self.equation)
        for row in rows[1:]:
            if ("frequency" in row) == ("frequency" in rows[0]):  # not the wave where orbits end
                gain = kind_of(row) == GAIN
                own.append(_as_limit(row, own[-1], self.equation) if gain else row)
        points = np.array([coordinates(row, self.equation, line) for row in own]) * _telling(rows)
        return line, points, difference(points[1:], points[:-1], rows[0]["symmetry"])
