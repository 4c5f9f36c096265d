"""From a rough guess to an orbit: Newton's method, and where that fails, multiple shooting."""

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..domain._basis import Basis
from ..domain._subspace import Subspace
from ..fields._orbit import Orbit, generator, is_wave, period_gap, spatial_modes
from ..problems._options import Options
from ..problems._refine import Refined, refine
from ..solvers._newton import Solver
from ..symmetry._symmetry import is_single_frequency
from ._aimed import polish, search_modes
from ._shooting import Guess, Shooter

_MOST = Basis(100)  # with more modes, shooting's dense Jacobian takes minutes
_SHORTER = 4  # than the search's segments, since a guess is known all along and not only at t = 0
_CLOSED = 1e-3  # a mismatch from which Newton's method takes over
_NEAR = 0.05  # of the period; a line search that changes it by more has found another orbit


def can_shoot(orbit: Orbit) -> bool:
    return (
        not orbit.parameters.equation._is_on_rectangle and search_modes(orbit.parameters) <= _MOST
    )


def by_shooting(solver: Solver, rough: Orbit) -> Orbit | None:
    """The solution that the search's method reaches from a guess, if any."""
    if not can_shoot(rough) or is_single_frequency(rough):
        return None
    shooter = Shooter(rough.parameters, Subspace(), search_modes(rough.parameters).scaled(1.25), 4)
    count = shooter.segments(rough.T, _SHORTER)
    states = spatial_modes(rough, np.arange(count) * rough.T / count, shooter.basis)
    guess, mismatch = shooter.improve(Guess(states, *generator(rough)), _CLOSED / 100, 60)
    return polish(solver, shooter.orbit(guess)) if mismatch < _CLOSED else None


def _with_line_search(orbit: Orbit, options: Options) -> Refined | None:
    """A slow orbit is held so weakly that full steps overshoot, even from a point of its branch."""
    if is_wave(orbit):
        return None
    with Solver(options.step, options.preconditioner, damped=True) as solver:
        try:
            found = refine(solver, orbit, options)
        except (ConvergenceError, BranchStopped):
            return None
    return found if period_gap(found.orbit, orbit) < _NEAR else None


def converged(solver: Solver, orbit: Orbit, options: Options) -> Refined:
    """As `refine`, from further away."""
    try:
        return refine(solver, orbit, options)
    except (ConvergenceError, BranchStopped) as error:
        finite = np.isfinite(orbit.coefficients).all() and orbit.coefficients.any()
        if finite and (near := _with_line_search(orbit, options)):
            return near
        if finite and not orbit._mark and (closed := by_shooting(solver, orbit)):
            return refine(solver, closed, options)
        if isinstance(error, BranchStopped):
            raise
        raise ConvergenceError(
            f"no solution was found near this guess. Check that it belongs to {orbit.parameters} "
            "and that its phi, S and T go with its coefficients, or give a simulation to "
            "from_trajectory or `cgle-petsc import`. A point of a path may lie a little past a "
            f"fold, where there is none. The solver said: {error}"
        ) from None


FAILED_GUESS = ConvergenceError, FloatingPointError, np.linalg.LinAlgError
"""What a guess raises that does not converge: it stalls, overflows, or meets a singular matrix."""
