"""The exponents of one sector as they move along a branch, and their test functions.

Where two collide their speeds are infinite, so neither can be followed alone. But symmetric
functions of the pair are smooth: their summed growth is 0 where they cross as a complex pair, and
the product of their distances from a real crossing changes its sign just where one passes there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import REAL, Array, energies
from .._errors import ConvergenceError
from .._exponents import DEAD, Exponents
from ._locate import locate_near
from ._point import P
from ._problem import Precision, Spectrum
from ._tracer import Tracer

DIFFERENCE = 3e-4  # the move along the tangent that gives the speeds
EQUAL = 1e-5  # exponents that symmetry repeats differ by less
_LARGE = 4.0  # up to this growth a multiplier may fall linearly, as a trace does
_FINER, _FINER_GRIDS = 10.0, 3  # the gain in accuracy from one grid to the next, and their number
# The solution's tail may move an event by this share of its parameter; or, near 0, so far in p.
_OF_VALUE, _LEAST_ERROR = 1e-5, 1e-11
_CLOSING = 0.35  # two that close 1/2 of their gap, at their present speeds, collide
_NEAR, _APART = 0.6, 1.5  # a pair lies this near to a point, and any third so many times as far

Test = Callable[[Exponents], float]


def growth_test(near: Exponents) -> Test:
    """The growth of the mode that is nearest to this one."""
    return lambda modes: float(modes.growth[modes.nearest(near)[0]])


def pair_test(point: Exponents) -> Test:
    """The product of the distances of the two that are nearest to a point."""
    return lambda modes: float(modes[modes.nearest(point)[:2]].minus(point).prod().real)


def pair_near(modes: Exponents, point: Exponents) -> Array | None:
    """The positions of the two nearest, if they stand apart and are real or a complex pair."""
    gaps, places = modes.minus(point), modes.nearest(point)[:2]
    reach = np.abs(gaps[places]).max(initial=0)
    if len(places) < 2 or reach > _NEAR or (np.abs(gaps) < _APART * reach).sum() > 2:
        return None
    return places if abs(gaps[places].sum().imag) < REAL else None


def locate_crossing(
    tracer: Tracer[P],
    point: P,
    sector: int,
    test: Test,
    slope: float | None,
    precision: Precision,
) -> tuple[P, float, Spectrum]:
    """Where a test of a sector's exponents vanishes, how far that is, and the last spectrum."""
    spectrum, seen = tracer.problem.spectrum(point, precision.multipliers, None), list[Spectrum]()

    def value(there: P) -> float:
        seen.append(spectrum(there))
        return test(seen[-1].exponents[sector])

    point, moved = locate_near(tracer, point, value, slope, precision.place)
    return replace(point, stability=seen[-1].stability()), moved, seen[-1]


