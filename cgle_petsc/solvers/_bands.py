"""Where the growth peaks, over all sidebands or all transverse wavenumbers.

Wavenumbers are counted as m is. The growth is even in both kinds, and repeats in a sideband with
the period 1, so sidebands need to be looked at only up to 1/2.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._arrays import Array
from .._exponents import DEAD, ERROR_MARGIN
from ..fields._orbit import SIDEBAND, Orbit, is_wave, peak
from ..flow._exposure import last_transverse, resonances_swept
from ..flow._features import features, longest_wave
from ._beyond import Beyond, bloch_along
from ._long_waves import first_rung

_INTERVALS = 16  # of equal width, before any is cut for a resonance
_CUTS = 7  # of one interval at a time; most of its parts may prove to have no resonance
_RUNGS = 8  # halvings toward 0, where neutral and weakly damped modes give the growth fine features
_LEVEL, _LOWEST = 1e-2, 1e-9  # they go on while it differs from that at 0 by this share, so far
_SHOWN = 2  # intervals; a peak so wide has a sample on its upper half
_RATIO = 1.25  # from one wavenumber to the next, where the intervals are too wide for the equation
_MOST = 1500  # wavenumbers; a scan that needs more is not resolved
UNRESOLVED = "there are too many resonances or narrow bands to look at them all"
_FIRST_MOVE, _PLACE = 1e-3, 1e-5  # of the search for a peak, and its error; relatively


class Peak(NamedTuple):
    growth: float
    wavenumber: float


class Scan(NamedTuple):
    wavenumbers: Array
    """Rising from 0."""
    is_resolved: bool


def scan(beyond: Beyond, most: int = _MOST) -> Scan:
    """Wavenumbers that reach as far as anything can grow, and between which no resonance hides.

    Resonances and narrow bands each get at `most` so many.
    """
    orbit, highest = beyond.orbit, peak(beyond.orbit)
    end = 0.5 if beyond.kind == SIDEBAND else last_transverse(orbit, highest)
    even = np.linspace(0, end, _INTERVALS + 1)
    edges = np.concatenate([even, _at_tops(beyond), _on_own_scale(orbit, even[1])])
    cuts = list(islice(_cuts(beyond, highest, np.unique(np.minimum(edges, end))), most + 1))
    rungs = first_rung(beyond) / 2 ** np.arange(_RUNGS)
    own = _at_features(beyond, even[1])
    parts = [edges, cuts[:most], rungs[rungs < 2 * even[1]], own[:most]]
    found = np.sort(np.minimum(np.concatenate(parts), end))
    found = np.concatenate([[0], _beside_zero(beyond, found[found > 0][0]), found[found > 0]])
    is_distinct = np.diff(found, append=np.inf) > _PLACE * found
    return Scan(found[is_distinct], max(len(cuts), len(own)) <= most)


def _cuts(beyond: Beyond, highest: float, edges: Array) -> Iterator[float]:
    """Of the intervals in which a pair of modes passes through resonance, the widest first.

    The parts are looked at again, since a detuning may change much faster in one of them.
    """
    pending = deque([edges])
    while pending:
        edges = pending.popleft()
        blochs = [bloch_along(beyond.kind, w) for w in edges]
        swept = resonances_swept(beyond.orbit, highest, blochs)
        for (first, last), widths in zip(pairwise(edges), swept, strict=True):
            if widths >= 1 and last - first > max(_PLACE * last, _LOWEST):
                pending.append(np.linspace(first, last, 2 + int(min(widths, _CUTS))))
                yield from pending[-1][1:-1]


def _beside_zero(beyond: Beyond, lowest: float) -> Array:
    """Further rungs, until the leading mode that is not neutral has all but its growth at 0.

    A band can peak right beside one of the cell's own wavenumbers.
    """

    def growth(wavenumber: float) -> float:
        return float(beyond.others_at(wavenumber).growth.max(initial=DEAD))

    rungs, allowed = [lowest], _LEVEL * abs(growth(0)) + ERROR_MARGIN * beyond.noise
    while abs(growth(2 * rungs[0]) - growth(0)) > allowed and rungs[0] > _LOWEST:
        rungs.insert(0, rungs[0] / 2)
    return np.array(rungs[:-1])


def _at_tops(beyond: Beyond) -> Array:
    """Of all peaks and dips. A wide peak too may grow, or be in resonance, only near its top."""
    tops = features(beyond.orbit)[:, 1]
    return np.asarray(np.abs(tops - np.round(tops)) if beyond.kind == SIDEBAND else tops)


def _at_features(beyond: Beyond, spacing: float) -> Array:
    """Those at which a mode meets a peak of the symbol or a filter that is too narrow to show."""
    found = [np.zeros(0)]
    for row in features(beyond.orbit):
        if beyond.kind == SIDEBAND:
            places = row[None] - np.round(row[1])
        else:
            m = np.arange(int(row[1]) + 1)[:, None]
            places = np.sqrt(np.maximum(row**2 - m**2, 0))
        places = np.abs(places[np.ptp(places, axis=1) < _SHOWN * spacing]).ravel()
        found.append(np.minimum(places, 1 - places) if beyond.kind == SIDEBAND else places)
    return np.concatenate(found)


def _on_own_scale(orbit: Orbit, spacing: float) -> Array:
    """Those of the equation's own waves, where these are much longer than the cell."""
    first, last = longest_wave(orbit), spacing / (_RATIO - 1)
    if first > spacing:
        return np.zeros(0)
    return np.asarray(first * _RATIO ** np.arange(np.log(last / first) / np.log(_RATIO)))


