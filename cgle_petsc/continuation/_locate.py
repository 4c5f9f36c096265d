"""The one locator: where along a branch a test function changes its sign."""

from collections.abc import Callable

import numpy as np

from .._errors import ConvergenceError
from ._point import Arc, P
from ._tracer import Tracer

PROBE = 1e-4  # the first move, if the slope is not known
_FARTHEST = 0.05  # without a bracket, a zero further away is another one than was meant


def locate(
    test: Callable[[P], float],
    move: Callable[[P, float, float], P],
    point: P,
    slope: float | None,
    tolerance: float,
    bracket: dict[bool, float] | None = None,
) -> tuple[P, float, float]:
    """The point at the zero, how far it is from the given one, and the test function's slope.

    It is the secant method, with bisection wherever that would leave a bracket. `move` takes a
    point from one place to another. `bracket` has a place at which the function is positive, and
    one at which it is not. The last move is shorter than `tolerance`, and its end is not tested.
    One below a tenth of that is not worth making.
    """
    sides, place, value = dict(bracket or {}), 0.0, test(point)
    for _ in range(20 if bracket else 10):
        sides[value > 0] = place
        goal = place - value / slope if slope else place + PROBE
        if len(sides) < 2 and abs(goal) > _FARTHEST:
            break
        low, high = min(sides.values()), max(sides.values())
        if len(sides) == 2 and not low - tolerance <= goal <= high + tolerance:
            goal = (low + high) / 2
        length = goal - place
        if not slope or abs(length) > tolerance / 10:
            point = move(point, place, goal)
        if slope and abs(length) < tolerance:
            return point, goal, slope
        before, value, place = value, test(point), goal
        slope = (value - before) / length
    raise ConvergenceError(f"the event near {point.where} could not be located")


def locate_near(
    tracer: Tracer[P], point: P, test: Callable[[P], float], slope: float | None, tolerance: float
) -> tuple[P, float]:
    """The zero that a point is all but at, and how far along the tangent that is."""

    def move(at: P, here: float, there: float) -> P:
        return tracer.moved(at, there - here, 10 * tolerance)

    return locate(test, move, point, slope, tolerance)[:2]


def locate_within(
    tracer: Tracer[P],
    arc: Arc[P],
    test: Callable[[P], float],
    ends: tuple[float, float],
    estimate: tuple[float, float] | None = None,
    tolerance: float = 1e-3,
) -> tuple[P, float]:
    """The zero within a step at whose `ends` the signs differ, and its argument on the arc.

    `estimate` is that argument and the function's derivative in it, if a line would not do.
    The argument's error is at most about a tenth of the `tolerance`.
    """
    s, slope = estimate or (ends[0] / (ends[0] - ends[1]), ends[1] - ends[0])

    def move(_: P, __: float, there: float) -> P:
        return tracer.on_arc(arc, s + there)

    bracket = {bool(np.sign(ends[0]) > 0): -s, bool(np.sign(ends[0]) <= 0): 1 - s}
    point, moved, _ = locate(test, move, tracer.on_arc(arc, s), slope, tolerance, bracket)
    return point, s + moved
