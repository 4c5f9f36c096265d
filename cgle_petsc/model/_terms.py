"""The numbers of an equation at one point of parameter space, and the scales that go with them.

da_m/dt = symbol(m) a_m + [P(|A|^2) A]_m,      A = sum of a_m exp(2 pi i m x / length)
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._arrays import Array

_M = np.concatenate([[0], np.geomspace(0.25, 4096, 113)])  # on which scales in m are read off
_LEAST_GAIN = 0.05  # of the damping of m = 1; keeps the balance above zero where the gain vanishes
_TURNS = 8  # a term that only turns the phase sets the pace as a loss so many times weaker does
_LARGEST = 1e100  # a coefficient, a length or its inverse; their products must stay finite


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
    square: float
    rate: float
    """These two are the `Scales`."""
    fault: str = ""
    """Why the equation is ill-posed, if it is. On finitely many modes it may still be solved."""

    @property
    def amplitude(self) -> float:
        return float(self.square**0.5)

    @property
    def degree(self) -> int:
        return len(self.nonlinear)

    def symbol(self, m: Any) -> Array:
        """The growth rate of the mode m under the linear terms."""
        return np.asarray(_horner(self.linear, np.square(m, dtype=float)))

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
        return float((a.real + np.abs(b)).max())

    def turning(self, share: float = 1) -> float:
        """How fast the nonlinear term acts, where |A|^2 is this share of `square`."""
        return sum(abs(c) * (share * self.square) ** k for k, c in enumerate(self.nonlinear, 1))

    @cached_property
    def gain(self) -> float:
        """The largest linear growth rate."""
        return _largest_gain(self.linear)

    @cached_property
    def wavenumber(self) -> float:
        """The m past which a mode is damped by more than `rate`, from `gain`: sqrt(R)."""
        return _last_below(self.gain - self.symbol(_M).real, self.rate)

    def reach(self, rate: float) -> float:
        """The m past which the derivatives act faster than this."""
        return _last_below(np.abs(self.symbol(_M) - self.linear[0]), rate)

    def kernel_constants(self, kind: Any = float) -> tuple[float, ...]:
        """P and twice its derivative as `_pointwise` takes them, the highest power first."""
        pairs = [(c, 2 * k * c) for k, c in enumerate(self.nonlinear, 1)][::-1]
        return tuple(kind(part) for pair in pairs for c in pair for part in (c.real, c.imag))

    def on(self, intensity: float) -> "Terms":
        """With the scales of a field whose |A|^2 is typically this.

        The rate is that of the largest nonlinear term, or the gain if that is larger, as it is
        for a field that has just grown from zero.
        """
        sizes = [(k, np.hypot(c.real, c.imag / _TURNS)) for k, c in enumerate(self.nonlinear, 1)]
        rate = max(self.gain, *(size * intensity**k for k, size in sizes))
        if not 0 < rate < np.inf or not any(self.nonlinear):
            return self
        square = min((rate / size) ** (1 / k) for k, size in sizes if size)
        return replace(self, square=float(square), rate=float(rate))

    @cached_property
    def dimensionless(self) -> "Terms":
        """With A and t in the units that the scales set."""
        linear = tuple(c / self.rate for c in self.linear)
        powers = tuple(c * self.square**k / self.rate for k, c in enumerate(self.nonlinear, 1))
        return Terms(linear, powers, self.length, 1.0, 1.0, self.fault)

    def distance(self, other: "Terms") -> float:
        """The largest relative change to other terms, for a field of these scales."""
        m = np.append(_M[2 * self.wavenumber > _M], 1)
        symbol, turning = self.symbol(m), self.rate + self.turning()
        change = other.symbol(m) - symbol
        powers = np.subtract(other.nonlinear, self.nonlinear)
        powers *= self.square ** np.arange(1, self.degree + 1)
        shares = (
            change.real / (self.rate + np.abs(self.gain - symbol.real)),
            change.imag / (turning + np.abs(symbol - self.linear[0])),
            powers.real / self.rate,
            powers.imag / turning,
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


def balanced(derivatives: list[complex], powers: list[complex], length: complex) -> Terms:
    """The terms with these coefficients of A, A_xx, ... and of |A|^2 A, |A|^4 A, ...

    Their scales are those at which gain and loss balance. They serve where no field is at hand.
    """

    def refused(fault: str) -> Terms:
        return Terms((np.nan,) * len(derivatives), (np.nan,) * len(powers), 1, 1, 1, fault)

    names = [f"A_{'xx' * k}".rstrip("_") for k in range(len(derivatives))]
    names += [f"|A|^{2 * k + 2} A" for k in range(len(powers))]
    for name, value in zip(names, [*derivatives, *powers], strict=True):
        if not abs(value) < _LARGEST:
            return refused(f"the coefficient of {name} is not a finite number")
    if length.imag or not _LARGEST**-0.25 < length.real < _LARGEST**0.25:
        return refused("the length is not a positive number")
    k = 2 * np.pi / length.real
    linear = tuple(c * (-k * k) ** order for order, c in enumerate(derivatives))
    order = max((j for j, c in enumerate(linear) if j and c.real), default=len(linear) - 1)
    unscaled = Terms(linear, tuple(powers), length.real, 1, 1)
    if linear[order].real >= 0:
        return replace(
            unscaled,
            fault=f"the equation is ill-posed: {names[order]} must damp short waves, so its "
            f"coefficient needs a {'positive' if order % 2 else 'negative'} real part",
        )
    if not any(powers):
        fault = "the equation is linear: each nonlinear term has the coefficient 0"
        return replace(unscaled, fault=fault)
    # The size of the gain serves, and not its sign, so that a soliton gets the scale of its peak.
    gain = float(np.hypot(unscaled.gain, _LEAST_GAIN * linear[order].real))
    losses = np.real(powers)
    if not len(roots := positive_roots([gain, *losses])):  # nothing saturates
        losses = -np.abs(powers)
        roots = positive_roots([gain, *losses])
    square = float(roots.min())
    rate = float(np.linalg.norm(losses * square ** np.arange(1, len(powers) + 1)))
    return replace(unscaled, square=square, rate=rate)
