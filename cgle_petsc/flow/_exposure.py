"""Which modes a solution can make grow, at any m.

A perturbation obeys V_t = symbol V + a V + b conj(V), where the fields a and b come of the
solution. Two bounds hold for the growth rate of the mode m.

By its energy, it is at most Re symbol(m) + max(Re a + |b|). That settles the question where
short waves are well damped.

Otherwise a short wave crosses the solution quickly, and so feels the mean of a. It gains more only
in resonance: a harmonic (j, omega) of b ties m to j - m, and adds at most its own size if the
frequencies of the two add up to omega, give or take the size of a and b. So the rate is at most
Re symbol(m) + mean(Re a) plus the sizes of the resonant harmonics, as in Gershgorin's theorem. The
detuning is a polynomial in m, and a bound on its roots tells how far resonances can lie.
"""

from math import comb
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from ..domain._basis import Basis
from ..equation._terms import Terms
from ..fields._orbit import TWO_PI, Orbit, is_wave, listed_modes
from ..kernels._fft import fast_size

CROWD = 0.1
"""A mode that can make up less than this share of its loss is one of a crowd that stays damped."""
_FURTHEST = 200_000  # the largest m that is looked at; what is exposed there has no end
_CHEAP = 32  # so many modes past the solution's own cost less to include than to rule out
_MARGIN = 1.5  # on the width of a resonance, which the other harmonics shift
_LEAST_LOSS = 1e-5  # of that width; it ends the list of harmonics where a mode has no loss


class Exposure(NamedTuple):
    modes: Array
    """The |m| that might grow, or stand out from the crowd, in rising order."""
    endless: bool = False
    """Whether there are ever more of them; then `modes` has only the long waves."""


def exposure(orbit: Orbit, at: Terms, own_cutoff: int, peak: float) -> Exposure:
    """For perturbations that obey the terms `at`. `peak` is the largest |A|."""
    crowd = _crowd(at, peak)
    last = _last_exposed(at, peak, crowd)
    if last <= own_cutoff + _CHEAP:
        return Exposure(np.arange(last + 1))
    resonances = _Resonances(orbit, at, last, crowd)
    modes = resonances.exposed()
    if len(modes) and modes[-1] >= _FURTHEST:
        return Exposure(np.arange(own_cutoff + _CHEAP), endless=True)
    return Exposure(modes)


def resonances_passed(first: Orbit, second: Orbit, own_cutoff: int, peak: float) -> float:
    """By how many times its loss the fastest resonance is detuned between two solutions.

    A pair of short waves grows only while its detuning is within about that loss. So a branch can
    pass through the whole instability between two points that show no sign of it.
    """
    at = first._terms
    last = _last_exposed(at, peak, CROWD)
    if last <= own_cutoff + _CHEAP:
        return 0.0
    return _Resonances(first, at, last).passed(_Resonances(second, second._terms, last), own_cutoff)


def _root_bound(coefficients: Array) -> float:
    """Fujiwara's, on the roots of a polynomial with rising powers. A constant has no bound."""
    sizes = np.trim_zeros(np.abs(coefficients), "b")
    if len(sizes) < 2:
        return np.inf
    orders = np.arange(len(sizes) - 1, 0, -1)
    return float(2 * ((sizes[:-1] / sizes[-1]) ** (1 / orders)).max())


def _crowd(at: Terms, peak: float) -> float:
    """`CROWD`, or less on a solution so weak that its leading rates lie within that share."""
    gain = at.nonlinearity.largest_gain(peak**2)
    return min(CROWD, gain / -at.gain / 2) if at.gain < 0 < gain else CROWD


def _last_exposed(at: Terms, peak: float, crowd: float) -> int:
    """The largest |m| that the bound by energy leaves."""
    above_crowd = (1 - crowd) * max(-at.gain, 0)
    return _last_undamped(at, at.nonlinearity.largest_gain(peak**2) + above_crowd)


