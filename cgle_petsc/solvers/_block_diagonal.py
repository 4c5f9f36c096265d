"""The paper's preconditioner: the linear terms, which are one 2 x 2 block per mode."""

import numpy as np

from .._arrays import Array
from ..kernels._border import scale_and_measure, subtract_columns
from ._system import BorderedSystem
from ._vector import BORDER


class BlockDiagonal:
    """The exact inverse of the bordered Jacobian without its nonlinear term."""

    def __init__(self, system: BorderedSystem) -> None:
        diagonal = system.point.diagonal
        self._inverse = 1 / np.where(np.abs(diagonal) > 1e-8, diagonal, 1)
        self._columns = (system.columns.view(complex) * self._inverse).view(float)
        self._rows = system.rows[:, :-BORDER].copy()
        self._schur = np.linalg.pinv(system.rows[:, -BORDER:] - self._rows @ self._columns.T, 1e-14)

    def apply(self, r: Array, out: Array) -> None:
        measured = scale_and_measure(r, self._inverse, self._rows, out)
        out[-BORDER:] = self._schur @ (r[-BORDER:] - measured)
        subtract_columns(out, self._columns)
