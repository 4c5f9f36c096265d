"""Converging an orbit in a space that holds it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._arrays import energies
from .._errors import BranchStopped, ConvergenceError
from ..domain._basis import Basis
from ..equation._equation import ParameterSet
from ..equation._limits import check_table
from ..equation._line import line_along
from ..fields._orbit import Orbit, marked, period_gap, spatial_modes
from ..fields._rectangle_orbit import RectangleOrbit
from ..fields._resolution import fitted, grown, memory_needed, sharper, tails
from ..fields._space import Space
from ..flow._needed_modes import driven_basis
from ..solvers._newton import Solver
from ..solvers._policy import Policy
from ..solvers._vector import Frame, coefficients, heading_row, scales_of
from ..symmetry._symmetry import in_group, is_single_frequency, standard_form
from ._options import Options, most_modes
from ._rectangle_resolve import resolved

RESIDUAL, REFINED_TAIL = 1e-10, 1e-6  # of a solution whose numbers are quoted
_VANISHED = 1e-6  # of the guess's norm; a smaller solution is the zero field
_MOMENTS = 3  # of an orbit, at which hidden modes are sought
_AHEAD = 10  # a jump in resolution aims at so many times the wanted tail, lest it overshoot


def check_size(space: Space, options: Options, parameters: ParameterSet) -> None:
    if max(space.Nx, space.Nt) > (most := most_modes(options, parameters, space)):
        raise BranchStopped(
            "limit",
            f"the orbit needs Nx = {space.Nx} and Nt = {space.Nt} (about "
            f"{memory_needed(space.Nx, space.Nt)}), past max_modes = {most}",
        )


def with_hidden_modes(orbit: Orbit, space: Space, tail: float) -> Space:
    """The space, grown until it has any modes that a light tail may hide; see `driven_basis`.

    A table of terms hides none: its harmonics are those of the field itself.
    """
    if not orbit.parameters.equation._formula or space.subspace.plane:
        return space
    times = np.arange(1 if space.subspace.steady else _MOMENTS) * orbit.T / _MOMENTS
    states = spatial_modes(orbit, times, own := Basis((space.Nx - 1) // 2))
    wanted = max(driven_basis(orbit.parameters, state, tail) for state in states)
    while wanted > own:
        space = grown(space, in_t=False)
        own = Basis((space.Nx - 1) // 2)
    return space


def solve_in(
    solver: Solver, orbit: Orbit, space: Space, tolerance: float = RESIDUAL
) -> tuple[Orbit, tuple[float, float], float]:
    """The nearby solution in one space, its two tails and its residual.

    The parameter of an event is left free: at a fold, its value may have no solution.
    """
    mark = orbit._mark
    line = line_along(mark.parameter, orbit.parameters, orbit._terms) if mark else None
    frame = Frame(space, line, scales_of(orbit))
    guess = frame.vector(orbit)
    row = heading_row(guess, mark.heading) if mark else None
    newton = solver.pose(frame, orbit.parameters, row)
    x = newton.correct(guess, Policy(tolerance, iterations=60 if solver.damped else 20)).x
    residual = float(np.linalg.norm(newton.system.residual(x)))
    if np.linalg.norm(coefficients(x)) < _VANISHED * np.linalg.norm(coefficients(guess)):
        raise ConvergenceError("Newton's method collapsed onto the zero field")
    solution = marked(frame.orbit(x, frame.parameters(x, orbit.parameters)), mark)
    if not space.subspace.steady and is_single_frequency(solution):
        raise ConvergenceError(
            "Newton's method collapsed onto a wave, which has a single frequency"
        )
    check_table(
        orbit.parameters,
        space.modes.all_m,
        energies(coefficients(x)[space.modes.source] * space.modes.weight),
    )
    return solution, tails(space, coefficients(x)), residual


def resolve(solver: Solver, orbit: Orbit, tail: float, options: Options) -> tuple[Orbit, Space]:
    """Converge in the orbit's symmetric subspace, adding modes until both tails are light."""
    if isinstance(orbit, RectangleOrbit):
        return cast(Any, resolved(solver, orbit, tail, max(RESIDUAL, tail / 1000), options))
    standard, subspace = standard_form(in_group(orbit))
    orbit = marked(standard, orbit._mark)
    space = fitted(orbit, subspace, tail)
    while True:
        check_size(space, options, orbit.parameters)
        orbit, (in_x, in_t), _ = solve_in(solver, orbit, space, max(RESIDUAL, tail / 1000))
        if (wider := with_hidden_modes(orbit, space, tail)) != space:
            space = wider
            continue
        if max(in_x, in_t) <= tail:
            # A rough guess may have converged onto an orbit with more symmetry than it had.
            if standard_form(orbit)[1] != subspace or period_gap(standard_form(orbit)[0], orbit):
                return resolve(solver, orbit, tail, options)
            return orbit, space
        # Where the tails are far too heavy, most of the way is gone at once.
        ahead = sharper(
            space, space.pack(orbit), _AHEAD * tail, most_modes(options, orbit.parameters, space)
        )
        space = grown(space, in_x > tail, in_t > tail)
        space = replace(
            space,
            Nx=max(space.Nx, min(ahead.Nx, 2 * space.Nx)),
            Nt=max(space.Nt, min(ahead.Nt, 2 * space.Nt)),
        )
