"""The paper's preconditioner: the linear terms, which are one 2 x 2 block per mode."""

import numpy as np

from .._arrays import Array
from ._system import BorderedSystem
from ._vector import SCALARS, coefficients


class BlockDiagonal:
    """The exact inverse of the bordered Jacobian without its nonlinear term."""

    def __init__(self, system: BorderedSystem) -> None:
        diagonal = system.point.diagonal
        self._inverse = 1 / np.where(np.abs(diagonal) > 1e-8, diagonal, 1)
        self._columns = (system.columns.view(complex) * self._inverse).view(float)
        self._free, self._rows = system.free, system.rows[:, :-SCALARS].copy()
        corner = system.rows[:, system.free]
        self._schur = np.linalg.pinv(corner - self._rows @ self._columns.T, 1e-14)

    def apply(self, r: Array, out: Array) -> None:
        np.multiply(coefficients(r), self._inverse, out=coefficients(out))
        amounts = self._schur @ (r[self._free] - self._rows @ out[:-SCALARS])
        out[:-SCALARS] -= amounts @ self._columns
        out[-SCALARS:] = r[-SCALARS:]
        out[self._free] = amounts
