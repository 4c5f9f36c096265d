"""The nonlinear term of a typed equation: all but its constant linear terms.

It answers the same questions as the polynomial one of `_nonlinearity`. Where that has closed forms
for its sizes, this one measures them, on a *trial field* of each amplitude.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis, stacked
from ..domain._bloch import Bloch, times_pair
from ..domain._ends import Ends
from ..kernels._fft import fast_size
from ._collocation import Collocation
from ._couplings import Coupling, Gains, gains_of
from ._expression import Node
from ._nonlinearity import TURNS
from ._numbers import Numbers, Values, checked_value
from ._transforms import Map

AMPLITUDES = np.geomspace(1e-20, 1e20, 121)
"""Those of the trial fields: three to a decade, over any units that are in use."""
_ROUNDING = 1e-10  # of the terms that cancel; a smaller remainder is no nonlinearity
_ABOVE_LOST = 1e6  # times the strongest field that is lost in rounding; the same margin as that
_DISSIPATIVE = 0.01  # of its size; a term with a smaller loss only turns or carries the field
_SINGULAR = 1e50  # the tiny number under the root of |A| leaves values beyond this, or its inverse
_TWO_DECADES = 6  # of those amplitudes
_SHAPE_MODES = 16  # of a trial field, for a coefficient that varies with x


@dataclass(frozen=True)
class GeneralNonlinearity:
    numbers: Numbers
    drive: Node
    drive_values: Values
    trial_m: int = 1
    """That of the trial field's pattern, on which the derivatives in it act."""
    units: tuple[float, float] = (1, 1)
    """The amplitude and the rate that count as 1."""

    constant_coupling = 0.0  # any term in conj(A) is among the couplings

    @cached_property
    def is_driven(self) -> bool:
        """Whether N(0) is not 0."""
        return bool(self._at_zero)

    @property
    def is_forced(self) -> bool:
        return self.is_driven

    @property
    def shapes(self) -> list[Array]:
        """The a_m of its coefficients and its drive, where those vary with x."""
        return [each for each in (*self.numbers.coefficients, self._drive) if np.ndim(each)]

    @property
    def shaped_coefficients(self) -> list[Array]:
        return [each for each in self.numbers.coefficients if np.ndim(each)]

    # The grid that it needs.

    @property
    def degree(self) -> int:
        return max(2, self.numbers.program.degree)

    def points_for(self, modes: int) -> int:
        """A grid on which a polynomial N of so many consecutive modes has no aliasing onto them."""
        return fast_size((self.degree + 1) * (modes - 1) // 2 + 1)

    def filled(self, basis: Basis) -> Basis:
        """The largest basis that needs no more points than this one."""
        return Basis((self.points_for(basis.size) - 1) // (self.degree + 1))

    def on_modes(
        self,
        m: Array,
        size: Callable[[int], int] | None = None,
        points: int = 0,
        kind: type = np.complex128,
        reused: bool = False,
    ) -> Collocation:
        """On rising modes, with `size` giving the points for their number; see `Collocation`."""
        points = points or (size or self.points_for)(int(np.ptp(m)) // self.cells(m) + 1)
        return _collocation(self.numbers, tuple(m.tolist()), points, self.units, kind, reused)

    def cells(self, m: Array) -> int:
        return _cells(self.numbers, m)

    def on_basis(self, basis: Basis) -> Collocation:
        return self.on_modes(basis.m, reused=True)

    def on_pairs(self, states: Array, bloch: Bloch) -> list[Map]:
        """About each state, the linearisation for pairs (V, W)."""
        grid = self.on_basis(Basis.of(states))
        about, maps = grid.about(states), grid.maps_of_pairs(bloch)
        return [
            partial(about.at(row).through, *maps, times=times_pair) for row in range(len(states))
        ]

    # Its value.

    def value(self, state: Array, ends: Ends) -> Array:
        basis = Basis.of(state)
        with np.errstate(all="ignore"):
            return np.asarray(self.on_basis(basis).value(state) + self.source(basis.m, ends))

    def source(self, m: Array, ends: Ends) -> Array:
        """The a_m of the drive. The collocation has the rest of N(0)."""
        if not np.ndim(self._drive):
            return np.asarray(self._drive / np.prod(self.units) * ends.constant(m))
        basis = Basis.reaching(m)
        return np.asarray(basis.take(self._drive)[basis.index(m)] / np.prod(self.units))

    @cached_property
    def _drive(self) -> Any:
        return checked_value(self.drive_values, self.drive, self.numbers.program.real, True)

    # Its sizes, where |A|^2 is typically `square`.

    @cached_property
    def _trials(self) -> "_Trials":
        return _trials(self.numbers, self.trial_m)

    @property
    def _at_zero(self) -> float:
        drive, own = np.atleast_1d(self._drive), self._trials.at_zero
        total = float(np.linalg.norm(stacked([drive, own]).sum(axis=0)))
        return total if total > _ROUNDING * np.linalg.norm(drive) else 0.0

    @property
    def has_slope_at_zero(self) -> bool:
        """Whether it becomes linear as the field shrinks, as |A| does not."""
        sizes = np.trim_zeros(self._trials.size, "f")
        return len(sizes) <= _TWO_DECADES or bool(sizes[_TWO_DECADES] > 2 * sizes[0])

    @property
    def linear_size(self) -> float:
        """How fast its linearisation about zero acts."""
        return self._trials.linear / self.units[1]

    def _read_off(self, sizes: Array, square: float) -> float:
        amplitude = max(self.units[0] * square**0.5, AMPLITUDES[0])
        logs = np.log(np.maximum.accumulate(sizes) + 1e-300)
        return float(np.exp(np.interp(np.log(amplitude), np.log(AMPLITUDES), logs)) / self.units[1])

    def _square_reaching(self, sizes: Array, rate: float) -> float | None:
        """The least at which these sizes come to a rate; None if they never do."""
        rate *= self.units[1]
        if not (reached := np.flatnonzero(sizes >= rate)).size or not rate:
            return None
        pair = slice(max(reached[0] - 1, 0), reached[0] + 1)
        logs = np.log(np.maximum(sizes[pair], 1e-3 * rate)), np.log(AMPLITUDES[pair])
        return float((np.exp(np.interp(np.log(rate), *logs)) / self.units[0]) ** 2)

    def strength(self, square: float) -> float:
        """How fast it acts, its linear part included."""
        return self._read_off(self._trials.size, square) + self.linear_size

    def pace(self, square: float) -> float:
        return self.strength(square)

    def rate_at(self, square: float) -> float:
        """That of its gain or loss, or a share of that at which it turns the field."""
        return self._read_off(np.hypot(self._trials.loss, self._trials.size / TURNS), square)

    def square_at(self, rate: float) -> float:
        """The least at which it acts so fast or, if it saturates, half as fast as it ever does."""
        sizes = self._trials.size
        return self._square_reaching(sizes, min(rate, sizes.max() / 2 / self.units[1])) or 1.0

    def balance(self, rate: float) -> float:
        """The |A|^2 at which it makes up for a linear gain of this size, or for the drive."""
        trials = self._trials
        losses = np.where(trials.loss > _DISSIPATIVE * trials.size, trials.loss, 0)
        square = self._square_reaching(losses, rate) or self.square_at(rate)
        if not self.is_driven:
            return square
        driven = self._square_reaching(AMPLITUDES * (rate + trials.size), self._at_zero)
        return max(self.square_at(rate), driven or 0)

    def differs_only_in_drive(self, other: Any) -> bool:
        return bool(self.numbers == other.numbers)

    def couplings_at(self, square: float) -> list[Coupling]:
        grid, shape = _trial_field(self.numbers, self.trial_m, self.units)
        with np.errstate(all="ignore"):
            found = grid.about(square**0.5 * shape).couplings()
        return [each._replace(field=np.nan_to_num(each.field)) for each in found]

    def gains(self, square: float, m: Array) -> Gains:
        return gains_of(self.couplings_at(square), m)

    def scaled(self, square: float, rate: float) -> "GeneralNonlinearity":
        """With |A|^2 in the unit `square`, and time in the unit 1 / `rate`."""
        return replace(self, units=(self.units[0] * square**0.5, self.units[1] * rate))

    def changes(self, other: Any, square: float, rate: float) -> Array:
        """Those of N and of the drive on the way to another, over the rates they compete with."""
        fields = []
        for each in (self, other):
            grid, shape = _trial_field(each.numbers, self.trial_m, each.units)
            with np.errstate(all="ignore"):
                fields.append(np.nan_to_num(grid.value(square**0.5 * shape)))
        size = square**0.5 * np.linalg.norm(shape)
        change = fields[1] - fields[0]
        gain = np.vdot(shape, change).real / np.linalg.norm(shape)
        drive = np.abs(other._drive - self._drive).sum()
        return np.array(
            [
                gain / (size * rate),
                np.linalg.norm(change) / (size * (rate + self.strength(square))),
                drive / (np.abs(self._drive).sum() + rate * square**0.5),
            ]
        )


def _cells(numbers: Numbers, m: Array) -> int:
    """How often a field with these modes, and every coefficient, repeats on the ring."""
    return 1 if numbers.program.is_shaped else max(1, int(np.gcd.reduce(m)))


@lru_cache(maxsize=32)
def _collocation(numbers: Numbers, modes: tuple[int, ...], points: int, *how: Any) -> Collocation:
    m = np.array(modes)
    return Collocation(numbers, m, _cells(numbers, m), points, *how)


@lru_cache(maxsize=16)
def _trial_field(
    numbers: Numbers, trial_m: int, units: tuple[float, float] = (1, 1)
) -> tuple[Collocation, Array]:
    """A grid, and the a_m of a pattern whose |A|^2 is typically 1.

    It is nowhere 0, so that roots and quotients have values, and has no symmetry but its period.
    """
    pattern = np.array([0.1j, 0.4, 1, 0.4, -0.1j] if numbers.program.real else [0, 0.3, 1, 0.5j, 0])
    pattern = pattern * (1 if numbers.program.real else np.exp(0.6j))
    square = np.abs(np.fft.ifft(pattern, 16, norm="forward")) ** 2
    m = trial_m * Basis(6).m
    if numbers.program.is_shaped:
        m = Basis(max(3 * trial_m, _SHAPE_MODES)).m
    shape = np.zeros(len(m), complex)
    shape[np.isin(m, trial_m * Basis(2).m)] = pattern / np.average(square, weights=square) ** 0.5
    return Collocation(numbers, m, _cells(numbers, m), fast_size(2 * len(m)), units), shape


class _Trials(NamedTuple):
    """What N does to the trial fields, as rates."""

    size: Array
    loss: Array
    """For each of the `AMPLITUDES`, of the part of N that is not linear."""
    linear: float
    at_zero: Array
    """The a_m of N(0), which are no rates."""


@lru_cache(maxsize=64)
def _trials(numbers: Numbers, trial_m: int) -> _Trials:
    grid, shape = _trial_field(numbers, trial_m)
    norm = np.linalg.norm(shape)
    with np.errstate(all="ignore"):
        about = grid.about(0 * shape)
        at_zero, linear = (
            np.nan_to_num(f, posinf=0, neginf=0) for f in (about.value(), about(shape))
        )
        if np.linalg.norm(linear) > _SINGULAR:  # N has no derivative at zero
            linear = 0 * linear
        values = grid.value(AMPLITUDES[:, None] * shape)
        rest = (values - at_zero) / AMPLITUDES[:, None] - linear
        size = np.linalg.norm(rest, axis=1) / norm
        noise = _ROUNDING * np.linalg.norm(values, axis=1) / (AMPLITUDES * norm)
        # A filter may hide a constant, beside which the weakest fields are lost altogether.
        lost = AMPLITUDES[np.logical_and.accumulate((values == at_zero).all(axis=1))].max(initial=0)
        noise += _ABOVE_LOST * lost / AMPLITUDES * np.linalg.norm(linear) / norm
        is_sound = np.isfinite(size) & (size > noise)
        loss = -(rest @ shape.conj()).real / norm**2
        drive = about.value()
    if not np.isfinite(drive).all():  # N has no value at zero, which is then no solution
        drive = np.ones(1)
    return _Trials(
        np.where(is_sound, size, 0),
        np.where(is_sound, loss, 0),
        float(np.linalg.norm(linear) / norm),
        drive if np.linalg.norm(drive) > 1 / _SINGULAR else np.zeros(1),
    )
