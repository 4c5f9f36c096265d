"""What a formula in x means on a ring: x may run from 0, or from minus half the length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from ._ends import Ends

FINE_POINTS = 16384
"""Of the grid for a formula in x: four for each wave of the highest mode that is integrated."""
OUTSIDE = (
    "has a pulse outside the ring. Put them all between 0 and the length, or all within half the "
    "length of 0"
)
_FAR = 7, -8  # so many lengths away, a formula has only its background
_FAINT = 1e-3  # of a formula's range; a lower pulse is not missed
_TOP = 0.25  # of a pulse's height: the ring must hold it down to so far below its peak


class Reading(NamedTuple):
    values: Array
    """At the `Ends.places`."""
    jump: float = 0.0
    """Where its two ends meet, over its range."""
    is_whole: bool = True
    """False if it lacks a pulse of the formula."""


def readings(formula: Callable[[Array], Array], ends: Ends) -> list[Reading]:
    """The finite ones of a function of x over the width: from 0, and on a ring also from -1/2."""
    shares = ends.places(1, ends.points(FINE_POINTS))
    found = _on_ring(formula, shares) if ends.is_ring else [Reading(formula(shares))]
    return [each for each in found if np.isfinite(each.values).all()]


def _on_ring(formula: Callable[[Array], Array], shares: Array) -> list[Reading]:
    before, own, after, *far = (formula(shares + turns) for turns in (-1, 0, 1, *_FAR))
    half = FINE_POINTS // 2
    with np.errstate(all="ignore"):
        line, found = _finite(np.concatenate([before, own, after])), []
        pulses = _pulses(line, *map(_finite, far))
        for values, seam in (own, 0), (np.append(own[:half], before[half:]), half):
            gaps = np.abs(line - np.tile(values, 3))
            is_whole = all(gaps[top].max() < height / 2 for top, height in pulses)
            found.append(Reading(values, _jump(values, seam), is_whole))
    return found


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def _spread(values: Array) -> float:
    return float(np.abs(values - values[0]).max())


def _pulses(line: Array, far: Array, other_far: Array) -> list[tuple[slice, float]]:
    """The top and the height of each, on three lengths of the line.

    A background that repeats with the ring is taken away. Any other has no pulses, only crests
    like those far away.
    """
    least = _FAINT * _spread(line[FINE_POINTS // 2 : 2 * FINE_POINTS]) + 1e-12 * np.abs(line).max()
    if np.abs(far - other_far).max() < least:
        line = line - np.tile(far, 3)
    else:
        crests = scipy.signal.find_peaks(np.abs(far), prominence=0)[1]["prominences"]
        least = max(least, 2 * crests.max(initial=0))
    _, found = scipy.signal.find_peaks(np.abs(line), prominence=least, width=0, rel_height=_TOP)
    tops = zip(found["left_ips"], found["right_ips"], found["prominences"], strict=True)
    return [(slice(int(left) + 1, int(right) + 1), height) for left, right, height in tops]


def _jump(values: Array, seam: int) -> float:
    """How far a parabola through the points before the seam misses it."""
    foreseen = 3 * values[seam - 1] - 3 * values[seam - 2] + values[seam - 3]
    return float(abs(values[seam] - foreseen) / (_spread(values) + 1e-9 * abs(values[0]) or 1))
