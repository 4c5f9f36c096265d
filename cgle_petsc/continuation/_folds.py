"""The points where a branch turns back. Their test function is the slope."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ._locate import locate_near, locate_within
from ._point import AT_FOLD, FOLD, Arc, Event, Found, P
from ._problem import size_of
from ._tracer import Tracer

_FLAT = 10  # with a curvature below so many `tail`s, the truncation alone may make the turn
_DIP = 0.4  # a slope that falls below this share of those at the ends may change sign twice
_OF_ARC = 1e-2  # the last move toward a fold, as a share of its step; p errs by its square
_SHARPER = 200  # a fold that can be placed so much better than the shortest step is
_NOISE = 1e-5  # in p: a smaller wiggle is that of the truncation
_SHORTEST = 2e-3  # two folds closer than this differ by less than 1e-7 in the parameter


def _slope(point: P) -> float:
    return point.slope


def turns(first: P, second: P) -> bool:
    """Whether the parameter turns back between two points. A fold at the first does not count."""
    return (first.slope > 0) != (second.slope > 0) and abs(first.slope) > 2 * AT_FOLD


def may_hide_folds(arc: Arc[P], size: float) -> bool:
    """Whether a branch with features of this size might turn and turn again within a step."""
    first, second = arc.first.slope, arc.second.slope
    if first * second <= 0 or arc.length < _SHORTEST * size:
        return False
    slopes = arc.p(np.linspace(0, 1, 17), 1) * np.sign(first) / arc.length
    # The cubic's slope is a parabola, and the terms that it lacks can be as large as its sag.
    sag = (slopes[0] + slopes[-1]) / 2 - slopes[len(slopes) // 2]
    dips = slopes.min() < max(_DIP * min(abs(first), abs(second)), sag)
    # On a branch that is all but vertical, the truncation alone can make the slope dip.
    return bool(dips and np.ptp(slopes) * arc.length > _NOISE * size)


def fold_near(tracer: Tracer[P], point: P, tolerance: float) -> P:
    point = tracer.moved(point, 0, tolerance)  # for a tangent that is accurate enough
    return locate_near(tracer, point, _slope, None, tolerance)[0]


def locate_fold(tracer: Tracer[P], arc: Arc[P]) -> Found[P]:
    """The fold within a step whose ends head opposite ways in the parameter."""
    ends = arc.first.slope, arc.second.slope
    shortest = _SHORTEST * size_of(tracer.problem, arc)
    s = float(next(iter(arc.p.derivative().roots(extrapolate=False)), 0.5))
    certain = abs(ends[1] - ends[0]) >= _FLAT * tracer.settings.tail * arc.length
    if not certain:
        fold = tracer.on_arc(arc, s)
    else:
        bend = float(arc.p(s, 2)) / arc.length
        tolerance = _OF_ARC * tracer.problem.grain(arc.second) ** 0.5
        rough = fold = locate_within(tracer, arc, _slope, ends, (s, bend), tolerance)[0]
        # The parameter is stationary here, so more modes mend its value, unless they move it far.
        try:
            fold = tracer.sharpened(rough, keep_tangent=True)
            if abs(fold.p - rough.p) > 1.5 * tracer.problem.precision(rough).parameter:
                fold = fold_near(tracer, fold, shortest / 20)
            # A wave is cheap, and beside a Hopf point its rates move as the root of this error.
            if tracer.problem.precision(rough).place < shortest / _SHARPER:
                with suppress(ConvergenceError):
                    fold = fold_near(tracer, fold, shortest / _SHARPER)
        except ConvergenceError:
            if arc.length > shortest:
                raise
            # It is so sharp that more modes may join its two legs to another branch.
            fold, certain = rough, False
    event = Event(FOLD, "maximum" if ends[0] > 0 else "minimum", certain=certain)
    return Found(arc.place(fold), replace(fold.at_fold(ends[1]), event=event))