def confirmed(
    tracer: Tracer[P],
    crossing: P,
    coarse: Spectrum,
    sector: int,
    test: Test,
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
            return test(spectrum(there).exponents[0])

        point, shift = locate_near(tracer, point, value, slope, precision.place)
        moved += shift
        if abs(shift) < _FINER * precision.place:
            return replace(point, stability=crossing.stability), moved
    raise ConvergenceError(f"finer grids keep moving the event near {point.where}")


def with_enough_modes(
    tracer: Tracer[P], point: P, sector: int, test: Test, slope: float, precision: Precision
) -> tuple[P, float]:
    """The same check on the modes of the solution itself, whose tail moves a slow crossing too."""
    problem, moved = tracer.problem, 0.0
    # A parameter that acts weakly has a vast unit, in which its whole value may be a small error.
    of_value = abs(point.coordinate((1 + _OF_VALUE) * point.value) - point.p)
    error = min(precision.parameter, max(of_value, _LEAST_ERROR))
    harmless = error * abs(slope) / (abs(point.slope) + 1e-12)
    while larger := problem.enlarged(point, harmless):
        larger = tracer.sharpened(larger)
        spectrum = problem.spectrum(larger, precision.multipliers, sector)(larger)
        if abs(test(spectrum.exponents[0])) < harmless:
            break
        point, shift, _ = locate_crossing(tracer, larger, sector, test, slope, precision)
        moved += shift
    return point, moved


class Pair(NamedTuple):
    """Each test function comes with its rate along the branch."""

    places: Array
    distances: tuple[float, float]
    growth: tuple[float, float]


class Signature(NamedTuple):
    """What only a crossing can change. A collision makes or removes two real modes at once."""

    unstable: int
    steady: int
    """The number of unstable modes with the frequency 0, modulo 2."""
    alternating: int
    """The same for those with a negative multiplier."""


class Approach(NamedTuple):
    """Which modes could begin or cease to grow."""

    alone: Array
    colliding: Array

    @property
    def either(self) -> Array:
        return np.asarray(self.alone | self.colliding)


@dataclass(frozen=True)
class Moving:
    """A sector's exponents, by falling growth, with their velocities along the branch.

    A mode whose growth is within its error of zero counts as on the side to which it is heading.
    """

    modes: Exponents
    velocities: Array
    errors: Array
    equal: float = EQUAL
    """Those that differ by less are repeats of one."""

    @property
    def growth(self) -> Array:
        return np.asarray(self.modes.growth)

    @cached_property
    def doubtful(self) -> Array:
        return np.asarray(np.abs(self.growth) < self.errors)

    @cached_property
    def unstable(self) -> Array:
        return np.where(self.doubtful, self.velocities.real, self.growth) > 0

    @cached_property
    def signature(self) -> Signature:
        real = self.modes[self.unstable & self.modes.is_real]
        steady = int(real.is_steady.sum())
        return Signature(int(self.unstable.sum()), steady % 2, (len(real) - steady) % 2)

    def pair(self, point: Exponents) -> Pair | None:
        if (places := pair_near(self.modes, point)) is None:
            return None
        move, now = DIFFERENCE * self.equal / EQUAL, self.modes[places].minus(point)
        later = now + move * self.velocities[places]
        distances = now.prod().real, (later.prod() - now.prod()).real / move
        return Pair(places, distances, (now.sum().real, self.velocities[places].sum().real))

    def approach(self, reach: float) -> Approach:
        """Within this signed distance. Of a pair, the mean and the squared gap are extrapolated."""
        growth, rise = self.growth, self.velocities.real * reach
        alive, linear = growth > DEAD, self.unstable & (growth < _LARGE)
        later = growth + np.where(linear, np.log(np.maximum(1 + rise, 1e-9)), rise)
        alone = alive & ((later > 0) != self.unstable) & ~self.doubtful
        gap = self.modes[:, None].minus(self.modes)
        closing = (self.velocities[:, None] - self.velocities) * reach
        meeting = -(closing * gap.conj()).real > _CLOSING * energies(gap)
        meeting &= np.abs(gap) > self.equal
        one, other = np.nonzero(meeting & alive & alive[:, None])
        shares = np.linspace(0.25, 1, 4)[:, None]
        mean = (growth[one] + growth[other] + shares * (rise[one] + rise[other])) / 2
        gap, closing = gap[one, other], closing[one, other]
        spread = np.abs(np.sqrt(gap**2 + 2 * shares * gap * closing).real) / 2
        count = np.add(self.unstable[one], self.unstable[other], dtype=int)
        changed = (np.add(mean + spread > 0, mean - spread > 0, dtype=int) != count).any(axis=0)
        return Approach(alone, np.bincount(one[changed], minlength=len(alone)) > 0)


def velocities_of(modes: Exponents, moved: Exponents, distance: float) -> Array:
    """From the same modes this distance further on."""
    changes = moved.minus(modes[:, None])
    # By squares, those that move the same way side by side keep their order.
    rows, columns = scipy.optimize.linear_sum_assignment(energies(changes))
    velocities = np.zeros(len(modes), complex)
    velocities[rows] = changes[rows, columns] / distance
    return np.where(modes.growth > DEAD, velocities, 0)
