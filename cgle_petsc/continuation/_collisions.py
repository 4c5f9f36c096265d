"""Two multipliers that collide on the real axis, close to +1 or -1.

Their speeds are infinite there, so neither can be followed alone. But the product of their
distances from that point is smooth, and changes its sign just where one of them passes it.
"""

from typing import NamedTuple

import numpy as np

from ..model._types import Array
from ._watch import Multipliers

_NEAR, _APART = 0.6, 1.5  # both lie this near to the point, and any third one so many times as far


class Pair(NamedTuple):
    """Each test function comes with its rate along the branch."""

    places: Array
    distances: tuple[float, float]
    """The product of the two distances."""
    height: tuple[float, float]
    """The logarithm of their own product, which is zero at a torus."""


def distance_product(values: Array, point: float) -> float:
    """For the two values that are nearest to the point."""
    return float(np.prod(values[np.argsort(np.abs(values - point))[:2]] - point).real)


def pair_near(multipliers: Multipliers, point: float) -> Pair | None:
    """The two nearest, if they stand apart and are both real or a complex pair."""
    values, (moved, length) = multipliers.values, multipliers.moved
    gaps = np.abs(values - point)
    places = np.argsort(gaps)[:2]
    reach = gaps[places].max(initial=0)
    if len(places) < 2 or reach > _NEAR or (gaps < _APART * reach).sum() > 2:
        return None
    if abs(values[places].sum().imag) > 1e-6:
        return None
    here, there = values[places], moved[places]
    distances = [distance_product(each, point) for each in (here, there)]
    heights = [float(np.log(abs(each.prod()))) for each in (here, there)]
    return Pair(places, *((now, (later - now) / length) for now, later in (distances, heights)))
