"""Formulas in x and y as Fourier modes: coefficients, drives and fields.

Along a periodic side the coordinate runs from 0 or from minus half the length, whichever joins the
ends more smoothly. Between walls it runs from 0.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..domain._ends import RING, Ends
from ..domain._rectangle import Rectangle
from ._shapes import BadShape

_POINTS = 256, 1024  # along a side: at first, and if that does not resolve the formula
_ROUNDING = 1e-13  # of its norm
_FAINT = 1e-2  # of its steepest slope; a pulse with gentler ones is not missed


class Sampled(NamedTuple):
    table: Array
    """Its a[l, m]."""
    roughness: float
    """The share of its variation that lies in the shortest waves, as from a jump or a kink."""


def sampled(
    formula: Callable[[Array, Array], Any], widths: Sequence[float], ends: Sequence[Ends]
) -> Sampled:
    """It is read at the centres of cells, and so need have no value at a vortex or at a wall."""
    for count in _POINTS:
        shares, readings = (np.arange(count) + 0.5) / count, list[Array]()
        ways = [[shares, shares - (shares > 0.5)] if each == RING else [shares] for each in ends]
        for x, y in product(*ways):
            with np.errstate(all="ignore"):
                values = formula(widths[0] * x, widths[1] * y[:, None]) + np.zeros((count, count))
            if np.isfinite(values).all() and not any(
                np.allclose(values, o, 1e-14, 0) for o in readings
            ):
                readings.append(values)
        if not readings:
            raise BadShape("is not finite at every x and y")
        found = [_from_centres(values, ends) for values in readings]
        best = int(np.argmin([each.roughness for each in found]))
        if found[best].roughness < _ROUNDING**0.5:
            break
    if any(_has_more(other, readings[best]) for other in readings):
        raise BadShape(
            "has a pulse outside the rectangle. Put them all between 0 and the length, or all "
            "within half the length of 0"
        )
    return found[best]


def _from_centres(values: Array, ends: Sequence[Ends]) -> Sampled:
    for each in ends:
        whole = values if each == RING else np.hstack([values, each.beyond(values)])
        modes = RING.to_modes(whole)[:, 1:-1]
        m = np.arange(modes.shape[1]) - modes.shape[1] // 2
        values = (modes * np.exp(-1j * np.pi * m / whole.shape[1])).T
    basis, state = Rectangle.of(values), values.ravel()
    varying = state * (basis.m != 0)
    if np.linalg.norm(varying) <= _ROUNDING * np.linalg.norm(state):
        return Sampled(state[basis.m == 0][None], 0.0)
    roughness = max(shares[3 * len(shares) // 4] for shares in basis.shares_beyond(varying))
    kept = Rectangle.of(np.empty(2 * basis.holding(state, _ROUNDING)[::-1] + 1))
    return Sampled(kept.table(kept.take(state, basis)), float(roughness))


def _has_more(other: Array, own: Array) -> bool:
    """Whether another reading has, in some quarter, a pulse that this one lacks."""
    half = len(own) // 2
    quarters = [each.reshape(2, half, 2, half) for each in (other, own)]
    theirs, ours = (
        np.max([np.abs(np.diff(each, axis=k)).max(axis=(1, 3)) for k in (1, 3)], axis=0)
        for each in quarters
    )
    least = _FAINT * ours.max() + _ROUNDING * np.abs(own).max()
    # The flank of a pulse that it has may reach into such a quarter, and peaks at its edge.
    heights = np.abs(quarters[0] - quarters[1])
    is_inner = heights[:, 1:-1, :, 1:-1].max(axis=(1, 3)) >= heights.max(axis=(1, 3))
    return bool((is_inner & (theirs > 2 * ours + least)).any())