def _last_undamped(at: Terms, gain: float) -> int:
    """The largest |m| whose damping is less than this gain."""
    rates = at.polynomial.real
    rates[0] += gain
    if at.table:
        reach = float(max(-at.table.first, at.table.last))
    elif rates[1:].any():
        reach = min(_root_bound(rates), _FURTHEST)
    else:
        return _FURTHEST if rates[0] >= 0 else 0
    m = np.arange(int(reach) + 2)
    rates = np.maximum(at.symbol(m).real, at.symbol(-m).real)
    if at.fault:  # just past the edge of the well-posed equations, the shortest waves do not count
        rates = rates[: rates.argmin() + 1]
    return int(np.flatnonzero(rates + gain >= 0).max(initial=0))


class _Harmonic(NamedTuple):
    """All the harmonics of one wavenumber j: their frequencies, and the sum of their sizes."""

    j: int
    low: float
    high: float
    size: float
    sign: int
    """1 for those of b, which tie m to j - m; -1 for those of a, which tie it to m - j."""

    def partner(self, m: Array) -> Array:
        return self.sign * (self.j - m)


class _Resonances:
    """Those of the modes |m| <= last, or as many of these as can have any."""

    def __init__(self, orbit: Orbit, at: Terms, last: int, crowd: float = CROWD) -> None:
        self._orbit, self._at, self._crowd = orbit, at, crowd
        a, b, middle = _couplings(orbit, at)
        self._mean = complex(a.mean())
        self._width = 2 * _MARGIN * float((np.abs(a - self._mean) + np.abs(b)).max())
        self._width += 2 * _MARGIN * at.nonlinearity.constant_coupling
        least_loss = max(-at.gain - self._mean.real, _LEAST_LOSS * self._width)
        self._harmonics = _harmonics(orbit, b, 2 * middle, 2 * orbit.phi, crowd * least_loss / 2)
        if at.nonlinearity.constant_coupling:
            self._harmonics.append(_Harmonic(0, 0, 0, at.nonlinearity.constant_coupling, 1))
        self._harmonics += _trapping(orbit, a.real - self._mean.real, crowd * least_loss / 2)
        reach = last if at.table else min(last, self._reach())
        self._m = Basis(int(reach)).m
        self._loss = -at.symbol(self._m).real - self._mean.real
        self._farthest = int(reach) + max((abs(each.j) for each in self._harmonics), default=0)
        self._frequencies = self._frequencies_up_to(self._farthest)

    def _frequencies_up_to(self, cutoff: int) -> Array:
        """That of each mode; NaN past a table, where a mode has no resonance."""
        m, table = Basis(cutoff).m, self._at.table
        frequencies = self._at.symbol(m).imag + self._mean.imag
        return np.where(table.holds(m), frequencies, np.nan) if table else frequencies

    def _reach(self) -> float:
        """Past this m no mode grows by itself, and none is in resonance."""
        symbol = self._at.polynomial
        symbol[0] += self._mean
        reach = _last_undamped(self._at, self._mean.real) + 1.0
        for each in self._harmonics:
            # The partner's frequency, as a polynomial in m.
            partner = np.zeros(len(symbol))
            for order, factor in enumerate(symbol.imag * each.sign ** np.arange(len(symbol))):
                for k in range(order + 1):
                    partner[k] += factor * comb(order, k) * (-1) ** k * float(each.j) ** (order - k)
            detuning = symbol.imag + each.sign * partner
            ends = np.abs(detuning[0] - np.array([each.low, each.high]))
            if detuning[1:].any() or ends.min() < self._width + each.high - each.low:
                detuning[0] = ends.max() + self._width
                reach = max(reach, _root_bound(detuning))
        return reach

    def _detuning(self, harmonic: _Harmonic, frequencies: Array) -> Array:
        own, partner = (
            frequencies[m + self._farthest] for m in (self._m, harmonic.partner(self._m))
        )
        return np.asarray(own + harmonic.sign * partner)

    def _is_resonant(self, harmonic: _Harmonic, change: Array | float = 0.0) -> Array:
        """For each mode, whether it is so anywhere on the way through a change of detuning."""
        detuning = self._detuning(harmonic, self._frequencies)
        above = detuning + np.maximum(change, 0) > harmonic.low - self._width
        return np.asarray(above & (detuning + np.minimum(change, 0) < harmonic.high + self._width))

    def exposed(self) -> Array:
        """Their |m|, with those of their partners."""
        gain = np.zeros(len(self._m))
        for each in self._harmonics:
            gain += each.size * self._is_resonant(each)
        chosen = gain >= self._crowd * self._loss
        if self._at.table:
            chosen &= self._at.table.holds(self._m)
        partners = (
            each.partner(self._m[chosen & self._is_resonant(each)]) for each in self._harmonics
        )
        return np.unique(np.abs(np.concatenate([self._m[chosen], *partners])))

    def passed(self, other: "_Resonances", own_cutoff: int) -> float:
        """See `resonances_passed`."""
        m = Basis(self._farthest).m
        before, after = (
            each._frequencies_up_to(self._farthest) - _frame(each._orbit, m)
            for each in (self, other)
        )
        gain, fastest = np.zeros((2, len(self._m)))
        for each in self._harmonics:
            change = self._detuning(each, after - before)
            resonant = self._is_resonant(each, change)
            gain += each.size * resonant
            fastest[resonant] = np.maximum(fastest, np.abs(change) / 2)[resonant]
        exposed = (2 * gain > self._loss) & (self._loss > 0) & (np.abs(self._m) > own_cutoff)
        # A resonance is at least as wide as the harmonics that make it grow are large.
        return float((fastest / np.maximum(self._loss, CROWD * gain))[exposed].max(initial=0))


