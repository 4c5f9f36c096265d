"""The numbers of an equation at one point of parameter space, and the scales that go with them.

da_m/dt = symbol(m) a_m + [P(|A|^2) A + conjugate conj(A) + drive]_m,
A = sum of a_m exp(2 pi i m x / length)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._arrays import Array
from ..domain._group import Group
from ._table import Table

_M = np.concatenate([[0], np.geomspace(0.25, 4096, 113)])  # on which scales in m are read off
_TURNS = 8  # a term that only turns the phase sets the pace as a loss so many times weaker does
_OFF_RESONANCE = 3  # a damped mode is idle if it turns so many times as fast as the field drives it


class Scales(NamedTuple):
    square: float
    """A typical |A|^2: R in the paper's equation."""
    rate: float
    """The size of the gain or the loss there, whose inverse is the unit of time: again R."""


def _horner(coefficients: tuple[complex, ...], argument: Any) -> Any:
    value: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * argument + coefficient
    return value


@dataclass(frozen=True)
class Terms:
    linear: tuple[complex, ...]
    """The coefficients of 1, m^2, m^4, ... in the symbol."""
    nonlinear: tuple[complex, ...]
    """The coefficients of |A|^2, |A|^4, ... in P."""
    length: float
    """The period in x, which between walls is twice the `width`."""
    square: float
    rate: float
    """These two are the `Scales`."""
    fault: str = ""
    """Why the equation is ill-posed, if it is. On finitely many modes it may still be solved."""
    odd: tuple[complex, ...] = ()
    """The coefficients of m, m^3, ... in the symbol."""
    table: Table | None = None
    conjugate: complex = 0
    drive: complex = 0
    group: Group = Group()  # noqa: RUF009
    table_unit: float = 1

    @property
    def width(self) -> float:
        """That of the user's domain."""
        return self.length / (2 if self.group.wall else 1)

    @property
    def amplitude(self) -> float:
        return float(self.square**0.5)

    @property
    def degree(self) -> int:
        return len(self.nonlinear)

    def symbol(self, m: Any) -> Array:
        """The growth rate of the mode m under the linear terms."""
        square = np.square(m, dtype=float)
        rates = _horner(self.linear, square)
        if any(self.odd):
            rates = rates + m * _horner(self.odd, square)
        return np.asarray(rates + self.table(m) / self.table_unit if self.table else rates)

    @property
    def polynomial(self) -> Array:
        """The coefficients of 1, m, m^2, ... in the symbol, without any table."""
        found = np.zeros(2 * max(len(self.linear), len(self.odd)), complex)
        found[0 : 2 * len(self.linear) : 2] = self.linear
        found[1 : 2 * len(self.odd) : 2] = self.odd
        return found

    def paired(self, m: Any) -> Array:
        """The mean of the symbols of m and -m, which a pair that grows together feels."""
        return np.asarray((self.symbol(m) + self.symbol(-m)) / 2)

    def driving(self, m: Array) -> Array:
        """The a_m of the drive. Between zero ends it is extended to a square wave."""
        if self.group.wall >= 0:
            return np.asarray(self.drive * (m == 0), complex)
        return np.asarray(2 * self.drive * (m % 2) / (1j * np.pi * np.where(m, m, 1)))

    def longest_step(self, top: int) -> float:
        """Of a time integration on |m| <= top.

        Where a step turns an undamped pair of modes by pi, it makes them grow by its own error.
        """
        rates = self.paired(np.arange(top + 1))
        fastest = np.abs(rates.imag[rates.real > -self.rate - self.turning()]).max(initial=0)
        return 2.5 / fastest if fastest and (self.gain < 0 or self.group.locked) else np.inf

    def response(self, square: Any) -> Any:
        """P at this |A|^2."""
        return _horner(self.nonlinear, square) * square

    def linearisation(self, A: Any) -> tuple[Any, Any]:
        """The fields (a, b) for which the nonlinear term changes by a V + b conj(V)."""
        square = A.real**2 + A.imag**2
        slope = _horner(tuple(k * c for k, c in enumerate(self.nonlinear, 1)), square)
        return (_horner(self.nonlinear, square) + slope) * square, slope * A * A

    def largest_gain(self, square: float) -> float:
        """A bound on the growth rate that P lends a perturbation where |A|^2 <= square."""
        a, b = self.linearisation(np.sqrt(np.linspace(0, square, 33)))
        return float((a.real + np.abs(b)).max() + abs(self.conjugate))

    def turning(self, share: float = 1) -> float:
        """How fast the nonlinear term acts, where |A|^2 is this share of `square`."""
        return sum(abs(c) * (share * self.square) ** k for k, c in enumerate(self.nonlinear, 1))

    @cached_property
    def gain(self) -> float:
        """The largest linear growth rate."""
        if self.table or any(c.real for c in self.odd):
            m = (
                np.arange(self.table.first, self.table.last + 1)
                if self.table
                else np.append(_M, -_M)
            )
            return float(self.symbol(m).real.max())
        return _largest_gain(self.linear)

    @cached_property
    def wavenumber(self) -> float:
        """The m past which a mode is damped by more than `rate`, from `gain`: sqrt(R).

        Where all are damped, it is at most that past which they are far from resonance.
        """
        damped = _last_below(self.gain - self.paired(_M).real, self.rate)
        if self.gain >= 0:
            return damped
        detuning = abs(self.linear[0].imag) * self.group.locked + abs(self.conjugate)
        return min(damped, self.reach(_OFF_RESONANCE * (self.rate + self.turning() + detuning)))

    def reach(self, rate: float) -> float:
        """The m past which the derivatives act faster than this."""
        return _last_below(np.abs(self.paired(_M) - self.symbol(0)), rate)

    def kernel_constants(self, kind: Any = float) -> tuple[float, ...]:
        """P and twice its derivative as `_pointwise` takes them, the highest power first."""
        pairs = [(c, 2 * k * c) for k, c in enumerate(self.nonlinear, 1)][::-1]
        return tuple(kind(part) for pair in pairs for c in pair for part in (c.real, c.imag))

    def on(self, intensity: float) -> "Terms":
        """With the scales of a field whose |A|^2 is typically this.

        The rate is that of the largest nonlinear term, or the gain if that is larger, as it is
        for a field that has just grown from zero. A field whose phase is locked is held up from
        outside, so the loss counts too, and the field's own size is its scale.
        """
        sizes = [(k, np.hypot(c.real, c.imag / _TURNS)) for k, c in enumerate(self.nonlinear, 1)]
        rate = max(self.gain, *(size * intensity**k for k, size in sizes))
        if self.group.locked and 0 < intensity < np.inf:
            return replace(self, square=intensity, rate=float(max(rate, -self.gain)) or self.rate)
        if not 0 < rate < np.inf or not any(self.nonlinear):
            return self
        square = min((rate / size) ** (1 / k) for k, size in sizes if size)
        return replace(self, square=float(square), rate=float(rate))

    @cached_property
    def dimensionless(self) -> "Terms":
        """With A and t in the units that the scales set."""
        linear = tuple(c / self.rate for c in self.linear)
        powers = tuple(c * self.square**k / self.rate for k, c in enumerate(self.nonlinear, 1))
        odd, g = tuple(c / self.rate for c in self.odd), self.conjugate / self.rate
        F, unit = self.drive / self.rate / self.amplitude, self.table_unit * self.rate
        return Terms(
            linear, powers, self.length, 1, 1, self.fault, odd, self.table, g, F, self.group, unit
        )

    def distance(self, other: "Terms") -> float:
        """The largest relative change to other terms, for a field of these scales."""
        m = np.append(_M[2 * self.wavenumber > _M], 1)
        m = np.append(m, -m)
        symbol, turning = self.symbol(m), self.rate + self.turning()
        change = other.symbol(m) - symbol
        powers = np.subtract(other.nonlinear, self.nonlinear)
        powers *= self.square ** np.arange(1, self.degree + 1)
        shares = (
            change.real / (self.rate + np.abs(self.gain - symbol.real)),
            change.imag / (turning + np.abs(symbol - self.linear[0])),
            powers.real / self.rate,
            powers.imag / turning,
            [abs(other.conjugate - self.conjugate) / self.rate],
            [abs(other.drive - self.drive) / (abs(self.drive) + self.rate * self.amplitude)],
        )
        return float(np.abs(np.concatenate(shares)).max())


