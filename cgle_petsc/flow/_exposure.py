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

Where the nonlinear term has derivatives or filters, a and b depend on m too: they are sums of
`Coupling`s. No closed form then bounds the modes, and they are tried, up to very short waves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from math import comb
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._bloch import Bloch
from ..equation._couplings import gains_of, mean_rates, without_means
from ..equation._general import GeneralNonlinearity
from ..equation._terms import Terms
from ..fields._orbit import TWO_PI, Orbit, is_wave, is_zero, spatial_modes
from ._features import features
from ._felt import couplings_for, felt_on, largest, shape_reach

CROWD = 0.1
"""A mode that can make up less than this share of its loss is one of a crowd that stays damped."""
_FAINT_GAIN = 1e-4  # of the loss; a wave's leading rate may lie at the top of so low a band of gain
_FURTHEST = 200_000  # the largest m that is looked at; what is exposed there has no end
_CHEAP = 32  # so many modes past the solution's own cost less to include than to rule out
_MARGIN = 1.5  # on the width of a resonance, which the other harmonics shift
# The m that are tried: each one that a field can have, and then in steps of a hundredth.
_TRIED = np.append(np.arange(4096), np.geomspace(4096, _FURTHEST, 400).round().astype(int))
_MOST_SPREAD = 8  # times that a shaped coefficient passes a perturbation on to further modes
_BAND = 1.2  # times the strongest m, which is known to a tenth
_LEAST_LOSS = 1e-5  # of that width; it ends the list of harmonics where a mode has no loss


class Exposure(NamedTuple):
    modes: Array
    """The |m| that might grow, or stand out from the crowd, in rising order."""
    endless: bool = False
    """Whether there are ever more of them; then `modes` has only the long waves."""


def exposure(orbit: Orbit, at: Terms, own_cutoff: int, peak: float, crowd: float = 0) -> Exposure:
    """For perturbations that obey the terms `at`. `peak` is the largest |A|.

    Another `crowd` may take the place of `CROWD`.
    """
    crowd = crowd or _crowd(orbit, at, peak)
    last = _last_exposed(orbit, at, peak, crowd)
    if last <= own_cutoff + _CHEAP:
        return Exposure(np.union1d(np.arange(last + 1), _leading(orbit, at)))
    modes = _resonant(orbit, at, last, crowd)
    if len(modes) and modes[-1] >= _FURTHEST:
        return Exposure(np.arange(own_cutoff + _CHEAP), endless=True)
    return Exposure(np.union1d(modes, _leading(orbit, at)))


@lru_cache(maxsize=4)
def _resonant(orbit: Orbit, at: Terms, last: int, crowd: float) -> Array:
    return _Resonances(orbit, at, last, crowd).exposed()


def _leading(orbit: Orbit, at: Terms) -> Array:
    """The |m| that are least damped on average, although they cannot grow yet.

    The bounds are sharp on the zero field, and on a flat state of a real equation. They would then
    admit a mode only once it had crossed.
    """
    if not (is_zero(orbit) or isinstance(at.nonlinearity, GeneralNonlinearity)):
        return np.zeros(0, int)
    m, couplings = _tried(at), couplings_for(orbit, at)
    loss = -np.maximum(*((at.symbol(s * m) + mean_rates(couplings, s * m)).real for s in (1, -1)))
    if loss[-1] < 0:  # the shortest waves run away, and are not counted
        m, loss = m[: loss.argmax() + 1], loss[: loss.argmax() + 1]
    chosen = loss < min(max(loss.min(), 0) + at.rate, (1 - CROWD) * loss[-1])
    if is_wave(orbit) and loss.min() < (1 - _FAINT_GAIN) * loss[-1]:
        chosen[loss.argmin()] = True
    return np.asarray(m[chosen])


def _tried(at: Terms) -> Array:
    return _TRIED[: max(-at.table.first, at.table.last) + 1] if at.table else _TRIED


def resonances_passed(first: Orbit, second: Orbit, own_cutoff: int, peak: float) -> float:
    """By how many times its loss the fastest resonance is detuned between two solutions.

    A pair of short waves grows only while its detuning is within about that loss. So a branch can
    pass through the whole instability between two points that show no sign of it.
    """
    at = first._terms
    last = _last_exposed(first, at, peak, CROWD)
    if last <= own_cutoff + _CHEAP:
        return 0.0
    # Each looks only as far as its own resonances, and a filter can make one that the other lacks.
    before, after = _Resonances(first, at, last), _Resonances(second, second._terms, last)
    return max(before.passed(after, own_cutoff), after.passed(before, own_cutoff))


