"""The multipliers of one sector as they move along a branch, and their test functions.

Where two collide their speeds are infinite, so neither can be followed alone. But symmetric
functions of the pair are smooth: their product is 1 at a torus, and the product of their
distances from +1 or -1 changes its sign just where one of them passes there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array, is_real, log_moduli
from .._errors import ConvergenceError
from ._locate import locate_near
from ._point import P
from ._problem import Precision, Spectrum
from ._tracer import Tracer

DIFFERENCE = 3e-4  # the move along the tangent that gives the speeds
EQUAL = 1e-5  # multipliers that symmetry repeats differ by less
_DEAD = -5.0  # the speed of a multiplier with a smaller logarithm is rounding error
_LARGE = 4.0  # up to this logarithm a multiplier may fall linearly, as a trace does
_FINER, _FINER_GRIDS = 10.0, 3  # the gain in accuracy from one grid to the next, and their number
_CLOSING = 0.35  # two that close 1/2 of their gap, at their present speeds, collide
_NEAR, _APART = 0.6, 1.5  # a pair lies this near to a point, and any third so many times as far


def nearest(values: Array, point: complex) -> Array:
    """The positions, by rising distance from the point."""
    return np.argsort(np.abs(values - point), kind="stable")


def modulus_test(near: complex) -> Callable[[Array], float]:
    return lambda values: float(log_moduli(values[nearest(values, near)[0]]))


def pair_test(point: complex) -> Callable[[Array], float]:
    return lambda values: float(np.prod(values[nearest(values, point)[:2]] / point - 1).real)


def pair_near(values: Array, point: complex) -> Array | None:
    """The positions of the two nearest, if they stand apart and are real or a complex pair."""
    gaps, places = np.abs(values - point), nearest(values, point)[:2]
    reach = gaps[places].max(initial=0)
    if len(places) < 2 or reach > _NEAR or (gaps < _APART * reach).sum() > 2:
        return None
    return places if is_real(values[places].sum() / point) else None


def locate_crossing(
    tracer: Tracer[P],
    point: P,
    sector: int,
    test: Callable[[Array], float],
    slope: float | None,
    precision: Precision,
) -> tuple[P, float, Spectrum]:
    """Where a test function of a sector's values vanishes; also how far, and the last spectrum."""
    spectrum, seen = tracer.problem.spectrum(point, precision.multipliers, None), list[Spectrum]()

    def value(there: P) -> float:
        seen.append(spectrum(there))
        return test(seen[-1].values[sector])

    point, moved = locate_near(tracer, point, value, slope, precision.place)
    return replace(point, stability=seen[-1].stability()), moved, seen[-1]


def confirmed(
    tracer: Tracer[P],
    crossing: P,
    coarse: Spectrum,
    sector: int,
    test: Callable[[Array], float],
    slope: float,
    precision: Precision,
) -> tuple[P, float]:
    """A crossing that has been located, after a check on finer grids; and how far those moved it.

    The more slowly a multiplier crosses, the further its error moves the event. A grid that is ten
    times as exact shows that move, and leaves about a tenth of it.
    """
    point, moved = crossing, 0.0
    for accuracy in precision.multipliers / _FINER ** np.arange(1, 1 + _FINER_GRIDS):
        spectrum = tracer.problem.finer_spectrum(coarse, point, accuracy, sector)

        def value(there: P, spectrum: Callable[[P], Spectrum] = spectrum) -> float:
            return test(spectrum(there).values[0])

        point, shift = locate_near(tracer, point, value, slope, precision.place)
        moved += shift
        if abs(shift) < _FINER * precision.place:
            return replace(point, stability=crossing.stability), moved
    raise ConvergenceError(f"finer grids keep moving the event near {point.where}")


class Pair(NamedTuple):
    """Each test function comes with its rate along the branch."""

    places: Array
    distances: tuple[float, float]
    log_product: tuple[float, float]


class Approach(NamedTuple):
    """Which multipliers could meet the circle."""

    alone: Array
    colliding: Array

    @property
    def either(self) -> Array:
        return np.asarray(self.alone | self.colliding)


@dataclass(frozen=True)
class Multipliers:
    """By falling modulus, with the rates of their logarithms along the branch.

    A multiplier within its error of the circle counts as on the side to which it is heading.
    """

    values: Array
    rates: Array
    errors: Array
    equal: float = EQUAL
    """Those that differ by less are repeats of one."""

    @cached_property
    def logs(self) -> Array:
        return log_moduli(self.values)

    @cached_property
    def doubtful(self) -> Array:
        return np.asarray(np.abs(self.logs) < self.errors)

    @cached_property
    def outside(self) -> Array:
        return np.where(self.doubtful, self.rates.real, self.logs) > 0

    @property
    def signature(self) -> tuple[int, int, int]:
        """The number outside, and whether odd numbers are real beyond +1 and beyond -1."""
        real = self.values[self.outside & is_real(self.values)].real
        return int(self.outside.sum()), int((real > 0).sum() % 2), int((real < 0).sum() % 2)

    def pair(self, point: float) -> Pair | None:
        if (places := pair_near(self.values, point)) is None:
            return None
        move = DIFFERENCE * self.equal / EQUAL
        both = self.values[places], (self.values * np.exp(move * self.rates))[places]
        tests = map(pair_test(point), both), (float(log_moduli(each.prod())) for each in both)
        return Pair(places, *((now, (later - now) / move) for now, later in tests))

    def approach(self, reach: float) -> Approach:
        """Within this signed distance. Of a pair, the mean and the squared gap are extrapolated."""
        logs, alive, rise = self.logs, self.logs > _DEAD, self.rates.real * reach
        linear = self.outside & (logs < _LARGE)
        later = logs + np.where(linear, np.log(np.maximum(1 + rise, 1e-9)), rise)
        alone = alive & ((later > 0) != self.outside) & ~self.doubtful
        logarithms = logs + 1j * np.angle(self.values)
        gap = logarithms[:, None] - logarithms
        gap = gap.real + 1j * ((gap.imag + np.pi) % (2 * np.pi) - np.pi)
        closing = (self.rates[:, None] - self.rates) * reach
        meeting = -(closing * gap.conj()).real > _CLOSING * np.abs(gap) ** 2
        meeting &= np.abs(gap) > self.equal
        shares = np.linspace(0.25, 1, 4)[:, None, None]
        mean = (logs[:, None] + logs + shares * (rise[:, None] + rise)) / 2
        spread = np.abs(np.sqrt(gap**2 + 2 * shares * gap * closing).real) / 2
        count = np.add(self.outside[:, None], self.outside, dtype=int)
        changed = (np.add(mean + spread > 0, mean - spread > 0, dtype=int) != count).any(axis=0)
        return Approach(alone, alive & (meeting & changed & alive).any(axis=1))


def rates_of(values: Array, moved: Array, distance: float) -> Array:
    """The rates of the logarithms, from the same eigenvalues this distance further on."""
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(np.log(moved / values[:, None]), nan=99, posinf=99, neginf=99)
    # By squares, those that move the same way side by side keep their order.
    rows, columns = scipy.optimize.linear_sum_assignment(np.abs(changes) ** 2)
    rates = np.zeros(len(values), complex)
    rates[rows] = changes[rows, columns] / distance
    return np.where(log_moduli(values) > _DEAD, rates, 0)