def intensity(states: Array) -> float:
    """The mean of |A|^2, weighted by itself so that a pulse counts with its height.

    The rows hold consecutive a_m.
    """
    square = np.abs(np.fft.ifft(states, 2 * states.shape[-1], norm="forward")) ** 2
    return float(np.average(square, weights=square)) if square.any() else 0.0


def _last_below(values: Array, level: float) -> float:
    lowest_beyond = np.minimum.accumulate(values[::-1])[::-1]
    return float(np.sqrt(np.interp(level, lowest_beyond, _M**2)))


def positive_roots(coefficients: Any) -> Array:
    """Those of a polynomial, each to full precision however far apart they lie."""
    given = polynomial.polytrim(coefficients)
    # An eigenvalue is exact beside the largest, so small roots come from the reversed polynomial.
    large, inverse = polynomial.polyroots(given), polynomial.polyroots(given[::-1])
    small = np.append(np.zeros(len(large) - len(inverse)), 1 / np.where(inverse, inverse, 1e-300))
    large, small = (each[np.argsort(np.abs(each), kind="stable")] for each in (large, small))
    middle = np.sqrt(np.abs(large).max(initial=0) * np.abs(small[small != 0]).min(initial=1e300))
    roots = np.where(np.abs(small) < middle, small, large)
    return np.asarray(roots.real[(roots.imag == 0) & (roots.real > 0)])


def _largest_gain(linear: tuple[complex, ...]) -> float:
    real = np.real(linear)
    places: Any = positive_roots(polynomial.polyder(real)) if len(real) > 2 else []
    return float(max([real[0], *polynomial.polyval(places, real)]))
