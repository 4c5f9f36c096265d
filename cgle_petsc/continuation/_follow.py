"""Following one branch: an iterator of points, with the events between them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic

from .._errors import BranchStopped
from ._journal import Journal
from ._monitor import Monitor
from ._point import P
from ._problem import Problem
from ._segment import take_segment
from ._tracer import Course

_SAME_PLACE = 5e-3  # allows for two visits at different resolutions
_NOT_ISOLATED = (
    "A multiplier has stayed at 1 within its error, so the solution may not be isolated: pulses "
    "too far apart to feel each other can have any separation"
)


class Landmarks(Generic[P]):
    """The events seen so far at which a branch turns. A closed loop must meet one again."""

    def __init__(self, problem: Problem[P]) -> None:
        self._problem = problem
        self._seen: dict[object, list[Callable[[P], str]]] = {}

    def visit(self, point: P) -> str:
        """How the event is one that was seen before. If it is none, it is remembered."""
        seen = self._seen.setdefault(
            (point.parameter, point.kind, point.event and point.event.detail), []
        )
        relation = next(filter(None, (recognise(point) for recognise in seen)), "")
        if not relation:
            seen.append(self._problem.recogniser(point, _SAME_PLACE))
        return relation


def follow(
    monitor: Monitor[P],
    journal: Journal[P],
    start: P,
    course: Course,
    landmarks: Landmarks[P] | None = None,
    pause: Callable[[P], bool] = lambda _: False,
) -> Iterator[P]:
    """The points after `start`, up to the one exactly at any of the course's targets.

    Events come between the two points that enclose them. Raises `BranchStopped` if the branch
    loops, stalls, ends or passes a limit. Steps are taken a few at a time; a caller that may
    want no more after some point can tell so by `pause`, and spare that work.
    """
    problem, limit = monitor.tracer.problem, monitor.tracer.settings.max_points
    landmarks, (low, high) = landmarks or Landmarks(problem), course.bounds
    previous, point, count = None, start, 0

    def enough(new: P, steps: int) -> bool:
        return count + steps >= limit or not low <= new.value <= high or pause(new)

    def work() -> list[P]:
        computed[:] = take_segment(monitor, previous, point, course, enough, journal.as_stored)
        return computed

    while count < limit:
        computed = list[P]()  # it stays empty if the journal has these steps already
        try:
            segment = journal.remember("step", point.index, work, partial(_fits, point, course))
        except BranchStopped as error:
            if error.reason == "stall" and previous and not (previous.checked or point.checked):
                raise BranchStopped("stall", f"{error}. {_NOT_ISOLATED}") from None
            raise
        if computed:
            monitor.carry_over(computed[-1], segment[-1])
        for new in segment:
            yield new
            if not new.event:
                previous, point, count = point, new, count + 1
            elif stop := problem.stop_at(new):
                raise stop
            elif problem.is_landmark(new) and (relation := landmarks.visit(new)):
                image = "a solution" if relation == "same" else f"the {relation} of a solution"
                raise BranchStopped("loop", f"at {new.where} the branch meets {image} already seen")
        if point.value in course.targets:
            return
        if not low <= point.value <= high:
            message = f"at {point.where} the branch leaves the range {low:.4g} to {high:.4g}"
            raise BranchStopped("limit", f"{message}; a leg that leads that way can follow it on")
    raise BranchStopped("limit", f"the branch reached max_points = {limit} at {point.where}")


def _fits(start: P, course: Course, found: list[P]) -> bool:
    """Whether stored steps from a point go its way, and do not pass a target."""
    ends = [new for new in found if not new.event]
    if (ends or found)[0].parameter != start.parameter:
        return False
    values = [start.value, *(new.value for new in ends)]
    passes = any(min(values) < target < max(values) for target in course.targets)
    return not ends or bool((ends[0].like(start).x - start.x) @ start.tangent > 0 and not passes)
