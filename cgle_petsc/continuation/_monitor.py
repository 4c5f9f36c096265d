"""Monitoring the spectrum along a branch: where its exponents are, and how fast they move."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from .._exponents import ERROR_MARGIN, Exponents
from ._moving import DIFFERENCE, EQUAL, Moving, velocities_of
from ._point import P
from ._problem import Spectrum
from ._tracer import Tracer

Value = TypeVar("Value")
_COARSE, _FINER = 1e-3, 30  # the accuracy of a first sample, and its gain in a second one
# Over a longer time the errors of the other sectors grow, and no neutral multiplier shows them.
# Past this duration the accuracy gets finer, as its square, by at most the `ERROR_MARGIN`.
_LONG = 2.0
# This stands in for speeds where they are not computed, per unit of duration. A solution that
# can be followed with a longer one is slow, not sensitive.
_USUAL_SPEED, _SLOW = 4.0, 15.0
_CLEAR_SLOPE = 3e-4  # above the error of a slope, even after the longest step
_AT_EVENT = 2e-3  # along the branch: a crossing so near a stored event is that event
_TURNING = 10.0  # radians per unit of length; a pair that turns faster is about to collide
_BENDING = 10  # over a step, a one-sided speed can be wrong by so many times its own difference
_MONITORED = 40  # stable ones of a sector; those of a wave in a long domain crowd without end
_REMEMBERED = 64  # samples; more than the steps of a segment


class Growths(NamedTuple):
    """Those of a whole spectrum, in a form that does not depend on the symmetry of its branch."""

    values: Array
    """Over a whole period, in falling order, with a 0 for each neutral mode."""
    nearest: float
    """The least size of any other."""
    error: float

    @staticmethod
    def of(spectrum: Spectrum, error: float) -> "Growths":
        sectors = enumerate(spectrum.copies)
        growth = np.concatenate([spectrum.over_period(k).growth.repeat(n) for k, n in sectors])
        every = -np.sort(-np.append(growth, np.zeros(spectrum.neutrals)))
        return Growths(every, float(np.abs(growth).min(initial=np.inf)), error)


@dataclass(frozen=True)
class Sample(Generic[P]):
    """The spectrum at one point."""

    point: P
    """For a fine sample, at the resolution of an event."""
    sectors: list[Moving]
    copies: Sequence[int]
    growths: Growths
    stability: Any
    faithful: bool
    """False if the finer resolution has moved the point to the other side of a fold."""

    @property
    def orientation(self) -> bool:
        """What a branch keeps, except at a junction: a real multiplier passes +1 at each fold."""
        return bool(self.sectors[0].signature.steady) == (self.point.slope > 0)

    @property
    def oriented(self) -> bool:
        """Whether the orientation is beyond doubt."""
        own = self.sectors[0]
        clear = self.faithful and not (np.abs(own.modes.values) < own.errors).any()
        return clear and abs(self.point.slope) > min(self.point.step / 100, _CLEAR_SLOPE)

    @property
    def decided(self) -> bool:
        """Whether every growth is clear of zero."""
        return not any(sector.doubtful.any() for sector in self.sectors)

    @property
    def dimension(self) -> int:
        return sum(
            n * each.signature.unstable for n, each in zip(self.copies, self.sectors, strict=True)
        )


class Monitor(Generic[P]):
    """Takes samples, and remembers the latest.

    Unless it is `thorough`, it samples only the branch's own sector, and no speeds. If `exact`,
    first samples are as accurate as second ones. A `pool` of processes shares the work.
    """

    def __init__(
        self, tracer: Tracer[P], thorough: bool, exact: bool = False, pool: Executor | None = None
    ) -> None:
        self.tracer, self.thorough, self._exact, self._pool = tracer, thorough, exact, pool
        self._samples: dict[object, Sample[P]] = {}
        self._growths: dict[object, Growths] = {}
        self._best: dict[object, Callable[[], Sample[P]]] = {}

    def later(
        self, work: Callable[..., Value], points: list[P], *more: object
    ) -> Callable[[], Value]:
        """What gives work(monitor, *more), which needs the `best` samples of the points.

        With a pool the work begins at once, and without one when its result is asked for.
        """
        if self._pool is None or not self.thorough:
            return cache(partial(work, self, *more))
        twin = Monitor(self.tracer, True, self._exact)
        twin._best = {point.key: partial(_itself, self.best(point)) for point in points}
        return self._pool.submit(work, twin, *more).result

    def foresee(self, point: P, stored: P | None = None) -> None:
        """The point's `best` sample will be needed. It is taken at the `stored` one, if given."""
        if point.key not in self._best:
            _remember(self._best, point.key, self.later(Monitor._choose, [], stored or point))

    def carry_over(self, computed: P, stored: P) -> None:
        """A journal rounds a point, which leaves its orientation as it was.

        A thorough monitor uses more than that, and must find the same again when a run resumes.
        So it has sampled the rounded point.
        """
        if computed.key in self._best:
            _remember(self._best, stored.key, self._best[computed.key])

    def sample(self, point: P, fine: bool = False) -> Sample[P]:
        key = fine, point.key
        if key not in self._samples:
            _remember(self._samples, key, self._sample(point, fine))
        return self._samples[key]

    def at_branch_point(self, point: P) -> Growths:
        """As accurate as those of a fine sample. They do not depend on the point's heading."""
        key = replace(point, tangent=0 * point.tangent, step=0, event=None).key
        if key not in self._growths:
            problem, accuracy = self.tracer.problem, _COARSE / _FINER
            here = problem.spectrum(point, accuracy, None)(point)
            error = ERROR_MARGIN * here.neutral_error + 2 * accuracy * problem.grain(point)
            _remember(self._growths, key, Growths.of(here, error))
        return self._growths[key]

    def best(self, point: P) -> Sample[P]:
        """A coarse sample if that is `sure`, and else a fine one."""
        self.foresee(point)
        return self._best[point.key]()

    def _choose(self, point: P) -> Sample[P]:
        coarse = self.sample(point)
        return coarse if self.sure(coarse) else self.sample(point, fine=True)

    def sure(self, sample: Sample[P]) -> bool:
        return sample.oriented and (sample.decided or not self.thorough)

    def with_stability(self, point: P) -> P:
        if point.stability:
            return point
        stability = self.tracer.problem.confirmed(point, self.best(point).stability)
        return replace(point, stability=stability)

    def _sample(self, point: P, fine: bool) -> Sample[P]:
        problem, blur = self.tracer.problem, _AT_EVENT if point.event else 0.0
        rising = point.slope > 0
        if fine and not point.event:
            with suppress(ConvergenceError):  # at a singular point; the neutral error will show it
                point = self.tracer.sharpened(point)
        accuracy = _COARSE / _FINER if fine or self._exact else _COARSE
        duration = problem.duration(point)
        care = np.clip((duration / _LONG) ** 2, 1, ERROR_MARGIN) if self.thorough else 1
        asked = min(accuracy, _COARSE / care / (ERROR_MARGIN if fine else 1))
        if self.thorough:
            spectrum = problem.spectrum(point, asked, None)
        else:
            spectrum = problem.spectrum_for_folds(point, asked)
        here = spectrum(point)
        error, grain = ERROR_MARGIN * here.neutral_error, problem.grain(point)
        error *= 1 + min(error, 1)  # that of a modulus counts for more in its logarithm
        watched = [_watched(modes, here.floor) for modes in here.exponents]
        if self.thorough:
            velocities = _velocities(spectrum, point, watched, grain)
            # An exponent that is sensitive to a move is also sensitive to errors.
            speeds = (abs(v.real) + np.maximum(abs(v.imag) - _TURNING, 0) for v in velocities)
            errors = [error + (2 * accuracy + blur) * grain * each for each in speeds]
        else:
            velocities = [watched[0].growth + 0j]  # so each stays on its side
            speed = _USUAL_SPEED * min(duration, _SLOW)
            errors = [np.full(len(watched[0]), error + 2 * accuracy * grain * speed)]
        sectors = [
            Moving(*each, EQUAL * grain) for each in zip(watched, velocities, errors, strict=True)
        ]
        faithful = (point.slope > 0) == rising
        return Sample(
            point,
            sectors,
            here.copies,
            Growths.of(here, error + 2 * asked * grain),
            here.stability(),
            faithful,
        )


