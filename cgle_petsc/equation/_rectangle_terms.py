"""The numbers of an equation on a rectangle, at one point of parameter space.

As on the line, da/dt = symbol(m) a + [N(A)]_m. A mode m is a complex number here; see `Rectangle`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import scipy

from .._arrays import Array, energies
from ..domain._rectangle import Groups, Rectangle
from . import _expression as e
from ._couplings import SHORT_WAVE, Coupling
from ._expression import Node
from ._formula import Formula
from ._nonlinearity import TURNS
from ._numbers import LARGEST, Numbers, checked_value, numbers_for
from ._rectangle_nonlinear import Nonlinear
from ._rectangle_values import RectangleValues
from ._shapes import BadShape

_LEAST_RATE = 0.2  # of the gap between the leading growth rates; it serves where those vanish
_FINE_RADII = np.geomspace(0.5, 4096, 90_000)  # each 1e-4 larger than the one before
_BENT, _MOST_FEATURES = 1e-5, 500  # a filter is smooth where it bends less, relatively
_SEEN = 1e-5  # a shape's mode with a smaller response changes no bound on the growth
_DIRECTIONS = np.exp(1j * np.pi * np.arange(16) / 16)
_TRIAL = np.array([[0.1j, 0.2, 0], [0.3, 1, 0.4j], [0, -0.2j, 0.1]])  # a field with no symmetry


@dataclass(frozen=True)
class RectangleTerms:
    formula: Formula
    values: RectangleValues
    groups: Groups
    square: float = 1
    rate: float = 1
    """These two are the `Scales`."""
    fault: str = ""
    has_values: bool = True
    units: tuple[float, float] = (1, 1)
    """The amplitude and the rate that count as 1."""

    @property
    def amplitude(self) -> float:
        return float(self.square**0.5)

    @property
    def widths(self) -> tuple[float, float]:
        return self.values.width, self.values.height

    @property
    def width(self) -> float:
        return self.values.width

    @property
    def length(self) -> float:
        """The period in x."""
        return float(self.values.periods[0])

    @property
    def wavenumbers(self) -> Array:
        """Those of the modes m = 1 and l = 1."""
        return np.asarray(2 * np.pi / self.values.periods)

    @cached_property
    def dimensionless(self) -> "RectangleTerms":
        return replace(self, square=1, rate=1, units=(self.amplitude, self.rate))

    # The linear terms.

    def symbol(self, m: Any) -> Array:
        return np.asarray(self.values.multiplier(_symbol(self.formula), m) / self.units[1])

    def paired(self, m: Array) -> Array:
        """The mean of the symbols of m and -m, which a pair that grows together feels."""
        return np.asarray((self.symbol(m) + self.symbol(-m)) / 2)

    def rays(self, radii: Array) -> Array:
        """A row of modes for each of some directions. The radii count the longest wave as 1."""
        x, y = self.wavenumbers.min() / self.wavenumbers
        return np.outer(x * _DIRECTIONS.real + 1j * y * _DIRECTIONS.imag, radii)

    @cached_property
    def _growths(self) -> Array:
        """The largest linear growth rate at each whole radius, and beside it."""
        radii = np.unique(np.rint(np.geomspace(1, 4096, 90))) - 1 + np.array([[0], [-1], [1]])
        m = self.rays(radii.ravel())
        return np.asarray(self.symbol(np.vstack([m, -m])).real.max(axis=0).reshape(radii.shape))

    @property
    def gain(self) -> float:
        """The largest linear growth rate."""
        return float(self._growths[0].max())

    @cached_property
    def linear_rate(self) -> float:
        """How fast things happen near the zero field. It stays above 0 at a bifurcation."""
        gap = abs(self.gain - self._growths[1:].mean(axis=0).max())
        return float(np.hypot(self.gain, _LEAST_RATE * gap)) or 1.0

    # The rest.

    @cached_property
    def numbers(self) -> Numbers:
        return numbers_for(self.formula.program, self.values.of(*self.formula.program.roots))

    @cached_property
    def drive(self) -> Array:
        """Its a[l, m]. A constant goes on past zero ends as a square wave."""
        root, real = self.formula.drive, self.formula.program.real
        value = checked_value(self.values, root, real, as_field=True)
        return np.asarray(value) if np.ndim(value) else np.full((), value)

    def source(self, basis: Rectangle) -> Array:
        """The drive's state."""
        if self.drive.ndim:
            state = basis.take(self.drive.ravel(), Rectangle.of(self.drive))
        else:
            full = basis.exponentials
            x, y = (g.ends.constant(axis.m) for g, axis in zip(self.groups, full, strict=True))
            state = basis.take(self.drive * np.outer(y, x).ravel(), full)
        return np.asarray(state / np.prod(self.units))

    def shape_cutoffs(self, tolerance: float) -> Array:
        """Those that hold what its coefficients and its drive make of the long waves."""
        found = [basis.holding(response, tolerance) for basis, response in self._responses]
        return np.asarray(np.max([np.zeros(2, int), *found], axis=0))

    @property
    def shapes(self) -> list[Array]:
        """The a[l, m] of its coefficients and its drive, where those vary."""
        return [each for each in (*self.numbers.coefficients, self.drive) if np.ndim(each)]

    @cached_property
    def _responses(self) -> list[tuple[Rectangle, Array]]:
        """The sizes of the shapes' modes, each the less for a fast rate of its own."""
        found = []
        for table in self.shapes:
            basis = Rectangle.of(table)
            slowing = 1 + np.abs(self.symbol(basis.m) - self.symbol(0)) / self.linear_rate
            found.append((basis, np.abs(table.ravel()) / slowing + 0j))
            found[-1][1][basis.m == 0] = np.linalg.norm(table)  # against which they are measured
        return found

    def couplings(self, basis: Rectangle, states: Array) -> list[Coupling]:
        """Those of the linearisation about states, on a grid that shows the shapes too."""
        wide = basis.up_to(np.maximum(basis.cutoffs, self.shape_cutoffs(_SEEN)))
        return Nonlinear(self, wide, padding=1).couplings(wide.take(states, basis))

    @cached_property
    def features(self) -> Array:
        """The radii, as `rays` counts them, at which a filter has a narrow peak or dip."""
        stages, found = self.formula.program.all_stages, [np.zeros(0)]
        for multiplier in {self.formula.filters, *(each.multiplier for each in stages)}:
            if "sqrt" in multiplier.uses:  # which a filter's k is made with
                found.append(_sharp_places(self.values.of(multiplier), multiplier))
        return np.concatenate(found)

    def velocity(self, basis: Rectangle, states: Array) -> Array:
        """da/dt."""
        return np.asarray(self.linear(basis) * states + Nonlinear(self, basis).value(states))

    def linear(self, basis: Rectangle) -> Array:
        """The symbol of each of its functions. A cosine or a sine feels only the even part."""
        m = basis.m
        images = [m, *([-m.conj()] if basis.x.parity else [])]
        images += [each.conj() for each in images] if basis.y.parity else []
        return np.asarray(self.symbol(np.array(images)).mean(axis=0))

    # The scales.

    def on(self, basis: Rectangle, states: Array) -> "RectangleTerms":
        """With the scales of a field: its own size, and the faster of the two kinds of term."""
        term = Nonlinear(self, basis, padding=1)
        square = energies(term.to_grid(states))
        if not 0 < square.sum() < np.inf:
            return self
        with np.errstate(all="ignore"):
            change = np.nan_to_num(term.value(states) - term.value(0 * states))
        size = float(np.linalg.norm(states))
        loss, turning = np.vdot(states, change).real / size**2, np.linalg.norm(change) / size
        rate = max(self.linear_rate, float(np.hypot(loss, turning / TURNS)))
        return replace(self, square=float(np.average(square, weights=square)), rate=rate)

    def distance(self, other: "RectangleTerms") -> float:
        """The largest relative change to other terms, for a field of these scales."""
        if not other.has_values:
            return np.nan
        m = self.rays(np.append(0, np.geomspace(1, 256, 17)))
        ours, theirs = self.symbol(m), other.symbol(m)
        linear = np.abs(theirs - ours) / (self.rate + np.abs(ours - ours[0, 0]))
        basis = Rectangle.whole(self.groups, *np.maximum(self.shape_cutoffs(0.1), 2))
        state = basis.take(_TRIAL.ravel(), Rectangle.of(_TRIAL))
        state = state * self.amplitude / np.linalg.norm(state)
        with np.errstate(all="ignore"):
            ours, theirs = (
                np.nan_to_num(Nonlinear(at, basis).value(state)) for at in (self, other)
            )
        size = self.rate * self.amplitude + np.linalg.norm(ours)
        return float(max(linear.max(), np.linalg.norm(theirs - ours) / size))


