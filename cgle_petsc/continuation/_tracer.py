"""The one step controller: predict, correct, judge, and adapt the coordinates."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ._point import Arc, P
from ._problem import Correction, Problem, Settings

FIRST_STEP = 0.04
"""Of a branch: a tenth or so of the longest, which the steps then grow to in a few tries."""
# Where the slope is small its sign tells of folds, and a junction may make the system all but
# singular, so there the solves are tighter.
_SMALL_SLOPE, _TIGHTER = 0.01, 300
# A step aims at the first figure of each pair and is refused beyond the second.
_TURN, _MOST_TURN = 0.45, 0.7  # of the tangent, in radians
_CORRECTION, _MOST_CORRECTION = 0.05, 0.15  # of the corrector, relative to the step
_CONTRACTION, _MOST_CONTRACTION = 0.15, 0.35  # of Newton's method; it grows near another branch
# On the way out of a corner the curvature fades, and steps may grow faster than the errors say.
_FADING, _EASED = 0.85, 2.2
_RUNGS = 4  # per octave of the ladder of lengths, on which rounding cannot change the steps taken
AS_EVENT = 0.003  # events and the ends of legs are solved as steps this short
_TRUNCATION = 30  # in tails: the most by which a change of resolution usually moves a solution
_RESIZED = 0.1  # and the most by which it may, near a fold


@dataclass(frozen=True)
class Course:
    """Where a branch is to go, in values of its parameter."""

    targets: tuple[float, ...] = ()
    """It stops exactly at the first of these that it reaches."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    aim: float | None = None
    """Without targets, where an event is expected."""

    def room(self, value: float) -> float:
        goals = self.targets if self.aim is None else (self.aim,)
        return min((abs(goal - value) for goal in goals), default=0.0)


class Tracer(Generic[P]):
    """Takes steps along the branches of a problem. Each result depends on the arguments alone."""

    def __init__(self, problem: Problem[P], settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    def correct(self, guess: P, radius: float, precision: float = 0, hold: bool = False) -> P:
        """The solution across the guess's tangent, solved as for its step or as for `precision`."""
        precision = precision_of(precision or guess.step, guess.slope)
        return self.problem.correct(guess, Correction(precision, radius, hold=hold))[0]

    def radius(self, near: P, length: float) -> float:
        """A bound on a corrector's move, above what the truncation alone can cause."""
        return length + _TRUNCATION * self.settings.tail * self.problem.size(near)

    def least_step(self, point: P) -> float:
        return self.settings.min_step * self.problem.size(point)

    def on_arc(self, arc: Arc[P], s: float) -> P:
        """The solution near a point of an arc."""
        return self.correct(arc.point(s), self.radius(arc.second, arc.length / 4))

    def moved(self, point: P, length: float, precision: float) -> P:
        """The solution a short way along the tangent, solved as for a step of `precision`."""
        return self.correct(point.ahead(length), self.radius(point, abs(length) / 2), precision)

    def resolved(self, point: P, hold: bool = False, room: float = 0) -> P:
        """The solution in coordinates that suit it; `hold` keeps the parameter fixed."""
        while rough := self.problem.adapted(point, False, room):
            precision = precision_of(AS_EVENT if hold else rough.step, rough.slope)
            radius = self.radius(point, _RESIZED * self.problem.size(point))
            how = Correction(precision, radius, hold=hold, tangent=not hold)
            point = self.problem.correct(rough, how)[0]
            if self.problem.resolves(point, False):
                break
        return point

    def sharpened(self, point: P, keep_tangent: bool = False) -> P:
        """The solution at the resolution of an event."""
        rough: P | None = self.problem.adapted(point, True, 0) or point
        precision = precision_of(min(point.step, AS_EVENT), point.slope)
        radius = self.radius(point, 3 * AS_EVENT * self.problem.size(point))
        how = Correction(3 * AS_EVENT if keep_tangent else precision, radius)
        while rough:
            point = self.problem.correct(rough.ahead(0), how._replace(tangent=not keep_tangent))[0]
            done = self.problem.resolves(point, True)
            rough = None if done else self.problem.adapted(point, True, 0)
        return point

    def advance(self, previous: P | None, point: P, course: Course) -> P:
        """The next point, or the one exactly at the first of the targets that the step passes."""
        step, least = point.step, self.least_step(point)
        arc = Arc(previous, point) if previous else None
        while True:
            try:
                return self._try_step(arc.beyond(step) if arc else None, point, step, course)
            except ConvergenceError as error:
                step /= 3 if step < point.step else 2
                if step < least:
                    raise BranchStopped(
                        "stall",
                        f"the step fell below {least:g} at {point.where}, probably near a branch "
                        f"point or for want of resolution ({error}); try a smaller `tail`, or "
                        "let the navigator find another way",
                    ) from None
                # The last point may be too far back, or of another resolution, to help.
                arc = arc if step > point.step / 3 else None
                if step < point.step / 8:  # the point's own error may be what the corrector meets
                    hold = point.value in course.targets  # or the step might arrive there again
                    rough = point.at(point.x, point.value)
                    with suppress(ConvergenceError):
                        exact = self.correct(rough, self.radius(point, 0), step / 8, hold)
                        point = replace(exact, step=step)

    def _try_step(self, guess: P | None, point: P, step: float, course: Course) -> P:
        guess = guess or point.ahead(step)
        how = Correction(
            precision_of(step, guess.slope), 2 * _MOST_CORRECTION * step, _MOST_CONTRACTION
        )
        new, contraction = self.problem.correct(guess, how)
        taken = Arc(point, new)
        correction = float(np.linalg.norm(new.x - guess.x)) / step
        # On a smooth curve the chord bisects the tangents; after a jump it does not.
        chord, mean = new.x - point.x, new.tangent + point.tangent
        kink = float(np.linalg.norm(chord / np.linalg.norm(chord) - mean / np.linalg.norm(mean)))
        if taken.turn > _MOST_TURN or max(correction, kink) > _MOST_CORRECTION:
            raise ConvergenceError("the corrector jumped to another branch")
        most, eased = (4, _EASED) if taken.fading < _FADING else (2, 1)
        # The powers are a little below those that the orders of the errors give.
        growth = min(
            1 if step < point.step else most,
            _TURN / (taken.turn + 1e-9),
            (_CORRECTION / (correction + 1e-9)) ** 0.4 * eased,
            (_CONTRACTION / (contraction + 1e-9)) ** 0.33,
        )
        step = 2 ** (np.round(_RUNGS * np.log2(step * growth)) / _RUNGS)
        landed = self._land(taken, course.targets)
        new = replace(landed or new, step=float(min(step, self.settings.max_step)))
        if self.problem.may_hide_change(point, new):
            raise ConvergenceError("a coefficient changes too sharply with the parameter")
        return self.resolved(new, landed is not None, course.room(new.value))

    def _land(self, arc: Arc[P], targets: tuple[float, ...]) -> P | None:
        roots = [
            (float(s), target)
            for target in targets
            for s in arc.p.solve(arc.second.coordinate(target), False, False)
            if s > 1e-9 or arc.first.value != target
        ]
        if not roots:
            return None
        s, target = min(roots)
        near = arc.point(s)
        return self.correct(
            near.at(near.x, target), self.radius(arc.second, arc.length / 4), AS_EVENT, True
        )


def precision_of(step: float, slope: float) -> float:
    """The length on whose scale a point must be exact."""
    return step / (_TIGHTER if abs(slope) < _SMALL_SLOPE else 1)
