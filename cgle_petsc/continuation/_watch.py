"""Reading the multipliers at a point of a branch: where they are, and how fast they move."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._errors import ConvergenceError
from ..model._flow import duration
from ..model._monodromy import grid_for
from ..model._types import Array
from ..solvers._floquet import MARGIN, Stability, heights, is_real, spectrum
from ..solvers._newton import Solver
from ._options import Options
from ._point import State
from ._tracer import Tracer

Value = TypeVar("Value")
_COARSE, _FINER = 1e-3, 30  # the accuracy of a first reading, and its gain in a second one
# Along a longer orbit the errors of the other sectors grow, and no neutral multiplier shows them.
# Past this duration their grid gets finer, as its square, by at most this factor.
_LONG, _MOST_FINER = 2.0, 10
_DIFFERENCE = 3e-4  # the move along the tangent that gives the speeds
_DEAD = -5.0  # the speed of a multiplier with a smaller logarithm is rounding error
_LARGE = 4.0  # up to this logarithm a multiplier may fall linearly, as a trace does
# This stands in for speeds where they are not computed, per unit of the period's duration. An
# orbit that can be followed with a longer one is slow, not sensitive.
_USUAL_SPEED, _SLOW = 4.0, 15.0
_CLEAR_SLOPE = 3e-4  # above the error of a slope, even after the longest step
_AT_EVENT = 2e-3  # along the branch: a crossing so near a stored event is that event
_CLOSING = 0.35  # two that close 1/2 of their gap, at their present speeds, collide
_TURNING = 10.0  # radians per unit of length; an ordinary multiplier turns more slowly
_WATCHED = 40  # stable ones of a sector; those of a wave in a long domain crowd without end
_REMEMBERED = 64  # readings; more than the steps of a stretch


@dataclass(frozen=True)
class Multipliers:
    """Those of one sector, by falling modulus, with the rates of their logarithms along the branch.

    A multiplier within its error of the circle counts as on the side to which it is heading.
    """

    values: Array
    rates: Array
    errors: Array

    @cached_property
    def heights(self) -> Array:
        return heights(self.values)

    @cached_property
    def doubtful(self) -> Array:
        return np.asarray(np.abs(self.heights) < self.errors)

    @cached_property
    def outside(self) -> Array:
        return np.where(self.doubtful, self.rates.real, self.heights) > 0

    @property
    def signature(self) -> tuple[int, int, int]:
        """The number outside, and whether odd numbers are real beyond +1 and beyond -1."""
        real = self.values[self.outside & is_real(self.values)].real
        return int(self.outside.sum()), int((real > 0).sum() % 2), int((real < 0).sum() % 2)

    @property
    def moved(self) -> tuple[Array, float]:
        """The values from which the rates were taken, and how far on those lie."""
        return self.values * np.exp(_DIFFERENCE * self.rates), _DIFFERENCE

    def threats(self, reach: float) -> tuple[Array, Array]:
        """Which could meet the circle within this signed distance: alone, and by a collision.

        Where two collide their speeds are infinite, but their mean and the square of their
        difference are smooth. Those are what is extrapolated.
        """
        height, alive = self.heights, self.heights > _DEAD
        rise = self.rates.real * reach
        later = height + rise
        linear = self.outside & (height < _LARGE)
        later = np.where(linear, height + np.log(np.maximum(1 + rise, 1e-9)), later)
        alone = alive & ((later > 0) != self.outside) & ~self.doubtful
        logarithms = height + 1j * np.angle(self.values)
        gap = logarithms[:, None] - logarithms
        gap = gap.real + 1j * ((gap.imag + np.pi) % (2 * np.pi) - np.pi)
        closing = (self.rates[:, None] - self.rates) * reach
        meeting = (-(closing * gap.conj()).real > _CLOSING * np.abs(gap) ** 2) & (
            np.abs(gap) > 1e-5
        )
        shares = np.linspace(0.25, 1, 4)[:, None, None]
        mean = (height[:, None] + height + shares * (rise[:, None] + rise)) / 2
        spread = np.abs(np.sqrt(gap**2 + 2 * shares * gap * closing).real) / 2
        count = self.outside[:, None] * 1 + self.outside
        changed = ((mean + spread > 0) * 1 + (mean - spread > 0) != count).any(axis=0)
        return alone, alive & (meeting & changed & alive).any(axis=1)


@dataclass(frozen=True)
class Reading:
    state: State
    """As it was read, which for a fine reading is with more modes."""
    sectors: list[Multipliers]
    copies: list[int]
    stability: Stability

    @property
    def orientation(self) -> bool:
        """What a branch keeps, except at a junction: a real multiplier passes +1 at each fold."""
        return bool(self.sectors[0].signature[1]) == (self.state.slope > 0)

    @property
    def oriented(self) -> bool:
        """Whether the orientation is beyond doubt."""
        own = self.sectors[0]
        clear = not (np.abs(own.values - 1) < own.errors).any()
        return clear and abs(self.state.slope) > min(self.state.step / 100, _CLEAR_SLOPE)

    @property
    def decided(self) -> bool:
        """Whether every multiplier is clear of the circle."""
        return not any(sector.doubtful.any() for sector in self.sectors)

    @property
    def dimension(self) -> int:
        return sum(n * each.signature[0] for n, each in zip(self.copies, self.sectors, strict=True))


class Watch:
    """Takes readings, and remembers the latest.

    Unless it is `thorough`, it reads only the orbit's own sector, and no speeds.
    """

    def __init__(self, tracer: Tracer, thorough: bool) -> None:
        self.tracer, self.thorough = tracer, thorough
        self._accuracy = _COARSE / (_FINER if tracer.options.stability == "all" else 1)
        self._readings: dict[object, Reading] = {}
        self._best: dict[object, Callable[[], Reading]] = {}

    def later(
        self, work: Callable[..., Value], states: list[State], *more: object
    ) -> Callable[[], Value]:
        """What gives work(watch, *more), which needs the `best` readings of the states.

        With a pool the work begins at once, and without one when its result is asked for.
        """
        if self.tracer.pool is None or not self.thorough:
            return cache(partial(work, self, *more))
        known = {state.key: self.best(state) for state in states}
        return self.tracer.pool.submit(_in_worker, self.tracer.options, known, work, *more).result

    def foresee(self, state: State) -> None:
        """The state's `best` reading will be needed."""
        if state.key not in self._best:
            _remember(self._best, state.key, self.later(Watch._choose, [], state))

    def read(self, state: State, fine: bool = False) -> Reading:
        key = fine, state.key
        if key not in self._readings:
            _remember(self._readings, key, self._read(state, fine))
        return self._readings[key]

    def best(self, state: State) -> Reading:
        """A coarse reading if that is `sure`, and else a fine one."""
        self.foresee(state)
        return self._best[state.key]()

    def _choose(self, state: State) -> Reading:
        coarse = self.read(state)
        return coarse if self.sure(coarse) else self.read(state, fine=True)

    def sure(self, reading: Reading) -> bool:
        return reading.oriented and (reading.decided or not self.thorough)

    def with_stability(self, state: State) -> State:
        return state if state.stability else replace(state, stability=self.best(state).stability)

    def _read(self, state: State, fine: bool) -> Reading:
        blur = _AT_EVENT if state.event else 0.0
        if fine and not state.event:
            with suppress(ConvergenceError):  # at a singular point; the neutral error will show it
                state = self.tracer.sharpened(state)
        accuracy = _COARSE / _FINER if fine else self._accuracy
        care = np.clip((duration(state.orbit) / _LONG) ** 2, 1, _MOST_FINER) if self.thorough else 1
        grid = grid_for(state.orbit, min(accuracy, _COARSE / care / (_MOST_FINER if fine else 1)))
        here = spectrum(state.orbit, grid, only=None if self.thorough else 0)
        error = MARGIN * here.neutral_error
        values = [each[: int((np.abs(each) > 1).sum()) + _WATCHED] for each in here.values]
        if self.thorough:
            there = spectrum(state.ahead(_DIFFERENCE), grid).values
            rates = [_rates(*pair) for pair in zip(values, there, strict=True)]
            # A multiplier that is sensitive to errors is also sensitive to a move.
            errors = [error + (2 * accuracy + blur) * _sensitivity(each) for each in rates]
        else:
            rates = [np.asarray(heights(values[0]), complex)]  # so each stays on its side
            speed = _USUAL_SPEED * min(duration(state.orbit), _SLOW)
            errors = [np.full(len(rates[0]), error + 2 * accuracy * speed)]
        sectors = [Multipliers(*each) for each in zip(values, rates, errors, strict=True)]
        copies = [sector.copies for sector in here.sectors]
        return Reading(state, sectors, copies, here.stability())


