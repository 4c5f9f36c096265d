"""One step with the events that need no multipliers: folds, junctions and the problem's own."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic

from .._errors import BranchStopped, ConvergenceError
from ._folds import locate_fold, may_hide_folds, turns
from ._junctions import FLANK, NearJunction, PastEnd, check_for_end, find_junction
from ._locate import locate_within
from ._point import Arc, Found, P
from ._problem import size_of
from ._tracer import Course, Tracer

_LONGER, _CLOSER = 1.7, 0.4  # for a step that ends at a junction, or whose events elude us
SHORT_OF_END = 0.02  # where the last point of a branch that ends is aimed


@dataclass(frozen=True)
class Step(Generic[P]):
    end: P
    length: float
    events: list[Found[P]]
    """Placed from 0 to 1."""

    @property
    def has_junction(self) -> bool:
        return any(found.junction for found in self.events)


def take_step(tracer: Tracer[P], previous: P | None, point: P, course: Course) -> Step[P]:
    """A step whose events elude us is shortened. Raises `PastEnd` if the end is just ahead."""
    keep_clear, short_of_end = True, SHORT_OF_END * tracer.problem.size(point)
    while True:
        try:
            arc = Arc(point, tracer.advance(previous, point, course))
        except BranchStopped as stop:
            if stop.reason == "stall":
                check_for_end(tracer, point)
            raise
        try:
            return Step(arc.second, arc.length, events_of_step(tracer, arc, keep_clear))
        except PastEnd as end:
            if end.distance < 2 * short_of_end:
                raise
            point, keep_clear = replace(point, step=end.distance - short_of_end), False
        except NearJunction:
            point, keep_clear = replace(point, step=_LONGER * arc.length), False
        except ConvergenceError as error:
            if (step := min(point.step, arc.length) * _CLOSER) < tracer.least_step(point):
                raise BranchStopped("stall", f"at {point.where}, {error}") from None
            if arc.length > _LONGER * point.step:
                point, previous = _in_coordinates(tracer, point, arc), None
            point = replace(point, step=step)


def _in_coordinates(tracer: Tracer[P], start: P, arc: Arc[P]) -> P:
    """The start of a step, solved at the resolution of its end, unless that turns it.

    A change of resolution moves a solution, and no step is shorter than that move.
    """
    with suppress(ConvergenceError):
        moved = tracer.correct(arc.first, tracer.radius(start, arc.length))
        if not turns(start, moved):
            return moved
    return start


def events_of_step(tracer: Tracer[P], arc: Arc[P], keep_clear: bool = False) -> list[Found[P]]:
    problem, turning = tracer.problem, turns(arc.first, arc.second)
    junction = find_junction(tracer, arc, keep_clear)
    if junction and problem.turns_at(junction.point, arc.first):
        # Nearer to a junction than its flanks, a tangent is too inexact to show a fold.
        if not turning and arc.length > 2 * FLANK * size_of(problem, arc):
            raise ConvergenceError("a fold lies beside a junction")
        return [junction, *problem.further_events(arc)]
    found = [junction] if junction else []
    if problem.has_folds and may_hide_folds(arc, size_of(problem, arc)):
        raise ConvergenceError("two folds may lie within one step")
    if problem.has_folds and turning:
        found.append(locate_fold(tracer, arc))
    for test in problem.test_functions(arc):
        ends = test.value(arc.first), test.value(arc.second)
        if ends[0] * ends[1] < 0:
            point, place = locate_within(tracer, arc, test.value, ends)
            found.append(Found(place, test.label(point)))
    return [*found, *problem.further_events(arc)]
