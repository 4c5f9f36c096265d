"""The public functions on branches and curves."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ..continuation._curve import check_start, follow_curve
from ..continuation._follow import bounds_for, follow_branch
from ..continuation._journal import Journal
from ..continuation._options import Options, check_parameters
from ..continuation._point import DEPARTURES, GAIN, Event, State
from ..continuation._switch import leave
from ..explore._leg import DIRECTIONS, Leg
from ..explore._walker import Walker, toward
from ..model._orbit import Orbit
from ..solvers._floquet import Stability
from ..store._columns import data_frame
from ..store._results import seed_result
from ..store._state_file import read_state
from ._common import DEFAULTS, PathLike, one_thread, tracing

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Point:
    """An orbit on a branch, at the resolution that `Options.tail` asks for."""

    orbit: Orbit
    event: Event | None
    stability: Stability | None
    """None unless `Options.stability` is "events" or "all"."""
    _state: State = field(repr=False)


def _point(state: State) -> Point:
    return Point(state.orbit, state.event, state.stability, state)


def load_point(path: PathLike) -> Point:
    """A stored point of a study's path, such as an event to `switch` at."""
    return _point(read_state(Path(path).expanduser()))


def load_branch(folder: PathLike) -> "pandas.DataFrame":
    """The branch table of a seed's folder, as in its branch.csv, but current during a run."""
    return data_frame(*seed_result(Path(folder).expanduser()).branch_table())


def follow(
    start: Orbit | Point,
    *,
    direction: str | None = None,
    options: Options = DEFAULTS,
    **target: float | None,
) -> Iterator[Point]:
    """The points of one branch, from `start` to exactly the given value of one parameter.

    An orbit sets out toward the value and a `Point` goes on the way it was going, unless
    `direction` is "up" or "down". Events are among the points. Iteration raises
    `BranchStopped` if the branch loops, stalls, collapses or passes a limit.
    """
    orbit = start.orbit if isinstance(start, Point) else start
    return _follow(start, _leg(orbit, target, direction), options)


def _leg(orbit: Orbit, target: dict[str, float | None], direction: str | None) -> Leg:
    given = {name: value for name, value in target.items() if value is not None}
    if len(given) != 1:
        raise InputError("give the target of exactly one parameter, as in follow(orbit, R=100)")
    if direction not in (None, *DIRECTIONS):
        raise InputError(f'direction must be "up" or "down", not {direction!r}')
    name, value = given.popitem()
    check_parameters(orbit.parameters.moved(name, value))
    return Leg(name, float(value), direction)


def _follow(start: Orbit | Point, leg: Leg, options: Options) -> Iterator[Point]:
    with tracing(options) as tracer:
        walker = Walker(tracer, Journal(keep=False))
        with one_thread():
            if isinstance(start, Point):
                state = start._state
                onward = state.name == leg.name and not state.is_junction
            else:
                state, onward = walker.begin(start, leg.name), False
            state = walker.facing(
                state, leg.name, leg.direction or (None if onward else toward(state, leg))
            )
            state = walker.watch.with_stability(state) if walker.watch.thorough else state
        yield Point(state.orbit, None, state.stability, state)
        if state.value == leg.value and leg.direction is None:
            return
        bounds = bounds_for(state.axis, state.value, leg.value)
        yield from _points(follow_branch(walker.watch, walker.journal, state, (leg.value,), bounds))


def _points(states: Iterator[State]) -> Iterator[Point]:
    while True:
        with one_thread():
            new = next(states, None)
        if new is None:
            return
        yield _point(new)


def follow_event(
    point: Point,
    *,
    direction: str | None = None,
    options: Options = DEFAULTS,
    **target: float | None,
) -> Iterator[Point]:
    """The same event as a second parameter goes to exactly the given value; its own is free.

    The first point is the given one, and any cusps are among the others. The curve sets out
    toward the value, unless `direction` is "up" or "down", and may turn on its way. Iteration
    raises `BranchStopped` if the event ends, changes its kind, or passes a limit.
    """
    if not isinstance(point, Point):
        raise InputError("follow_event starts from a Point, as `follow` and `load_point` give")
    leg = _leg(point.orbit, target, direction)
    check_start(point._state, leg.name)
    return _follow_event(point._state, leg, options)


def _follow_event(state: State, leg: Leg, options: Options) -> Iterator[Point]:
    with tracing(options) as tracer:
        sign = DIRECTIONS.get(leg.direction or "", 0)
        curve = follow_curve(tracer, Journal(keep=False), state, leg.name, leg.value, sign)
        yield from _points(chain([state], curve))


def switch(point: Point, *, options: Options = DEFAULTS) -> list[Point]:
    """The first point of each other branch at an event, heading away from it.

    Where symmetry is gained these are the two ways along the more symmetric branch. At a Hopf
    point they are the periodic orbits. They come by falling value of the parameter.
    """
    kind = point.event.kind if point.event else "regular point"
    if kind not in (GAIN, *DEPARTURES):
        raise InputError(f"no other branch of relative periodic orbits is known at this {kind}")
    state = replace(point._state, stability=None)
    with one_thread(), tracing(options) as tracer:
        if kind != GAIN:
            return [_point(new) for new in leave(tracer, state)]
        ways = [replace(state, event=None, tangent=sign * state.tangent) for sign in (1, -1)]
        states = [tracer.advance(None, way) for way in ways]
        return [_point(new) for new in sorted(states, key=lambda new: -new.value)]
