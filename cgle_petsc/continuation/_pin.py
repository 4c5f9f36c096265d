"""Moving along a branch to where a test function vanishes, by the secant method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import ConvergenceError
from ..model._monodromy import grid_for
from ..solvers._floquet import Spectrum, WaveSpectrum, heights, is_real, spectrum, suited
from ._collisions import distance_product
from ._point import HOPF, TORUS, State
from ._tracer import Tracer

_PROBE = 1e-4  # the first move, if the slope is not known
_NEGLIGIBLE = 0.1  # a last move below this share of the tolerance is not made
_WAVE_PLACE = 1e-8  # a wave is cheap, and its thresholds are compared with closed forms
_FARTHEST = 0.05  # a zero further away is another one than was meant


def secant(
    state: State,
    test: Callable[[State], float],
    move: Callable[[State, float], State],
    slope: float | None,
    tolerance: float,
) -> tuple[State, float, float]:
    """The state at the zero, how far it has moved, and the slope of the test function.

    The last move is shorter than `tolerance`, and its end is not tested.
    """
    value, moved = test(state), 0.0
    for _ in range(10):
        length = -value / slope if slope else _PROBE
        moved += length
        if abs(moved) > _FARTHEST:
            break
        state = move(state, length) if abs(length) > tolerance * _NEGLIGIBLE else state
        if slope and abs(length) < tolerance:
            return state, moved, slope
        before, value = value, test(state)
        slope = (value - before) / length
    raise ConvergenceError(f"the event near {state.where} could not be located")


def _pin(
    tracer: Tracer,
    state: State,
    test: Callable[[State], float],
    slope: float | None,
    tolerance: float,
) -> tuple[State, float]:
    return secant(
        state, test, lambda at, by: tracer.moved(at, by, 10 * tolerance), slope, tolerance
    )[:2]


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
    grid, seen = grid_for(state.orbit, accuracy), list[tuple[Spectrum | WaveSpectrum, int]]()
    tolerance = _WAVE_PLACE if state.space.subspace.steady else tolerance

    def height(there: State) -> float:
        found = spectrum(there.orbit, grid)
        seen.append((found, int(np.abs(found.values[sector] - value).argmin())))
        return float(heights(found.values[sector])[seen[-1][1]])

    pinned, moved = _pin(tracer, state, height, slope, tolerance)
    found, position = seen[-1]
    multiplier = complex(found.multipliers(sector)[position])
    return replace(pinned, stability=found.stability()), moved, multiplier


def pin_pair(
    tracer: Tracer,
    state: State,
    sector: int,
    point: float,
    slope: float,
    tolerance: float,
    accuracy: float,
) -> tuple[State, float]:
    """As `pin_multiplier`, where one of a colliding pair passes the `point`, +1 or -1."""
    grid, seen = grid_for(state.orbit, accuracy), list[Spectrum | WaveSpectrum]()

    def test(there: State) -> float:
        seen.append(spectrum(there.orbit, grid))
        return distance_product(seen[-1].values[sector], point)

    pinned, moved = _pin(tracer, state, test, slope, tolerance)
    return replace(pinned, stability=seen[-1].stability()), moved


def nearest_to_circle(
    state: State, accuracy: float, kind: str, sector: int | None = None
) -> tuple[int, complex]:
    """The sector and the eigenvalue whose modulus is nearest to 1, of those that suit an event."""
    found = spectrum(state.orbit, grid_for(state.orbit, accuracy))
    candidates = [
        (k, complex(value))
        for k, values in enumerate(found.values)
        for value in values[~((kind in (TORUS, HOPF)) & is_real(values))]
        if sector in (None, k) and value.imag >= 0
    ]
    if not candidates:
        raise ConvergenceError(f"no multiplier is near the unit circle at {state.where}")
    return min(candidates, key=lambda candidate: abs(abs(candidate[1]) - 1))


def pin_nearest(tracer: Tracer, state: State, kind: str, tolerance: float) -> State:
    """The event of this kind that the state is all but at."""
    accuracy = suited(state.orbit, tolerance)
    sector, value = nearest_to_circle(state, accuracy, kind)
    return pin_multiplier(tracer, state, sector, value, None, tolerance, accuracy)[0]