def resonances_swept(orbit: Orbit, peak: float, blochs: list[Bloch]) -> list[float]:
    """As `resonances_passed`, on one solution, from each of some wavenumbers to the next."""
    terms = [replace(orbit._terms, bloch=each) for each in blochs]
    last = 1 + max(_last_exposed(orbit, each, peak, CROWD) for each in (terms[0], terms[-1]))
    found = [_Resonances(orbit, each, last) for each in terms]
    return [first.passed(second, -1) for first, second in pairwise(found)]


def is_well_damped(orbit: Orbit, peak: float) -> bool:
    """Whether the bound by energy leaves so few modes that no resonance needs looking at."""
    return _last_exposed(orbit, orbit._terms, peak, CROWD) <= _CHEAP


def last_transverse(orbit: Orbit, peak: float) -> float:
    """The transverse wavenumber, counted as m is, past which no mode can grow."""
    at = orbit._terms
    last = _last_exposed(orbit, at, peak, CROWD)
    if last > _CHEAP:
        last = int(_Resonances(orbit, at, last).exposed(between=True).max(initial=0))
    # A band of gain may lie between two modes of the cell.
    between = max(at.wavenumber, _BAND * at.strongest_m, features(orbit)[:, 1].max(initial=0))
    return float(1 + max(last, between))


def runaway(orbit: Orbit) -> int | None:
    """The |m| past which the nonlinear term makes every wave grow, to one side at least.

    That is so for a Raman term of the first order, whose gain rises with the frequency for ever.
    """
    at = orbit._terms
    if not isinstance(at.nonlinearity, GeneralNonlinearity) or at.table or at.fault:
        return None
    couplings = felt_on(orbit).couplings
    rates = [(at.symbol(m) + mean_rates(couplings, m)).real for m in (_TRIED, -_TRIED)]
    damped = np.flatnonzero(np.maximum(*rates) < 0)
    return None if len(_TRIED) - 1 in damped else int(_TRIED[damped.max(initial=-1) + 1])


def largest_gain(orbit: Orbit, at: Terms, peak: float) -> float:
    """A bound on the growth rate that the nonlinear term lends the long waves."""
    if not isinstance(at.nonlinearity, GeneralNonlinearity):
        return at.nonlinearity.largest_gain(peak**2)
    return float(gains_of(felt_on(orbit).couplings, Basis(int(at.wavenumber) + 1).m).paired.max())


def spread_by_shapes(orbit: Orbit, at: Terms, share: float) -> int:
    """Over how many modes the coefficients that vary with x spread a perturbation."""
    reach, term = shape_reach(at, share, of_drive=False), at.nonlinearity
    if not (reach and isinstance(term, GeneralNonlinearity)):
        return 0
    basis, state = Basis(reach), spatial_modes(orbit, 0)[0]
    for _ in range(_MOST_SPREAD):
        # The first terms of the series for a mode, in powers of the couplings that vary.
        wide = max(basis.widened(reach), Basis.of(state))
        about, m = term.on_basis(wide).about(wide.take(state)), wide.m
        mean = mean_rates(about.couplings(), m)
        stiffness = np.abs(at.symbol(m) - at.symbol(at.strongest_m)) + at.rate + at.turning()
        mode = (1.0 * (np.abs(m) == at.strongest_m) + (m == 0)).astype(complex)
        sizes = np.abs(mode)
        for _ in range(_MOST_SPREAD):
            mode = (about(mode) - mean * mode) / stiffness
            sizes = np.maximum(sizes, np.abs(mode))
        if (needed := Basis.reaching(m[~(sizes <= share)])) <= basis:
            break
        basis = needed
    return needed.cutoff


def _root_bound(coefficients: Array) -> float:
    """Fujiwara's, on the roots of a polynomial with rising powers. A constant has no bound."""
    sizes = np.trim_zeros(np.abs(coefficients), "b")
    if len(sizes) < 2:
        return np.inf
    orders = np.arange(len(sizes) - 1, 0, -1)
    return float(2 * ((sizes[:-1] / sizes[-1]) ** (1 / orders)).max())


def _crowd(orbit: Orbit, at: Terms, peak: float) -> float:
    """`CROWD`, or less on a solution so weak that its leading rates lie within that share."""
    gain = largest_gain(orbit, at, peak)
    return min(CROWD, gain / -at.gain / 2) if at.gain < 0 < gain else CROWD


