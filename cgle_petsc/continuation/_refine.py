"""Converging an orbit to a resolution that is shown to be enough."""

from dataclasses import dataclass

import numpy as np

from .._errors import ConvergenceError
from ..model._flow import integration_error
from ..model._orbit import Mark, Orbit, marked
from ..model._resolution import grown
from ..model._space import Space
from ..solvers._newton import Solver
from ._options import Options
from ._pin import pin_fold, pin_nearest
from ._point import FOLD
from ._resolve import check_size, resolve, solve_in
from ._tracer import Tracer

MAX_MOVEMENT = 2e-5
MAX_INTEGRATION_ERROR = 1e-4
_TAIL = 1e-6
_EVENT_PLACE = 2e-6  # along the branch; well below MAX_MOVEMENT


@dataclass(frozen=True)
class Refined:
    """A converged orbit and the evidence for it."""

    orbit: Orbit
    space: Space
    residual: float
    movement: float
    """The largest change in (phi, S, T) at the last increase of both Nx and Nt."""
    integration_error: float


def refine(solver: Solver, orbit: Orbit, options: Options) -> Refined:
    """Raise Nx and Nt until (phi, S, T) stands still, then check by time integration.

    The orbit of an event stays that event, and its parameter moves.
    """
    given = orbit
    orbit, space = resolve(solver, orbit, min(_TAIL, options.tail), options)
    if mark := orbit._mark:
        try:
            orbit = _at_event(Tracer(solver, options), orbit, space, mark)
        except ConvergenceError:
            if mark.kind == FOLD:
                raise
            # A stored event may be a false one, whose orbit is sound all the same.
            return refine(solver, marked(given, None), options)
    movement = np.inf
    while movement >= MAX_MOVEMENT:
        space = grown(space)
        check_size(space, options, orbit.parameters)
        coarse, (orbit, _, residual) = orbit, solve_in(solver, orbit, space)
        if mark:
            orbit = _at_event(Tracer(solver, options), orbit, space, mark)
            orbit, _, residual = solve_in(solver, orbit, space)
        movement = max(
            abs(orbit.phi - coarse.phi), abs(orbit._angle - coarse._angle), abs(orbit.T - coarse.T)
        )
    error = integration_error(orbit)
    if not error <= MAX_INTEGRATION_ERROR:
        raise ConvergenceError(
            f"time integration leaves the converged orbit by {error:.1e}, more than "
            f"{MAX_INTEGRATION_ERROR:g}; check any -snes options, or lower `tail`"
        )
    return Refined(orbit, space, residual, movement, error)


def _at_event(tracer: Tracer, orbit: Orbit, space: Space, mark: Mark) -> Orbit:
    state = tracer.heading(orbit, space, mark.parameter)
    if mark.kind == FOLD:
        return marked(pin_fold(tracer, state, _EVENT_PLACE).orbit, mark)
    return marked(pin_nearest(tracer, state, mark.kind, _EVENT_PLACE).orbit, mark)
