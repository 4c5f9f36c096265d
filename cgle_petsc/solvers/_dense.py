"""The preconditioner of a slow orbit: the bordered Jacobian itself, as a dense matrix.

The sweep needs time slices for every turn of the nonlinear term, however little the orbit changes
meanwhile. Over a very long period they far outnumber the unknowns. The sweep can also fail outright
on a long orbit with strong dispersion and a weak loss.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array
from ._sweep import least_slices
from ._system import BorderedSystem
from ._vector import unit

# One slice costs the sweep, over a Newton step, about as much as this share of a product with the
# Jacobian, and as much as a factorisation whose size cubed is this.
_PRODUCTS_PER_SLICE, _CUBE_PER_SLICE = 0.3, 1e6
MOST_AS_RESCUE = 3000
"""Unknowns, up to which it takes over from a sweep that has failed."""


def dense_is_cheaper(system: BorderedSystem) -> bool:
    subspace = system.space.subspace
    if subspace.zero or (subspace.plane and system.parameters.equation._formula):
        return True  # the sweep's grid would have to span a whole wave of the one mode
    slices = least_slices(system.point)
    return system.size < _PRODUCTS_PER_SLICE * slices and system.size**3 < _CUBE_PER_SLICE * slices


class Dense:
    def __init__(self, system: BorderedSystem) -> None:
        columns = np.empty((system.size, system.size))
        for k, column in enumerate(columns):
            system.apply(unit(system.size, k), column)
        self._factors, self._pivots, _ = dgetrf(columns.T, overwrite_a=True)

    def apply(self, r: Array, out: Array) -> None:
        out[:] = dgetrs(self._factors, self._pivots, r)[0]
