"""Checking an orbit from any source."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from .._exponents import ERROR_MARGIN
from .._team import ALONE
from ..domain._basis import Basis
from ..domain._bloch import CELL, Bloch
from ..fields._orbit import Orbit, generator, is_wave, is_zero, marked, spatial_modes
from ..fields._rectangle_orbit import RectangleOrbit, generator_of
from ..fields._rectangle_space import Needs
from ..fields._resolution import own_space, tails
from ..fields._space import Space
from ..flow._felt import shape_reach
from ..flow._galerkin import Galerkin
from ..flow._rectangle_galerkin import RectangleEvaluation
from ..flow._stepper import velocity
from ..solvers._floquet import floquet
from ..solvers._newton import Solver
from ..solvers._stability import Stability
from ..symmetry._compare import generator_distance, movement
from ..symmetry._rectangle_symmetry import centred
from ..symmetry._symmetry import plain
from ._options import MAX_MODES, Options
from ._refine import MAX_INTEGRATION_ERROR, MAX_MOVEMENT, Refined, departure_in_time, refine

_NO_SOLUTION = 1e-2  # a residual or a tail; it is the largest `tail` that a branch may have


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    note: str = ""

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


def _misfit(orbit: Orbit) -> tuple[Space, float, tuple[float, float]]:
    """The space that it fills, its relative residual on the modes in use, and its tails."""
    if isinstance(orbit, RectangleOrbit):
        return _misfit_on_rectangle(orbit)
    space = own_space(orbit)
    c, at = space.pack(orbit), orbit._terms
    point = Galerkin(space, at.nonlinearity).at(c, at, *generator(orbit))
    size = min(at.rate * float(np.linalg.norm(c)), point.nonlinear_size)
    residual = max(float(np.linalg.norm(point.residual[c != 0])) - point.rounding, 0)
    if is_zero(orbit):
        return space, np.inf if at.nonlinearity.is_driven else 0.0, (0.0, 0.0)
    in_x, in_t = tails(space, c)
    if not (space.subspace.plane or space.modes.m.any()):
        in_x = _unevenness(orbit)
    return space, residual / (size or 1), (in_x, in_t)


def _misfit_on_rectangle(given: RectangleOrbit) -> tuple[Any, float, tuple[float, float]]:
    orbit, basis = centred(given)
    needs = Needs(orbit, basis)
    space = replace(needs.fitted(0), basis=basis)
    c, at = space.pack(orbit), orbit._at
    point = RectangleEvaluation(space, ALONE, c, at, generator_of(orbit))
    size = min(at.rate * float(np.linalg.norm(c)), point.nonlinear_size)
    residual = max(float(np.linalg.norm(point.residual[c != 0])) - point.rounding, 0)
    filled = replace(space, Nt=max(space.Nt - 4, 1))  # without the empty tail that it was given
    return filled, residual / (size or 1), needs.tails(filled)


def _plain(orbit: Orbit) -> Orbit:
    return orbit if isinstance(orbit, RectangleOrbit) else plain(orbit)


def _unevenness(orbit: Orbit) -> float:
    """How fast shaped terms would make a flat field uneven, relatively. It stands for its tail."""
    basis = Basis(1 + shape_reach(orbit._terms, _NO_SOLUTION**2))
    state = spatial_modes(orbit, 0, basis)[0]
    change = velocity(orbit.parameters, state)[basis.m != 0]
    return float(np.linalg.norm(change) / (orbit._terms.rate * np.linalg.norm(state)))


def checked_stability(orbit: Orbit, bloch: Bloch = CELL) -> Stability:
    """That of a field from any source. It is in doubt unless the field is all but a solution."""
    found = floquet(orbit, bloch)
    try:
        _, residual, outermost = _misfit(_plain(orbit))
    except ConvergenceError:  # it lacks the mode that is driven
        residual, outermost = np.inf, (0, 0)
    nearest = np.abs(np.abs(found.multipliers) - 1).min(initial=np.inf)
    if max(residual, *outermost) < _NO_SOLUTION and ERROR_MARGIN * residual <= nearest:
        return found
    return found._in_doubt("the field does not solve the equation closely enough")


def verify(orbit: Orbit) -> tuple[list[Check], Refined | None]:
    """The checks of the orbit as given, and the refined orbit if Newton's method finds one."""
    orbit = marked(_plain(orbit), orbit._mark)
    space, residual, (in_x, in_t) = _misfit(orbit)
    refined, change, note = None, float("inf"), "change of (phi, S, log T)"
    try:
        with Solver() as solver:
            refined = refine(solver, orbit, Options(max_modes=MAX_MODES))
        if is_wave(orbit) or isinstance(orbit, RectangleOrbit):
            change = movement(orbit, refined.orbit)
        else:
            change = generator_distance(refined.orbit, orbit.phi, orbit.S, orbit.T, relative=True)
        note = refined.warning or note
        change = np.inf if refined.warning else change
        if mark := refined.orbit._mark:
            value = refined.orbit.parameters[mark.parameter]
            note += f", as a {mark.kind.replace('_', ' ')} at {mark.parameter} = {value:.7g}"
    except (ConvergenceError, BranchStopped) as error:
        note = str(error)
    with np.errstate(all="ignore"):
        departure = departure_in_time(orbit)
    return [
        Check("residual", residual, 1e-6, "relative, on the modes in use"),
        Check("spatial decay", in_x, 1e-4, f"tail at Nx = {space.Nx}"),
        Check("temporal decay", in_t, 1e-4, f"tail at Nt = {space.Nt}"),
        Check("refinement", change, MAX_MOVEMENT, note),
        Check("time integration", departure, MAX_INTEGRATION_ERROR, "relative distance"),
    ], refined
