"""The functions that `cgle_petsc` exports. They need no mpiexec and start PETSc themselves."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from ._errors import InputError
from .continuation._follow import bounds_for, follow_branch
from .continuation._journal import Journal
from .continuation._options import Options, check_parameters
from .continuation._point import DEPARTURES, GAIN, Event, State
from .continuation._refine import refine
from .continuation._switch import leave
from .continuation._tracer import Tracer
from .explore._leg import DIRECTIONS, Leg
from .explore._walker import Walker, toward
from .model import _compare, _symmetry
from .model._compare import Comparison
from .model._equation import Equation as Equation
from .model._orbit import Orbit
from .model._parameters import Parameters as Parameters
from .model._symmetry import Symmetry
from .solvers._floquet import Stability, floquet
from .solvers._newton import Solver
from .store._columns import data_frame
from .store._orbit_file import orbit_path, read_orbit, write_orbit
from .store._results import seed_result
from .store._state_file import read_state

if TYPE_CHECKING:
    import pandas

_PathLike = str | os.PathLike[str]
_DEFAULTS = Options()
_blas = cache(ThreadpoolController)


@contextmanager
def _tracer(options: Options) -> Iterator[Tracer]:
    with Solver(options.step, options.preconditioner) as solver:
        yield Tracer(solver, options)


def _one_thread() -> AbstractContextManager[object]:
    """The matrices here are so small that threads inside BLAS slow them down."""
    return _blas().limit(limits=1, user_api="blas")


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


def load(source: int | _PathLike) -> Orbit:
    """A shipped seed, by its id from 1 to 15, or the orbit in a file."""
    return read_orbit(orbit_path(source))


def save(orbit: Orbit, path: _PathLike) -> None:
    """Write an orbit file, replacing any file of that name."""
    write_orbit(Path(path).expanduser(), orbit)


def load_point(path: _PathLike) -> Point:
    """A stored point of a study's path, such as an event to `switch` at."""
    return _point(read_state(Path(path).expanduser()))


def load_branch(folder: _PathLike) -> "pandas.DataFrame":
    """The branch table of a seed's folder, as in its branch.csv, but current during a run."""
    return data_frame(*seed_result(Path(folder).expanduser()).branch_table())


def converge(orbit: Orbit, *, options: Options = _DEFAULTS) -> Orbit:
    """The solution near an orbit, refined until (phi, S, T) moves by less than 2e-5.

    It is checked by time integration. It comes over its shortest period and, if it has a
    reflection, centred on x = 0. The orbit of an event is refined as that event, so its
    parameter moves a little. Raises `ConvergenceError` if there is no such solution.
    """
    with _one_thread(), _tracer(options) as tracer:
        return refine(tracer.solver, orbit, options).orbit


def follow(
    start: Orbit | Point,
    *,
    direction: str | None = None,
    options: Options = _DEFAULTS,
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
    with _tracer(options) as tracer:
        walker = Walker(tracer, Journal(keep=False))
        with _one_thread():
            if isinstance(start, Point):
                state = start._state
                onward = state.name == leg.name and not (start.event and start.event.kind == GAIN)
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
        branch = follow_branch(walker.watch, walker.journal, state, (leg.value,), bounds)
        while True:
            with _one_thread():
                new = next(branch, None)
            if new is None:
                return
            yield _point(new)


def switch(point: Point, *, options: Options = _DEFAULTS) -> list[Point]:
    """The first point of each other branch at an event, heading away from it.

    Where symmetry is gained these are the two ways along the more symmetric branch. They come
    by falling value of the parameter.
    """
    kind = point.event.kind if point.event else "regular point"
    if kind not in (GAIN, *DEPARTURES):
        raise InputError(f"no other branch of relative periodic orbits is known at this {kind}")
    state = replace(point._state, stability=None)
    with _one_thread(), _tracer(options) as tracer:
        if kind != GAIN:
            return [_point(new) for new in leave(tracer, state)]
        ways = [replace(state, event=None, tangent=sign * state.tangent) for sign in (1, -1)]
        states = [tracer.advance(None, way) for way in ways]
        return [_point(new) for new in sorted(states, key=lambda new: -new.value)]


def stability(orbit: Orbit) -> Stability:
    """The Floquet multipliers of a converged orbit, for perturbations of any symmetry."""
    with _one_thread():
        return floquet(orbit)


def symmetries(orbit: Orbit, *, tolerance: float = _symmetry.TOLERANCE) -> tuple[Symmetry, ...]:
    """Every symmetry, besides (phi, S, T), whose defect is within the tolerance."""
    return _symmetry.symmetries(orbit, tolerance)


def compare(first: Orbit, second: Orbit, *, tolerance: float = 1e-3) -> Comparison:
    """Whether two orbits are the same, conjugate or distinct, and by which group element."""
    return _compare.compare(first, second, tolerance)
