"""Converging an orbit at fixed parameters, to a resolution that is shown to be enough."""

from dataclasses import dataclass

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._flow import integration_error
from ..model._orbit import Orbit
from ..model._resolution import fitted, grown, memory_needed, tails
from ..model._space import Space
from ..model._symmetry import is_single_frequency, standard_form
from ..solvers._newton import Solver
from ..solvers._system import coefficients, to_orbit, to_vector
from ._options import Options

MAX_MOVEMENT = 2e-5
MAX_INTEGRATION_ERROR = 1e-4
_RESIDUAL = 1e-10
_TAIL = 1e-6


@dataclass(frozen=True)
class Refined:
    """A converged orbit and the evidence for it."""

    orbit: Orbit
    space: Space
    residual: float
    movement: float
    """The largest change in (phi, S, T) at the last increase of both Nx and Nt."""
    integration_error: float


def check_size(space: Space, options: Options) -> None:
    if max(space.Nx, space.Nt) > options.max_modes:
        raise BranchStopped(
            "limit",
            f"the orbit needs Nx = {space.Nx} and Nt = {space.Nt} (about "
            f"{memory_needed(space.Nx, space.Nt)}), past max_modes = {options.max_modes}",
        )


def solve_in(
    solver: Solver, orbit: Orbit, space: Space, tolerance: float = _RESIDUAL
) -> tuple[Orbit, tuple[float, float], float]:
    """The nearby solution in one space, its two tails and its residual."""
    solver.pose(space, orbit.parameters, "R", None)
    solver.refresh()
    x = solver.correct(to_vector(orbit, space, "R"), tolerance, iterations=20)
    residual = float(np.linalg.norm(solver.system.residual(x)))
    solution = to_orbit(x, space, orbit.parameters)
    if np.linalg.norm(coefficients(x)) < 1e-6 or is_single_frequency(solution):
        raise ConvergenceError("Newton's method collapsed onto a single-frequency solution")
    return solution, tails(space, coefficients(x)), residual


def resolve(solver: Solver, orbit: Orbit, tail: float, options: Options) -> tuple[Orbit, Space]:
    """Converge in the orbit's symmetric subspace, adding modes until both tails are light."""
    if is_single_frequency(orbit):
        raise ConvergenceError(
            "this is a single-frequency solution (a plane or travelling wave), which has no "
            "period of its own"
        )
    orbit, subspace = standard_form(orbit)
    space = fitted(orbit, subspace, tail)
    while True:
        check_size(space, options)
        orbit, (in_x, in_t), _ = solve_in(solver, orbit, space, max(_RESIDUAL, tail / 1000))
        if max(in_x, in_t) <= tail:
            # A rough guess may have converged onto an orbit with more symmetry than it had.
            if standard_form(orbit)[1] != subspace or standard_form(orbit)[0].T != orbit.T:
                return resolve(solver, orbit, tail, options)
            return orbit, space
        space = grown(space, in_x > tail, in_t > tail)


def refine(solver: Solver, orbit: Orbit, options: Options) -> Refined:
    """Raise Nx and Nt until (phi, S, T) stands still, then check by time integration."""
    orbit, space = resolve(solver, orbit, min(_TAIL, options.tail), options)
    movement = np.inf
    while movement >= MAX_MOVEMENT:
        space = grown(space)
        check_size(space, options)
        coarse, (orbit, _, residual) = orbit, solve_in(solver, orbit, space)
        movement = max(
            abs(orbit.phi - coarse.phi), abs(orbit.S - coarse.S), abs(orbit.T - coarse.T)
        )
    error = integration_error(orbit)
    if not error <= MAX_INTEGRATION_ERROR:
        raise ConvergenceError(
            f"time integration leaves the converged orbit by {error:.1e}, more than "
            f"{MAX_INTEGRATION_ERROR:g}; check any -snes options, or lower `tail`"
        )
    return Refined(orbit, space, residual, movement, error)
