"""Checking an orbit from any source."""

from dataclasses import dataclass

import numpy as np

from .._errors import BranchStopped, ConvergenceError
from ..model._compare import generator_distance
from ..model._flow import integration_error
from ..model._galerkin import Galerkin
from ..model._orbit import Orbit, generator, marked
from ..model._parameters import terms
from ..model._resolution import own_space, tails
from ..model._symmetry import plain
from ..solvers._newton import Solver
from ._options import MAX_MODES, Options
from ._refine import MAX_INTEGRATION_ERROR, MAX_MOVEMENT, Refined, refine


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    limit: float
    note: str = ""

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


def verify(orbit: Orbit) -> tuple[list[Check], Refined | None]:
    """The checks of the orbit as given, and the refined orbit if Newton's method finds one."""
    orbit = marked(plain(orbit), orbit._mark)
    space = own_space(orbit)
    c, at = space.pack(orbit), terms(orbit.parameters)
    F = Galerkin(space, at.degree).at(c, orbit.parameters, *generator(orbit)).residual
    residual = float(np.linalg.norm(F[c != 0]) / (at.rate * np.linalg.norm(c)))
    in_x, in_t = tails(space, c)
    refined, movement, note = None, float("inf"), "change of (phi, S, T)"
    try:
        with Solver() as solver:
            refined = refine(solver, orbit, Options(max_modes=MAX_MODES))
        movement = generator_distance(refined.orbit, orbit.phi, orbit.S, orbit.T)
        if mark := refined.orbit._mark:
            value = refined.orbit.parameters[mark.parameter]
            note += f", as a {mark.kind.replace('_', ' ')} at {mark.parameter} = {value:.7g}"
    except (ConvergenceError, BranchStopped) as error:
        note = str(error)
    with np.errstate(all="ignore"):
        departure = integration_error(orbit)
    return [
        Check("residual", residual, 1e-6, "relative, on the modes in use"),
        Check("spatial decay", in_x, 1e-4, f"tail at Nx = {space.Nx}"),
        Check("temporal decay", in_t, 1e-4, f"tail at Nt = {space.Nt}"),
        Check("refinement", movement, MAX_MOVEMENT, note),
        Check("time integration", departure, MAX_INTEGRATION_ERROR, "relative distance"),
    ], refined