def _sensitivity(rates: Array) -> Array:
    """How fast the moduli change. A pair that turns very fast is about to collide and part."""
    return np.asarray(np.abs(rates.real) + np.maximum(np.abs(rates.imag) - _TURNING, 0))


def _remember(memory: dict[object, Value], key: object, value: Value) -> None:
    if len(memory) >= _REMEMBERED:
        del memory[next(iter(memory))]
    memory[key] = value


@cache
def _workers_tracer(options: Options) -> Tracer:
    return Tracer(Solver(options.step, options.preconditioner), options)


def _in_worker(
    options: Options, known: dict[object, Reading], work: Callable[..., Value], *more: object
) -> Value:
    watch = Watch(_workers_tracer(options), thorough=True)
    watch._best = {key: partial(known.__getitem__, key) for key in known}
    return work(watch, *more)


def _rates(values: Array, moved: Array) -> Array:
    """The rates of the logarithms, from the same eigenvalues a little further on."""
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(np.log(moved / values[:, None]), nan=99, posinf=99, neginf=99)
    rows, columns = linear_sum_assignment(np.abs(changes))
    rates = np.zeros(len(values), complex)
    rates[rows] = changes[rows, columns] / _DIFFERENCE
    return np.where(heights(values) > _DEAD, rates, 0)
