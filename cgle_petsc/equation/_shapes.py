"""Coefficients and drives that depend on x, as Fourier modes.

On a ring a formula may mean x from 0 or from minus half the length. Between walls x runs from 0,
and the formula goes on past them as a field would.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from ..domain._ends import Ends
from ..domain._readings import FINE_POINTS, jump_at_seam, misses_a_pulse, with_all_pulses

# Of its range. Closing a jump changes a solution by about its size, and this is the usual `tail`.
_JUMP = 1e-4
_STEEPEST = 0.2  # of its range, from one point to the next; the grid misses anything steeper


class BadShape(ValueError):
    """Why a coefficient cannot be used."""


def shape_modes(shape: Callable[[Array], Any], width: float, ends: Ends, centred: bool) -> Array:
    """Its a_m. Unless x is `centred` on a ring by force, the ends must join."""
    fields = [shape(width * x) + 0 * x for x in ends.readings_of_x(FINE_POINTS)]
    field = fields[-1] if centred or len(fields) == 1 else _joined_up(fields)
    if not np.isfinite(field).all():
        raise BadShape("a coefficient or a drive is not finite at every x")
    spread = np.abs(field - field[0]).max() + 1e-9 * abs(field[0])
    if not centred and np.abs(np.diff(field)).max() > _STEEPEST * spread:
        raise BadShape("a coefficient or a drive jumps, or has too fine a detail for this length")
    return np.asarray(ends.to_modes(field[None])[0])


def _joined_up(fields: list[Array]) -> Array:
    finite = [field for field in fields if np.isfinite(field).all()]
    if not finite:
        return fields[0]
    whole = with_all_pulses(finite) if len(finite) > 1 else finite
    jumps = [
        jump_at_seam(field, seam) if any(field is each for each in whole) else np.inf
        for field, seam in zip(fields, (0, FINE_POINTS // 2), strict=True)
    ]
    if min(jumps) > _JUMP:
        raise BadShape(
            f"a coefficient or a drive jumps by {min(jumps):.2g} of its range at the ends of the "
            "ring, whether x runs from 0 or from minus half the length; make it periodic"
        )
    if misses_a_pulse(chosen := fields[int(np.argmin(jumps))], finite):
        raise BadShape(
            "a coefficient or a drive has a pulse outside the ring. Put them all between 0 and the "
            "length, or all within half the length of 0"
        )
    return chosen
