"""The paper's preconditioner: the linear terms, which are one 2 x 2 block per mode."""

import numpy as np

from ..model._types import Array
from ._border import scale_and_measure, subtract_columns
from ._system import BORDER, BorderedSystem


class BlockDiagonal:
    """The exact inverse of the bordered Jacobian without its cubic term."""

    def __init__(self, system: BorderedSystem) -> None:
        self._inverse = system.galerkin.parameters.R / system.galerkin.diagonal
        self._columns = (system.columns.view(complex) * self._inverse).view(float)
        self._rows = system.rows[:, :-BORDER].copy()
        self._schur = np.linalg.pinv(system.rows[:, -BORDER:] - self._rows @ self._columns.T, 1e-14)

    def apply(self, r: Array, out: Array) -> None:
        measured = scale_and_measure(r, self._inverse, self._rows, out)
        out[-BORDER:] = self._schur @ (r[-BORDER:] - measured)
        subtract_columns(out, self._columns)