def _frame(orbit: Orbit, m: Array) -> Array:
    """The frequency with which the solution itself turns at these m."""
    if is_wave(orbit):
        return np.asarray((TWO_PI * orbit.n[0] - orbit.phi - m * orbit._angle) / orbit.T)
    return np.full(len(m), orbit._mean_frequency)


def _couplings(orbit: Orbit, at: Terms) -> tuple[Array, Array, Array]:
    """a and b over x and t, for the field whose (m, n) are counted from their middle; and that."""
    m, n, values = listed_modes(orbit)
    sizes = np.abs(values)
    kept = _largest(sizes, _LEAST_LOSS * sizes.sum())
    numbers = np.array([m[kept], n[kept]])
    middle = (numbers.min(axis=1) + numbers.max(axis=1)) // 2
    spans = np.ptp(numbers, axis=1)
    field = np.zeros(
        [fast_size((at.nonlinearity.degree - 1) * (span + 1)) if span else 1 for span in spans],
        complex,
    )
    field[tuple(numbers - middle[:, None])] = values[kept]
    return *at.nonlinearity.linearisation(scipy.fft.ifft2(field, norm="forward")), middle


def _largest(sizes: Array, negligible: float) -> Array:
    """The places of all but the smallest, whose sum is negligible."""
    order = np.argsort(sizes)
    return np.asarray(order[np.cumsum(sizes[order]) > negligible])


def _harmonics(
    orbit: Orbit, field: Array, origin: Array, phi: float, negligible: float
) -> list[_Harmonic]:
    """Of a field over x and t whose (m, n) are counted from the `origin`, and that turns by phi."""
    sizes = np.abs(scipy.fft.fft2(field, norm="forward"))
    kept = np.unravel_index(_largest(sizes.ravel(), negligible), sizes.shape)
    j, n = (
        (places + count // 2) % count - count // 2 + first
        for places, count, first in zip(kept, sizes.shape, origin, strict=True)
    )
    omega, sizes = (TWO_PI * n - phi - j * orbit._angle) / orbit.T, sizes[kept]
    return [
        _Harmonic(
            int(each), omega[j == each].min(), omega[j == each].max(), sizes[j == each].sum(), 1
        )
        for each in np.unique(j)
    ]


def _trapping(orbit: Orbit, gain: Array, negligible: float) -> list[_Harmonic]:
    """A mode that keeps pace with the solution can stay where the gain, Re a, is above its mean.

    It does so if it is in resonance with the harmonic whose wavenumber is typical of that gain.
    """
    varying = [
        each for each in _harmonics(orbit, gain, np.zeros(2, int), 0, negligible) if each.j > 0
    ]
    if not varying:
        return []
    typical = np.average([each.j for each in varying], weights=[each.size for each in varying])
    nearest = min(varying, key=lambda each: abs(each.j - typical))
    return [nearest._replace(size=float(gain.max()), sign=-1)]
