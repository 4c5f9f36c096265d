"""A few steps at a time, handed on only when they are shown to lie on one branch.

Where two branches almost cross, a step can land on the other one, and nothing in its geometry
shows that. But the orientation (see `Sample`) then changes. It is compared at the two ends of
a segment; on a mismatch the step at fault is found by bisection, and taken again in parts.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._errors import BranchStopped
from ._beside import UNSEEN, is_beside
from ._crossings import NEAR_MISS, events_on
from ._junctions import PastEnd
from ._monitor import Monitor
from ._point import Arc, Found, P, Path
from ._step import SHORT_OF_END, Step, events_of_step, take_step
from ._tracer import Course

_STEPS = 8  # between two samples; each costs about two steps, and two jumps between would cancel
_LENGTH = 1.5  # or fewer, if they are as long as this together
_MOST_STEPS = 40  # in search of a point whose sample is sure
_MONITORED_STEP = 0.15  # speeds say little about the multipliers further away than half of this
_SHORTER = 3  # the factor by which a doubtful step is cut
_FINEST = 1e-3  # a step this short resolves all that the multipliers can tell apart


class _Doubt(NamedTuple):
    """Between these two points lies a jump, or else an event that could not be resolved."""

    first: int
    last: int
    jump: bool


def take_segment(
    monitor: Monitor[P],
    previous: P | None,
    start: P,
    course: Course,
    enough: Callable[[P, int], bool],
    as_stored: Callable[[P], P],
) -> list[P]:
    """The next few points, with the events between them.

    `enough` is given each new point and their number so far, and may end the segment there.
    The next segment will start from the last point `as_stored`.
    """
    longest = _MONITORED_STEP if monitor.thorough else monitor.tracer.settings.max_step
    while True:
        try:
            steps = _steps(monitor, previous, start, course, longest, enough, as_stored)
        except PastEnd as past:
            nearer = min(past.distance, longest)
            is_far = nearer > _finest(monitor, start)
            if is_far and monitor.tracer.problem.has_event_toward(start, past.distance):
                longest = nearer / 2
                continue
            end = past.end()
            if not monitor.thorough or is_beside(monitor, end, monitor.best(start)):
                return [_last_point(monitor, start, end)]
            if not is_far:
                return [
                    _last_point(monitor, start, each)
                    for each in (replace(start, event=UNSEEN), end)
                ]
            longest = nearer / 2  # an event lies before the end
            continue
        found, doubt = (_monitored if monitor.thorough else _checked)(
            monitor, start, steps, longest
        )
        # Shorter steps give better guesses, but do not help a multiplier that grazes.
        if not doubt or (not doubt.jump and longest < _MONITORED_STEP):
            return found
        if not (size := _may_shorten(monitor, steps, doubt, longest)):
            return found
        if doubt.first:
            last = [k for k, point in enumerate(found) if not point.event][doubt.first - 1]
            step = size / _SHORTER if doubt.jump else found[last].step
            return [*found[:last], replace(found[last], step=step)]
        longest = min(size, longest) / _SHORTER


def events_within(monitor: Monitor[P], first: P, second: P, tori: bool = True) -> list[P]:
    """The events within a step that was taken without a thorough monitor."""
    arc = Arc(first, second)
    shares = np.linspace(0, 1, 2 + int(arc.length / _MONITORED_STEP / 1.01))
    known = events_of_step(monitor.tracer, arc)
    clear = [s for s in shares[1:-1] if all(abs(s - f.place) > 0.1 for f in known if f.junction)]
    nodes, path = (
        [0, *clear, 1],
        Path([first, *(monitor.tracer.on_arc(arc, s) for s in clear), second]),
    )
    known = [
        replace(f, place=path.place(0, float(np.interp(f.place, nodes, range(len(nodes))))))
        for f in known
    ]
    cuts = [path.place(k + 1, 0) for k in range(len(clear))]
    return [found.point for found in events_on(monitor, path, known, tori, cuts)]


def _steps(
    monitor: Monitor[P],
    previous: P | None,
    point: P,
    course: Course,
    longest: float,
    enough: Callable[[P, int], bool],
    as_stored: Callable[[P], P],
) -> list[Step[P]]:
    steps, thorough = list[Step[P]](), monitor.thorough
    due = thorough and longest < _MONITORED_STEP  # it shortens steps only to get past a doubt
    if thorough:
        monitor.foresee(point)
    while len(steps) < _MOST_STEPS:
        try:
            start = replace(point, step=min(point.step, longest))
            steps.append(step := take_step(monitor.tracer, previous, start, course))
        except (BranchStopped, PastEnd) as stop:
            if isinstance(stop, PastEnd):
                _retreat(monitor, steps, stop)
            if not steps:
                raise
            break  # the next segment will stop at once, unless this one proves to have jumped
        previous, point = point, step.end
        if thorough:
            monitor.foresee(point, as_stored(point))
        if enough(point, len(steps)) or point.value in course.targets:
            break
        if not monitor.tracer.problem.has_folds:  # and so no orientation to wait for
            break
        due = due or step.has_junction or len(steps) >= _STEPS
        due = due or sum(each.length for each in steps) > _LENGTH
        # Another step costs less than a fine sample, unless the points need theirs anyway.
        fine = thorough or len(steps) > _STEPS + 1
        if due and monitor.sure(monitor.best(point) if fine else monitor.sample(point)):
            break
    return steps


def _retreat(monitor: Monitor[P], steps: list[Step[P]], end: PastEnd[P]) -> None:
    """Drop the last steps, if they are so near the end that its own multiplier is in doubt.

    A point's size is no measure of that: it shrinks with the distance from an end on a flat state.
    """
    while steps and not steps[-1].events and not monitor.sure(monitor.best(steps[-1].end)):
        if end.distance > SHORT_OF_END:
            return
        end.distance += steps.pop().length


def _may_shorten(monitor: Monitor[P], steps: list[Step[P]], doubt: _Doubt, longest: float) -> float:
    """The length of the longest step in doubt, or 0 if shorter ones cannot help."""
    size = max(step.length for step in steps[doubt.first : doubt.last])
    return size if min(size, longest) > _finest(monitor, steps[doubt.first].end) else 0


def _finest(monitor: Monitor[P], point: P) -> float:
    tracer = monitor.tracer
    return max(_FINEST * tracer.problem.size(point), _SHORTER * tracer.least_step(point))


def _checked(
    monitor: Monitor[P], start: P, steps: list[Step[P]], _: float
) -> tuple[list[P], _Doubt | None]:
    """The steps' ends with their own events, and where they may have jumped."""
    path = Path([start, *(step.end for step in steps)])
    (ends, jump), events = _judged(monitor, path.points, steps), _placed(path, steps)
    if jump:
        k = (jump.first + jump.last - 1) // 2
        events.append(Found(path.place(k, 1), replace(ends[k], event=NEAR_MISS)))
    return _merged(path, events, ends), jump


