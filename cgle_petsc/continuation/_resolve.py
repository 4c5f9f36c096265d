"""Converging an orbit in a space that holds it."""

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._orbit import Orbit, marked
from ..model._resolution import fitted, grown, memory_needed, tails
from ..model._space import Space
from ..model._symmetry import is_single_frequency, standard_form
from ..solvers._newton import Solver
from ..solvers._policy import Policy
from ..solvers._vector import coefficients, heading_row, parameters_at, to_orbit, to_vector
from ._options import Options

RESIDUAL = 1e-10


def check_size(space: Space, options: Options) -> None:
    if max(space.Nx, space.Nt) > options.max_modes:
        raise BranchStopped(
            "limit",
            f"the orbit needs Nx = {space.Nx} and Nt = {space.Nt} (about "
            f"{memory_needed(space.Nx, space.Nt)}), past max_modes = {options.max_modes}",
        )


def solve_in(
    solver: Solver, orbit: Orbit, space: Space, tolerance: float = RESIDUAL
) -> tuple[Orbit, tuple[float, float], float]:
    """The nearby solution in one space, its two tails and its residual.

    The parameter of an event is left free: at a fold, its value may have no solution.
    """
    mark = orbit._mark
    name = mark.parameter if mark else ""
    guess = to_vector(orbit, space, name)
    row = heading_row(space, mark.heading) if mark else None
    problem = solver.pose(space, orbit.parameters, name, row)
    x = problem.correct(guess, Policy(tolerance, iterations=20)).x
    residual = float(np.linalg.norm(problem.system.residual(x)))
    solution = marked(to_orbit(x, space, parameters_at(x, name, orbit.parameters)), mark)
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
    standard, subspace = standard_form(orbit)
    orbit = marked(standard, orbit._mark)
    space = fitted(orbit, subspace, tail)
    while True:
        check_size(space, options)
        orbit, (in_x, in_t), _ = solve_in(solver, orbit, space, max(RESIDUAL, tail / 1000))
        if max(in_x, in_t) <= tail:
            # A rough guess may have converged onto an orbit with more symmetry than it had.
            if standard_form(orbit)[1] != subspace or standard_form(orbit)[0].T != orbit.T:
                return resolve(solver, orbit, tail, options)
            return orbit, space
        space = grown(space, in_x > tail, in_t > tail)