@lru_cache(maxsize=16)
def _sharp_places(values: RectangleValues, multiplier: Node) -> Array:
    """Where it bends most, for waves along x."""
    H = values.multiplier(multiplier, _FINE_RADII * values.periods[0] / values.periods.max())
    bends = np.abs(np.nan_to_num(np.diff(H, 2)))
    places = scipy.signal.find_peaks(bends, height=_BENT * np.abs(H[1:-1]))[0]
    return np.asarray(_FINE_RADII[1 + places[np.argsort(-bends[places])[:_MOST_FEATURES]]])


@lru_cache(maxsize=32)
def _symbol(formula: Formula) -> Node:
    powers = enumerate(formula.derivatives)
    parts = (e.times(c, e.power(e.D, e.number(k)) if k else e.ONE) for k, c in powers)
    return reduce(e.plus, parts, formula.filters)


def rectangle_terms(
    formula: Formula, given: dict[str, float], lengths: list[complex], groups: Groups
) -> RectangleTerms:
    """With the rate of the linear terms, and the amplitude 1."""
    is_sound = all(not L.imag and LARGEST**-0.25 < L.real < LARGEST**0.25 for L in lengths)
    width, height = (L.real if is_sound else 1.0 for L in lengths)
    x, y = (group.ends for group in groups)
    at = RectangleTerms(
        formula, RectangleValues(tuple(given.items()), width, x, False, height, y), groups
    )
    try:
        if not is_sound:
            raise BadShape("a length is not a positive number")
        at.shapes  # noqa: B018, which works out all the coefficients
        multipliers = [_symbol(formula), *(each.multiplier for each in formula.program.all_stages)]
        if not all(
            np.isfinite(at.values.multiplier(H, at.rays(np.arange(3)))).all() for H in multipliers
        ):
            raise BadShape("a coefficient or a filter is not finite, or has no limit at k = 0")
    except BadShape as error:
        return replace(at, fault=str(error), has_values=False)
    return replace(at, rate=at.linear_rate, fault=_ill_posed(at))


def _ill_posed(at: RectangleTerms) -> str:
    m = at.rays(np.array([SHORT_WAVE]))
    rates, far = at.paired(m), 10 * abs(at.symbol(0))
    is_damped = (rates.real < -far).all()
    is_dispersed = (rates.imag > far).all() or (rates.imag < -far).all()
    if (at.symbol(np.array([m, -m])).real < 0).all() and (is_damped or is_dispersed):
        return ""
    return (
        "the equation is ill-posed: its linear terms must damp short waves in every direction, or "
        "disperse them with one sign beside a loss"
    )
