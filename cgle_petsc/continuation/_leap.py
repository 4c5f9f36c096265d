"""Reaching a branch that passes close by, with one long step that nothing guards.

A leap is not continuation: where it lands is in general not connected to where it began.
"""

from dataclasses import replace

from .._errors import BranchStopped, ConvergenceError
from ..model._resolution import fitted
from ..model._symmetry import is_single_frequency, standard_form
from ..solvers._policy import Policy
from ._point import State
from ._tracer import Tracer, in_space

_POLICY = Policy(1e-6, iterations=10, leash=1.5)  # an iterate that goes further seldom comes back
_FIRST_STEP = 0.02  # short, since nothing is known of the new branch


def leap(tracer: Tracer, state: State, length: float) -> State | None:
    """Where Newton's method leads from `length` straight ahead; None if to no orbit of its kind."""
    subspace = state.space.subspace
    # The space of a state depends on the steps that led there, and the outcome must not.
    state = in_space(state, fitted(state.orbit, subspace, tracer.options.tail))
    like = replace(state, step=min(_FIRST_STEP, tracer.options.max_step), event=None)
    problem = tracer.solver.pose(like.space, like.parameters, like.name, like.tangent)
    try:
        x = problem.correct(like.x + length * like.tangent, _POLICY).x
        landed = tracer.resolved(tracer.settle(like, x, like.tangent, 0.01))
    except (ConvergenceError, BranchStopped):
        return None
    if is_single_frequency(landed.orbit):
        return None
    standard, found = standard_form(landed.orbit, 1e-3)
    return landed if (found, standard.T) == (subspace, landed.orbit.T) else None
