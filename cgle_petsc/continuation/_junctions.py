"""Where a branch runs into another one, on which a `Defect` vanishes.

The defect falls linearly to zero at the junction and rises again. The corrector is singular
there, so the junction is interpolated from points to either side.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic

import numpy as np
import scipy

from .._errors import ConvergenceError
from ._folds import turns
from ._point import Arc, Found, P
from ._problem import Defect, size_of
from ._tracer import Tracer

# These lengths are shares of the `Problem.size`.
MET = 3e-4  # a smaller defect counts as zero
FLANK = 5e-3  # the distance to either side from which a junction is finally interpolated
_EXACT = 1e-6  # a smaller defect at the end of a step means that the step left its branch
_SHORT = 0.1  # an arc no longer than this is accurate to `MET`

_DIP = 0.1  # a least defect above this share of those at the ends is a near miss
_NARROWER = 0.15  # a longer one is cut down to this share of itself on either side
_END = 1e-3  # a least defect within this share of an end lies at that end


class NearJunction(ConvergenceError):
    """A step ends so near a junction that its tangent cannot be trusted."""


class PastEnd(ConvergenceError, Generic[P]):
    """A step passes the branch's end, which is `distance` ahead. `end` gives its point."""

    def __init__(self, end: Callable[[], P], distance: float) -> None:
        super().__init__("a step passes the end of the branch")
        self.end, self.distance = end, distance


def find_junction(tracer: Tracer[P], arc: Arc[P], keep_clear: bool = False) -> Found[P] | None:
    """The junction within a step. Raises `PastEnd` if the branch ends there.

    If the step is to `keep_clear` of one, it raises `NearJunction` where it ends too near.
    """
    size = size_of(tracer.problem, arc)
    for defect in tracer.problem.defects(arc):
        before, after = defect.size(arc.first), defect.size(arc.second)
        reach = defect.speed * arc.length
        if after < _EXACT * size:
            raise ConvergenceError("the corrector jumped to a more symmetric branch")
        if defect.ends and after < min(before, FLANK * size) and turns(arc.first, arc.second):
            # So near the end, a tangent is too inexact to show a fold.
            raise PastEnd(partial(defect.label, arc.second), 0)
        flanks = np.inf if defect.shrinks else 2 * FLANK * size  # the size shrinks with it
        if keep_clear and after < min(0.3 * before, flanks) and before < reach:
            raise NearJunction(f"a step ends at a junction near {arc.second.where}")
        if before + after > reach and after > MET * size:
            continue
        if met := _close_in(tracer, arc, defect, before, after):
            point, place = met
            if defect.ends:
                raise PastEnd(partial(defect.label, point), place * arc.length)
            return Found(place, defect.label(point), junction=True)
    return None


def check_for_end(tracer: Tracer[P], point: P) -> None:
    """Raise `PastEnd` if a point where the steps have stalled lies on the flank of an end.

    The turn there can be too sharp for any step, as where a period changes fast.
    """
    flank = FLANK * tracer.problem.size(point)
    arc = Arc(point.ahead(-flank), point)
    for defect in tracer.problem.defects(arc):
        if defect.ends and defect.size(point) < min(defect.size(arc.first), flank):
            raise PastEnd(partial(defect.label, point), 0)


def _close_in(
    tracer: Tracer[P], arc: Arc[P], defect: Defect[P], before: float, after: float
) -> tuple[P, float] | None:
    """The point of least defect and its argument on the arc, if that defect is zero."""
    place, size = None, size_of(tracer.problem, arc)
    for _ in range(4):
        s, least = _least(arc, defect)
        place = s if place is None else place
        met = least < MET * size and arc.length < _SHORT * size
        if defect.shrinks and met and s > _END:  # the small part turns, so the arc passes zero by
            return arc.point(s), place
        at_end = min(before, after) < 2 * least
        if least > _DIP * (before + after) or (at_end and not _END < s < 1 - _END):
            return None
        if met and not defect.shrinks:
            rough = tracer.problem.adapted(arc.point(s), True, 0) or arc.point(s)
            try:
                arc = Arc(*(tracer.moved(rough, way * FLANK * size, 1e-3) for way in (-1, 1)))
                s = _least(arc, defect)[0]
            except ConvergenceError:
                # A shorter arc serves as it is: the branch bends within the flanks.
                if arc.length > FLANK * size:
                    raise
        if met:
            return arc.point(s), place
        sides = [tracer.on_arc(arc, s + offset) for offset in (-_NARROWER, _NARROWER)]
        arc, (before, after) = Arc(*sides), map(defect.size, sides)
    return None


def _least(arc: Arc[P], defect: Defect[P]) -> tuple[float, float]:
    least = scipy.optimize.minimize_scalar(
        lambda s: defect.size(arc.second.at(arc.at(s))) ** 2, bounds=(0, 1), options={"xatol": 1e-5}
    )
    return float(least.x), float(np.sqrt(least.fun))
