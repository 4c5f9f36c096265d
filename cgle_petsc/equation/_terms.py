"""The numbers of an equation at one point of parameter space, and the scales that go with them.

da_m/dt = symbol(m) a_m + [N(A)]_m, for A = sum of a_m exp(2 pi i m x / length)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._ends import Ends
from ..domain._group import Group
from ._nonlinearity import Nonlinearity
from ._polynomials import horner, positive_roots
from ._table import Table

_M = np.concatenate([[0], np.geomspace(0.25, 4096, 113)])  # on which scales in m are read off
_LARGEST_TURN = 2.5  # radians in a time step; a fifth short of pi
_OFF_RESONANCE = 3  # a damped mode is idle if it turns so many times as fast as the field drives it


class Scales(NamedTuple):
    square: float
    """A typical |A|^2: R in the paper's equation."""
    rate: float
    """The size of the gain or the loss there, whose inverse is the unit of time: again R."""


@dataclass(frozen=True)
class Terms:
    linear: tuple[complex, ...]
    """The coefficients of 1, m^2, m^4, ... in the symbol."""
    nonlinearity: Nonlinearity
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
    group: Group = Group()
    table_unit: float = 1

    @property
    def width(self) -> float:
        """That of the user's domain."""
        return self.length / self.ends.copies

    @property
    def amplitude(self) -> float:
        return float(self.square**0.5)

    @property
    def ends(self) -> Ends:
        return self.group.ends

    def places(self, points: int) -> Array:
        """The x of so many equally spaced values."""
        return self.ends.places(self.width, points)

    def symbol(self, m: Any) -> Array:
        """The growth rate of the mode m under the linear terms."""
        square = np.square(m, dtype=float)
        rates = horner(self.linear, square)
        if any(self.odd):
            rates = rates + m * horner(self.odd, square)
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

    def longest_step(self, basis: Basis) -> float:
        """Of a time integration on these modes.

        Where a step turns an undamped pair of modes by pi, it makes them grow by its own error.
        """
        rates = self.paired(basis.m)
        fastest = np.abs(rates.imag[rates.real > -self.rate - self.turning()]).max(initial=0)
        return _LARGEST_TURN / fastest if fastest else np.inf

    def turning(self, share: float = 1) -> float:
        """How fast the nonlinear term acts, where |A|^2 is this share of `square`."""
        return self.nonlinearity.strength(share * self.square)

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
        detuning = self.nonlinearity.constant_coupling
        if self.nonlinearity.is_forced:  # or else a turning frame removes it
            detuning += abs(self.linear[0].imag)
        return min(damped, self.reach(_OFF_RESONANCE * (self.rate + self.turning() + detuning)))

    def reach(self, rate: float) -> float:
        """The m past which the derivatives act faster than this."""
        return _last_below(np.abs(self.paired(_M) - self.symbol(0)), rate)

    def on(self, intensity: float) -> "Terms":
        """With the scales of a field whose |A|^2 is typically this.

        The rate is that of the largest nonlinear term, or the gain if that is larger, as it is
        for a field that has just grown from zero. A field whose phase is locked is held up from
        outside, so the loss counts too, and the field's own size is its scale.
        """
        rate = max(self.gain, self.nonlinearity.rate_at(intensity))
        if self.nonlinearity.is_forced and 0 < intensity < np.inf:
            return replace(self, square=intensity, rate=float(max(rate, -self.gain)) or self.rate)
        if not 0 < rate < np.inf or self.nonlinearity.is_linear:
            return self
        return replace(self, square=self.nonlinearity.square_at(rate), rate=float(rate))

    @cached_property
    def dimensionless(self) -> "Terms":
        """With A and t in the units that the scales set."""
        return replace(
            self,
            linear=tuple(c / self.rate for c in self.linear),
            odd=tuple(c / self.rate for c in self.odd),
            nonlinearity=self.nonlinearity.scaled(self.square, self.rate),
            square=1,
            rate=1,
            table_unit=self.table_unit * self.rate,
        )

    def distance(self, other: "Terms") -> float:
        """The largest relative change to other terms, for a field of these scales."""
        m = np.append(_M[2 * self.wavenumber > _M], 1)
        m = np.append(m, -m)
        symbol, turning = self.symbol(m), self.rate + self.turning()
        change = other.symbol(m) - symbol
        shares = (
            change.real / (self.rate + np.abs(self.gain - symbol.real)),
            change.imag / (turning + np.abs(symbol - self.linear[0])),
            self.nonlinearity.changes(other.nonlinearity, self.square, self.rate),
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


def _largest_gain(linear: tuple[complex, ...]) -> float:
    real = np.real(linear)
    places: Any = positive_roots(polynomial.polyder(real)) if len(real) > 2 else []
    return float(max([real[0], *polynomial.polyval(places, real)]))