def _last_exposed(orbit: Orbit, at: Terms, peak: float, crowd: float) -> int:
    """The largest |m| that the bound by energy leaves. It stays well short of any `runaway`."""
    above_crowd = (1 - crowd) * max(-at.gain, 0)
    if not isinstance(at.nonlinearity, GeneralNonlinearity):
        return _last_undamped(at, at.nonlinearity.largest_gain(peak**2) + above_crowd)
    couplings = couplings_for(orbit, at)
    last = _last_tried(at, lambda m: gains_of(couplings, m).paired + above_crowd)
    return min(last, (runaway(orbit) or 2 * last) // 2)


def _last_tried(at: Terms, gain: Callable[[Array], Array]) -> int:
    """As `_last_undamped`, for a gain that depends on m."""
    m = _tried(at)
    rates = np.maximum(*(at.symbol(way * m).real + gain(way * m) for way in (1, -1)))
    if at.fault:
        rates = rates[: rates.argmin() + 1]
    return int(m[min(np.flatnonzero(rates >= 0).max(initial=0) + 1, len(m) - 1)])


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
    weight: Callable[[Array], Array] = np.ones_like
    """The factor by which the size is larger at each m."""

    def partner(self, m: Array) -> Array:
        return self.sign * (self.j - m)


class _Resonances:
    """Those of the modes |m| <= last, or as many of these as can have any."""

    def __init__(self, orbit: Orbit, at: Terms, last: int, crowd: float = CROWD) -> None:
        self._orbit, self._at, self._crowd = orbit, at, crowd
        self._couplings, middle = couplings_for(orbit, at), felt_on(orbit).middle
        least_loss = max(
            -at.gain - float(self._mean_at(0).real), _LEAST_LOSS * float(self._width_at(0))
        )
        self._harmonics = self._all_harmonics(middle, crowd * least_loss / 2, last)
        reach = last if at.table or last <= _CHEAP else min(last, self._reach())
        self._m = Basis(int(reach)).m
        self._loss = -at.symbol(self._m).real - self._mean_at(self._m).real
        self._width = self._width_at(self._m)
        self._farthest = int(reach) + max((abs(each.j) for each in self._harmonics), default=0)
        self._frequencies = self._frequencies_up_to(self._farthest)

    def _mean_at(self, m: Array | int) -> Array:
        return mean_rates(self._couplings, np.asarray(m))

    def _width_at(self, m: Array | int) -> Array:
        pace = gains_of(without_means(self._couplings), np.asarray(m)).pace
        pace += self._at.nonlinearity.constant_coupling
        return np.asarray(2 * _MARGIN * pace)

    def _all_harmonics(self, middle: Array, negligible: float, last: int) -> list[_Harmonic]:
        orbit, found = self._orbit, list[_Harmonic]()
        if size := self._at.nonlinearity.constant_coupling:
            found.append(_Harmonic(0, 0, 0, size, 1))
        m = np.geomspace(1, max(last, 1), 50).round()
        for field, weight, conjugates in self._couplings:
            weights = weight(np.append(m, -m))
            least = negligible / (np.abs(weights).max() or 1)
            if conjugates:
                own = _harmonics(orbit, field, 2 * middle, 2 * orbit.phi, least)
                found += [each._replace(weight=weight) for each in own]
                continue
            varying = field - field.mean()
            if self._at.group.real:  # its modes m and -m are each other's conjugates
                own = _harmonics(orbit, varying, np.zeros(2, int), 0, least)
                found += [each._replace(sign=-1, weight=weight) for each in own]
                continue
            for part in (np.real, np.imag):
                if part(weights).any():
                    own = _trapping(orbit, part(varying), least, np.real(weights).min() > 0)
                    found += [each._replace(weight=_part_of(weight, part)) for each in own]
        return found

    def _frequencies_up_to(self, cutoff: int) -> Array:
        """That of each mode; NaN past a table, where a mode has no resonance.

        On a sideband, a last row has those of the opposite one, to which b ties it.
        """
        m, table, q = Basis(cutoff).m, self._at.table, self._at.bloch.q
        frequencies = self._frequency_at(np.array([m, m - 2 * q] if q else [m]))
        return np.where(table.holds(m), frequencies, np.nan) if table else frequencies

    def _frequency_at(self, m: Array) -> Array:
        return np.asarray((self._at.symbol(m) + self._mean_at(m)).imag)

    def _reach(self) -> float:
        """Past this m no mode grows by itself, and none is in resonance."""
        if isinstance(self._at.nonlinearity, GeneralNonlinearity):
            return self._tried_reach()
        symbol, mean, width = self._at.polynomial, complex(self._mean_at(0)), self._width_at(0)
        symbol[0] += mean
        reach = _last_undamped(self._at, mean.real) + 1.0
        for each in self._harmonics:
            # The partner's frequency, as a polynomial in m.
            partner = np.zeros(len(symbol))
            for order, factor in enumerate(symbol.imag * each.sign ** np.arange(len(symbol))):
                for k in range(order + 1):
                    partner[k] += factor * comb(order, k) * (-1) ** k * float(each.j) ** (order - k)
            detuning = symbol.imag + each.sign * partner
            ends = np.abs(detuning[0] - np.array([each.low, each.high]))
            if detuning[1:].any() or ends.min() < width + each.high - each.low:
                detuning[0] = ends.max() + width
                reach = max(reach, _root_bound(detuning))
        return reach

    def _tried_reach(self) -> float:
        """The same by trial. A resonance between two tries shows as a change of sign."""
        reach = (
            0 if runaway(self._orbit) else _last_tried(self._at, lambda m: self._mean_at(m).real)
        )
        sizes = np.unique(np.geomspace(1, _FURTHEST, 400).round())
        m = np.array([sizes, -sizes])
        own, width = self._frequency_at(m), self._width_at(m)
        for each in self._harmonics:
            partner = each.partner(m) - (1 + each.sign) * self._at.bloch.q
            detuning = own + each.sign * self._frequency_at(partner)
            sides = np.sign(detuning - np.clip(detuning, each.low - width, each.high + width))
            is_near = (sides[:, 1:] * sides[:, :-1] <= 0).any(axis=0)
            reach = max(reach, sizes[1:][is_near].max(initial=0))
        return float(reach)

    def _detuning(self, harmonic: _Harmonic, frequencies: Array) -> Array:
        own = frequencies[0, self._m + self._farthest]
        theirs = frequencies[-1 if harmonic.sign > 0 else 0]
        partner = theirs[harmonic.partner(self._m) + self._farthest]
        return np.asarray(own + harmonic.sign * partner)

    def _is_resonant(self, harmonic: _Harmonic, change: Array | float = 0.0) -> Array:
        """For each mode, whether it is so anywhere on the way through a change of detuning."""
        detuning = self._detuning(harmonic, self._frequencies)
        above = detuning + np.maximum(change, 0) > harmonic.low - self._width
        return np.asarray(above & (detuning + np.minimum(change, 0) < harmonic.high + self._width))

    def _is_beside_resonance(self, harmonic: _Harmonic) -> Array:
        """For each mode, whether it or a wavenumber on the way to a neighbour is in resonance."""
        changes = np.diff(self._detuning(harmonic, self._frequencies))
        above, below = np.append(changes, 0), np.append(0, -changes)
        return np.asarray(self._is_resonant(harmonic, above) | self._is_resonant(harmonic, below))

    def exposed(self, between: bool = False) -> Array:
        """Their |m|, with those of their partners; also of those `between` which one lies."""
        gain = np.zeros(len(self._m))
        is_resonant = self._is_beside_resonance if between else self._is_resonant
        for each in self._harmonics:
            gain += each.size * np.abs(each.weight(self._m)) * is_resonant(each)
        chosen = gain >= self._crowd * self._loss
        if self._at.table:
            chosen &= self._at.table.holds(self._m)
        partners = (each.partner(self._m[chosen & is_resonant(each)]) for each in self._harmonics)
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
            gain += each.size * np.abs(each.weight(self._m)) * resonant
            fastest[resonant] = np.maximum(fastest, np.abs(change) / 2)[resonant]
        exposed = (2 * gain > self._loss) & (self._loss > 0) & (np.abs(self._m) > own_cutoff)
        # A resonance is at least as wide as the harmonics that make it grow are large.
        widths = np.maximum(self._loss, CROWD * gain)
        return float((fastest[exposed] / widths[exposed]).max(initial=0))


def _frame(orbit: Orbit, m: Array) -> Array:
    """The frequency with which the solution itself turns at these m."""
    if is_wave(orbit):
        return np.asarray((TWO_PI * orbit.n[0] - orbit.phi - m * orbit._angle) / orbit.T)
    return np.full(len(m), orbit._mean_frequency)


def _part_of(
    weight: Callable[[Array], Array], part: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    return lambda m: part(weight(m))


def _harmonics(
    orbit: Orbit, field: Array, origin: Array, phi: float, negligible: float
) -> list[_Harmonic]:
    """Of a field over x and t whose (m, n) are counted from the `origin`, and that turns by phi."""
    sizes = np.abs(scipy.fft.fft2(field, norm="forward"))
    kept = np.unravel_index(largest(sizes.ravel(), negligible), sizes.shape)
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


def _trapping(orbit: Orbit, gain: Array, negligible: float, keeps_sign: bool) -> list[_Harmonic]:
    """A mode that keeps pace with the solution can stay where the gain, Re a, is above its mean.

    It does so if it is in resonance with the harmonic whose wavenumber is typical of that gain.
    Unless its weight `keeps_sign`, the troughs of the field count as well as its peaks.
    """
    varying = [
        each for each in _harmonics(orbit, gain, np.zeros(2, int), 0, negligible) if each.j > 0
    ]
    if not varying:
        return []
    typical = np.average([each.j for each in varying], weights=[each.size for each in varying])
    nearest = min(varying, key=lambda each: abs(each.j - typical))
    return [nearest._replace(size=float((gain if keeps_sign else np.abs(gain)).max()), sign=-1)]
