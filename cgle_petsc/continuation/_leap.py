"""Reaching a branch that passes close by, with one long step that nothing guards.

A leap is not continuation: where it lands is in general not connected to where it began.
"""

from dataclasses import replace

from .._errors import BranchStopped, ConvergenceError
from ..model._resolution import fitted
from ..model._symmetry import is_single_frequency, standard_form
from ._point import State
from ._tracer import Tracer, in_space

_ITERATIONS = 10
_TOLERANCE = 1e-6
_FARTHEST = 1.5  # a Newton iterate further from the guess seldom comes back
_FIRST_STEP = 0.02


def leap(tracer: Tracer, state: State, length: float) -> State | None:
    """Where Newton's method leads from `length` straight ahead; None if to no orbit of its kind."""
    subspace = state.space.subspace
    # The space of a state depends on the steps that led there, and the outcome must not.
    state = in_space(state, fitted(state.orbit, subspace, tracer.options.tail))
    like = replace(state, step=min(_FIRST_STEP, tracer.options.max_step), event=None)
    solver = tracer.solver
    solver.pose(like.space, like.parameters, like.name, like.tangent)
    solver.refresh()
    try:
        x = solver.correct(like.x + length * like.tangent, _TOLERANCE, _ITERATIONS, _FARTHEST)
        landed = tracer.resolved(tracer.settle(like, x, like.tangent, 0.01))
    except (ConvergenceError, BranchStopped):
        return None
    if is_single_frequency(landed.orbit):
        return None
    standard, found = standard_form(landed.orbit, 1e-3)
    return landed if (found, standard.T) == (subspace, landed.orbit.T) else None