def highest_peak(beyond: Beyond, wavenumbers: Array) -> Peak:
    """The highest local maximum of the growth. That of the neutral modes at 0 is none."""
    while len(more := _beside_hidden_peaks(beyond, wavenumbers)):
        wavenumbers = np.union1d(wavenumbers, more)
    growth = np.array([beyond(w).growth[0] for w in wavenumbers])
    before, after = growth[:-1], np.append(growth[2:], growth[-2])
    drops = growth[1:] - np.minimum(before, after)
    is_top = (growth[1:] >= np.maximum(before, after)) & (drops > ERROR_MARGIN * beyond.noise)
    is_top &= np.abs(growth[1:]) > ERROR_MARGIN * beyond.noise
    is_top[growth[1:].argmax()] |= growth[1:].max() > growth[0] + ERROR_MARGIN * beyond.noise
    best = Peak(float(beyond.others.growth.max(initial=-np.inf)), 0.0)
    for k in sorted(1 + np.flatnonzero(is_top), key=lambda k: -growth[k]):
        if growth[k] + drops[k - 1] > best.growth:  # a parabola rises by less than that
            here, bounds = wavenumbers[k], wavenumbers[k - 1 : k + 2][[0, -1]]
            best = max(
                best,
                Peak(float(growth[k]), float(here)),
                peak_near(beyond.around(here), here, bounds),
            )
    return best


def _beside_hidden_peaks(beyond: Beyond, wavenumbers: Array) -> Array:
    """The middles of the intervals in which a mode that does not lead might rise above all."""
    count, error = min(len(beyond(w)) for w in wavenumbers), ERROR_MARGIN * beyond.noise
    growth = np.array([beyond(w).growth[:count] for w in wavenumbers])
    if not is_wave(beyond.orbit):
        growth = np.maximum(growth, DEAD)
    mirrored = np.pad(growth, [(1, 1), (0, 0)], "reflect")
    lower, higher = np.sort([mirrored[:-2], mirrored[2:]], axis=0)
    is_hidden_top = (growth >= higher) & (growth < growth[:, :1] - error)
    may_rise = (is_hidden_top & (2 * growth - lower > growth.max() + error)).any(axis=1)
    is_wide = np.diff(wavenumbers) > np.maximum(_PLACE * wavenumbers[1:], _LOWEST)
    middles = (wavenumbers[:-1] + wavenumbers[1:]) / 2
    return np.asarray(middles[(may_rise[:-1] | may_rise[1:]) & is_wide])


def peak_near(beyond: Beyond, wavenumber: float, bounds: Array | None = None) -> Peak:
    """The local maximum to which the growth rises from here."""
    if not wavenumber:
        return Peak(float(beyond.others.growth[0]), 0.0)
    start = wavenumber, wavenumber * (1 - _FIRST_MOVE)
    here, beside = (beyond(w).growth[0] for w in start)
    if beyond.kind == SIDEBAND and wavenumber == 0.5 and here >= beside:
        return Peak(float(here), 0.5)
    how: dict[str, Any] = {"bracket": start, "tol": _PLACE}
    if bounds is not None:
        error = min(_PLACE * wavenumber, _FIRST_MOVE * np.ptp(bounds))  # a far peak is narrow
        how = {"bounds": bounds, "options": {"xatol": error}}
    top = scipy.optimize.minimize_scalar(lambda w: -beyond(w).growth[0], **how)
    place = max(map(abs, bloch_along(beyond.kind, float(top.x))))
    is_at_edge = beyond.kind == SIDEBAND and place > 0.5 * (1 - _FIRST_MOVE / 10)
    return Peak(-float(top.fun), 0.5 if is_at_edge else place)
