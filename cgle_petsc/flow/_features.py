"""What the linearisation does between the modes of the cell, where only sidebands feel it.

A narrow filter, or the whole band of gain of a short cell, can lie between two whole m. So the
symbol and the weights of the couplings are read on a much finer scale.
"""

from functools import lru_cache

import numpy as np
import scipy

from .._arrays import Array
from ..equation._couplings import gains_of, mean_rates
from ..fields._orbit import Orbit
from ._felt import felt_on

_FINE_M = np.geomspace(1e-6, 2e5, 2**15)  # each is less than a thousandth above the one before
_FAINT = 1e-3  # of the equation's rate; a peak that stands out by less is passed over
_FLAT = 1 / 16  # of the rate at which the field acts; a smaller change in the symbol does little


@lru_cache(maxsize=4)
def features(orbit: Orbit) -> Array:
    """A row for each peak or dip at which a wave might lead: the |m| of flank, top and flank."""
    at, couplings = orbit._terms, felt_on(orbit).couplings
    lowest = min(0, float((at.symbol(0) + mean_rates(couplings, np.array(0))).real))
    found = [np.zeros((0, 3))]
    for m in (_FINE_M, -_FINE_M):
        with np.errstate(all="ignore"):
            symbol = at.symbol(m)
            may_lead = symbol.real + gains_of(couplings, m).paired > lowest
            rates = [symbol, *(each.weight(m) * np.abs(each.field).max() for each in couplings)]
        for values in (part for each in rates for part in (each.real, each.imag) if np.ptp(part)):
            for sign in (1, -1):
                tops = scipy.signal.find_peaks(sign * values)[0]
                found.append(_with_flanks(sign * values, tops[may_lead[tops]], _FAINT * at.rate))
    return np.unique(np.vstack(found), axis=0)


def _with_flanks(values: Array, tops: Array, least: float) -> Array:
    """The tops that stand out by so much, and the places at which they have half their height."""
    heights = scipy.signal.peak_prominences(values, tops)[0]
    tops = tops[heights > least]
    left, right = scipy.signal.peak_widths(values, tops)[2:]
    return np.asarray(_FINE_M[np.c_[np.floor(left), tops, np.ceil(right)].astype(int)])


def longest_wave(orbit: Orbit) -> float:
    """The |m| below which the symbol is all but constant."""
    at = orbit._terms
    m = _FINE_M[::64]
    with np.errstate(all="ignore"):
        change = np.maximum(*(np.abs(at.symbol(way * m) - at.symbol(0)) for way in (1, -1)))
    return float(m[change > _FLAT * (at.rate + at.turning())].min(initial=m[-1]))
