"""How GMRES converges with each preconditioner."""

from contextlib import suppress

import numpy as np

from .._arrays import Array
from .._errors import ConvergenceError
from ..fields._orbit import Orbit
from ..fields._resolution import fitted
from ..symmetry._symmetry import standard_form
from ._newton import PRECONDITIONERS, Solver
from ._vector import Frame, scales_of


def residual_histories(orbit: Orbit) -> tuple[int, dict[str, Array]]:
    """The number of unknowns, and the residual norms of one bordered solve to 1e-8 with each."""
    orbit, subspace = standard_form(orbit)
    frame = Frame(fitted(orbit, subspace, 1e-4), None, scales_of(orbit))
    x = frame.vector(orbit)
    right = np.random.default_rng(0).normal(size=len(x))
    histories = {}
    for name in PRECONDITIONERS:
        norms: list[float] = []
        with Solver(preconditioner=name) as solver, suppress(ConvergenceError):
            problem = solver.pose(frame, orbit.parameters, None)
            problem.wiring.ksp.setMonitor(lambda _, __, norm, norms=norms: norms.append(norm))
            problem.solve_linear(x, right, 1e-8)
        histories[name] = np.array(norms)
    return len(x) - len(problem.system.held), histories
