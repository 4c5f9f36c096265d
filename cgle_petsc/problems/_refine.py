"""Converging an orbit to a resolution that is shown to be enough."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import ConvergenceError
from ..continuation._folds import fold_near
from ..continuation._point import FOLD, Event
from ..equation._line import line_along
from ..fields._orbit import ONSETS, Mark, Orbit, marked
from ..fields._rectangle_orbit import RectangleOrbit
from ..fields._rectangle_space import RectangleSpace, enlarged
from ..fields._resolution import grown
from ..fields._space import Space
from ..flow._along_orbit import integration_error
from ..flow._rectangle_steps import departure_of
from ..solvers._floquet import suited
from ..solvers._newton import Solver
from ..symmetry._compare import movement
from ._corrector import Corrector
from ._departures import at_crossing
from ._onset import Onset, at_onset
from ._options import Options
from ._rectangle_resolve import check_room, solved_in
from ._rectangles import problem_for
from ._resolve import REFINED_TAIL, RESIDUAL, check_size, resolve, solve_in

MAX_MOVEMENT = 2e-5
"""Of (phi, S, log T) under refinement: a fifth of the last digit that the paper prints."""
MAX_INTEGRATION_ERROR = 1e-4
"""Of the norm: a hundred times the tail of a refined orbit."""
_EVENT_PLACE = 2e-6  # along the branch; well below MAX_MOVEMENT


@dataclass(frozen=True)
class Refined:
    """A converged orbit and the evidence for it."""

    orbit: Orbit
    space: Space
    residual: float
    movement: float
    """The largest change in (phi, S, log T) at the last increase of both Nx and Nt."""
    integration_error: float
    warning: str = ""

    def told(self) -> Orbit:
        """The orbit, for a caller who sees nothing else."""
        if self.warning:
            warnings.warn(self.warning, stacklevel=3)
        return self.orbit


def refine(solver: Solver, orbit: Orbit, options: Options) -> Refined:
    """Raise Nx and Nt until (phi, S, T) stands still, then check by time integration.

    The orbit of an event stays that event, and its parameter moves.
    """
    given, problem = orbit, problem_for(orbit.parameters.equation, solver, options)
    orbit, space = resolve(solver, orbit, min(REFINED_TAIL, options.tail), options)
    if mark := orbit._mark:
        try:
            orbit = _at_event(problem, orbit, space, mark)
        except ConvergenceError as error:
            if mark.kind == FOLD:
                raise
            # A stored event may be a false one, whose orbit is sound all the same.
            kind = mark.kind.replace("_", " ")
            warning = f"the orbit is sound, but is not the {kind} that it was stored as: {error}"
            return replace(refine(solver, marked(given, None), options), warning=warning)
    change = np.inf
    while change >= MAX_MOVEMENT:
        space = _larger(space, orbit, options)
        coarse, (orbit, residual) = orbit, _solved(solver, orbit, space)
        if mark:
            orbit, residual = _solved(solver, _at_event(problem, orbit, space, mark), space)
        change = movement(coarse, orbit)
    departure = departure_in_time(orbit)
    if not departure <= MAX_INTEGRATION_ERROR:
        raise ConvergenceError(
            f"time integration leaves the converged orbit by {departure:.1e}, more than "
            f"{MAX_INTEGRATION_ERROR:g}; check any -snes options, or lower `tail`"
        )
    return Refined(orbit, space, residual, change, departure)


def _larger(space: Any, orbit: Orbit, options: Options) -> Any:
    if isinstance(space, RectangleSpace):
        check_room(space := enlarged(space), options)
    else:
        check_size(space := grown(space), options, orbit.parameters)
    return space


def _solved(solver: Solver, orbit: Orbit, space: Any) -> tuple[Orbit, float]:
    """With its residual."""
    if isinstance(orbit, RectangleOrbit):
        return solved_in(solver, orbit, space, RESIDUAL)
    solution, _, residual = solve_in(solver, orbit, space)
    return solution, residual


def departure_in_time(orbit: Orbit) -> float:
    return departure_of(orbit) if isinstance(orbit, RectangleOrbit) else integration_error(orbit)


def _at_event(problem: Corrector, orbit: Orbit, space: Space, mark: Mark) -> Orbit:
    state = problem.heading(
        orbit, space, line_along(mark.parameter, orbit.parameters, orbit._terms)
    )
    if mark.kind == FOLD:
        return marked(fold_near(problem.tracer, state, _EVENT_PLACE).orbit, mark)
    usual, state = problem.precision(state), replace(state, event=Event(mark.kind, mark.detail))
    if mark.kind in ONSETS:
        return marked(at_onset(problem.tracer, state, Onset.of(state), _EVENT_PLACE).orbit, mark)
    precision = usual._replace(
        place=min(usual.place, _EVENT_PLACE), multipliers=suited(orbit, _EVENT_PLACE)
    )
    return marked(at_crossing(problem.tracer, state, precision, strict=True).orbit, mark)
