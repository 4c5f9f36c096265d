"""Moving along a branch to where a test function vanishes, by the secant method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ..model._monodromy import Monodromy, grid_for
from ..solvers._floquet import Spectrum, heights, is_real, spectrum
from ._point import State
from ._tracer import Tracer

_PROBE = 1e-4  # the first move, if the slope is not known
_FARTHEST = 0.05  # a zero further away is another one than was meant


def _pin(
    tracer: Tracer,
    state: State,
    test: Callable[[State], float],
    slope: float | None,
    tolerance: float,
) -> tuple[State, float]:
    """A state within `tolerance` of the zero, and how far along the branch the zero lies."""
    value, moved = test(state), 0.0
    for _ in range(10):
        move = -value / slope if slope else _PROBE
        if slope and abs(move) < tolerance:
            return state, moved + move
        moved += move
        if abs(moved) > _FARTHEST:
            break
        before, state = value, tracer.moved(state, move, 10 * tolerance)
        value = test(state)
        slope = (value - before) / move
    raise ConvergenceError(f"the event near {state.where} could not be located")


def pin_fold(tracer: Tracer, state: State, tolerance: float) -> State:
    state = tracer.moved(state, 0, tolerance)  # for a tangent that is accurate enough
    return _pin(tracer, state, lambda there: there.slope, None, tolerance)[0]


def pin_multiplier(
    tracer: Tracer,
    state: State,
    sector: int,
    value: complex,
    slope: float | None,
    tolerance: float,
    accuracy: float,
) -> tuple[State, float, complex]:
    """Where the sector's eigenvalue near `value` has modulus 1; also how far, and the multiplier.

    `slope` is that of the logarithm of its modulus. The state carries its stability.
    """
    grid, seen = grid_for(state.orbit, accuracy), list[tuple[Spectrum, int]]()

    def height(there: State) -> float:
        found = spectrum(Monodromy(there.orbit, grid, halve=True))
        seen.append((found, int(np.abs(found.values[sector] - value).argmin())))
        return float(heights(found.values[sector])[seen[-1][1]])

    pinned, moved = _pin(tracer, state, height, slope, tolerance)
    found, position = seen[-1]
    multiplier = complex(found.multipliers(sector)[position])
    return replace(pinned, stability=found.stability()), moved, multiplier


def nearest_to_circle(state: State, accuracy: float, complex_only: bool) -> tuple[int, complex]:
    """The sector and the eigenvalue whose modulus is nearest to 1."""
    found = spectrum(Monodromy(state.orbit, grid_for(state.orbit, accuracy), halve=True))
    candidates = [
        (sector, complex(value))
        for sector, values in enumerate(found.values)
        for value in values[~(complex_only & is_real(values))]
    ]
    if not candidates:
        raise ConvergenceError(f"no multiplier is near the unit circle at {state.where}")
    return min(candidates, key=lambda candidate: abs(abs(candidate[1]) - 1))
