"""A few steps at a time, handed on only when they are shown to lie on one branch.

Where two branches almost cross, a step can land on the other one, and nothing in its geometry
shows that. But the orientation (see `Reading`) then changes. It is compared at the two ends of
a stretch; on a mismatch the step at fault is found by bisection, and taken again in parts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .._errors import BranchStopped, ConvergenceError
from ..model._symmetry import subspace_name
from ._bifurcations import NEAR_MISS, events_on
from ._folds import locate_fold, may_hide_folds, turns
from ._junctions import Collapse, NearJunction, find_junction, is_pitchfork, wave_at_end
from ._point import DEPARTURES, GAIN, HOPF, TORUS, Arc, Event, Found, Path, State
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
        path = Path([start, *(step.end for step in steps)])
        jump = _jump(watch, path.states, steps)
        size = max(arc.length for arc in path.arcs[slice(*jump or (0, None))])
        may_retry = min(size, longest) > max(_FINEST, _SHORTER * watch.tracer.options.min_step)
        if jump and may_retry and jump[0]:
            sound = _assembled(watch, Path(path.states[: jump[0] + 1]), steps[: jump[0]], None)
            return [*sound[:-1], replace(sound[-1], step=size / _SHORTER)]
        if not (jump and may_retry):
            states = _assembled(watch, path, steps, jump)
            certain = all(state.event.certain for state in states if state.event)
            # Shorter steps give better guesses, but do not help a multiplier that grazes.
            if certain or not (may_retry and watch.thorough) or longest < _WATCHING_STEP:
                return states
        longest = min(size, longest) / _SHORTER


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


def branch_points(watch: Watch, first: State, second: State, tori: bool = False) -> list[State]:
    """The events within a step already taken at which another branch leaves, or a torus."""
    path = Path([first, second])
    known = _geometric_events(watch.tracer, first, second)
    placed = [found._replace(place=path.place(0, found.place)) for found in known]
    events = events_on(watch, path, placed, real_only=not (tori or first.space.subspace.steady))
    return [found.marked for found in events if found.event.kind in (*DEPARTURES, TORUS)]


def _steps(
    watch: Watch,
    previous: State | None,
    state: State,
    targets: Targets,
    longest: float,
    enough: Callable[[State, int], bool],
) -> list[_Step]:
    steps: list[_Step] = []
    length, due = 0.0, watch.thorough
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
        if enough(state, len(steps)) or state.value in targets:
            break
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


def _jump(watch: Watch, states: list[State], steps: list[_Step]) -> tuple[int, int] | None:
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
    return low, high


def _from_the_middle(low: int, high: int) -> list[int]:
    return sorted(range(low + 1, high), key=lambda k: abs(2 * k - low - high))


def _assembled(
    watch: Watch, path: Path, steps: list[_Step], jump: tuple[int, int] | None
) -> list[State]:
    """The steps' ends and all their events, in order."""
    events = [
        found._replace(place=path.place(k, found.place))
        for k, step in enumerate(steps)
        for found in step.events
    ]
    ends = path.states[1:]
    if watch.thorough:
        events = events_on(watch, path, events)
        ends = [watch.with_stability(state) for state in ends]
    elif jump:
        k = (jump[0] + jump[1] - 1) // 2
        events.append(Found(path.place(k, 1), ends[k], NEAR_MISS))
    placed = [(min(found.place, path.length), found.marked) for found in events]
    placed += [(path.place(k, 1), state) for k, state in enumerate(ends)]
    return [state for _, state in sorted(placed, key=lambda each: each[0])]
