"""The symmetry that a solution is held to."""

from dataclasses import dataclass

import numpy as np
import scipy

from .._arrays import Array
from ._basis import Basis

PLANE = 1 << 13
"""A stride so long that every space holds a single m."""


@dataclass(frozen=True)
class Subspace:
    """The symmetry that is imposed.

    Only m = offset (mod stride) are used. With `parity` +1 or -1 the field is even or odd
    about x = 0; with `glide` that reflection also shifts time by T/2. A reflection holds S at
    a multiple of pi / stride. With `steady` the field is a wave: it has n = 0 alone, and so only
    turns and travels. A plane wave has the stride `PLANE`, and so has the `zero` solution, whose
    one coefficient is held at 0.
    """

    stride: int = 1
    offset: int = 0
    parity: int = 0
    glide: bool = False
    steady: bool = False
    zero: bool = False

    @property
    def plane(self) -> bool:
        return self.stride == PLANE

    def rows(self, basis: Basis) -> Array:
        """Orthonormal real rows that span its states, with real and imaginary parts interleaved.

        A glide restricts no single state.
        """
        projector = np.diag((basis.m % self.stride == self.offset).astype(float))
        if self.parity and not self.glide:
            projector = (projector + self.parity * projector[::-1]) / 2
            return np.kron(scipy.linalg.orth(projector).T, np.eye(2))
        return np.kron(projector[projector.any(axis=1)], np.eye(2))


ZERO_FIELD = Subspace(PLANE, steady=True, zero=True)
