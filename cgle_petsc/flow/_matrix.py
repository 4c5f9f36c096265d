"""The equation linearised about given states, as dense matrices.

Vectors are rows, as in `_sectors`.
"""

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._ends import RING
from ..equation._general import GeneralNonlinearity
from ..equation._nonlinearity import PolynomialNonlinearity
from ..equation._terms import Terms
from ..kernels._fft import fast_size

VALUES_AT_ONCE = 2**16  # on the grid; so many stay in the cache
_ROUNDING = 1e-14  # of the largest entry in a row: what a transform leaves in place of 0


def matrices_about(states: Array, at: Terms, m: Array, turning: Array) -> Array:
    """One for each state, on the modes m, in a frame that turns each mode at its rate."""
    # A real unit in a mode, and an imaginary one, have these images.
    if isinstance(at.nonlinearity, GeneralNonlinearity):
        images = np.array([_images(state, at.nonlinearity, m) for state in states])
    else:
        a, b = _harmonics(states, at.nonlinearity, Basis.reaching(2 * m))
        direct, mixed = a.take(m - m[:, None], axis=1), b.take(m + m[:, None], axis=1)
        images = np.stack([direct + mixed, 1j * (direct - mixed)], axis=2)
    own = np.arange(len(m))
    images[:, own, :, own] += (at.symbol(m) - 1j * turning)[:, None, None] * np.array([1, 1j])
    return images.reshape(len(states), -1, len(m)).view(float)


def _images(state: Array, term: GeneralNonlinearity, m: Array) -> Array:
    basis = max(Basis.of(state), Basis.reaching(m))
    about, places = term.on_basis(basis).about(basis.take(state)), basis.index(m)
    found = []
    for some in np.array_split(places, 1 + len(m) * about.grid.points // VALUES_AT_ONCE):
        units = np.zeros((len(some), 2, basis.size), complex)
        units[np.arange(len(some)), :, some] = 1, 1j
        found.append(about(units)[..., places])
    images = np.concatenate(found)
    return without_rounding(images.reshape(len(m), -1)).reshape(images.shape)


def without_rounding(rows: Array) -> Array:
    """Modes that nothing ties are kept exactly apart, which spares work on the eigenvalues."""
    sizes = np.abs(rows)
    return np.where(sizes > _ROUNDING * sizes.max(axis=1, keepdims=True), rows, 0)


def _harmonics(states: Array, term: PolynomialNonlinearity, wanted: Basis) -> Array:
    """Those of a and b in the change a V + b conj(V), in the order of an FFT."""
    every = Basis.of(states).scaled(term.degree - 1)
    values = RING.to_values(states, fast_size(every.size))
    fields = term.linearisation(values, conjugation=1)
    found, m = np.zeros((2, len(states), wanted.size), complex), min(wanted, every).m
    found[..., m] = np.fft.fft(fields, norm="forward")[..., m]
    return found
