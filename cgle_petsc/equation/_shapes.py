"""Coefficients and drives that depend on x, as Fourier modes.

On a ring a formula may mean x from 0 or from minus half the length. Between walls x runs from 0,
and the formula goes on past them as a field would.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from ..domain._ends import Ends
from ..domain._readings import OUTSIDE, readings

# Of its range. Closing a jump changes a solution by about its size, and this is the usual `tail`.
_JUMP = 1e-4
_STEEPEST = 0.2  # of its range, from one point to the next; the grid misses anything steeper


class BadShape(ValueError):
    """Why a coefficient cannot be used."""


def shape_modes(shape: Callable[[Array], Any], width: float, ends: Ends, lenient: bool) -> Array:
    """Its a_m. If `lenient`, one that does not fit the ring is taken from minus half the length."""
    if not (found := readings(lambda x: shape(width * x) + 0 * x, ends)):
        raise BadShape("a coefficient or a drive is not finite at every x")
    fitting = [each for each in found if each.is_whole and each.jump <= _JUMP]
    field = min(fitting, key=lambda each: each.jump, default=found[-1]).values
    if not (fitting or lenient):
        raise BadShape(_misfit(min(each.jump for each in found)))
    spread = np.abs(field - field[0]).max() + 1e-9 * abs(field[0])
    if not lenient and np.abs(np.diff(field)).max() > _STEEPEST * spread:
        raise BadShape("a coefficient or a drive jumps, or has too fine a detail for this length")
    return np.asarray(ends.to_modes(field[None])[0])


def _misfit(jump: float) -> str:
    if jump <= _JUMP:
        return f"a coefficient or a drive {OUTSIDE}"
    return (
        f"a coefficient or a drive jumps by {jump:.2g} of its range at the ends of the ring, "
        "whether x runs from 0 or from minus half the length; make it periodic"
    )
