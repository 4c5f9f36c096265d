"""Parameters that move during a time integration, and noise that acts on the field meanwhile."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from .._arrays import Array
from .._errors import InputError
from ..domain._basis import Basis
from ..domain._group import Group
from ..equation._dependence import is_plain, is_smooth
from ..equation._equation import (
    ParameterSet,
    bare_terms,
    named_values,
    own_values,
    parameter_set,
)
from ..equation._terms import Terms
from ..kernels._steps import parabola_in_time

_DEGREE = 6  # a peak that such a polynomial can follow is too wide to lie between a drift's points
_ROUNDING = 1e-10  # of a coefficient, after any cancellation


@dataclass(frozen=True)
class Ramp:
    """They move linearly between two times, and stay as they are before and after."""

    first: ParameterSet
    last: ParameterSet
    start: float = 0.0
    end: float = 1.0

    @staticmethod
    def of(
        parameters: ParameterSet, spans: Mapping[str, Sequence[float]], start: float, end: float
    ) -> "Ramp":
        """The `spans` have the first and the last value of those that move."""
        equation, ends = parameters.equation, []
        for k in (0, 1):
            moved = own_values(equation, ((name, span[k]) for name, span in spans.items()))
            ends.append(equation.at(**{**named_values(parameters), **moved}))
        return Ramp(ends[0], ends[1], start, end)

    @property
    def names(self) -> list[str]:
        """Of those that move."""
        return [name for name in self.first.equation.names if self.first[name] != self.last[name]]

    def at(self, t: float) -> ParameterSet:
        if t <= self.start or self.first == self.last:
            return self.first
        if t >= self.end:
            return self.last
        share = (t - self.start) / (self.end - self.start)
        values = self.first.values + share * np.subtract(self.last.values, self.first.values)
        return parameter_set(self.first.equation, tuple(values.tolist()))

    def hides_change(self, start: float, span: float, at: Terms, tolerance: float) -> bool:
        """Whether a coefficient has a peak that the error of a `Drift` might not show."""
        ends = self.at(start), self.at(start + span)
        return not is_smooth(*ends, at, _DEGREE, max(tolerance, _ROUNDING))

    @property
    def may_drive(self) -> bool:
        """Whether the zero field may be no solution, somewhere on the way."""
        places = self.first, self.at((self.start + self.end) / 2), self.last
        is_driven = any(bare_terms(each).nonlinearity.is_driven for each in places)
        return is_driven or not is_plain(self.first, self.last)


class Drift:
    """What a ramp adds to the rate of change that the middle of a piece of time has.

    It is a parabola in the place s within the piece, which runs from -1 to 1.
    """

    def __init__(self, ramp: Ramp, start: float, span: float, basis: Basis) -> None:
        self._terms = [_checked_terms(ramp.at(start + span * k / 2)) for k in range(3)]
        self._between, self._span = bare_terms(ramp.at(start + span / 4)), span
        nonlinear = [at.nonlinearity for at in self._terms]
        self._is_linear = all(each.differs_only_in_drive(nonlinear[1]) for each in nonlinear)
        m = basis.m
        parts = np.array([(at.symbol(m), at.nonlinearity.source(m, at.ends)) for at in self._terms])
        self._parts, self._rates = _parabola(parts), parts[1, 0]

    def added_to(self, drive: Array, scale: float) -> Callable[[float, Array], Array]:
        """As a function of s and the state, with this constant and times this scale.

        The next call of that function may overwrite its result.
        """
        parts, out = scale * np.array([(0 * drive, drive), *self._parts]), np.empty_like(drive)

        def linear(s: float, state: Array) -> Array:
            parabola_in_time(parts, s, state, out)
            return out

        def nonlinear(s: float, state: Array) -> Array:
            slope, curvature = _parabola(np.array([at.velocity(state) for at in self._terms]))
            return np.asarray(scale * (drive + s * (slope + s * curvature)))

        return linear if self._is_linear else nonlinear

    def is_stiff(self, h: float) -> bool:
        """Whether it changes a mode by more than half in a step that does not damp that mode."""
        change = np.abs(self._parts[:, 0]).sum(axis=0)
        return bool((2 * change * h > 1 + np.abs(self._rates.real) * h).any())

    def error(self, state: Array) -> float:
        """What comes of the parabola's missing the true rate of change, between its points."""
        expected = self.added_to(self._terms[1].velocity(state), 1)(-0.5, state)
        missed = self._between.velocity(state) - expected
        return float(scipy.linalg.norm(missed / (1 / self._span + np.abs(self._rates.real))))


def _checked_terms(parameters: ParameterSet) -> Terms:
    """An equation may be ill-posed between two values at which it is not."""
    if (at := bare_terms(parameters)).fault:
        raise InputError(f"{at.fault} at {parameters}, on the way of the ramp")
    return at


def _parabola(rows: Array) -> Array:
    """The coefficients of s and s^2, from the values at -1, 0 and 1."""
    return np.array([(rows[2] - rows[0]) / 2, (rows[2] + rows[0]) / 2 - rows[1]])


@dataclass(frozen=True)
class Noise:
    """White noise on some modes: each a_m gains the variance `size`^2 in a time of 1.

    It comes as random kicks, in the middle of each `interval` of time counted from 0. A kick
    depends on the seed, its time and the mode alone, so not on the steps or the resolution.
    """

    size: float
    seed: int
    interval: float
    basis: Basis
    modes: Array
    """Whether each mode of the basis gets any."""
    group: Group

    def times(self, start: float, end: float) -> Array:
        """Those of the kicks after the start, up to the end."""
        first, last = np.floor(np.array([start, end]) / self.interval + 0.5)
        return np.asarray((np.arange(first, last) + 0.5) * self.interval)

    def kick(self, t: float) -> Array:
        number, m = int(np.floor(t / self.interval)), self.basis.m
        random = np.random.default_rng([self.seed, abs(number), number < 0])
        draws = random.normal(size=2 * len(m)).view(complex)[2 * np.abs(m) - (m > 0)]
        size = self.size * np.sqrt(self.interval / 2)
        return self.group.perturbing(size * draws * self.modes)
