"""The public functions on branches and curves."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ..continuation._journal import Journal
from ..continuation._point import Event
from ..continuation._tracer import Course
from ..diagram._leg import DIRECTIONS, Leg, destination
from ..diagram._walker import Walker, line_for, toward
from ..equation._equation import own_values
from ..fields._comb import told_of_leaning
from ..fields._orbit import Orbit
from ..problems._follow_curve import check_start
from ..problems._options import Options, check_onsets, check_parameters
from ..problems._state import DEPARTURES, GAIN, State
from ..solvers._stability import Stability
from ..store._columns import data_frame
from ..store._results import seed_result
from ..store._state_file import read_state
from ._common import DEFAULTS, PathLike, one_thread, posed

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

    @property
    def checked(self) -> bool:
        """False if the step to this point could not be shown to have stayed on its branch."""
        return self._state.checked


def _point(state: State) -> Point:
    return Point(told_of_leaning(state.orbit), state.event, state.stability, state)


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
    """The points of one branch, from `start` to exactly the given values of the parameters.

    Several move along the straight line to their values. An orbit sets out toward them and a
    `Point` goes on the way it was going, unless `direction` is "up" or "down" for the first.
    Events are among the points. Iteration raises
    `BranchStopped` if the branch loops, stalls, collapses or passes a limit.
    """
    orbit = start.orbit if isinstance(start, Point) else start
    leg = _leg(orbit, target, direction)
    check_onsets(options, orbit.parameters, destination(orbit.parameters, (leg,)))
    return _follow(start, leg, options)


def _leg(orbit: Orbit, target: dict[str, float | None], direction: str | None) -> Leg:
    pairs = ((name, value) for name, value in target.items() if value is not None)
    given = own_values(orbit.parameters.equation, pairs)
    if not given:
        raise InputError("give the target of at least one parameter, as in follow(orbit, R=100)")
    if direction not in (None, *DIRECTIONS):
        raise InputError(f'direction must be "up" or "down", not {direction!r}')
    check_parameters(orbit.parameters)
    parameters = check_parameters(destination(orbit.parameters, (Leg.to(given),)))
    return Leg.to({name: parameters[name] for name in given}, direction=direction)


def _follow(start: Orbit | Point, leg: Leg, options: Options) -> Iterator[Point]:
    with posed(options, (start.orbit if isinstance(start, Point) else start).parameters) as problem:
        walker = Walker(problem, Journal(keep=False))
        with one_thread():
            state = start._state if isinstance(start, Point) else walker.begin(start, leg.name)
            line = line_for(state, leg.goal)
            onward = (
                isinstance(start, Point) and state.line.is_along(line) and not state.is_junction
            )
            leg = leg.led_by(line)
            state = walker.facing(
                state, line, leg.direction or (None if onward else toward(state, leg))
            )
            state = walker.monitor.with_stability(state) if walker.monitor.thorough else state
        yield Point(state.orbit, None, state.stability, state)
        if state.value != leg.value or leg.direction:
            course = Course((leg.value,), state.line.bounds(state.value, leg.value))
            yield from _points(walker.branch(state, course))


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

    The first point is the given one, and any cusps and resonances are among the others. The
    curve sets out toward the value, unless `direction` is "up" or "down", and may turn on its way.
    Iteration raises `BranchStopped` if the event ends, changes its kind, or passes a limit.
    """
    if not isinstance(point, Point):
        raise InputError("follow_event starts from a Point, as `follow` and `load_point` give")
    leg = _leg(point.orbit, target, direction)
    check_start(point._state, leg.goal)
    return _follow_event(point._state, leg, options)


def _follow_event(state: State, leg: Leg, options: Options) -> Iterator[Point]:
    with posed(options, state.parameters) as problem:
        curve = Walker(problem, Journal(keep=False)).curve(state, leg)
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
    with one_thread(), posed(options, state.parameters) as problem:
        if kind != GAIN:
            return [_point(new) for new in problem.leave(state)]
        return [_point(new) for new in problem.both_ways(state)]
