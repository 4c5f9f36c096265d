"""Locating the points where multipliers cross the unit circle.

The k-th largest modulus is continuous along a branch, however the multipliers collide, so each
change of the unstable dimension brackets a root. Multipliers that cross in pairs are seen too.
"""

from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ..model._types import Array
from ..solvers._floquet import Stability, floquet, is_real
from ._point import BRANCH_POINT, FOLD, TORUS, Arc, Event, State
from ._switch import WATCH_ACCURACY, departures
from ._tracer import Tracer


def with_stability(tracer: Tracer, state: State) -> State:
    if state.stability is not None:
        return state
    accuracy = WATCH_ACCURACY / (30 if tracer.options.stability == "all" else 1)
    return replace(state, stability=floquet(state.orbit, accuracy))


def _stability(state: State) -> Stability:
    assert state.stability is not None
    return state.stability


def _real_counts(state: State) -> tuple[int, int]:
    """The numbers of real multipliers beyond +1 and beyond -1. Tori change neither."""
    multipliers = _stability(state).multipliers
    real = multipliers[is_real(multipliers)].real
    return int((real > 1).sum()), int((real < -1).sum())


def _signature(state: State) -> tuple[int, int, int]:
    """The unstable dimension, and the parities of the real counts."""
    above, below = _real_counts(state)
    return _stability(state).unstable_dimension, above % 2, below % 2


def crossings(
    tracer: Tracer, first: State, second: State, real_only: bool = False, depth: int = 0
) -> list[State]:
    """The events between two states that carry their stability, in order.

    A real multiplier that passes +1 without changing the symmetry is called a fold here if the
    branch turns, and else a branch point. `real_only` spares the work of locating tori.
    """
    before, after = _signature(first), _signature(second)
    if before == after or depth > 5:
        return []
    if before[0] == after[0]:  # one multiplier went in while another came out
        middle = with_stability(tracer, tracer.on_arc(Arc(first, second), 0.5))
        halves = (first, middle), (middle, second)
        return [e for half in halves for e in crossings(tracer, *half, real_only, depth + 1)]
    if real_only and _real_counts(first) == _real_counts(second):
        return []
    rank = before[0] if after[0] > before[0] else before[0] - 1
    root = _root(tracer, first, second, rank)
    multipliers = _stability(root).multipliers
    critical = np.abs(np.log(np.abs(multipliers / multipliers[rank]))) < 1e-6
    inside, count = int(np.argmax(critical)), int(critical.sum())
    sides = (inside, inside + count) if after[0] > before[0] else (inside + count, inside)
    event = Event(*_classify(root, multipliers[rank], first, second), *sides)
    # Look on either side as if the critical multipliers were already clear of the circle.
    earlier, later = (_pushed(root, critical, side > inside) for side in sides)
    return [
        *crossings(tracer, first, earlier, real_only, depth + 1),
        replace(root, event=event),
        *crossings(tracer, later, second, real_only, depth + 1),
    ]


def _pushed(state: State, critical: Array, outward: bool) -> State:
    stability = _stability(state)
    multipliers = stability.multipliers.copy()
    multipliers[critical] *= (1.001 if outward else 0.999) / np.abs(multipliers[critical])
    multipliers = multipliers[np.argsort(-np.abs(multipliers), kind="stable")]
    unstable = int((np.abs(multipliers) > 1).sum())
    return replace(state, stability=Stability(multipliers, unstable, stability.neutral_error))


def _root(tracer: Tracer, first: State, second: State, rank: int) -> State:
    """Where the modulus of this rank is 1, by the Illinois method."""

    def height(state: State) -> float:
        multipliers = _stability(state).multipliers
        return float(np.log(max(abs(multipliers[min(rank, len(multipliers) - 1)]), 1e-9)))

    ends, heights, last = [first, second], [height(first), height(second)], None
    # The multipliers of a short orbit all lie near the circle, and so move slowly.
    small = min(2e-3, 0.01 * abs(heights[0] - heights[1]))
    root = min(ends, key=lambda end: abs(height(end)))
    for _ in range(10):
        arc = Arc(*ends)
        try:
            root = with_stability(
                tracer, tracer.on_arc(arc, heights[0] / (heights[0] - heights[1]))
            )
        except ConvergenceError:
            break  # the corrector is singular at a branch point within its own subspace
        if abs(height(root)) < small or arc.length < 1e-5:
            break
        side = int((height(root) > 0) == (heights[1] > 0))
        ends[side], heights[side] = root, height(root)
        if side == last:
            heights[1 - side] /= 2
        last = side
    return root


def _classify(root: State, multiplier: complex, first: State, second: State) -> tuple[str, str]:
    if not is_real(multiplier):
        return TORUS, f"angle {abs(np.angle(multiplier)):.4f}"
    try:
        way = departures(root)[0]
    except ConvergenceError:
        return BRANCH_POINT, "not located"
    slopes = [abs(state.tangent[-1]) for state in (first, second)]
    turning = first.tangent[-1] * second.tangent[-1] <= 0 or abs(root.tangent[-1]) < min(slopes)
    if way.kind == BRANCH_POINT and turning:
        return FOLD, ""
    return way.kind, way.detail
