"""The equation linearised about given states, as dense matrices.

Vectors are rows, as in `_sectors`.
"""

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._ends import RING
from ..equation._terms import Terms
from ..kernels._fft import fast_size


def matrices_about(states: Array, at: Terms, m: Array, turning: Array) -> Array:
    """One for each state, on the modes m, in a frame that turns each mode at its rate."""
    a, b = _harmonics(states, at, Basis.reaching(2 * m))
    direct = a.take(m - m[:, None], axis=1) + np.diag(at.symbol(m) - 1j * turning)
    mixed = b.take(m + m[:, None], axis=1)
    # A real unit in a mode, and an imaginary one, have these images.
    images = np.stack([direct + mixed, 1j * (direct - mixed)], axis=2)
    return images.reshape(len(states), -1, len(m)).view(float)


def _harmonics(states: Array, at: Terms, wanted: Basis) -> Array:
    """Those of a and b in the change a V + b conj(V), in the order of an FFT."""
    every = Basis.of(states).scaled(at.nonlinearity.degree - 1)
    values = RING.to_values(states, fast_size(every.size))
    fields = at.nonlinearity.linearisation(values, conjugation=1)
    found, m = np.zeros((2, len(states), wanted.size), complex), min(wanted, every).m
    found[..., m] = np.fft.fft(fields, norm="forward")[..., m]
    return found
