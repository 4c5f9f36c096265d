"""A few steps at a time, handed on only when they are shown to lie on one branch.

Where two branches almost cross, a step can land on the other one, and nothing in its geometry
shows that. But the orientation (see `Reading`) then changes. It is compared at the two ends of
a stretch; on a mismatch the step at fault is found by bisection, and taken again in parts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._symmetry import subspace_name
from ._bifurcations import NEAR_MISS, events_on
from ._folds import locate_fold, may_hide_folds, turns
from ._junctions import Collapse, NearJunction, find_junction, is_pitchfork, wave_at_end
from ._point import GAIN, HOPF, Arc, Event, Found, Path, State
from ._tracer import Targets, Tracer
from ._watch import Watch

_STEPS = 8  # between two readings; each costs about two steps, and two jumps between would cancel
_LENGTH = 1.5  # or fewer, if they are as long as this together
_MOST_STEPS = 40  # in search of a point whose reading is sure
_WATCHING_STEP = 0.15  # speeds say little about the multipliers further away than half of this
_SHORTER = 3  # the factor by which a doubtful step is cut
_LONGER, _CLOSER = 1.7, 0.4  # for a step that ends at a junction, or whose events elude us
_BESIDE = 0.01  # nearer to a junction than half of this, a tangent is too inexact to show a fold
_SHORT_OF_END = 0.02  # where the last point of a branch that collapses is aimed
_FINEST = 1e-3  # a step this short resolves all that the multipliers can tell apart


@dataclass(frozen=True)
class _Step:
    end: State
    events: list[Found]
    """Its folds and junctions, placed from 0 to 1."""

    @property
    def has_junction(self) -> bool:
        return any(found.event.kind == GAIN for found in self.events)


class _Doubt(NamedTuple):
    """Between these two points lies a jump, or else an event that could not be resolved."""

    first: int
    last: int
    jump: bool


def take_stretch(
    watch: Watch,
    previous: State | None,
    start: State,
    targets: Targets,
    enough: Callable[[State, int], bool],
) -> list[State]:
    """The next few states, with the events between them.

    `enough` is given each new state and their number so far, and may end the stretch there.
    """
    longest = _WATCHING_STEP if watch.thorough else watch.tracer.options.max_step
    while True:
        try:
            steps = _steps(watch, previous, start, targets, longest, enough)
        except Collapse as end:
            return [_hopf_point(watch, start, end)]
        points = [start, *(step.end for step in steps)]
        states, doubt = (
            _watched(watch, points, steps, longest)
            if watch.thorough
            else _checked(watch, points, steps)
        )
        if doubt is None:
            return states
        # Shorter steps give better guesses, but do not help a multiplier that grazes.
        futile = not doubt.jump and longest < _WATCHING_STEP
        if futile or not (size := _may_shorten(watch, points, doubt, longest)):
            return states
        if doubt.first:
            *sound, last = _up_to(states, doubt.first)
            return [*sound, replace(last, step=size / _SHORTER) if doubt.jump else last]
        longest = min(size, longest) / _SHORTER


def _may_shorten(watch: Watch, points: list[State], doubt: _Doubt, longest: float) -> float:
    """The length of the longest step in doubt, or 0 if shorter ones cannot help."""
    size = max(Arc(*pair).length for pair in pairwise(points[doubt.first : doubt.last + 1]))
    return size * (min(size, longest) > max(_FINEST, _SHORTER * watch.tracer.options.min_step))


def _up_to(states: list[State], steps: int) -> list[State]:
    ends = [k for k, state in enumerate(states) if not state.event]
    return states[: ends[steps - 1] + 1]


def _checked(
    watch: Watch, points: list[State], steps: list[_Step]
) -> tuple[list[State], _Doubt | None]:
    """The steps' ends with their folds and junctions, and where they may have jumped."""
    path, jump = Path(points), _jump(watch, points, steps)
    events = _placed(path, steps)
    if jump:
        k = (jump.first + jump.last - 1) // 2
        events.append(Found(path.place(k, 1), points[k + 1], NEAR_MISS))
    return _merged(path, events, points[1:]), jump


def _watched(
    watch: Watch, points: list[State], steps: list[_Step], longest: float
) -> tuple[list[State], _Doubt | None]:
    """The steps' ends with all their events, as far as the first part that is in doubt."""
    tasks, first, jump = [], 0, None
    for last in range(1, len(points)):
        if last == len(steps) or watch.sure(watch.best(points[last])):
            part = points[first : last + 1], steps[first:last]
            if jump := _jump(watch, *part):
                jump = _Doubt(first + jump.first, first + jump.last, True)
            if jump and not first and _may_shorten(watch, points, jump, longest):
                return [], jump._replace(first=0)
            if not (jump and first):
                both = [points[first], points[last]]
                tasks.append((first, last, watch.later(_all_events, both, *part)))
            if jump:
                break
            first = last
    states: list[State] = []
    for first, last, task in tasks:
        path, ends = (
            Path(points[first : last + 1]),
            map(watch.with_stability, points[first + 1 : last + 1]),
        )
        states += _merged(path, events := task(), list(ends))
        if not all(found.event.certain for found in events):
            return states, _Doubt(first, last, False)
    return states, jump._replace(first=tasks[-1][1]) if jump and jump.first >= tasks[-1][
        1
    ] else None


def _all_events(watch: Watch, points: list[State], steps: list[_Step]) -> list[Found]:
    path = Path(points)
    return events_on(watch, path, _placed(path, steps))


