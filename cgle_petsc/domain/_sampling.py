"""Where the values of a user's field lie, and how to take them to the usual points.

Those are equally spaced from x = 0. They include the far end only if it is a wall.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ..kernels._fft import fast_size
from ._basis import Basis
from ._ends import RING, Ends

_ROUNDED = 0.1  # of the spacing: how far the rounding in a file may move a point of an even grid
_SAME_LENGTH = 1e-3  # relatively
_EVEN_ANGLES = 0.05  # the spread of the angles' gaps that Chebyshev's and Legendre's points keep to
_DEGREE = 7  # of a spline
_MOST_POINTS = 16  # times those given, however closely some of them lie
_SMOOTHER = 5  # a reading whose short waves are so many times weaker is the right one


@dataclass(frozen=True)
class Sampling:
    usual: Callable[[Array], Array]
    """Takes rows of values to rows of values at the usual points."""
    remark: str = ""
    """For the user, if those are other points."""
    rougher: Callable[[Array], Array] | None = None
    """A less exact `usual`, whose difference from it bounds the error of interpolating."""


USUAL = Sampling(np.asarray)
_CLOSED = Sampling(
    lambda rows: rows[:, :-1], "the last point in x repeats the first, and is left out"
)


def _cell_centres(ends: Ends) -> Sampling:
    def usual(rows: Array) -> Array:
        count = rows.shape[1]
        modes = RING.to_modes(np.hstack([rows, ends.beyond(rows)]))
        half_cell = np.exp(-0.5j * np.pi * Basis(count).m / count)
        return ends.to_values(modes * half_cell, count + 1)

    return Sampling(usual, "the points in x are the centres of cells, and are read so")


def guessed_sampling(rows: Array, ends: Ends) -> Sampling:
    """By the looks of some rows of values, whose x is not known."""
    if rows.shape[1] < 3:
        return USUAL
    if not ends.is_ring:  # a field that is mirrored at the wrong places has kinks there
        centred = _cell_centres(ends)
        as_centres, as_usual = (_short_waves(each.usual(rows), ends) for each in (centred, USUAL))
        is_clear = as_usual > _SMOOTHER * as_centres + 1e-9 * np.linalg.norm(rows)
        return centred if is_clear else USUAL
    last, second, last_but_one = (np.linalg.norm(rows[:, k] - rows[:, 0]) for k in (-1, 1, -2))
    # On an even field the first point's two neighbours are alike, but they differ from it.
    return _CLOSED if last < 0.01 * min(second, last_but_one) else USUAL


def _short_waves(rows: Array, ends: Ends) -> float:
    """The norm of the upper half of the modes."""
    modes = ends.to_modes(rows.astype(complex))
    return float(np.linalg.norm(modes[:, : modes.shape[1] // 4]))


def is_even(x: Array) -> bool:
    line = np.linspace(x[0], x[-1], len(x))
    return bool(np.abs(x - line).max() <= _ROUNDED * abs(line[1] - line[0]))


def sampling_at(x: Array, width: float, ends: Ends) -> Sampling:
    """That of values at these x, which must fill a domain of this width."""
    if x[0] > x[-1]:
        rising = sampling_at(x[::-1], width, ends)
        usual, rougher = rising.usual, rising.rougher
        return Sampling(
            lambda rows: usual(rows[:, ::-1]),
            rising.remark,
            rougher and (lambda rows: rougher(rows[:, ::-1])),
        )
    if not (np.diff(x) > 0).all():
        k = int(np.argmin(np.diff(x) > 0))
        raise InputError(f"its x must rise or fall throughout, but {x[k + 1]:g} follows {x[k]:g}")
    return _of_even(x, width, ends) if is_even(x) else _of_uneven(x, width, ends)


def _of_even(x: Array, width: float, ends: Ends) -> Sampling:
    span = x[-1] - x[0]
    step = span / (len(x) - 1)
    gap = round((width - span) / step)  # the steps that are missing: 0, 1, or one at each wall
    if not 0 <= gap <= ends.copies or abs(span + gap * step - width) > _SAME_LENGTH * width:
        extent = f"has the period {span + step:.6g}" if ends.is_ring else f"spans {span:.6g}"
        raise InputError(f"its x {extent}, but the length is {width:.6g}")
    if ends.is_ring:
        halves = 2 * x[0] / step  # a file's rounding must not move a grid that is centred
        halves = round(halves) if abs(halves - round(halves)) < _ROUNDED else halves
        return _begun_at(halves / 2 / (len(x) - 1 + gap), USUAL if gap else _CLOSED)
    if not gap:
        return USUAL
    if np.isclose(x[0], [0, -width / 2], 0, _ROUNDED * step).any():
        raise InputError("between walls, x must include both ends, or neither")
    if gap == 1:
        return _cell_centres(ends)
    if ends.are_nodes:
        return Sampling(lambda rows: np.pad(rows, ((0, 0), (1, 1))))
    return _of_uneven(x, width, ends)


def _begun_at(share: float, sampling: Sampling) -> Sampling:
    """For a ring whose points begin at this share of its length, and not at 0."""
    if not share:
        return sampling

    def moved(rows: Array) -> Array:
        modes = RING.to_modes(sampling.usual(rows))
        basis = Basis.of(modes)
        return RING.to_values(modes * basis.phases(0, -2 * np.pi * share), basis.size)

    return Sampling(moved, sampling.remark)


def _of_uneven(x: Array, width: float, ends: Ends) -> Sampling:
    """By one polynomial if the points crowd at the ends as Chebyshev's do, and else by a spline."""
    gaps, missing = np.diff(x), width - (x[-1] - x[0])
    if not -_SAME_LENGTH * width < missing < 1.01 * (gaps[0] + gaps[-1]):
        raise InputError(f"its x spans {x[-1] - x[0]:.6g}, but the length is {width:.6g}")
    centred = (x[0] + x[-1] - width) / 2
    starts = (start for start in (0, -width / 2) if start <= x[0] and x[-1] <= start + width)
    x = x - (start := next(starts, centred))
    count = fast_size(min(width / np.quantile(gaps, 0.1), _MOST_POINTS * len(x)))
    even = ends.places(width, ends.points(count))
    if ends.is_ring:
        even = (even - start) % width
    remark = "x is not equally spaced, so the field is interpolated"
    angles = np.arccos(np.clip(1 - 2 * x / width, -1, 1))
    if np.ptp(np.diff(angles)[1:-1]) < _EVEN_ANGLES * np.pi / len(x) and len(x) > 4:
        polynomial = scipy.interpolate.BarycentricInterpolator
        return Sampling(lambda rows: polynomial(x, rows, axis=1)(even), remark)
    spline = partial(_by_spline, x, even, width, ends)
    return Sampling(partial(spline, _DEGREE), remark, partial(spline, _DEGREE - 2))


def _by_spline(x: Array, even: Array, width: float, ends: Ends, degree: int, rows: Array) -> Array:
    """The values go on past the ends as the field does: mirrored, or repeated."""
    places = (x - width, x, x + width) if ends.is_ring else (-x[::-1], x, 2 * width - x[::-1])
    sides = ends.beyond(rows)
    wider, values = np.concatenate(places), np.hstack([sides, rows, sides])
    distinct = np.diff(wider, prepend=-np.inf) > _ROUNDED * np.diff(x).min()
    spline = scipy.interpolate.make_interp_spline(
        wider[distinct], values[:, distinct], degree, axis=1
    )
    return np.asarray(spline(even))
