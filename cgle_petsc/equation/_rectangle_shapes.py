"""Formulas in x and y as Fourier modes: coefficients, drives and fields.

Along a periodic side the coordinate runs from 0 or from minus half the length, whichever joins the
ends more smoothly. Between walls it runs from 0.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._ends import RING, Ends
from ..domain._rectangle import Rectangle
from ..kernels._fft import fast_size
from ._shapes import BadShape

_FEWEST, _FOR_KINK, _MOST_POINTS = 256, 1024, 2**22  # along a side; the last is in all
_LINES, _ON_LINE = 7, 16_384  # along which a formula is first looked at, and their points
_DETAIL = 1e-9  # of the norm on those; a smaller one may be aliased
_ROUNDING = 1e-13  # of its norm
_FAINT = 1e-2  # of its steepest slope; a pulse with gentler ones is not missed


class Sampled(NamedTuple):
    table: Array
    """Its a[l, m]."""
    roughness: float
    """The share of its variation that lies in the shortest waves, as from a jump or a kink."""


def sampled(
    formula: Callable[[Array, Array], Any], widths: Sequence[float], ends: Sequence[Ends], name: str
) -> Sampled:
    """It is read at the centres of cells, and so need have no value at a vortex or at a wall."""

    def at(x: Array, y: Array) -> Array:
        with np.errstate(all="ignore"):
            values = formula(widths[0] * x, widths[1] * y[:, None])
        return np.asarray(values + np.zeros((len(y), len(x))))

    wanted = np.array([_points_along(at, ends, k) for k in (0, 1)])
    counts = wanted.copy()
    while counts.prod() > _MOST_POINTS:
        counts[counts.argmax()] //= 2
    found = _on_grid(at, ends, counts, name)
    if found.roughness > _ROUNDING**0.5 and counts.min() < _FOR_KINK:  # as for a narrow spot
        counts = np.maximum(counts, np.minimum(_FOR_KINK, _MOST_POINTS // counts[::-1]))
        found = _on_grid(at, ends, counts, name)
    is_aliased = (counts < np.where(wanted > _FOR_KINK, wanted / 1.5, 0)).any()
    return found._replace(roughness=1.0) if is_aliased else found


def _ways(ends: Ends, count: int) -> list[Array]:
    """The places of the cells, over the width, in each reading."""
    shares = (np.arange(count) + 0.5) / count
    return [shares, shares - (shares > 0.5)] if ends == RING else [shares]


def _points_along(at: Callable[[Array, Array], Array], ends: Sequence[Ends], k: int) -> int:
    """Those that one side needs, by a few lines with very many. A coarse grid may miss a detail."""
    lines, needed = np.concatenate(_ways(ends[1 - k], _LINES)), []
    for places in _ways(ends[k], _ON_LINE):
        values = np.nan_to_num(at(lines, places).T if k else at(places, lines), posinf=0, neginf=0)
        whole = values if ends[k] == RING else np.hstack([values, ends[k].beyond(values)])
        needed.append(2 * Basis.holding(RING.to_modes(whole), _DETAIL).cutoff / ends[k].copies)
    smooth = [each for each in needed if each < _ON_LINE / 2]
    return max(_FEWEST, fast_size(1.5 * max(smooth))) if smooth else _FOR_KINK


def _on_grid(
    at: Callable[[Array, Array], Array], ends: Sequence[Ends], counts: Array, name: str
) -> Sampled:
    """The smoothest reading that has all pulses."""
    readings = list[Array]()
    for x, y in product(*map(_ways, ends, counts)):
        values = at(x, y)
        is_new = not any(np.allclose(values, other, 1e-14, 0) for other in readings)
        readings += [values] * bool(is_new and np.isfinite(values).all())
    if not readings:
        raise BadShape(f"{name} is not finite at every x and y")
    whole = [
        own for own in readings if not any(_has_more(o, own) for o in readings if o is not own)
    ]
    if not whole:
        raise BadShape(
            f"{name} has a pulse outside the rectangle. Put them all between 0 and the length, or "
            "all within half the length of 0"
        )
    return min((_from_centres(values, ends) for values in whole), key=lambda each: each.roughness)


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
    if (4 * kept.cutoffs < 3 * basis.cutoffs).all():  # its shortest waves are rounding errors
        roughness = 0
    return Sampled(kept.table(kept.take(state, basis)), float(roughness))


def _has_more(other: Array, own: Array) -> bool:
    """Whether another reading has, in some quarter, a pulse that this one lacks."""
    quarters = [each.reshape(2, len(own) // 2, 2, -1) for each in (other, own)]
    theirs, ours = (
        np.max([np.abs(np.diff(each, axis=k)).max(axis=(1, 3)) for k in (1, 3)], axis=0)
        for each in quarters
    )
    least = _FAINT * ours.max() + _ROUNDING * np.abs(own).max()
    # The flank of a pulse that it has may reach into such a quarter, and peaks at its edge.
    heights = np.abs(quarters[0] - quarters[1])
    is_inner = heights[:, 1:-1, :, 1:-1].max(axis=(1, 3)) >= heights.max(axis=(1, 3))
    return bool((is_inner & (theirs > 2 * ours + least)).any())
