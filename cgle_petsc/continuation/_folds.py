"""Locating the points where a branch turns back."""

from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ._pin import pin_fold
from ._point import AT_FOLD, FOLD, Arc, Event, Found, State
from ._tracer import Tracer

_PLACE = 1e-3  # how nearly the slope must vanish, relative to its change over the step
_MOVED = 3e-4  # in the parameter; a fold that more modes move further is located again
_FLAT = 10  # with a curvature below so many `tail`s, the truncation alone may make the turn
_DIP = 0.4  # a slope that falls below this share of those at the ends may change sign twice
_NOISE = 1e-5  # in p: a smaller wiggle is that of the truncation
_SHORTEST = 2e-3  # two folds closer than this differ by less than 1e-7 in the parameter


def turns(first: State, second: State) -> bool:
    """Whether the parameter turns back between two states. A fold at the first does not count."""
    return (first.slope > 0) != (second.slope > 0) and abs(first.slope) > 2 * AT_FOLD


def may_hide_folds(first: State, second: State) -> bool:
    """Whether the branch might turn and turn again between two states."""
    arc = Arc(first, second)
    if first.slope * second.slope <= 0 or arc.length < _SHORTEST:
        return False
    slopes = arc.p(np.linspace(0, 1, 17), 1) * np.sign(first.slope) / arc.length
    least = min(abs(first.slope), abs(second.slope))
    # The cubic's slope is a parabola, and the terms that it lacks can be as large as its sag.
    sag = (slopes[0] + slopes[-1]) / 2 - slopes[len(slopes) // 2]
    # On a branch that is all but vertical, the truncation alone can make the slope dip.
    return bool(slopes.min() < max(_DIP * least, sag) and np.ptp(slopes) * arc.length > _NOISE)


def locate_fold(tracer: Tracer, first: State, second: State) -> Found:
    """The fold between two states whose tangents point opposite ways in the parameter."""
    change, onward = abs(first.slope - second.slope), second.slope
    whole = Arc(first, second)
    flat = change < _FLAT * tracer.options.tail * whole.length
    event = Event(FOLD, "maximum" if first.slope > 0 else "minimum", certain=not flat)
    for _ in range(8):
        arc = Arc(first, second)
        roots = arc.p.derivative().roots(extrapolate=False)
        rough = tracer.on_arc(arc, roots[0] if len(roots) else 0.5)
        if flat:
            return Found(whole.place(rough), rough.at_fold(onward), event)
        if abs(rough.slope) < _PLACE * change or arc.length < _SHORTEST / 100:
            break
        first, second = (first, rough) if turns(first, rough) else (rough, second)
    else:
        raise ConvergenceError("a fold could not be located")
    # The parameter is stationary here, so more modes mend its value, unless they move it far.
    try:
        fold = tracer.sharpened(rough, keep_tangent=True)
        if abs(fold.value - rough.value) > _MOVED:
            fold = pin_fold(tracer, fold, _SHORTEST / 20)
    except ConvergenceError:
        if whole.length > _SHORTEST:
            raise
        # It is so sharp that more modes may join its two legs to another branch.
        fold, event = rough, replace(event, certain=False)
    return Found(whole.place(fold), fold.at_fold(onward), event)