def _hopf_point(watch: Watch, last: State, end: Collapse) -> State:
    """Where the branch ends, as a state of the wave that it shrinks onto."""
    where = f"{last.name} = {end.orbit.parameters[last.name]:.6g}"
    if end.zero:
        raise BranchStopped("collapse", f"the wave shrinks to the zero field at {where}")
    try:
        state = wave_at_end(watch.tracer, end.orbit, last.name, HOPF)
    except ConvergenceError as error:
        message = f"the branch ends on a wave at {where}, whose Hopf point eludes us: {error}"
        raise BranchStopped("collapse", message) from None
    count = watch.best(last).dimension if watch.thorough else None
    state = replace(state, event=Event(HOPF, subspace_name(last.space.subspace), count, count))
    return watch.with_stability(state) if watch.thorough else state


def events_within(watch: Watch, first: State, second: State, tori: bool = True) -> list[State]:
    """The events within a step that was taken without a thorough watch."""
    arc = Arc(first, second)
    shares = np.linspace(0, 1, 2 + int(arc.length / _WATCHING_STEP / 1.01))
    known = _geometric_events(watch.tracer, first, second)
    # The corrector is singular at a junction.
    clear = [
        s
        for s in shares[1:-1]
        if all(abs(s - f.place) > 0.1 for f in known if f.event.kind == GAIN)
    ]
    nodes = [0, *clear, 1]
    path = Path([first, *(watch.tracer.on_arc(arc, s) for s in clear), second])
    known = [
        f._replace(place=path.place(0, float(np.interp(f.place, nodes, range(len(nodes))))))
        for f in known
    ]
    cuts = [path.place(k, 0) for k in range(1, len(clear) + 1)]
    events = events_on(watch, path, known, not (tori or first.space.subspace.steady), cuts)
    return [found.marked for found in events]


def _steps(
    watch: Watch,
    previous: State | None,
    state: State,
    targets: Targets,
    longest: float,
    enough: Callable[[State, int], bool],
) -> list[_Step]:
    steps: list[_Step] = []
    length, due = 0.0, False
    if watch.thorough:
        watch.foresee(state)
    while len(steps) < _MOST_STEPS:
        try:
            step = _step(watch.tracer, previous, state, targets, longest)
        except (BranchStopped, Collapse):
            if not steps:
                raise
            break  # the next stretch will stop at once, unless this one proves to have jumped
        steps.append(step)
        length += Arc(state, step.end).length
        previous, state = state, step.end
        if watch.thorough:
            watch.foresee(state)
        if enough(state, len(steps)) or state.value in targets:
            break
        # A thorough watch shortens steps only to get past a doubt.
        due = due or (watch.thorough and longest < _WATCHING_STEP)
        due = due or step.has_junction or len(steps) >= _STEPS or length > _LENGTH
        if not due:
            continue
        # Another step costs less than a fine reading, unless the points need theirs anyway.
        fine = watch.thorough or len(steps) > _STEPS + 1
        if watch.sure(watch.best(state) if fine else watch.read(state)):
            break
    return steps


def _step(
    tracer: Tracer, previous: State | None, state: State, targets: Targets, longest: float
) -> _Step:
    """A step whose folds and junctions elude us is shortened."""
    state, wary = replace(state, step=min(state.step, longest)), True
    while True:
        new = tracer.advance(previous, state, targets)
        try:
            return _Step(new, _geometric_events(tracer, state, new, wary))
        except Collapse as end:
            if end.distance < 2 * _SHORT_OF_END:
                raise
            state, wary = replace(state, step=end.distance - _SHORT_OF_END), False
        except NearJunction:
            state, wary = replace(state, step=_LONGER * Arc(state, new).length), False
        except ConvergenceError as error:
            step = min(state.step, Arc(state, new).length) * _CLOSER
            if step < tracer.options.min_step:
                raise BranchStopped("stall", f"at {state.where}, {error}") from None
            state = replace(state, step=step)


def _geometric_events(
    tracer: Tracer, first: State, second: State, wary: bool = False
) -> list[Found]:
    junction = find_junction(tracer, first, second, wary)
    if junction and is_pitchfork(junction.state, first):
        if not turns(first, second) and Arc(first, second).length > _BESIDE:
            raise ConvergenceError("a fold lies beside a junction")
        return [junction]
    if may_hide_folds(first, second):
        raise ConvergenceError("two folds may lie within one step")
    found = [junction] if junction else []
    if turns(first, second):
        found.append(locate_fold(tracer, first, second))
    return found


def _jump(watch: Watch, states: list[State], steps: list[_Step]) -> _Doubt | None:
    """The nearest two states with sure and opposite orientations, if the ends have such."""
    # The orientation may change at a junction, so the stretch is judged up to there.
    last = next((k for k, step in enumerate(steps) if step.has_junction), len(steps))

    def first_sure(places: range | list[int]) -> int | None:
        return next((k for k in places if watch.best(states[k]).oriented), None)

    low = first_sure(range(last))
    high = None if low is None else first_sure(range(last, low, -1))
    if low is None or high is None:
        return None
    before = watch.best(states[low]).orientation
    if watch.best(states[high]).orientation == before:
        return None
    while middle := first_sure(_from_the_middle(low, high)):
        same = watch.best(states[middle]).orientation == before
        low, high = (middle, high) if same else (low, middle)
    return _Doubt(low, high, True)


def _from_the_middle(low: int, high: int) -> list[int]:
    return sorted(range(low + 1, high), key=lambda k: abs(2 * k - low - high))


def _placed(path: Path, steps: list[_Step]) -> list[Found]:
    return [
        found._replace(place=path.place(k, found.place))
        for k, step in enumerate(steps)
        for found in step.events
    ]


def _merged(path: Path, events: list[Found], ends: list[State]) -> list[State]:
    """The steps' ends and their events, in order."""
    placed = [(min(found.place, path.length), found.marked) for found in events]
    placed += [(path.place(k, 1), state) for k, state in enumerate(ends)]
    return [state for _, state in sorted(placed, key=lambda each: each[0])]
