"""Whether a solution lies on a known part of a branch: invariants propose, and fields decide."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy

from .._arrays import Array, energies
from ..continuation._point import Arc
from ..problems._state import State
from ..symmetry._compare import compare

_TWO_VISITS = 5e-3  # how far apart they may come out, at different resolutions
_OF_STEP = 0.02  # the error of the cubic between two points, as a share of their distance
_SAMPLES = 9  # along an arc, of which the nearest is then refined


def is_same(first: State, second: State, slack: float = 0) -> bool:
    """Whether they are one solution, or images of each other."""
    tolerance = _TWO_VISITS * max(first.faintness, second.faintness) + slack
    return compare(first.orbit, second.orbit, tolerance).relation != "distinct"


def lies_on(state: State, points: Sequence[State], length: float = np.inf) -> bool:
    """Whether it, or an image of it, lies within this length of the way through some points."""
    for arc in (Arc(*pair) for pair in pairwise(points)):
        share = _nearest(arc, state)
        if share * arc.length <= length and is_same(arc.point(share), state, _OF_STEP * arc.length):
            return True
        length -= arc.length
    return False


def _nearest(arc: Arc[State], state: State) -> float:
    """The place on the arc whose parameter, period and spectrum are most like the state's."""
    wanted = _outline(state, arc.second)

    def gap(s: float) -> float:
        return float(np.sum((_outline(arc.point(s), arc.second) - wanted) ** 2))

    best = min(np.linspace(0, 1, _SAMPLES), key=gap)
    bounds = np.clip(best + np.array([-1, 1]) / (_SAMPLES - 1), 0, 1)
    return float(scipy.optimize.minimize_scalar(gap, bounds=bounds, options={"xatol": 1e-3}).x)


def _outline(state: State, like: State) -> Array:
    """What no symmetry changes, in the coordinates of another state."""
    orbit, count = state.orbit, like.space.Nx
    energy = np.bincount(np.abs(orbit.m), energies(orbit.coefficients).sum(axis=1), count)[:count]
    sizes = np.sqrt(energy) / like.frame.terms(like.parameters).amplitude
    return np.append(sizes, [like.coordinate(state.value), np.log(state.T or 1)])
