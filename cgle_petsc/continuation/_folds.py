"""Locating the points where a branch turns back."""

from dataclasses import replace

from .._errors import ConvergenceError
from ..solvers._system import P_SLOT
from ._point import FOLD, Arc, Event, State
from ._tracer import Tracer


def turns(first: State, second: State) -> bool:
    return bool((first.tangent[P_SLOT] > 0) != (second.tangent[P_SLOT] > 0))


def locate_fold(tracer: Tracer, first: State, second: State) -> State:
    """The fold between two states whose tangents point opposite ways in the parameter."""
    event = Event(FOLD, "maximum" if first.tangent[P_SLOT] > 0 else "minimum")
    small = 1e-3 * abs(first.tangent[P_SLOT] - second.tangent[P_SLOT])
    best = None
    for _ in range(4):
        arc = Arc(first, second)
        roots = arc.p.derivative().roots(extrapolate=False)
        try:
            best = tracer.on_arc(arc, roots[0] if len(roots) else 0.5)
        except ConvergenceError:
            if best is None:
                raise
            break
        if abs(best.tangent[P_SLOT]) < small:
            break
        first, second = (first, best) if turns(first, best) else (best, second)
    assert best is not None
    return replace(best, event=event)
