"""What the linearisation does between the modes of the cell, where only sidebands feel it.

A narrow filter, or the whole band of gain of a short cell, can lie between two whole m. So the
symbol and the weights of the couplings are read on a much finer scale.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from ..equation._couplings import Coupling, gains_of, mean_rates
from ..fields._orbit import Orbit
from ._felt import felt_on

_FINE_M = np.geomspace(1e-6, 2e5, 2**15)  # each is less than a thousandth above the one before
_FAINT = 1e-3  # of a peak's value or the equation's rate; one that stands out by less is ignored
_FLAT = 1 / 16  # of the rate at which the field acts; a smaller change in the symbol does little


@lru_cache(maxsize=4)
def features(orbit: Orbit) -> Array:
    """A row for each peak or dip at which a wave might lead: the |m| of flank, top and flank."""
    return features_of(orbit._terms, felt_on(orbit).couplings, (1, -1))


def features_of(at: Any, couplings: Sequence[Coupling], ways: Iterable[complex]) -> Array:
    """Those of the terms of a line or a rectangle, on the multiples of some modes."""
    lowest = min(0, float((at.symbol(0) + mean_rates(couplings, np.array(0))).real))
    found = [np.zeros((0, 3))]
    for m in (way * _FINE_M for way in ways):
        with np.errstate(all="ignore"):
            symbol = at.symbol(m)
            may_lead = symbol.real + gains_of(couplings, m).paired > lowest
            paired = at.paired(m)  # which differs only if there are odd terms
            rates = [symbol] if np.array_equal(symbol, paired) else [symbol, paired]
            rates += [each.weight(m) * np.abs(each.field).max() for each in couplings]
        for each in rates:
            # The equation's rate is that of the cell's modes, and a short cell's are far too fast.
            least = _FAINT * np.minimum(np.abs(each), at.rate)
            for values in filter(np.ptp, (each.real, -each.real, each.imag, -each.imag)):
                tops = scipy.signal.find_peaks(values)[0]
                found.append(_with_flanks(values, tops[may_lead[tops]], least))
    return np.unique(np.vstack(found), axis=0)


def _with_flanks(values: Array, tops: Array, least: Array) -> Array:
    """The tops that stand out by so much, and the places at which they have half their height."""
    heights = scipy.signal.peak_prominences(values, tops)[0]
    tops = tops[heights > least[tops]]
    left, right = scipy.signal.peak_widths(values, tops)[2:]
    return np.asarray(_FINE_M[np.c_[np.floor(left), tops, np.ceil(right)].astype(int)])


def features_passed(rows: Sequence[Array], sizes: Sequence[Array]) -> float:
    """By how many quarters of its width a feature moves past a mode, at most, between two points.

    Each point has its `features`, and the |m| of the same modes. A mode in a narrow band may begin
    and cease to grow between two points that show no sign of it.
    """
    (before, after), passed = rows, 0.0
    if not (len(before) and len(after)):
        return passed
    for k, own in enumerate(before):
        other = after[k if len(before) == len(after) else np.abs(after[:, 1] - own[1]).argmin()]
        width = min(own[2] - own[0], other[2] - other[0])
        first, last = (sizes[0] - own[1]) / width, (sizes[1] - other[1]) / width
        is_met = (first * last < 0) | (np.minimum(np.abs(first), np.abs(last)) < 1)
        passed = max(passed, 4 * np.abs(last - first)[is_met].max(initial=0))
    return float(passed)


def longest_wave(orbit: Orbit) -> float:
    """The |m| below which the symbol is all but constant."""
    at = orbit._terms
    m = _FINE_M[::64]
    with np.errstate(all="ignore"):
        change = np.maximum(*(np.abs(at.symbol(way * m) - at.symbol(0)) for way in (1, -1)))
    return float(m[change > _FLAT * (at.rate + at.turning())].min(initial=m[-1]))
