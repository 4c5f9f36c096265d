"""The equation linearised about one state, as a dense matrix.

Vectors are rows, as in `_sectors`.
"""

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._ends import RING
from ..equation._terms import Terms
from ..kernels._fft import fast_size


def matrix_about(state: Array, at: Terms, m: Array, turning: Array) -> Array:
    """On the modes m, in a frame in which each of them turns at its rate in `turning`."""
    a, b = _harmonics(state, at, Basis.reaching(2 * m))
    direct, mixed = a[m - m[:, None]] + np.diag(at.symbol(m) - 1j * turning), b[m + m[:, None]]
    # A real unit in a mode, and an imaginary one, have these images.
    images = np.stack([direct + mixed, 1j * (direct - mixed)], axis=1)
    return images.reshape(-1, len(m)).view(float)


def _harmonics(state: Array, at: Terms, wanted: Basis) -> Array:
    """Those of a and b in the change a V + b conj(V), in the order of an FFT."""
    every = Basis.of(state).scaled(at.nonlinearity.degree - 1)
    values = RING.to_values(state[None], fast_size(every.size))[0]
    fields = at.nonlinearity.linearisation(values, conjugation=1)
    found, m = np.zeros((2, wanted.size), complex), min(wanted, every).m
    found[:, m] = np.fft.fft(fields, norm="forward")[:, m]
    return found
