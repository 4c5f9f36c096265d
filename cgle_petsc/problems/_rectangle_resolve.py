"""Converging a solution on a rectangle in a space that holds it."""

import numpy as np

from .._errors import BranchStopped, ConvergenceError, InputError
from .._memory import available_memory
from .._team import current_team
from ..equation._line import line_along
from ..fields._orbit import is_wave, marked, mean_square
from ..fields._rectangle_orbit import RectangleOrbit, unsteadiness_of
from ..fields._rectangle_space import Needs, RectangleSpace
from ..solvers._newton import Solver
from ..solvers._policy import Policy
from ..solvers._rectangle_system import RectangleFrame
from ..solvers._vector import coefficients, heading_row, scales_of
from ..symmetry._rectangle_symmetry import centred
from ._options import MAX_MODES, Options

_VANISHED = 1e-6  # of the guess's norm; a smaller solution is the zero field
_STEADY = 1e-7  # an orbit with a smaller spread of harmonics is a wave
# Bytes for each real unknown: those that the ranks of a team share, and those that each has.
_SHARED, _OWN = 900, 150


def check_method(options: Options) -> None:
    """Refuse the options that only the line has."""
    for name in ("step", "preconditioner", "onsets"):
        if (value := getattr(options, name)) != getattr(Options, name):
            raise InputError(f"`{name}: {value}` is not available on a rectangle, only on the line")


def check_room(space: RectangleSpace, options: Options) -> None:
    most = MAX_MODES if options.max_modes == Options.max_modes else options.max_modes
    modes = f"the solution needs {space.Nx} x {space.Ny} x {space.Nt} modes in x, y and t"
    if max(space.Nx, space.Ny, space.Nt) > most:
        raise BranchStopped("limit", f"{modes}, past max_modes = {most}")
    needed = 2 * space.size * (_SHARED / current_team().size + _OWN)
    if needed > available_memory():
        raise BranchStopped(
            "limit",
            f"{modes}, or about {needed / 1e9:.1f} GB a rank, and there are "
            f"{available_memory() / 1e9:.1f} GB; raise --ranks-per-seed over more nodes, or `tail`",
        )


def solved_in(
    solver: Solver, orbit: RectangleOrbit, space: RectangleSpace, tolerance: float
) -> tuple[RectangleOrbit, float]:
    """The nearby solution in one space, and its residual. An event's parameter is left free."""
    mark = orbit._mark
    line = line_along(mark.parameter, orbit.parameters, orbit._terms) if mark else None
    frame = RectangleFrame(space, line, scales_of(orbit))
    guess = frame.vector(orbit)
    newton = solver.pose(
        frame, orbit.parameters, heading_row(guess, mark.heading) if mark else None
    )
    x = newton.correct(guess, Policy(tolerance, iterations=30 if solver.damped else 15)).x
    if np.linalg.norm(coefficients(x)) < _VANISHED * np.linalg.norm(coefficients(guess)):
        raise ConvergenceError("Newton's method collapsed onto the zero field")
    solution = marked(frame.orbit(x, frame.parameters(x, orbit.parameters)), mark)
    if not is_wave(orbit) and unsteadiness_of(solution, np.array(space.moves)) < _STEADY:
        raise ConvergenceError(
            "Newton's method collapsed onto a wave, which has a single frequency"
        )
    return solution, newton.misfit(x)


def resolved(
    solver: Solver, orbit: RectangleOrbit, tail: float, residual: float, options: Options
) -> tuple[RectangleOrbit, RectangleSpace]:
    """Converge it with its symmetry, adding modes until the tails are light."""
    check_method(options)
    if not np.isfinite(mean_square(orbit)):
        raise InputError("the guess holds NaN or infinity")
    standard, basis = centred(orbit)
    orbit = marked(standard, orbit._mark)
    space = Needs(orbit, basis).fitted(tail)
    while True:
        check_room(space, options)
        orbit = solved_in(solver, orbit, space, residual)[0]
        # A rough guess may have converged onto a solution with more symmetry than it had.
        needs, held = Needs(orbit, space.basis), centred(orbit)[1].up_to(space.basis.cutoffs)
        if held.size < space.basis.size or needs.moves.sum() < sum(space.moves):
            return resolved(solver, orbit, tail, residual, options)
        if max(needs.tails(space)) <= tail:
            return orbit, space
        space = needs.raised(space, tail)
