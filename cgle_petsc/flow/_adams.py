"""The exponential Adams-Bashforth method of order five, and where it can be trusted.

It is as accurate as Krogstad's with a third of the work, but it has two ways to invent
multipliers. Its spurious roots grow where the nonlinear term is strong. And a short wave that
turns too far in a step grows, unless it is well damped. `is_promising` foresees both, and
`Monodromy.sound` looks for them in the result.
"""

from itertools import pairwise
from math import factorial

import numpy as np

from .._arrays import Array, energies

_ORDER = 5
_TO_POLYNOMIAL = np.linalg.inv(np.vander(-np.arange(_ORDER), increasing=True))
WEIGHTS = _TO_POLYNOMIAL.T * [factorial(k) for k in range(_ORDER)]
"""From the phi functions to the weights of the nonlinear term now and at the last four steps.

A polynomial in the time s, counted in steps, is put through those five values. Over the next step,
its term s^k adds k! phi_(k + 1) to the field.
"""
UNFOLLOWED = 1.0
"""The scheme cannot follow a mode that turns by more radians than this in a step."""
_RADIUS = 0.11  # of the nonlinear term times the step; the spurious roots reach 1 at 0.16
_DEAD = 12.0  # a mode whose logarithm falls by so much in a period is of no account
_SHIFT = 0.05  # the share of its damping by which any other mode may be wrong
_AVERAGING = 1.4  # a short wave crosses the field, and so feels less than its root mean square


def is_promising(z: Array, a: Array, b: Array, steps: int) -> bool:
    """For these linear rates, and the rest a V + b conj(V) of the linearisation.

    All are multiplied by the step, and a and b have a row for each time.
    """
    # The spectral radius of V -> a V + b conj(V), at its largest over x.
    radii = np.abs(np.abs(a.real) + np.sqrt(energies(b) - a.imag**2 + 0j)).max(axis=1)
    # The polynomial misses a term that turns so far in a step by about a third of its fifth
    # difference. Where the mode turns by more than two radians, most of that cancels over the step.
    turn = np.abs(z.imag)
    fifth_difference = (2 * np.sin(np.minimum(turn, np.pi) / 2)) ** _ORDER
    error = fifth_difference / 3 * 2 / np.maximum(turn, 2)
    growth = error * np.sqrt(np.mean((np.abs(a) + np.abs(b)) ** 2)) / _AVERAGING
    # A mode that the scheme blurs must die, and any other must keep its damping.
    dies = np.maximum(growth, _DEAD / steps) < -z.real
    kept = growth < _SHIFT * (np.abs(z.real) + 1 / steps)
    harmless = np.where(turn > UNFOLLOWED / 2, dies, kept).all()
    return bool(harmless and np.log(radii + _RADIUS / 10).mean() < np.log(1.1 * _RADIUS))


def half_steps(starts: list[int], adams: bool) -> Array:
    """The times at which the field is needed, if the integration starts afresh at these steps.

    Only Krogstad's steps need their middles, and four of those lead up to Adams's.
    """
    needed = np.ones(2 * starts[-1] + 1, bool)
    for start, end in pairwise(starts if adams else []):
        needed[2 * (start + 4) + 1 : 2 * end : 2] = False
    return np.flatnonzero(needed)
