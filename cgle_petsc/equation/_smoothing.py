"""Taking the noise off values at whole m, while keeping whatever stands out of it.

Each value is estimated from wider and wider windows, for as long as all the estimates agree within
their errors: the intersection of confidence intervals of Goldenshluger and Nemirovski. A sharp
feature keeps its own values, and so does a table that has no noise.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from .._arrays import Array

_ORDER = 5  # of the differences that tell the noise; a smooth curve has hardly any
_MEDIAN = 0.6745  # of the size of normal noise, over its standard deviation
_CONFIDENCE = 2  # standard deviations to either side of an estimate; more blur a crossing
# Those for a value, a slope and a curvature. Only one slope and one curvature are used, and a false
# alarm would leave them with the noise of a narrow window.
_CONFIDENCES = _CONFIDENCE * np.array([[1], [2], [2]])
_HALF_WIDTHS = 3, 5, 8, 13, 21, 34, 55
_TERMS = 4  # of the cubic that is fitted in a window
_FITTING = 2  # of the noise; a cubic that leaves more does not describe its window
_TWISTED = 1.5  # of the noise; smoothing leaves less of it in the slopes on both sides of a gap
_SHARPEST = 10  # allows for a crossing that is a thirtieth of a spacing from a missing mode
_FAR, _REWEIGHINGS = 2, 30  # in a robust fit a residual of so many standard deviations counts half


class Smoothed(NamedTuple):
    """At every m from the first known one to the last."""

    values: Array
    slopes: Array
    curvatures: Array
    """These two are the central differences."""


def roughness(m: Array, values: Array) -> Array:
    """Divided differences, scaled so that those of noise are as large as the noise is."""
    if len(m) <= _ORDER:
        return np.zeros(1)
    places, windows = (np.lib.stride_tricks.sliding_window_view(v, _ORDER + 1) for v in (m, values))
    weights = 1 / (places[:, :, None] - places[:, None] + np.eye(_ORDER + 1)).prod(axis=2)
    return np.asarray((weights * windows).sum(axis=1) / np.linalg.norm(weights, axis=1))


def spread(values: Array) -> float:
    """Their standard deviation, in which a few that lie far out do not count."""
    return float(np.median(np.abs(values - np.median(values))) / _MEDIAN)


def robust_fit(m: Array, values: Array, degree: int, noise: float) -> Polynomial:
    """By least squares, with less and less weight on the values that lie far from it."""
    weights = np.ones(len(m))
    for _ in range(_REWEIGHINGS):
        fit = Polynomial.fit(m, values, degree, w=weights)
        residuals = values - fit(m)
        scale = max(noise, spread(residuals), np.finfo(float).eps * np.ptp(values))
        weights = 1 / np.hypot(1, residuals / (_FAR * scale))
    return fit


def differences(values: Array) -> Smoothed:
    """With no smoothing at all. At the two ends they have no meaning."""
    below, above = np.roll(values, 1), np.roll(values, -1)
    return Smoothed(values, (above - below) / 2, (above - values) + (below - values))


def smoothed(m: Array, residuals: Array, noise: float) -> Smoothed:
    """Those of a fit, for which 0 is the last estimate. Gaps are bridged."""
    every = np.arange(m[0], m[-1] + 1)
    is_known, bridged = np.isin(every, m), _bridged(m, residuals)
    found = np.array(differences(bridged))
    # A bridge rests on the slopes at its ends, whose errors grow with the way from there.
    away = np.abs(every - m[np.rint(np.interp(every, m, np.arange(len(m)))).astype(int)])
    errors = np.sqrt([[1.0], [0.5], [6.0]]) * (1 + away)
    low, high = (found + way * _CONFIDENCES * noise * errors for way in (-1, 1))
    windows = [_in_windows(bridged, is_known, half) for half in _HALF_WIDTHS]
    windows.append((0 * found, 0 * found, windows[-1][2]))
    for (estimates, errors, _), (*_, misfits) in pairwise([*windows, windows[-1]]):
        low = np.maximum(low, estimates - _CONFIDENCES * noise * errors)
        # A crossing tilts the slope and the curvature, even from the next wider window.
        low[1:, misfits > _FITTING * noise] = np.inf
        high = np.minimum(high, estimates + _CONFIDENCES * noise * errors)
        found = np.where(low <= high, np.clip(estimates, low, high), found)
    # A window that reaches far into a gap would put any value there.
    return Smoothed(_bridged(m, found[0, is_known]), *found[1:])


def _bridged(m: Array, values: Array) -> Array:
    """At every m. In a gap they stay between the values at its two ends."""
    return np.asarray(scipy.interpolate.pchip_interpolate(m, values, np.arange(m[0], m[-1] + 1)))


def doubt_of_bridges(m: Array, values: Array, noise: float) -> Array:
    """How far the values at every m may be wrong, by what those at the known ones show.

    A cubic spline tells if a gap hides a peak. It runs straight through the middle of an avoided
    crossing, though, which shows in slopes that both lean away from the bridge's own. They do not
    tell its strength: the sharper it is, the less it moves all but the nearest mode.
    """
    known, every, widths = values[m - m[0]], np.arange(m[0], m[-1] + 1), np.diff(m)
    peaks = np.abs(scipy.interpolate.CubicSpline(m, known)(every) - values)
    slopes = np.pad(np.diff(known) / widths, 1, "edge")
    before, after = slopes[1:-1] - slopes[:-2], slopes[1:-1] - slopes[2:]
    twists = np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    sizes = np.abs(before + after) / 8 + _SHARPEST * twists * (twists > _TWISTED * noise)
    in_gaps = np.append((sizes * widths).repeat(widths), 0) * ~np.isin(every, m)
    return np.asarray(np.maximum(peaks, in_gaps))


def spikes(m: Array, residuals: Array) -> Array:
    """How far each stands alone, if its neighbours show none of the tails of a crossing."""
    heights = residuals - scipy.ndimage.median_filter(residuals, 5, mode="nearest")
    beside = np.abs([np.roll(heights, 1), np.roll(heights, -1)]).max(axis=0)
    is_inner = np.isin(m - 1, m) & np.isin(m + 1, m)
    return np.asarray(np.abs(heights) * (is_inner & (np.abs(heights) > 3 * _SHARPEST * beside)))


def doubt_of_fit(m: Array, fit: Polynomial, noise: float) -> Array:
    """How far the noise at the known m may move a fit of this degree, in the gaps between them."""
    every = np.arange(m[0], m[-1] + 1)
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(every)), fit.degree())
    triangle = np.linalg.qr(terms[m - m[0]], "r")
    errors = noise * np.linalg.norm(terms @ np.linalg.pinv(triangle), axis=1)
    return np.where(np.isin(every, m), 0, _CONFIDENCE * errors)


def _in_windows(values: Array, is_known: Array, half: int) -> tuple[Array, Array, Array]:
    """Of the cubic about each m: the three quantities, their errors for a noise of 1, and the
    root mean square of what it leaves."""
    places = np.arange(-half, half + 1) / half

    def moments(weights: Array, count: int) -> Array:
        sums = (
            scipy.ndimage.correlate1d(weights, places**p, mode="constant") for p in range(count)
        )
        return np.stack(list(sums), axis=1)

    powers = np.add.outer(np.arange(_TERMS), np.arange(_TERMS))
    # A window with too few values has a singular matrix, and so errors too large to count.
    inverse = np.linalg.inv(
        moments(1.0 * is_known, 2 * _TERMS - 1)[:, powers] + 1e-12 * np.eye(_TERMS)
    )
    sums = moments(values * is_known, _TERMS)
    cubics = np.einsum("mij,mj->im", inverse, sums)
    left = moments(values**2 * is_known, 1)[:, 0] - np.einsum("im,mi->m", cubics, sums)
    misfits = np.sqrt(np.abs(left) / np.maximum(moments(1.0 * is_known, 1)[:, 0], 1))
    factors = np.array([[1], [1 / half], [2 / half**2]])
    errors = factors * np.sqrt(np.abs(inverse.diagonal(0, 1, 2).T[:3]))
    return factors * cubics[:3], errors, misfits