def _watched(modes: Exponents, floor: float) -> Exponents:
    leading = modes[: int((modes.growth > 0).sum()) + _MONITORED]
    return leading[leading.growth > floor]


def _velocities(
    spectrum: Callable[[P], Spectrum], point: P, sectors: list[Exponents], grain: float
) -> list[Array]:
    """Those of each sector's exponents, along the tangent."""

    def toward(move: float) -> list[Array]:
        there = spectrum(point.ahead(move)).exponents
        return [velocities_of(*pair, move) for pair in zip(sectors, there, strict=True)]

    move = DIFFERENCE * grain**0.5  # which balances the errors of rounding and of bending
    try:
        ahead = toward(move)
    except ConvergenceError:  # the equation may have no value there, as past the zero of a root
        return toward(-move)
    if min(np.abs(modes.growth).min(initial=np.inf) for modes in sectors) > _BENDING * move:
        return ahead
    # The tangent leaves the branch, and that alone would seem to move a nearly neutral multiplier.
    return [(one + other) / 2 for one, other in zip(ahead, toward(-move), strict=True)]


def _itself(value: Value) -> Value:
    return value


def _remember(memory: dict[object, Value], key: object, value: Value) -> None:
    if len(memory) >= _REMEMBERED:
        del memory[next(iter(memory))]
    memory[key] = value
