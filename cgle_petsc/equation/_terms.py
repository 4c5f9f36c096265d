"""The numbers of an equation at one point of parameter space, and the scales that go with them.

da_m/dt = symbol(m) a_m + [N(A)]_m, for A = sum of a_m exp(2 pi i m x / length)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._arrays import Array, energies
from ..domain._basis import Basis, on_grid
from ..domain._bloch import CELL, Bloch
from ..domain._ends import Ends
from ..domain._group import Group
from ._general import GeneralNonlinearity
from ._nonlinearity import PolynomialNonlinearity
from ._polynomials import horner, positive_roots
from ._table import Table

_M = np.concatenate([[0], np.geomspace(0.25, 4096, 113)])  # on which scales in m are read off
_LONG_M = np.concatenate([[0], np.geomspace(1e-4, 1, 160)])  # and those of a cell's sidebands
_ROUNDING = 1e-12  # of the symbol at m = 0; a peak that stands out by less is rounding error
LARGEST_TURN = 2.5  # radians in a time step; a fifth short of pi
_OFF_RESONANCE = 3  # a damped mode is idle if it turns so many times as fast as the field drives it
_LEAST_RATE = 0.2  # of the gap between the leading growth rates; it serves where those vanish
_STABLE_STEP = 2.0  # times the rate of an explicit term; Runge-Kutta steps are stable up to 2.8

Nonlinearity = PolynomialNonlinearity | GeneralNonlinearity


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
    filters: Callable[[Any], Array] | None = None
    """The part of the symbol that is a formula in k, and no polynomial."""
    unit: float = 1
    """The rate by which the table and the filters are divided."""
    bloch: Bloch = CELL
    """That of the perturbations, whose modes the `symbol` then serves."""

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
        m = self.bloch.of(m) if any(self.bloch) else m
        square = np.square(m, dtype=float)
        rates = horner(self.linear, square)
        if any(self.odd):
            rates = rates + m * horner(self.odd, square)
        if self.table:
            rates = rates + self.table(m) / self.unit
        if self.filters:
            rates = rates + self.filters(m) / self.unit
        return np.asarray(rates)

    @property
    def has_values(self) -> bool:
        """False if a coefficient has none; the `fault` says which."""
        return self.linear[0] == self.linear[0]

    @property
    def polynomial(self) -> Array:
        """The coefficients of 1, m, m^2, ... in the symbol, without table or filters."""
        found = np.zeros(2 * max(len(self.linear), len(self.odd)), complex)
        found[0 : 2 * len(self.linear) : 2] = self.linear
        found[1 : 2 * len(self.odd) : 2] = self.odd
        return found

    def paired(self, m: Any) -> Array:
        """The mean of the symbols of m and -m, which a pair that grows together feels."""
        return np.asarray((self.symbol(m) + self.symbol(-m)) / 2)

    def velocity(self, state: Array) -> Array:
        """da_m/dt."""
        linear = self.symbol(Basis.of(state).m) * state
        return np.asarray(linear + self.nonlinearity.value(state, self.ends))

    def is_lasting(self, rates: Array) -> Array:
        """Whether modes with these linear rates are damped more slowly than the field acts."""
        return np.asarray(rates.real > -self.rate - self.turning())

    def longest_step(self, basis: Basis) -> float:
        """Of a time integration on these modes.

        Where a step turns a lasting pair of modes by pi, it makes them grow by its own error.
        """
        rates = self.paired(basis.m)
        fastest = np.abs(rates.imag[self.is_lasting(rates)]).max(initial=0)
        return float(min(LARGEST_TURN / fastest if fastest else np.inf, self.stable_step(basis)))

    def stable_step(self, basis: Basis) -> float:
        """A nonlinear term with derivatives is stiff in any mode that is not damped faster."""
        if not isinstance(self.nonlinearity, GeneralNonlinearity):
            return np.inf
        pace = self.nonlinearity.gains(self.square, basis.m).pace
        stiffest = pace[2 * pace > -self.paired(basis.m).real].max(initial=0)
        return float(_STABLE_STEP / stiffest if stiffest else np.inf)

    def turning(self, share: float = 1) -> float:
        """How fast the nonlinear term acts, where |A|^2 is this share of `square`."""
        return self.nonlinearity.strength(share * self.square)

    @cached_property
    def gain(self) -> float:
        """The largest linear growth rate."""
        if self.table:
            m = np.arange(self.table.first, self.table.last + 1)
        elif self.filters:
            m = Basis(int(_M[-1])).m
        elif any(c.real for c in self.odd):
            m = np.append(_M, -_M)
        else:
            return _largest_gain(self.linear)
        return float(self.symbol(m).real.max())

    @cached_property
    def strongest_m(self) -> int:
        """The |m| with the largest linear growth rate, roughly."""
        m = np.unique(np.rint(_M))
        return int(m[np.maximum(self.symbol(m).real, self.symbol(-m).real).argmax()])

    @cached_property
    def linear_rate(self) -> float:
        """How fast things happen near the zero field. It stays above 0 at a bifurcation."""
        here, below, above = (self.paired(_M + step) for step in (0, -1, 1))
        gap = abs(here.real.max() - (below + above).real.max() / 2) or abs(above[0] - here[0])
        own, least = max(abs(self.gain), self.nonlinearity.linear_size), _LEAST_RATE * gap
        # A short cell's gap is vast, and would hide all that its sidebands do.
        if self.nonlinearity.linear_size:
            least = min(least, own)
        if len(self._long_bands):
            least = min(least, np.ptp(self.paired(_LONG_M[self._long_bands[-1] >= _LONG_M]).real))
        return float(np.hypot(own, least)) or 1.0

    @cached_property
    def _long_bands(self) -> Array:
        """The m between 0 and 1 at which the growth has a peak. Only sidebands have these."""
        growth = self.paired(_LONG_M).real
        above = growth[1:-1] - np.maximum(growth[:-2], growth[2:])
        return np.asarray(_LONG_M[1:-1][above > _ROUNDING * abs(self.linear[0])])

    @cached_property
    def at_zero(self) -> "Terms":
        """With the scales of the zero field, and of those that branch off it.

        A quadratic term acts on a pattern only by way of its mean and its harmonics, which are
        damped. So the amplitude is that at which it has the geometric mean of the two rates.
        """
        rate = self.linear_rate
        acting = (rate * max(rate, -self.symbol(0).real)) ** 0.5
        return replace(self, square=self.nonlinearity.square_at(acting), rate=rate)

    @cached_property
    def wavenumber(self) -> float:
        """The m past which a mode is damped by more than `rate`, from `gain`: sqrt(R).

        Where all are damped, it is at most that past which they are far from resonance.
        """
        damped = _last_below(self.gain - self.paired(_M).real, self.rate)
        if self.gain >= 0:
            return damped
        detuning = self.nonlinearity.constant_coupling
        if self.group.turns:  # or else a turning frame removes it
            detuning += abs(self.linear[0].imag)
        return min(damped, self.reach(_OFF_RESONANCE * (self.rate + self.turning() + detuning)))

    def reach(self, rate: float) -> float:
        """The m past which the derivatives act faster than this."""
        change = self.paired(_M) - self.symbol(0)
        if self.group.real and not change.any():  # only odd derivatives disperse, as in KdV
            change = _M * horner((0, *self.odd[1:]), _M**2)
        return _last_below(np.abs(change), rate)

    def on(self, intensity: float) -> "Terms":
        """With the scales of a field whose |A|^2 is typically this.

        The rate is that of the largest nonlinear term, or the gain if that is larger, as it is
        for a field that has just grown from zero. A field whose phase is locked is held up from
        outside, so the loss counts too, and the field's own size is its scale.
        """
        if isinstance(self.nonlinearity, GeneralNonlinearity):
            return self._on_general(intensity)
        rate = max(self.gain, self.nonlinearity.rate_at(intensity))
        if self.nonlinearity.is_forced and 0 < intensity < np.inf:
            return replace(self, square=intensity, rate=float(max(rate, -self.gain)) or self.rate)
        if not 0 < rate < np.inf or self.nonlinearity.is_linear:
            return self
        return replace(self, square=self.nonlinearity.square_at(rate), rate=float(rate))

    def _on_general(self, intensity: float) -> "Terms":
        """Such a term may saturate, so its rate does not tell the size of the field."""
        if not intensity < np.inf:
            return self
        rate = max(self.linear_rate, self.nonlinearity.rate_at(intensity))
        if not (self.nonlinearity.is_driven and intensity):
            intensity = max(intensity, self.at_zero.square)
        return replace(self, square=intensity, rate=rate)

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
            unit=self.unit * self.rate,
        )

    def distance(self, other: "Terms") -> float:
        """The largest relative change to other terms, for a field of these scales."""
        if not other.has_values:
            return np.nan
        m = np.concatenate([_M[2 * self.wavenumber > _M], self._long_bands, [0, 1]])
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
    square = energies(on_grid(states, 2 * states.shape[-1]))
    return float(np.vdot(square, square) / total) if (total := square.sum()) else 0.0


def _last_below(values: Array, level: float) -> float:
    lowest_beyond = np.minimum.accumulate(values[::-1])[::-1]
    return float(np.sqrt(np.interp(level, lowest_beyond, _M**2)))


def _largest_gain(linear: tuple[complex, ...]) -> float:
    real = np.real(linear)
    places: Any = positive_roots(polynomial.polyder(real)) if len(real) > 2 else []
    return float(max([real[0], *polynomial.polyval(places, real)]))
