"""Reaching a branch that passes close by, with one long step that nothing guards.

A leap is not continuation: where it lands is in general not connected to where it began.
"""

from dataclasses import replace

from .._errors import BranchStopped, ConvergenceError
from ..continuation._tracer import FIRST_STEP
from ..domain._group import AT_REST
from ..fields._resolution import fitted
from ..solvers._policy import Policy
from ..symmetry._symmetry import is_single_frequency, standard_form
from ._corrector import Corrector
from ._state import State

_POLICY = Policy(1e-6, iterations=10, radius=1.5)  # an iterate that goes further seldom comes back


def leap(problem: Corrector, state: State, length: float) -> State | None:
    """Where Newton's method leads from `length` straight ahead; None if to no orbit of its kind."""
    subspace, tracer, options = state.space.subspace, problem.tracer, problem.options
    # The space of a state depends on the steps that led there, and the outcome must not.
    space = fitted(state.orbit, subspace, options.tail)
    state = state.in_frame(replace(state.frame, space=space, motion=AT_REST))
    state = replace(state, step=min(FIRST_STEP / 2, options.max_step))
    newton = problem.solver.pose(state.frame, state.parameters, state.tangent)
    try:
        x = newton.correct(state.x + length * state.tangent, _POLICY).x
        landed = tracer.resolved(tracer.correct(state.at(x), 0.01))
    except (ConvergenceError, BranchStopped):
        return None
    if is_single_frequency(landed.orbit):
        return None
    standard, found = standard_form(landed.orbit, 1e-3)
    return landed if (found, standard.T) == (subspace, landed.orbit.T) else None