def _monitored(
    monitor: Monitor[P], start: P, steps: list[Step[P]], longest: float
) -> tuple[list[P], _Doubt | None]:
    """The steps' ends with all their events, as far as the first part that is in doubt."""
    points, tasks, doubt = [start, *(step.end for step in steps)], [], None
    sure = (k for k in range(1, len(steps)) if monitor.sure(monitor.best(points[k])))
    for first, last in pairwise([0, *sure, len(steps)]):
        part = points[first : last + 1], steps[first:last]
        ends, jump = _judged(monitor, *part)
        if jump and first:
            doubt = _Doubt(first, first + jump.last, True)
            break
        if jump and _may_shorten(monitor, steps, jump, longest):
            return [], jump._replace(first=0)
        tasks.append(
            (first, ends, monitor.later(_all_events, [points[first], points[last]], *part))
        )
        if jump:
            break
    found: list[P] = []
    for first, ends, task in tasks:
        events, path = task(), Path([points[first], *ends])
        found += _merged(path, events, list(map(monitor.with_stability, ends)))
        if not all(each.point.event and each.point.event.certain for each in events):
            return found, _Doubt(first, first + len(ends), False)
    return found, doubt


def _all_events(monitor: Monitor[P], points: list[P], steps: list[Step[P]]) -> list[Found[P]]:
    """A multiplier that stays in doubt makes the part long, and must not hide the other sectors."""
    path = Path(points)
    known, cuts = _placed(path, steps), [path.place(k, 1) for k in range(len(steps) - 1)]
    # The points beside a fold or a junction are in doubt for its sake, and show nothing new.
    clear = [cut for cut in cuts if all(abs(cut - each.place) > _MONITORED_STEP for each in known)]
    is_long = path.length > 2 * _MONITORED_STEP
    return events_on(monitor, path, known, cuts=clear if is_long else ())


def _last_point(monitor: Monitor[P], before: P, end: P) -> P:
    if not (monitor.thorough and end.event):
        return end
    count = monitor.best(before).dimension
    event = replace(end.event, unstable_before=count, unstable_after=count)
    return monitor.with_stability(replace(end, event=event))


def _judged(
    monitor: Monitor[P], points: list[P], steps: list[Step[P]]
) -> tuple[list[P], _Doubt | None]:
    """The steps' ends, marked where their orientation could not be judged; and any jump."""
    if not monitor.tracer.problem.has_folds:
        return points[1:], None

    def first_sure(places: Iterable[int]) -> int | None:
        return next((k for k in places if monitor.best(points[k]).oriented), None)

    # The orientation may change at a junction, and has no value beside one or at an event.
    junctions = [k + 1 for k, step in enumerate(steps) if step.has_junction]
    judged = {k + side for k in junctions for side in (-1, 0, 1)}
    if points[0].event:
        judged.add(1)
    jump = None
    for first, after in pairwise([0, *junctions, len(points)]):
        low = first_sure(range(first, after - 1))
        if low is None or (high := first_sure(range(after - 1, low, -1))) is None:
            continue
        judged.update(range(low + 1, high + 1))
        before = monitor.best(points[low]).orientation
        if jump or monitor.best(points[high]).orientation == before:
            continue
        while middle := first_sure(_from_the_middle(low, high)):
            same = monitor.best(points[middle]).orientation == before
            low, high = (middle, high) if same else (low, middle)
        jump = _Doubt(low, high, True)
    return [replace(point, checked=k in judged) for k, point in enumerate(points) if k], jump


def _from_the_middle(low: int, high: int) -> list[int]:
    return sorted(range(low + 1, high), key=lambda k: abs(2 * k - low - high))


def _placed(path: Path[P], steps: list[Step[P]]) -> list[Found[P]]:
    return [
        replace(found, place=path.place(k, found.place))
        for k, step in enumerate(steps)
        for found in step.events
    ]


def _merged(path: Path[P], events: list[Found[P]], ends: list[P]) -> list[P]:
    """The steps' ends and their events, in order."""
    placed = [(min(found.place, path.length), found.point) for found in events]
    placed += [(path.place(k, 1), point) for k, point in enumerate(ends)]
    return [point for _, point in sorted(placed, key=lambda each: each[0])]
